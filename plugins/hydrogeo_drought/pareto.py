"""The generalised Pareto distribution above a shift, and the scan that chooses the shift.

`shape` is scipy's `c`: above zero is a heavy tail. Jakubowski's κ is −shape, and his α is 1/scale.
A scan makes hundreds of fits to samples of different lengths, so it is compiled.
"""

from dataclasses import dataclass

import numpy as np
from numpy import ndarray as Array
from scipy import special

from hydrogeo.hydrology import chi_square, fit_pareto
from hydrogeo.toolkit import kernel
from hydrogeo_drought.hypothesis_tests import LEAST_EVENTS, MOST_CLASSES, classes

#: Beyond ±0.5 the likelihood is irregular, or the variance infinite (Smith 1985).
SHAPE_LIMIT = 0.5


@kernel
def fit_rows(samples: Array, shift: float) -> Array:
    """For each row: the share of it above the shift, and the scale and shape there."""
    fits = np.empty((3, len(samples)))
    for row in range(len(samples)):
        excess = samples[row][samples[row] > shift] - shift
        fits[0, row] = len(excess) / samples.shape[1]
        fits[1, row], fits[2, row] = fit_pareto(excess)
    return fits


@kernel
def _fit_shifts(ordered: Array, shifts: Array) -> tuple[Array, Array]:
    """Events, scale and shape above each shift; and the observed and expected counts by class."""
    found, counts = np.empty((3, len(shifts))), np.full((2, len(shifts), MOST_CLASSES), np.nan)
    for place, shift in enumerate(shifts):
        excess = ordered[ordered > shift] - shift
        scale, shape = fit_pareto(excess)
        edges, observed = classes(excess)
        beyond = np.zeros(len(observed) + 1)
        beyond[0] = 1
        beyond[1:-1] = np.maximum(1 + shape * edges / scale, 0) ** (-1 / shape)
        found[0, place], found[1, place], found[2, place] = len(excess), scale, shape
        counts[0, place, : len(observed)] = observed
        counts[1, place, : len(observed)] = len(excess) * (beyond[:-1] - beyond[1:])
    return found, counts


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

        A shift that the user gave is usable even if it fails the test. The model is then rejected.
        """
        ordered = np.sort(values)
        shifts = np.unique(ordered) if only is None else np.array([float(only)])
        shifts = shifts[len(values) - np.searchsorted(ordered, shifts, "right") >= LEAST_EVENTS]
        (events, scale, shape), (observed, expected) = _fit_shifts(ordered, shifts)
        p_value = chi_square(observed, expected, 2)[1]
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
