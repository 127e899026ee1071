"""Sliding sums over a regular series of depths, in which NaN is a missing step."""

import numpy as np

#: Sums are differences of a running total, and are rounded to undo its noise.
DECIMALS = 6
#: Less rain than this does not join two events. It is 1 mm in a day, or 0.17 mm in 4 hours.
DRY_MM_AN_HOUR = 1 / 24


def running_total(depths: np.ndarray) -> np.ndarray:
    """With a leading zero. A missing step adds nothing, so a sum across it is a lower bound."""
    return np.concatenate([[0], np.nancumsum(depths)])


def largest_window(total: np.ndarray, width: int) -> tuple[int, float]:
    """The first step and the depth of the wettest window. Of equal ones, the earliest."""
    width = min(width, len(total) - 1)
    sums = total[width:] - total[:-width]
    depth = sums.max()
    return int((sums > depth - 10.0**-DECIMALS).argmax()), round(float(depth), DECIMALS)


def threshold_mm(duration_min: float) -> float:
    """PMAXTP's least depth of a peak."""
    return 3.5 * duration_min**0.275


def event_numbers(total: np.ndarray, dry_steps: int, step_hours: float) -> np.ndarray:
    """Number each step by its rain event. Events are parted by `dry_steps` of next to no rain."""
    size = len(total) - 1
    before = total[:size] - total[np.maximum(np.arange(size) - dry_steps, 0)]
    dry = before.round(DECIMALS) < round(DRY_MM_AN_HOUR * dry_steps * step_hours, DECIMALS)
    return np.cumsum(dry)


def independent_peaks(
    total: np.ndarray, events: np.ndarray, width: int, least: float, most: int
) -> list[tuple[int, float]]:
    """The wettest windows that share no rain event, as (first step, depth) in time order."""
    wet = np.flatnonzero(np.diff(total) > 0)
    ends = np.minimum(wet + width, len(total) - 1)
    sums = (total[ends] - total[wet]).round(DECIMALS)
    high = sums >= least
    starts, sums = wet[high], sums[high]
    first, last = events[starts], events[wet[np.searchsorted(wet, ends[high]) - 1]]
    peaks: list[tuple[int, float]] = []
    while len(peaks) < most and sums.max(initial=0) > 0:
        best = sums.argmax()
        peaks.append((int(starts[best]), float(sums[best])))
        sums[(first <= last[best]) & (last >= first[best])] = 0
    return sorted(peaks)


def sliding_correction(one_step_factor: float, width: np.ndarray) -> np.ndarray:
    """The shortfall of fixed windows shrinks as they hold more steps, as in Weiss (1964)."""
    return 1 + (one_step_factor - 1) / width
