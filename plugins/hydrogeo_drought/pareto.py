"""The generalised Pareto distribution above a shift, and the scan that chooses the shift.

`shape` is scipy's `c`: above zero is a heavy tail. Jakubowski's κ is −shape, and his α is 1/scale.
A scan makes hundreds of fits to samples of different lengths, so it has a compiled estimator.
"""

from dataclasses import dataclass

import numpy as np
from numpy import ndarray as Array
from scipy import special

from hydrogeo.compute import kernel
from hydrogeo_drought.goodness import LEAST_EVENTS, classes

#: Beyond ±0.5 the likelihood is irregular, or the variance infinite (Smith 1985).
SHAPE_LIMIT = 0.5


@kernel
def _slope(excess: Array, ratio: float) -> tuple[float, float]:
    """At this shape/scale: the slope of the profile likelihood, and the best shape."""
    shape = pull = 0.0
    for value in excess:
        shape += np.log1p(ratio * value)
        pull += value / (1 + ratio * value)
    shape, pull = shape / len(excess), pull / len(excess)
    return 1 / ratio - pull * (1 + 1 / shape), shape


@kernel
def fit_excess(excess: Array) -> tuple[float, float]:
    """Scale and shape by maximum likelihood. A tail that ends too abruptly gets shape −0.5."""
    if len(excess) < 2:
        return np.nan, np.nan
    top, mean = excess.max(), excess.mean()
    # The search is over ln(1 + top·shape/scale), outwards from the exponential distribution.
    near, near_slope = 0.0, (excess**2).mean() / (2 * mean) - mean
    far = stride = 0.7 if near_slope > 0 else -0.35
    far_slope, shape = _slope(excess, np.expm1(far) / top)
    while far_slope * near_slope > 0 and shape > -SHAPE_LIMIT and abs(far) < 30:
        near, near_slope, far = far, far_slope, far + stride
        far_slope, shape = _slope(excess, np.expm1(far) / top)
    if far_slope * near_slope < 0:
        for _ in range(60):  # the Illinois method
            point = far - far_slope * (far - near) / (far_slope - near_slope)
            if abs(point - far) < 1e-8 or abs(point) < 1e-7:
                break
            slope, shape = _slope(excess, np.expm1(point) / top)
            if slope * far_slope < 0:
                near, near_slope = far, far_slope
            else:
                near_slope /= 2
            far, far_slope = point, slope
        if abs(point) < 1e-7:
            return mean, 1e-9
    elif near_slope == 0:
        return mean, 1e-9
    if shape > -SHAPE_LIMIT:
        return shape * top / np.expm1(far), shape
    return _bounded_scale(excess), -SHAPE_LIMIT


@kernel
def _bounded_scale(excess: Array) -> float:
    """The likeliest scale when the shape is −0.5, which puts the end at twice the scale."""
    low, high = excess.max(), 3 * excess.max()
    for _ in range(40):
        end = (low + high) / 2
        low, high = (end, high) if (excess / (end - excess)).mean() > 1 else (low, end)
    return high / 2


@kernel
def fit_rows(samples: Array, shift: float) -> Array:
    """For each row: the share of it above the shift, and the scale and shape there."""
    fits = np.empty((3, len(samples)))
    for row in range(len(samples)):
        excess = samples[row][samples[row] > shift] - shift
        fits[0, row] = len(excess) / samples.shape[1]
        fits[1, row], fits[2, row] = fit_excess(excess)
    return fits


@kernel
def _fit_shifts(ordered: Array, shifts: Array) -> Array:
    found = np.empty((5, len(shifts)))
    for place, shift in enumerate(shifts):
        excess = ordered[ordered > shift] - shift
        scale, shape = fit_excess(excess)
        edges, observed = classes(excess)
        beyond = np.zeros(len(observed) + 1)
        beyond[0] = 1
        beyond[1:-1] = np.maximum(1 + shape * edges / scale, 0) ** (-1 / shape)
        expected = np.maximum(len(excess) * (beyond[:-1] - beyond[1:]), 1e-100)
        found[0, place], found[1, place], found[2, place] = len(excess), scale, shape
        found[3, place] = ((observed - expected) ** 2 / expected).sum()
        found[4, place] = len(observed) - 3
    return found


