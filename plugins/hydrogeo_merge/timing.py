"""Brings gauges and a grid to common steps, and checks that their clocks agree.

Times are seconds since 1970. A window is the shortest span that holds whole steps of both.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hydrogeo.toolkit import DAY

HOUR = 3600
#: The grid's own pattern in time is raised by at most this factor.
MOST_AMPLIFIED = 3
_LEAST_WET_WINDOWS, _MOST_COMPARED_GAUGES = 20, 20


@dataclass(frozen=True, eq=False)
class Series:
    """Depths in steps that follow one another. NaN is no value."""

    #: One more than the values.
    edges: np.ndarray
    values: np.ndarray

    @property
    def step(self) -> int:
        return int(self.edges[1] - self.edges[0])

    @property
    def monthly(self) -> bool:
        return 28 * DAY <= self.step <= 31 * DAY

    def nearest_edges(self, times: np.ndarray) -> np.ndarray:
        return np.searchsorted((self.edges[1:] + self.edges[:-1]) / 2, times, "right")

    def between(self, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
        """The depth in each span, from the steps that best match it. Any gap makes it NaN."""
        first, stop = self.nearest_edges(starts), self.nearest_edges(ends)
        whole = self.edges[stop] - self.edges[first] == ends - starts
        depths, gaps = (
            np.r_[0, np.cumsum(own, dtype=float)]
            for own in (np.nan_to_num(self.values), np.isnan(self.values))
        )
        return np.where(whole & (gaps[stop] == gaps[first]), depths[stop] - depths[first], np.nan)


@dataclass(frozen=True, eq=False)
class Windows:
    #: The starts and ends of the grid's steps.
    step_starts: np.ndarray
    step_ends: np.ndarray
    #: The first step of each window, and then the number of steps.
    firsts: np.ndarray

    @classmethod
    def common(cls, starts: np.ndarray, ends: np.ndarray, gauges: Sequence[Series]) -> "Windows":
        """The gauges with the longest step set the hour at which a window starts."""
        lengths, middles = ends - starts, (starts + ends) // 2
        if any(own.monthly for own in gauges):
            numbers = middles.astype("datetime64[s]").astype("datetime64[M]").astype(np.int64)
        elif np.ptp(lengths):
            numbers = np.arange(len(starts))
        else:
            length = math.lcm(int(lengths[0]), *(own.step for own in gauges))
            longest = max(own.step for own in gauges)
            phases = [own.edges[0] % length for own in gauges if own.step == longest]
            phase = max(sorted(set(phases)), key=phases.count)
            if longest < length:  # of the gauges' edges, one that the grid has too
                edges = phase + longest * np.arange(length // longest)
                phase = edges[np.argmin((edges - starts[0]) % lengths[0])]
            numbers = (middles - phase) // length
        return cls(starts, ends, np.r_[0, np.flatnonzero(np.diff(numbers)) + 1, len(starts)])

    def __len__(self) -> int:
        return len(self.firsts) - 1

    @cached_property
    def starts(self) -> np.ndarray:
        return self.step_starts[self.firsts[:-1]]

    @cached_property
    def ends(self) -> np.ndarray:
        return self.step_ends[self.firsts[1:] - 1]

    @property
    def unbroken(self) -> np.ndarray:
        """Whether the steps fill each window. Uneven ones, such as dekads, may leave a hole."""
        filled = np.add.reduceat(self.step_ends - self.step_starts, self.firsts[:-1])
        return filled == self.ends - self.starts

    @property
    def length(self) -> int:
        return int((self.ends - self.starts).max())

    def offset(self, gauge: Series) -> int:
        """The seconds by which a gauge's steps usually start after the windows that they fill."""
        inside = self.starts[(self.starts >= gauge.edges[0]) & (self.ends <= gauge.edges[-1])]
        offsets = np.sort(gauge.edges[gauge.nearest_edges(inside)] - inside)
        return int(offsets[len(offsets) // 2]) if len(offsets) else 0


def shared_out(totals: np.ndarray, fine: np.ndarray, firsts: np.ndarray) -> np.ndarray:
    """Each window's total, spread over its steps as the grid's own rain `fine` is.

    A trace in one step must not draw a whole day's rain into it. So what the grid does not
    explain, even when it is raised by `MOST_AMPLIFIED`, is spread evenly. A step that the grid
    lacks is taken as the mean of the window's others.
    """
    sizes, known = np.diff(firsts), ~np.isnan(fine)
    seen, count = (
        np.add.reduceat(own, firsts[:-1], axis=0, dtype=float)
        for own in (np.where(known, fine, 0), known)
    )
    usual = seen / np.maximum(count, 1)
    fine, seen = np.where(known, fine, usual.repeat(sizes, axis=0)), usual * sizes[:, None]
    factors = np.minimum(totals / np.where(seen > 0, seen, np.inf), MOST_AMPLIFIED)
    rest = np.where(totals > MOST_AMPLIFIED * seen, totals - MOST_AMPLIFIED * seen, 0)
    return fine * factors.repeat(sizes, axis=0) + (rest / sizes[:, None]).repeat(sizes, axis=0)


def mean_of_known(values: np.ndarray) -> np.ndarray:
    """Along the last axis. NaN where there is none."""
    count = (~np.isnan(values)).sum(axis=-1)
    return np.nansum(values, axis=-1, dtype=float) / np.where(count, count, np.nan)


def better_shift(
    windows: Windows, gauges: Sequence[Series], grid: np.ndarray
) -> tuple[int, float, float] | None:
    """The seconds to add to the gauges' times, if that clearly suits the grid better.

    `grid` is the mean of the gauges' cells in each step. Also gives the correlations without
    and with the shift.
    """
    starts, ends = windows.starts, windows.ends
    own = Series(np.r_[windows.step_starts, ends[-1]], grid)
    gauges = sorted(gauges, key=lambda g: np.isnan(g.values).mean())[:_MOST_COMPARED_GAUGES]
    if windows.length > DAY:
        return None

    def gauged(shift: int) -> np.ndarray:
        return mean_of_known(np.array([g.between(starts - shift, ends - shift) for g in gauges]).T)

    gauge_step = max(g.step for g in gauges)
    unit = min(own.step, gauge_step)
    unit = HOUR if HOUR % unit == 0 else unit
    shifts = {*range(0, DAY + 1, unit), windows.length, min(windows.length, own.step, gauge_step)}
    shifts |= {-shift for shift in shifts}
    if own.step <= gauge_step:
        fixed = gauged(0)
        pairs = ((s, fixed, own.between(starts + s, ends + s)) for s in shifts)
    else:
        fixed = own.between(starts, ends)
        pairs = ((s, fixed, gauged(s)) for s in shifts)
    found = {shift: _correlation(first, second) for shift, first, second in pairs}
    best, wet = max(sorted(found, key=abs), key=found.__getitem__), int((fixed > 0).sum())
    if wet < _LEAST_WET_WINDOWS or found[best] < max(found[0] + 0.02, 0.3):
        return None
    # Three standard errors of a difference of Fisher's z.
    clear = np.arctanh(found[best]) - np.arctanh(found[0]) > 3 * np.sqrt(2 / wet)
    return (best, found[0], found[best]) if clear else None


def _correlation(first: np.ndarray, second: np.ndarray) -> float:
    """Of the square roots, so that one storm does not decide."""
    both = np.sqrt(np.maximum([first, second], 0))[:, ~np.isnan(first + second)]
    if both.shape[1] < 3 or not np.ptp(both, axis=1).all():
        return 0.0
    return float(np.clip(np.corrcoef(both)[0, 1], -0.9999, 0.9999))
