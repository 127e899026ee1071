"""What loggers write in place of a depth for each step: running totals, and a row for each tip."""

import numpy as np

from hydrogeo.toolkit.tables.steps import commonest
from hydrogeo.toolkit.units import DAY

#: A weighing gauge's total wavers by less than this, through noise and evaporation.
WAVER_MM = 5


def is_running_total(values: np.ndarray, regular: bool = True) -> bool:
    """Rain falls back as often as it rises. A total seldom does, and stands still while dry."""
    values = values[~np.isnan(values)]
    changes = np.diff(values)
    rises, falls = np.count_nonzero(changes > 0), np.count_nonzero(changes < 0)
    standing = np.count_nonzero((changes == 0) & (values[1:] > 0))
    resting = standing > 0.1 * len(changes) or not regular
    # One that starts again each day falls more often, but stands still most of the time.
    daily = standing > max(0.15 * len(changes), 0.6 * int(np.count_nonzero(values)))
    return bool(rises >= 20 and resting and falls < (0.75 if daily else 0.4) * rises)


def increments(totals: np.ndarray, times: np.ndarray | None = None) -> np.ndarray:
    """The depth since the reading before. It is NaN at the start, and where rain fell in a gap."""
    known = np.flatnonzero(~np.isnan(totals))
    levels = totals[known]
    # One reading that drops out and comes back is a fault, and not an emptied bucket.
    before, own, after = levels[:-2], levels[1:-1], levels[2:]
    dropped = (own < before / 2) & (after >= before) & (before > 4 * WAVER_MM)
    daily = None if times is None else _daily_restarts(levels, times[known])
    if daily is None:
        known, levels = (np.delete(v, np.flatnonzero(dropped) + 1) for v in (known, levels))
    fall = -np.diff(levels, prepend=levels[:1])
    # A counter goes back to zero, and never wavers. A weighing gauge is seldom emptied that far.
    counter = bool(2 * np.sum((fall > 0) & (levels == 0)) >= np.sum(fall > 0))
    restarts = fall > 0 if counter else (fall > WAVER_MM) | (fall > levels)
    if daily is not None:
        counter, restarts = True, daily | (fall > 0)
    # Only a new high counts, so that wavering adds nothing.
    lift = np.cumsum(restarts) * (np.ptp(levels) + 1 if len(levels) else 0)
    depths = np.diff(np.maximum.accumulate(levels + lift), prepend=np.nan).round(6)
    # In a weighing gauge, more than any step's rain is what was left in the bucket.
    most = np.inf if counter else np.nanmax(depths[~restarts], initial=0)
    depths[restarts] = np.where(levels[restarts] <= most, levels[restarts], np.nan)
    depths[(np.diff(known, prepend=0) > 1) & (depths > 0)] = np.nan
    result = np.full(len(totals), np.nan)
    result[known] = depths
    if len(known) and levels[0] == 0:
        result[known[0]] = 0
    return result


def _daily_restarts(levels: np.ndarray, times: np.ndarray) -> np.ndarray | None:
    """Each day's first reading, if the total starts again then. Heavy rain would hide the fall."""
    falls = np.flatnonzero(np.diff(levels) < 0) + 1
    if len(falls) < 10:
        return None
    first = np.diff((times - commonest(times[falls] % DAY)) // DAY, prepend=-np.inf) > 0
    after_rain = first[1:] & (levels[:-1] > 0)
    usual = first[falls].mean() > 0.9 and np.mean(np.diff(levels)[after_rain] < 0) > 0.7
    return first if usual and not first.all() else None


def are_tips(times: np.ndarray, depths: np.ndarray) -> bool:
    """Whether each wet row is one tip: the same small depth, at uneven times within hours."""
    sample = depths[:20_000]
    wet = sample[sample > 0]
    if len(wet) < 10 or (tip := np.median(wet)) > 1 or np.mean(wet == tip) < 0.98:
        return False
    return is_uneven(times) and np.gcd.reduce(times - times[0]) < 3600


def is_uneven(times: np.ndarray) -> bool:
    gaps = np.abs(np.diff(times))
    return len(gaps) > 0 and np.unique(gaps, return_counts=True)[1].max() < len(gaps) / 2


def distinct_tips(times: np.ndarray) -> np.ndarray:
    """Neighbouring rows with one time are separate tips. If that time comes again, it is a copy."""
    runs = np.cumsum(np.diff(times, prepend=times[0]) != 0)
    _, first, inverse = np.unique(times, return_index=True, return_inverse=True)
    return runs == runs[first][inverse]
