"""Cuts a record into years, and says how complete each is."""

import numpy as np
import pandas as pd

from hydrogeo.toolkit import DAY, Record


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