@dataclass(frozen=True)
class Scan:
    """A fit above each shift, in rising order."""

    shift: Array
    events: Array
    scale: Array
    shape: Array
    p_value: Array
    #: Whether the shape is regular and Pearson's test passes. Heavy tails, if any, exclude others.
    usable: Array

    @classmethod
    def of(cls, values: Array, alpha: float, only: float | None = None) -> "Scan":
        """At every observed value that leaves enough above it, or at `only` one shift.

        A shift that the user gave is usable even if it fails the test, which the verdict then says.
        """
        ordered = np.sort(values)
        shifts = np.unique(ordered) if only is None else np.array([float(only)])
        shifts = shifts[len(values) - np.searchsorted(ordered, shifts, "right") >= LEAST_EVENTS]
        events, scale, shape, statistic, freedom = _fit_shifts(ordered, shifts)
        p_value = np.where(freedom > 0, special.chdtrc(np.maximum(freedom, 1), statistic), np.nan)
        usable = (np.abs(shape) < SHAPE_LIMIT) & ((p_value >= alpha) | (only is not None))
        if (heavy := usable & (shape > 0)).any():
            usable = heavy
        return cls(shifts, events.astype(int), scale, shape, p_value, usable)

    @property
    def mean_excess(self) -> Array:
        return self.scale / np.where(self.shape < 1, 1 - self.shape, np.nan)

    def distances(self) -> Array:
        """How far the mean excesses at higher shifts stray from the line that each fit implies."""
        shift, mean, shape = (a[self.usable] for a in (self.shift, self.mean_excess, self.shape))
        line = mean[:, None] + (shape / (1 - shape))[:, None] * (shift - shift[:, None])
        squares = np.triu((line - mean) ** 2, 1).sum(axis=1)
        distances = np.full(len(self.shift), np.nan)
        distances[np.flatnonzero(self.usable)[:-1]] = squares[:-1] / np.arange(len(shift))[:0:-1]
        return distances

    def best(self) -> int:
        """The best-marked local minimum of the distance; without one, the best test.

        The distance dwindles as the shifts run out, so its lowest value means nothing. A minimum
        is marked by the factor by which the distance rises before it falls any lower.
        """
        places = np.flatnonzero(self.usable)
        distances = self.distances()[places[:-1]]
        rises = np.ones(len(places))
        for place, distance in enumerate(distances):
            if place == 0 or distance < distances[place - 1]:
                later = distances[place:]
                rises[place] = later[np.cumsum(later < distance) == 0].max() / max(distance, 1e-300)
        return int(places[(rises if rises.max() > 1 else self.p_value[places]).argmax()])


def survival(excess: Array, scale: Array | float, shape: Array | float) -> Array:
    with np.errstate(divide="ignore"):  # beyond the end of a bounded tail
        return np.exp(-np.log1p(np.maximum(shape * np.maximum(excess, 0) / scale, -1)) / shape)


@dataclass(frozen=True)
class Tail:
    """The yearly maximum of droughts that arrive at random and are Pareto above a shift.

    Each parameter has an item for the estimate, then for its bootstrap. Below the shift the
    observed sizes stand in for a distribution.
    """

    shift: float
    #: Droughts a year: all of them, and those above the shift.
    total_rate: Array
    rate: Array
    scale: Array
    shape: Array
    observed: Array

    def first(self) -> "Tail":
        """The estimate without its bootstrap."""
        rows = self.total_rate[:1], self.rate[:1], self.scale[:1], self.shape[:1]
        return Tail(self.shift, *rows, self.observed)

    def _body(self) -> tuple[Array, Array]:
        """Sizes up to the shift, and the share of the small droughts that reach each."""
        small = np.sort(self.observed[self.observed <= self.shift])
        sizes = np.unique(np.append(small, self.shift))
        shares = 1 - np.searchsorted(small, sizes) / max(len(small), 1)
        shares[-1] = 0
        return sizes, shares

    def exceedance(self, x: Array) -> Array:
        small = (self.total_rate[0] - self.rate[0]) * np.interp(x, *self._body(), left=1)
        large = self.rate[0] * survival(x - self.shift, self.scale[0], self.shape[0])
        return -np.expm1(-small - large)

    def levels(self, exceedance: Array) -> Array:
        wanted = -np.log1p(-exceedance)
        total, rate, scale, shape = (
            a[:, None] for a in (self.total_rate, self.rate, self.scale, self.shape)
        )
        sizes, shares = self._body()
        share = (wanted - rate) / np.maximum(total - rate, 1e-12)
        small = np.interp(share, shares[::-1], sizes[::-1])
        large = self.shift + scale * special.boxcox(np.maximum(rate / wanted, 1), shape)
        return np.where(wanted > total, 0, np.where(wanted > rate, small, large))
