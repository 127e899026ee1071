"""Finds the value of a series for each time of a table."""

import numpy as np
import pandas as pd

from hydrogeo_bias.steps import MONTH


def at_times(series: pd.Series, times: pd.DatetimeIndex) -> np.ndarray:
    """The readings with exactly these times; NaN where there is none."""
    return series.reindex(times).to_numpy(float)


def floored(times: pd.DatetimeIndex, step: int) -> pd.DatetimeIndex:
    """The start of each time's month for a monthly `step`, and otherwise of its day."""
    unit = "M" if step == MONTH else "D"
    return pd.DatetimeIndex(times.to_numpy().astype(f"datetime64[{unit}]").astype("datetime64[s]"))


def within_steps(
    series: pd.Series, times: pd.DatetimeIndex, step: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The sum and the number of the readings from each time until one step later.

    Also the length of each step in seconds.
    """
    known = series.dropna().sort_index()
    starts = floored(times, step) if step == MONTH else times
    ends = starts + (pd.DateOffset(months=1) if step == MONTH else pd.Timedelta(seconds=step))
    first, last = (known.index.searchsorted(edges) for edges in (starts, ends))
    # Each step is summed on its own: differences of a running total would not give exact zeros.
    edges = np.column_stack([first, last]).ravel()
    sums = np.add.reduceat(np.append(known.to_numpy(float), 0), edges)[::2]
    return np.where(last > first, sums, np.nan), last - first, (ends - starts).total_seconds()
