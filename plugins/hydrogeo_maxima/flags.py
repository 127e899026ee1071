"""Reasons to doubt a maximum. It is flagged and kept."""

import numpy as np
import pandas as pd

from hydrogeo.hydrology import MaximaSeries
from hydrogeo.toolkit import DAY, Record

STUCK_STEPS, STUCK_HOURS, STUCK_MM = 5, 6, 30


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


def window_flags(record: Record, first: np.ndarray, width: np.ndarray) -> dict[str, np.ndarray]:
    spells, end = stuck_spells(record), first + width
    overlaps = (first[:, None] < spells[:, 1]) & (end[:, None] > spells[:, 0])
    # A gauge that is read by hand keeps the rain of the days on which nobody read it.
    gaps = np.isnan(record.values[:-1]) if record.step >= DAY else np.zeros(0, bool)
    resumed = np.flatnonzero(gaps & (record.values[1 : len(gaps) + 1] > 0)) + 1
    return {
        "one depth repeats, as from a stuck gauge": overlaps.any(axis=1),
        "follows unmeasured days, and may be their total": (
            np.searchsorted(resumed, end) > np.searchsorted(resumed, first)
        ),
    }


def flagged(table: pd.DataFrame, reasons: dict[str, np.ndarray]) -> pd.DataFrame:
    """Add `suspect` and `flag` to one station's maxima."""
    dry = {"no rain in a whole year": table["depth_mm"] == 0}
    reasons = MaximaSeries(table).doubts() | dry | reasons
    marks = np.column_stack(list(reasons.values()))
    texts = ["; ".join(np.array(list(reasons))[row]) for row in marks]
    return table.assign(suspect=marks.any(axis=1).astype(int), flag=pd.array(texts, "str"))
