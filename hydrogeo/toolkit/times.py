"""Time steps and periods."""

from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from hydrogeo.contracts.grid_reader import split_step
from hydrogeo.contracts.period import period_limits
from hydrogeo.errors import InputError
from hydrogeo.toolkit.units import DAY, MONTH, UNITS


class Step(NamedTuple):
    """A length of time: either seconds, or calendar months."""

    seconds: int = 0
    months: int = 0

    @classmethod
    def parse(cls, text: str) -> Self:
        """From text such as "3h" or "month". Other text raises `ValueError`."""
        count, unit = split_step(text)
        if unit in ("month", "year"):
            return cls(months=count * (12 if unit == "year" else 1))
        return cls(count * int(UNITS["time"][unit]))

    def __str__(self) -> str:
        if self.months:
            return "a month" if self.months == 1 else f"{self.months} months"
        unit = next(u for u in ("d", "h", "min", "s") if self.seconds % UNITS["time"][u] == 0)
        return f"{self.seconds // UNITS['time'][unit]} {unit}"


def usual_step(*series: np.ndarray, least: bool = False, months: bool = True) -> int | None:
    """The commonest gap in seconds within each series of times, or the `least`. None if none.

    Times are datetimes, cftime dates or seconds. With `months`, gaps of 28 to 31 days all count
    as `UNITS["time"]["month"]`.
    """
    gaps = np.concatenate([np.diff(np.sort(_seconds(own), kind="stable")) for own in series])
    if not len(gaps := gaps[gaps > 0]):
        return None
    if months:
        gaps = np.where((gaps >= 28 * DAY) & (gaps <= 31 * DAY), MONTH, gaps)
    return int(gaps.min() if least or not np.ptp(gaps) else pd.Series(gaps).mode()[0])


def _seconds(times: np.ndarray) -> np.ndarray:
    times = np.asarray(times)
    if times.dtype == object:  # a model's calendar may have 30 February
        return np.array([round((time - times[0]).total_seconds()) for time in times], np.int64)
    return times.astype("datetime64[s]").view(np.int64)


def within(times: pd.DatetimeIndex | pd.Series, period: str, flag: str = "") -> np.ndarray:
    """Which times lie in `period`. Given the `flag` that it came from, none at all is an error."""
    start, stop = (np.datetime64(limit, "s") for limit in period_limits(period))
    stamps = pd.DatetimeIndex(times).tz_localize(None).to_numpy("datetime64[s]")
    inside = (stamps >= start) & (stamps < stop)
    if flag and not inside.any():
        held = f"run from {time_text(times.min())} to {time_text(times.max())}"
        raise InputError(
            f"{flag}: {period} holds none of the data, which "
            f"{held if len(times) else 'are empty'}. Choose a period within them."
        )
    return inside


def time_text(time: pd.Timestamp | np.datetime64) -> str:
    """ISO, without the time of day at midnight."""
    return f"{pd.Timestamp(time):%Y-%m-%d %H:%M}".removesuffix(" 00:00")
