"""Tajvidi's (1996) bivariate generalised Pareto distribution of deficit and duration.

If u and v are the chances that each variable exceeds its level, the chance that either does is
(uᵖ + k·(uv)^(p/2) + vᵖ)^(1/p), with p ≥ 2 and 0 ≤ k ≤ 2(p − 1). The distribution is that of the
droughts that pass either of two shifts. A variable below its shift is moved up to it.

The compiled functions take a margin as a row of shift, scale, shape and share.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy import ndarray as Array
from scipy.special import boxcox

from hydrogeo.toolkit import kernel
from hydrogeo_drought.pareto import Scan, fit_rows, survival

#: The search for the shifts starts from so many of each variable, and then looks around the best.
COARSE_SHIFTS = 16
#: Dependence is all but complete here, and the likelihood of exactly related data has no maximum.
MOST_P = 100.0
# The moments are integrals over z = −ln(survival), by the trapezium rule in ln z.
_NODE_STEP = 0.2
_NODES = np.exp(np.arange(-10, 8, _NODE_STEP))


class Margin(NamedTuple):
    shift: float
    scale: float
    shape: float
    #: The chance of passing the shift. Only its ratio to the other margin's matters.
    share: float

    def beyond(self, x: Array) -> Array:
        return self.share * survival(x - self.shift, self.scale, self.shape)

    def level(self, chance: Array) -> Array:
        return self.shift + self.scale * boxcox(np.maximum(self.share / chance, 1), self.shape)


@dataclass(frozen=True)
class Tajvidi:
    deficit: Margin
    duration: Margin
    p: float
    k: float

    @classmethod
    def fit(cls, deficits: Array, durations: Array, deficit: Margin, duration: Margin) -> "Tajvidi":
        """p and k by maximum likelihood, given the margins."""
        return cls(
            deficit, duration, *fit_dependence(deficits, durations, _row(deficit), _row(duration))
        )

    def either(self, u: Array, v: Array) -> Array:
        """The chance, or the yearly rate, of either exceedance, from that of each."""
        larger = np.maximum(u, v)
        ratio = (np.minimum(u, v) / np.maximum(larger, 1e-300)) ** (self.p / 2)
        return larger * (1 + self.k * ratio + ratio**2) ** (1 / self.p)

    @property
    def volume(self) -> float:
        """The chance of passing either shift, in the unit of the margins' shares."""
        return float(self.either(np.array(self.deficit.share), np.array(self.duration.share)))

    def holds(self, deficit: Array, duration: Array) -> Array:
        return (deficit > self.deficit.shift) | (duration > self.duration.shift)

    def cdf(self, deficit: Array, duration: Array) -> Array:
        either = self.either(self.deficit.beyond(deficit), self.duration.beyond(duration))
        inside = (deficit >= self.deficit.shift) & (duration >= self.duration.shift)
        return np.where(inside, 1 - either / self.volume, 0)

    def log_pdf(self, deficit: Array, duration: Array) -> Array:
        """Per area where both variables pass their shifts, and per length where only one does."""
        rows = _row(self.deficit), _row(self.duration)
        density = np.full(len(deficit), -np.inf)
        for place in range(len(deficit)):
            one = slice(place, place + 1)
            gaps, kinds, constant = _likelihood_terms(deficit[one], duration[one], *rows)
            if len(gaps):
                origin = np.log(self.deficit.share), np.log(self.duration.share)
                density[place] = constant + _likelihood(gaps, kinds, *origin, self.p, self.k)
        return density

    def correlation(self, *, conditional: bool = True) -> float:
        """Of the droughts that pass both shifts. It exists while both shapes are below 0.5.

        Jakubowski's is not `conditional`: the other droughts count as zero in both variables.
        """
        return _correlation(_row(self.deficit), _row(self.duration), self.p, self.k, conditional)

    def cdf_line(self, probability: float, points: int = 41) -> tuple[Array, Array]:
        """The deficits and durations at which the CDF has this value."""
        lean = np.exp(np.linspace(-1.2, 1.2, points) ** 3)
        size = (1 - probability) * self.volume / self.either(lean, 1 / lean)
        return self.deficit.level(size * lean), self.duration.level(size / lean)


def _row(margin: Margin) -> Array:
    return np.array(margin, float)


