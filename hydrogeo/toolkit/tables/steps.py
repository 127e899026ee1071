"""The time step of a list of readings: clocks that slip, and steps that change."""

import numpy as np

from hydrogeo.toolkit.units import DAY

#: The steps to which gauges are commonly set, in seconds.
_CUSTOMARY = (DAY, 43_200, 21_600, 10_800, 3600, 1800, 900, 600, 300, 120)


def commonest(values: np.ndarray) -> int:
    found, counts = np.unique(values, return_counts=True)
    return int(found[counts.argmax()])


def set_back_an_hour(times: np.ndarray) -> int | None:
    """The place at which an otherwise rising clock repeats one whole hour, once."""
    gaps = np.diff(times)
    if len(back := np.flatnonzero(gaps <= 0)) != 1 or not 0 < back[0] < len(gaps) - 1:
        return None
    step = gaps[back[0] - 1]
    return int(back[0]) + 1 if step < 3600 and gaps[back[0]] == step - 3600 else None


def snapped(times: np.ndarray, step: int) -> np.ndarray | None:
    """The sorted times on one grid, if each lies close to its own point of it."""
    if not (rest := (times - times[0]) % step).any():
        return times
    slips = (rest - commonest(rest) + step // 2) % step - step // 2
    near = step <= DAY and np.abs(slips).max() <= step / 20
    if near and np.diff(times - slips).all():
        return times - slips
    if step == DAY and np.count_nonzero(slips) >= 5 and np.diff(times // DAY).all():
        return times // DAY * DAY + commonest(times % DAY)  # the hour of reading has changed
    return None


def coarser_spans(times: np.ndarray, depths: np.ndarray, step: int) -> list[tuple[int, int, int]]:
    """Each stretch whose rain comes at a longer step: its first and last reading, and that step."""
    gaps = np.diff(times)
    wide = np.flatnonzero(gaps > step)
    spans: list[tuple[int, int, int]] = []
    for coarse in (own for own in _CUSTOMARY if own > step and not own % step and len(wide) >= 10):
        fitting = wide[gaps[wide] % coarse == 0]
        edges = np.flatnonzero(np.diff(fitting, prepend=-2, append=len(gaps) + 2) > 1)
        long = np.flatnonzero(np.diff(edges) >= 8)
        for first, last in zip(fitting[edges[long]], fitting[edges[long + 1] - 1] + 1, strict=True):
            wet = np.count_nonzero(depths[first : last + 1] > 0)
            # Either every longer step is listed, or too many showers fit it for chance.
            listed = (gaps[first:last] == coarse).all() and 3 <= wet < last - first
            telling = listed or wet * np.log2(coarse // step) >= 40
            within = sum(max(min(last, end) - max(first, start), 0) for start, end, _ in spans)
            if telling and times[last] - times[first] >= 7 * DAY and within < (last - first) / 2:
                spans.append((int(first), int(last), coarse))
    return spans


def summed(
    times: np.ndarray, depths: np.ndarray, step: int, absent: float, at_end: bool = False
) -> tuple[int, np.ndarray]:
    """The first time, and the sum over each longer step. One that is not covered is `absent`.

    If it has any rain, it keeps that as a lower bound, as a sliding sum across a gap does.
    """
    gaps = np.minimum(np.diff(times, prepend=times[0] - step, append=times[-1] + step), step)
    lengths = np.minimum(gaps[:-1], gaps[1:])
    whole = times[lengths == step]
    on_grid = len(whole) >= 10 and not np.ptp(np.percentile(whole % step, [25, 75]))
    phase = commonest(whole % step) if on_grid else 0
    bins = -((phase - times) // step) if at_end else (times - phase) // step
    sums = np.bincount(bins - bins[0], np.nan_to_num(depths)).round(9)
    lacking = np.bincount(bins - bins[0], np.isnan(depths)) > 0
    if np.isnan(absent):
        lacking |= np.bincount(bins - bins[0], lengths) < 0.99 * step
    sums[lacking & (sums == 0)] = np.nan
    return int(bins[0] * step + phase), sums
