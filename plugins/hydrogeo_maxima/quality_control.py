"""Quality control of a record: how complete each year is, and reasons to doubt a maximum.

An incomplete year is left out. A doubtful maximum is flagged and kept. Only in data that no
service has validated are spikes and stuck spells removed.
"""

from dataclasses import replace
from itertools import compress

import numpy as np
import pandas as pd

from hydrogeo.hydrology import MaximaSeries
from hydrogeo.toolkit import DAY, Record

STUCK_STEPS, STUCK_HOURS, STUCK_MM = 5, 6, 30
#: As shares of the world record. In ten minutes they are 54 mm, and 18 mm with no rain beside it.
SPIKE, LONE_SPIKE, LONE_SPIKE_SECONDS = 0.3, 0.1, 600
#: A dead gauge casts doubt on a year of which it takes so many days.
DEAD_DAYS = 30


def year_of(times: np.ndarray, first_month: int) -> np.ndarray:
    """A year that does not start in January is named after the one in which it ends."""
    return (times.astype("datetime64[M]").astype(int) + (13 - first_month) % 12) // 12 + 1970


def year_table(record: Record, first_month: int, absent_is_dry: bool) -> pd.DataFrame:
    """year, coverage and longest_gap_days; and `first` and `end`, its steps within the record."""
    size = len(record.values)
    first, last = year_of(record.times(np.array([0, size - 1])), first_month)
    years = np.arange(first, last + 2)
    months = (years - 1970) * 12 - (13 - first_month) % 12
    seconds = months.astype("datetime64[M]").astype("datetime64[s]").astype(np.int64)
    edges = -((record.start - seconds) // record.step)
    rows = []
    for year, start, end in zip(years, edges[:-1], edges[1:], strict=False):
        inside = record.values[max(start, 0) : end]
        measured = np.flatnonzero(~np.isnan(inside)) + max(start, 0)
        if absent_is_dry and not np.nansum(inside):  # a whole year unlisted was not measured
            measured = measured[:0]
        gap = np.diff(np.concatenate([[start - 1], measured, [end]])).max() - 1
        coverage = len(measured) / max(end - start, 1)
        rows.append((year, coverage, gap * record.step / DAY, max(start, 0), min(end, size)))
    return pd.DataFrame(rows, columns=["year", "coverage", "longest_gap_days", "first", "end"])


def stuck_spells(record: Record) -> np.ndarray:
    """(first, end) of each long spell of one repeated depth, as a jammed gauge reports."""
    wet = np.flatnonzero(record.values > 0)
    depths = record.values[wet]
    breaks = (np.diff(wet, prepend=-2) > 1) | (np.diff(depths, prepend=0) != 0)
    starts = np.flatnonzero(breaks)
    lengths = np.diff(starts, append=len(wet))
    long = lengths >= max(STUCK_STEPS, STUCK_HOURS * 3600 / record.step)
    stuck = long & (lengths * depths[starts] >= STUCK_MM)
    return np.column_stack([wet[starts], wet[starts] + lengths])[stuck]


def screened(record: Record) -> tuple[Record, pd.DataFrame]:
    """The record without its spikes and stuck spells, and a row for each one that was removed."""
    values, limit = record.values.copy(), float(MaximaSeries.world_record_mm(record.step / 60))
    high = np.flatnonzero(values > LONE_SPIKE * limit)
    beside = np.nan_to_num(np.pad(values, 1)[[high, high + 2]]).sum(axis=0)
    lone = (beside == 0) & (record.step <= LONE_SPIKE_SECONDS)
    spikes = high[lone | (values[high] > SPIKE * limit)]
    spans = [(at, at + 1, "spike") for at in spikes]
    spans += [(first, end, "stuck gauge") for first, end in stuck_spells(record)]
    rows = []
    for first, end, reason in sorted(spans):
        start, depth = record.times(np.array(first)), record.values[first:end].sum()
        rows.append((record.station, np.datetime_as_string(start, "m"), end - first, depth, reason))
        values[first:end] = np.nan
    columns = ["station_id", "start", "steps", "depth_mm", "reason"]
    return replace(record, values=values), pd.DataFrame(rows, columns=columns)


def dead_years(record: Record, years: pd.DataFrame) -> np.ndarray:
    """Those in which the gauge gave only zeros for a long time."""
    year, low, high = (years[name].to_numpy() for name in ("year", "first", "end"))
    steps = np.zeros(len(year))
    for first, end in record.dead:
        steps += np.maximum(np.minimum(high, end) - np.maximum(low, first), 0)
    return year[steps * record.step >= DEAD_DAYS * DAY]


def window_flags(record: Record, first: np.ndarray, width: np.ndarray) -> dict[str, np.ndarray]:
    spells, end = stuck_spells(record), first + width
    overlaps = (first[:, None] < spells[:, 1]) & (end[:, None] > spells[:, 0])
    # A gauge that is read by hand keeps the rain of the days on which nobody read it.
    gaps = np.isnan(record.values[:-1]) if record.step >= DAY else np.zeros(0, bool)
    resumed = np.flatnonzero(gaps & (record.values[1 : len(gaps) + 1] > 0)) + 1
    marked = {"follows unmeasured days, and may be their total": resumed, **record.doubts}
    return {"one depth repeats, as from a stuck gauge": overlaps.any(axis=1)} | {
        reason: np.searchsorted(steps, end) > np.searchsorted(steps, first)
        for reason, steps in marked.items()
    }


def flagged(table: pd.DataFrame, reasons: dict[str, np.ndarray]) -> pd.DataFrame:
    """Add `suspect` and `flag` to one station's maxima."""
    dry = {"no rain in a whole year": table["depth_mm"] == 0}
    reasons = MaximaSeries(table[["duration_min", "depth_mm"]]).doubts() | dry | reasons
    marks = np.column_stack(list(reasons.values()))
    texts = ["; ".join(compress(reasons, row)) for row in marks.tolist()]
    return table.assign(suspect=marks.any(axis=1).astype(int), flag=pd.array(texts, "str"))