@kernel
def _moments(own: Array, other: Array, p: float, k: float) -> tuple[float, float]:
    """The integrals of one variable's excess and its square, in scales, where both pass."""
    shape, offset = own[2], np.log(own[3] / other[3])
    first, second = 1 / (1 - shape), 2 / ((1 - shape) * (1 - 2 * shape))
    for z in _NODES:
        # The share of those beyond z whose other variable stays below its shift, in logarithms.
        gap = offset - z
        ratio = np.exp(-p / 2 * abs(gap))
        if gap < 0 and ratio < 1e-9:
            log_short = np.log((k + ratio) / p) + (p / 2 - 1) * gap
        else:
            log_short = np.log(np.expm1(max(gap, 0) + np.log1p(k * ratio + ratio**2) / p)) - gap
        once = np.exp(log_short + (shape - 1) * z)
        first -= once * z * _NODE_STEP
        second -= 2 * (np.exp(log_short + (2 * shape - 1) * z) - once) / shape * z * _NODE_STEP
    return own[3] * first, own[3] * second


@kernel
def _correlation(deficit: Array, duration: Array, p: float, k: float, conditional: bool) -> float:
    if not max(deficit[2], duration[2]) < 0.5:
        return np.nan
    u, v = deficit[3], duration[3]
    volume = (u**p + k * (u * v) ** (p / 2) + v**p) ** (1 / p)
    mass = u + v - volume if conditional else volume
    x, xx = _moments(deficit, duration, p, k)
    t, tt = _moments(duration, deficit, p, k)
    # The dependence is homogeneous, which reduces the mixed moment to the two means.
    xt = (x + t) / (1 - deficit[2] - duration[2])
    return (xt - x * t / mass) / np.sqrt((xx - x**2 / mass) * (tt - t**2 / mass))


@kernel
def _correlations(deficits: Array, durations: Array, first: Array, second: Array) -> Array:
    found = np.empty((len(first), len(second)))
    for row in range(len(first)):
        for column in range(len(second)):
            p, k = fit_dependence(deficits, durations, first[row], second[column])
            found[row, column] = _correlation(first[row], second[column], p, k, True)
    return np.where(np.isfinite(found), found, -np.inf)


def margins(scan: Scan, size: int) -> Array:
    """A row of `Margin`'s fields for each shift of a scan of `size` droughts."""
    return np.column_stack([scan.shift, scan.scale, scan.shape, scan.events / size])


