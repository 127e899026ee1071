"""What loggers write in place of a depth for each step: running totals, and a row for each tip."""

import numpy as np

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


def increments(totals: np.ndarray) -> np.ndarray:
    """The depth since the reading before. It is NaN at the start, and where rain fell in a gap."""
    known = np.flatnonzero(~np.isnan(totals))
    levels = totals[known]
    # One reading that drops out and comes back is a fault, and not an emptied bucket.
    before, own, after = levels[:-2], levels[1:-1], levels[2:]
    dropped = np.flatnonzero((own < before / 2) & (after >= before) & (before > 4 * WAVER_MM)) + 1
    known, levels = np.delete(known, dropped), np.delete(levels, dropped)
    fall = -np.diff(levels, prepend=levels[:1])
    restarts = (fall > WAVER_MM) | ((fall > 0) & (levels + fall <= WAVER_MM)) | (fall > levels)
    # Only a new high counts, so that wavering adds nothing.
    lift = np.cumsum(restarts) * (np.ptp(levels) + 1 if len(levels) else 0)
    depths = np.diff(np.maximum.accumulate(levels + lift), prepend=np.nan).round(6)
    largest = np.nanmax(depths[~restarts], initial=0)
    # After a restart, more than any step's rain is what was left in the bucket.
    depths[restarts] = np.where(levels[restarts] <= largest, levels[restarts], np.nan)
    depths[(np.diff(known, prepend=0) > 1) & (depths > 0)] = np.nan
    result = np.full(len(totals), np.nan)
    result[known] = depths
    if len(known) and levels[0] == 0:
        result[known[0]] = 0
    return result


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
