"""From one station's stamped readings to a record with a regular step."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from hydrogeo.contracts import TimeOptions
from hydrogeo.errors import InputError, counted
from hydrogeo.feedback import warn
from hydrogeo.toolkit.tables.dates import Locator, Stamps, steady_times
from hydrogeo.toolkit.times import usual_step
from hydrogeo.toolkit.units import DAY

READING = np.dtype(
    [("clock", "i8"), ("value", "f8"), ("offset", "i4"), ("file", "i4"), ("row", "i8")]
)
MOST_STEPS = 110_000_000  # two centuries of minutes


@dataclass(frozen=True)
class Record:
    """Values at `start + n·step`, in seconds since 1970. NaN is a missing step."""

    station: str
    start: int
    step: int
    values: np.ndarray

    def times(self, steps: np.ndarray) -> np.ndarray:
        return (self.start + self.step * steps).astype("datetime64[s]")


def regular_record(
    station: str,
    readings: np.ndarray,
    origins: list[str],
    options: TimeOptions,
    step_min: float | None,
    absent: float,
) -> Record:
    def where(place: int) -> str:
        found = readings[place]
        return f"{origins[found['file']]}, row {found['row']} ({_text(found['clock'])})"

    times = steady_times(Stamps(readings["clock"], readings["offset"]), options.timezone, where)
    if (np.diff(times) <= 0).any():
        order = np.argsort(times, kind="stable")
        times, readings = times[order], readings[order]
        kept = _without_duplicates(station, times, readings["value"], options.timezone, where)
        times, readings = times[kept], readings[kept]
    step = round(step_min * 60) if step_min else usual_step(times, months=False) or DAY
    steps, rest = np.divmod(times - times[0], step)
    if rest.any():
        phases = pd.Series(rest)
        odd = int((phases != phases.mode()[0]).idxmax())
        raise InputError(
            f"{where(odd)}: the step is irregular. Station {station} has a step of {step / 60:g} "
            "min, and this time falls between two. Correct it, or split the file where the step "
            "changes."
            + (" Or give a finer --step." if "step" in type(options).model_fields else "")
        )
    if steps[-1] >= MOST_STEPS:
        raise InputError(f"{where(0)} and {where(-1)} lie too far apart. Check their years.")
    values = np.full(steps[-1] + 1, absent, float)
    values[steps] = readings["value"]
    return Record(station, int(times[0]), step, values)


def _text(seconds: int) -> str:
    return str(np.datetime64(int(seconds), "s")).replace("T", " ").removesuffix(" 00:00:00")


def _without_duplicates(
    station: str, times: np.ndarray, values: np.ndarray, zone: str | None, where: Locator
) -> np.ndarray:
    """Which of the sorted readings to keep."""
    repeats = np.flatnonzero(np.diff(times) == 0)
    if not len(repeats):
        return np.ones(len(times), bool)
    stamps = pd.DatetimeIndex(times[repeats].astype("datetime64[s]"))
    autumn_night = (stamps.day_of_week == 6) & stamps.month.isin([3, 4, 9, 10, 11])
    if zone is None and (autumn_night & (stamps.hour >= 1) & (stamps.hour <= 3)).all():
        raise InputError(
            f"{where(repeats[0] + 1)} repeats an earlier time, as at a clock change from summer "
            "time. Name the zone with --timezone, such as Europe/Warsaw, or remove the duplicates."
        )
    first, second = values[repeats], values[repeats + 1]
    conflicts = repeats[(first != second) & ~(np.isnan(first) & np.isnan(second))]
    if len(conflicts):
        at = conflicts[0]
        raise InputError(
            f"{where(at)} and {where(at + 1)} are conflicting duplicates for station {station}: "
            f"{values[at]:g} and {values[at + 1]:g}. Keep one of them."
        )
    warn(f"Station {station}: {counted(len(repeats), 'duplicate row')} were counted once.")
    return np.diff(times, prepend=times[0] - 1) > 0