def most_correlated(deficits: Array, durations: Array, first: Array, second: Array) -> Tajvidi:
    """The fit at the pair of margins, one from each list, that gives the highest correlation."""
    strides = [-(-len(rows) // COARSE_SHIFTS) for rows in (first, second)]
    for steps in (strides, [1, 1]):
        coarse = first[:: steps[0]].copy(), second[:: steps[1]].copy()
        found = _correlations(deficits, durations, *coarse)
        best = np.unravel_index(found.argmax(), found.shape)
        first, second = (
            rows[max((int(place) - 1) * step + 1, 0) : (int(place) + 1) * step]
            for rows, place, step in zip((first, second), best, steps, strict=True)
        )
    return Tajvidi.fit(deficits, durations, Margin(*first[0]), Margin(*second[0]))


def refit_margins(fit: Tajvidi, deficits: Array, durations: Array) -> Array:
    """Refit to each row, at the same shifts: (variable, [share beyond, scale, shape], row).

    The share is the model's: that of droughts that pass either shift, times the margin's mass.
    """
    shifts = fit.deficit.shift, fit.duration.shift
    found = np.array([fit_rows(deficits, shifts[0]), fit_rows(durations, shifts[1])])
    passing = fit.holds(deficits, durations).mean(axis=1)
    for row in np.flatnonzero(np.isfinite(found).all(axis=(0, 1))):
        first, second = (
            Margin(shift, scale, shape, share)
            for shift, (share, scale, shape) in zip(shifts, found[..., row], strict=True)
        )
        volume = Tajvidi.fit(deficits[row], durations[row], first, second).volume
        found[:, 0, row] *= passing[row] / volume
    return found


@kernel
def _likelihood_terms(
    deficits: Array, durations: Array, deficit: Array, duration: Array
) -> tuple[Array, Array, float]:
    """For each drought that passes a shift: |ln(u/v)| and its kind. Then the likelihood's constant.

    Kind 0 passes both shifts; 1 only that of the larger of u and v; 2 only that of the smaller.
    """
    gaps, kinds = np.empty(len(deficits)), np.empty(len(deficits), np.int64)
    size, constant = 0, 0.0
    for place in range(len(deficits)):
        x, t = deficits[place] - deficit[0], durations[place] - duration[0]
        if x <= 0 and t <= 0:
            continue
        log_u, log_v = np.log(deficit[3]), np.log(duration[3])
        if x > 0:
            log_u -= np.log1p(deficit[2] * x / deficit[1]) / deficit[2]
            constant -= np.log(deficit[1] + deficit[2] * x)
        if t > 0:
            log_v -= np.log1p(duration[2] * t / duration[1]) / duration[2]
            constant -= np.log(duration[1] + duration[2] * t)
        constant += max(log_u, log_v)
        gaps[size] = abs(log_u - log_v)
        kinds[size] = 0 if x > 0 and t > 0 else 1 if (x > 0) == (log_u >= log_v) else 2
        size += 1
    return gaps[:size], kinds[:size], constant


@kernel
def _likelihood(gaps: Array, kinds: Array, log_u: float, log_v: float, p: float, k: float) -> float:
    """The part of the log-likelihood that depends on p and k. Products spare most logarithms."""
    ratio = np.exp(-p / 2 * abs(log_u - log_v))
    total = -len(gaps) * (max(log_u, log_v) + np.log1p(k * ratio + ratio**2) / p)
    sums = factors = 1.0
    for place in range(len(gaps)):
        ratio = np.exp(-p / 2 * gaps[place])
        inner = 1 + k * ratio + ratio**2
        sums *= inner
        if kinds[place] == 0:
            factors *= (k * (p - 2) / 4 * (1 + ratio**2) + (p - 1 - k**2 / 4) * ratio) / inner**2
        else:
            factors *= (1 + k / 2 * ratio if kinds[place] == 1 else k / 2 + ratio) / inner
        if kinds[place] != 1:
            total -= p / 2 * gaps[place]
        if not (1e-100 < factors < 1e100 and sums < 1e100) or place == len(gaps) - 1:
            total += np.log(max(factors, 1e-300)) + np.log(sums) / p
            sums = factors = 1.0
    return total


@kernel
def _dependence(point: complex) -> tuple[float, float]:
    """p and k within their limits, from any point of the plane."""
    p = min(2 + point.real**2, MOST_P)
    return p, 2 * (p - 1) * np.sin(point.imag) ** 2


@kernel
def _gain(data: tuple[Array, Array, float, float], point: complex) -> float:
    p, k = _dependence(point)
    return _likelihood(data[0], data[1], data[2], data[3], p, k)


@kernel
def fit_dependence(
    deficits: Array, durations: Array, deficit: Array, duration: Array
) -> tuple[float, float]:
    """(p, 0) and (2p, 2) are one distribution, so the likelihood often has a peak near each."""
    gaps, kinds, _ = _likelihood_terms(deficits, durations, deficit, duration)
    data = gaps, kinds, np.log(deficit[3]), np.log(duration[3])
    first = _climb(data, 6.0, 0.5)
    p, k = _dependence(first)
    second = _climb(data, min(2 * p, MOST_P - 10), 2.0) if k < 1 else _climb(data, 1 + p / 2, 0.1)
    return _dependence(first if _gain(data, first) >= _gain(data, second) else second)


@kernel
def _climb(data: tuple[Array, Array, float, float], p: float, k: float) -> complex:
    """Nelder and Mead's search, compiled because the choice of shifts makes hundreds of them."""
    start = complex(np.sqrt(p - 2), np.arcsin(np.sqrt(k / (2 * p - 2))))
    points = np.array([start, start + 0.3, start + 0.08j])
    gains = np.array([_gain(data, points[0]), _gain(data, points[1]), _gain(data, points[2])])
    for _ in range(300):
        best, worst = gains.argmax(), gains.argmin()
        if not gains[best] - gains[worst] > 1e-5:
            break
        away = (points.sum() - 3 * points[worst]) / 2
        trial = points[worst] + 2 * away
        reached = _gain(data, trial)
        if reached > gains[best] or reached <= gains[3 - best - worst]:
            stretch = 3.0 if reached > gains[best] else 1.5 if reached > gains[worst] else 0.5
            other = points[worst] + stretch * away
            further = _gain(data, other)
            if further > reached:
                trial, reached = other, further
        if reached > gains[worst]:
            points[worst], gains[worst] = trial, reached
        else:
            for corner in range(3):
                points[corner] = (points[corner] + points[best]) / 2
                gains[corner] = _gain(data, points[corner])
    return points[gains.argmax()]
