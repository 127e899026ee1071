"""The axes of a chart: their limits, and ticks at round numbers or dates."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

#: The steps between dates, as numpy's unit and a count of it.
_DATE_STEPS = [
    (unit, count)
    for unit, counts in (
        ("s", (1, 5, 15, 30)),
        ("m", (1, 5, 15, 30)),
        ("h", (1, 3, 6, 12)),
        ("D", (1, 2, 4, 7, 14)),
        ("M", (1, 2, 3, 6)),
        ("Y", (1, 2, 5, 10, 20, 50, 100, 200, 500, 1000, 5000)),
    )
    for count in counts
]


@dataclass
class Axis:
    """Limits that are left open follow the data."""

    label: str = ""
    low: float | None = None
    high: float | None = None
    #: The text at each place. By default they are round numbers, or dates.
    ticks: Mapping[float, str] | None = None
    logarithmic: bool = False
    dates: bool = False

    def numbers(self, values: ArrayLike) -> np.ndarray:
        """Places along a straight scale. Dates count in seconds."""
        values = np.asarray(values)
        if values.dtype.kind == "M":
            self.dates, values = True, values.astype("datetime64[s]")
        return np.log(values) if self.logarithmic else values.astype(float)

    def limits(self, places: np.ndarray) -> tuple[float, float]:
        places = np.append(places[np.isfinite(places)], self.numbers(list(self.ticks or ())))
        low, high = widened(*((places.min(), places.max()) if len(places) else (0, 1)))
        margin = (0.005 if self.dates else 0.05) * (high - low)
        return widened(
            low - margin if self.low is None else float(self.numbers(self.low)),
            high + margin if self.high is None else float(self.numbers(self.high)),
        )

    def marks(self, limits: np.ndarray, most: float) -> dict[float, str]:
        """The ticks, by their places."""
        if self.ticks is not None:
            return {float(self.numbers(place)): text for place, text in self.ticks.items()}
        low, high = limits
        return (round_dates if self.dates else round_numbers)(low, high, max(most, 3))


def widened(low: float, high: float) -> tuple[float, float]:
    """A range that is more than rounding noise."""
    if high - low > 1e-9 * abs(low):
        return low, high
    room = 0.05 * abs(low) or 1
    return low - room, high + room


def round_numbers(low: float, high: float, most: float) -> dict[float, str]:
    least = (high - low) / most
    steps = 10 ** np.floor(np.log10(least)) * np.array([1, 2, 2.5, 5, 10])
    step = steps[steps >= least * (1 - 1e-9)][0]
    counts = range(int(np.ceil(low / step - 1e-9)), int(np.floor(high / step + 1e-9)) + 1)
    return {count * step: f"{count * step:.12g}".replace("-", "−") for count in counts}


def round_dates(low: float, high: float, most: float) -> dict[float, str]:
    ends = np.array([np.ceil(low), np.floor(high)]).astype("datetime64[s]")
    for unit, count in _DATE_STEPS:
        first, last = ends.astype(f"datetime64[{unit}]").astype(np.int64)
        if last - first <= most * count:
            break
    origin = 1970 if unit == "Y" else 0
    dates = np.arange(first - (first + origin) % count, last + 1, count).astype(f"M8[{unit}]")
    dates = dates[dates >= ends[0]]
    texts = (dates.astype("datetime64[m]") if unit == "h" else dates).astype(str)
    places = dates.astype("datetime64[s]").astype(float)
    return {place: text.replace("T", " ") for place, text in zip(places, texts, strict=True)}
