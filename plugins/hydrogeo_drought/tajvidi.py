"""Tajvidi's (1996) bivariate generalised Pareto distribution of deficit and duration.

If u and v are the chances that each variable exceeds its level, the chance that either does is
(uᵖ + k·(uv)^(p/2) + vᵖ)^(1/p), with p ≥ 2 and 0 ≤ k ≤ 2(p − 1). The distribution is that of the
droughts that pass either of two shifts. A variable below its shift is moved up to it.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy import ndarray as Array
from scipy.special import boxcox

from hydrogeo.toolkit import kernel
from hydrogeo_drought.pareto import Scan, fit_rows, survival
from hydrogeo_drought.tajvidi_likelihood import fit_dependence, likelihood, prepare

#: The search for the shifts starts from so many of each variable, and then looks around the best.
COARSE_SHIFTS = 16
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
            gaps, kinds, constant = prepare(deficit[one], duration[one], *rows)
            if len(gaps):
                origin = np.log(self.deficit.share), np.log(self.duration.share)
                density[place] = constant + likelihood(gaps, kinds, *origin, self.p, self.k)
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
