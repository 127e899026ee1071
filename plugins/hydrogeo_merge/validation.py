"""Fits what holds for every step, and scores each method at left-out gauges."""

from dataclasses import dataclass, replace
from functools import partial
from itertools import product

import numpy as np
import pandas as pd
from scipy.optimize import nnls
from scipy.special import stdtrit

from hydrogeo.toolkit import for_each
from hydrogeo_merge.kriging import Variogram
from hydrogeo_merge.methods import KRIGED, Network, Steps

#: The variograms that are tried: ranges in the network's usual spacings, and shares of nugget.
RANGES, NUGGET_SHARES = (3, 10, 30, 100), (0.002, 0.02, 0.08, 0.25)
#: Fitted freely to a few dozen gauges, a variogram predicts new places worse than a fixed one.
#: So this one is kept, unless another is better with this confidence.
USUAL, CONFIDENCE = (30, 0.08), 0.975
MOST_FITTED_STEPS, MOST_FITTED_GAUGES = 150, 150
LEAST_REACH_M = 50_000
#: A method with less weight than this is not worth its time in the blend.
LEAST_WEIGHT = 0.02
#: Over the number of gauges, this penalty shares the weight among methods that score alike.
RIDGE = 2
_VALUES_A_BLOCK, _LEAST_STEPS_A_BLOCK = 200_000, 256
_PAIRS_A_CLASS, _MOST_CLASSES, _MOST_EXTRAPOLATED = 10, 30, 3


def spacings(distances: np.ndarray) -> np.ndarray:
    """From each gauge to its nearest neighbour."""
    return np.partition(distances, 1, axis=1)[:, 1]


def estimated_reach(distances: np.ndarray, rain: np.ndarray, grid: np.ndarray) -> float:
    """The distance up to which another gauge tells a gauge's rain better than its own cell does.

    It is never less than the distances that leaving out gauges has tested.
    """
    least = max(LEAST_REACH_M, 2 * float(np.quantile(spacings(distances), 0.9)))
    gaps, misses, counts = np.zeros((3, *distances.shape))
    for steps in _blocks(rain):
        known, own = ~np.isnan(rain[steps]), np.nan_to_num(rain[steps]).astype(float)
        errors = np.nan_to_num(own - grid[steps]) ** 2
        paired, known = (known & ~np.isnan(grid[steps])).astype(float), known.astype(float)
        gaps += (paired * own**2).T @ known - 2 * (paired * own).T @ own + paired.T @ own**2
        misses += (paired * errors).T @ known
        counts += paired.T @ known
    pairs = (counts > 0) & (distances > 0)
    table = np.column_stack([own[pairs] for own in (distances, gaps, misses)])
    table = table[np.argsort(table[:, 0], kind="stable")]
    classes = int(np.clip(len(table) // (2 * _PAIRS_A_CLASS), 1, _MOST_CLASSES))
    reach = 0.0
    for own in np.array_split(table, classes):
        apart, gap, miss = own.mean(axis=0)
        if gap >= miss:
            return max(least, reach)
        reach = float(apart)
    # Even the farthest gauges are better. A variogram of rain rises no faster than a line.
    return max(least, reach * float(miss / max(gap, miss / _MOST_EXTRAPOLATED)))


def with_variograms(network: Network, rain: np.ndarray, grid: np.ndarray) -> Network:
    """Each kriged method gets a variogram, by left-out gauges in the steps that vary most."""
    spacing = float(np.median(spacings(network.distances)))
    shapes = dict.fromkeys([USUAL, *product(RANGES, NUGGET_SHARES)])
    trials = [Variogram(spacing * length, share) for length, share in shapes]
    # Neighbours, since thinning a large network would hide the distances that matter.
    paired = (~np.isnan(rain) & ~np.isnan(grid)).sum(axis=0)
    usual = np.flatnonzero(paired >= np.median(paired))
    middle = usual[network.distances[usual].sum(axis=1).argmin()]
    gauges = np.sort(np.argsort(network.distances[middle], kind="stable")[:MOST_FITTED_GAUGES])
    spread = np.ma.masked_invalid(rain[:, gauges]).var(axis=1).filled(0)
    steps = np.sort(np.argsort(-spread, kind="stable")[:MOST_FITTED_STEPS])
    heights = None if network.heights is None else network.heights[gauges]
    part = replace(
        network, xyz=network.xyz[gauges], heights=heights, totals=network.totals[:, gauges]
    )
    methods = [name for name in network.methods if name in KRIGED]
    sample = np.ix_(steps, gauges)
    trial = partial(_squared_errors, part, methods, rain[sample], grid[sample])
    errors = np.array(for_each("Fitting variograms", trial, trials))
    best = {method: trials[_clearly_best(errors[:, n])] for n, method in enumerate(methods)}
    return replace(network, variograms=best)


def _clearly_best(errors: np.ndarray) -> int:
    """Of (trials, gauges): the best trial if a paired t-test prefers it to the first, or else 0."""
    best, count = int(errors.sum(axis=1).argmin()), errors.shape[1]
    gains = errors[0] - errors[best]
    margin = stdtrit(count - 1, CONFIDENCE) * gains.std(ddof=1) / np.sqrt(count)
    return best if gains.mean() > margin + 1e-9 * errors[0].mean() else 0


def _squared_errors(
    network: Network, methods: list[str], rain: np.ndarray, grid: np.ndarray, variogram: Variogram
) -> list[np.ndarray]:
    network = replace(network, variograms=dict.fromkeys(methods, variogram))
    found = Steps(network, rain, grid).left_out(methods)
    return [np.nansum((found[method] - rain) ** 2, axis=0) for method in methods]


@dataclass(frozen=True, eq=False)
class Validation:
    """Every method is scored on the same cases: a gauge, its cell and another gauge have values."""

    methods: list[str]
    #: For each gauge, the sums of products of: each method's error, the gauge's rain, and one.
    moments: np.ndarray
    #: Of the steps in which the grid has rain and all other gauges are dry: the squared errors
    #: of saying dry and of believing the grid, and the number of them in which it did rain.
    lone_showers: np.ndarray

    @classmethod
    def of(cls, network: Network, rain: np.ndarray, grid: np.ndarray) -> "Validation":
        blocks = [(rain[steps], grid[steps]) for steps in _blocks(rain)]
        found = for_each("Validating", partial(_sums, network), blocks)
        moments, showers = (np.sum(own, axis=0) for own in zip(*found, strict=True))
        return cls(network.methods, moments, showers)

    @property
    def cases(self) -> np.ndarray:
        return self.moments[:, -1, -1]

    def mix(self, method: str) -> dict[str, float]:
        """The methods that make up this one, and their weights."""
        if method != "blend":
            return {method: 1.0}
        weights = self._blend(self.moments.sum(axis=0))
        return {name: float(w) for name, w in zip(self.methods, weights, strict=True) if w}

    def _blend(self, moments: np.ndarray) -> np.ndarray:
        """Stacking (Breiman 1996): the weights, positive and summing to one, with least error."""
        # The raw grid is left out, since it would put rain back into dry steps.
        members = np.flatnonzero(np.array(self.methods) != "grid")
        ridge = RIDGE / (self.cases > 0).sum()
        while True:
            squares = moments[np.ix_(members, members)]
            values, vectors = np.linalg.eigh(squares / (squares.diagonal().min() + 1e-9))
            root = np.sqrt(values.clip(0) + ridge)[:, None] * vectors.T
            # The error is homogeneous, so a soft constraint on the sum finds the right direction.
            system = np.vstack([root, np.ones(len(members))])
            found = nnls(system, np.eye(len(system))[-1], maxiter=1000)[0]
            kept = found >= LEAST_WEIGHT * found.sum()
            if kept.all():
                return np.bincount(members, found / found.sum(), len(self.methods))
            members = members[kept]

    def gauge_sums(self, method: str) -> np.ndarray:
        """For each gauge, the sums of products of this method's error, the rain, and one."""
        count, total = len(self.methods), self.moments.sum(axis=0)
        pick = np.zeros((len(self.moments), 3, count + 2))
        pick[:, 1:, count:] = np.eye(2)
        if method == "blend":  # its weights must not have seen the gauge either
            pick[:, 0, :count] = [self._blend(total - own) for own in self.moments]
        else:
            pick[:, 0, self.methods.index(method)] = 1
        return pick @ self.moments @ pick.transpose(0, 2, 1)


def scores(sums: np.ndarray) -> pd.DataFrame:
    """A row for each of the matrices that `gauge_sums` gives."""
    cases = sums[:, 2, 2]
    means = sums / np.where(cases > 0, cases, np.nan)[:, None, None]
    bias, rain = means[:, 0, 2], means[:, 1, 2]
    variance, shared = means[:, 1, 1] - rain**2, means[:, 0, 1] - bias * rain
    spread = variance * (variance + 2 * shared + means[:, 0, 0] - bias**2)
    return pd.DataFrame(
        {
            "rmse_mm": np.sqrt(np.maximum(means[:, 0, 0], 0)),
            "bias_mm": bias,
            "correlation": (variance + shared) / np.sqrt(np.where(spread > 1e-12, spread, np.nan)),
            "gauge_mean_mm": rain,
            "cases": cases.round().astype(int),
        }
    )


def _blocks(rain: np.ndarray) -> list[slice]:
    size = max(_VALUES_A_BLOCK // rain.shape[1], _LEAST_STEPS_A_BLOCK)
    return [slice(first, first + size) for first in range(0, len(rain), size)]


def _sums(network: Network, block: tuple[np.ndarray, np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    steps = Steps(network, *block)
    rain, grid = steps.rain, steps.grid
    scored = steps.paired & (steps.reporting.sum(axis=1, keepdims=True) > 1)
    errors = [found - rain for found in steps.left_out(network.methods).values()]
    terms = np.where(scored, [*errors, rain, np.ones(rain.shape)], 0).transpose(2, 0, 1)
    terms = np.ascontiguousarray(terms)
    wet = rain > 0
    lone = scored & (wet.sum(axis=1, keepdims=True) == wet) & (grid > 0)
    showers = [(rain[lone] ** 2).sum(), ((rain - grid)[lone] ** 2).sum(), wet[lone].sum()]
    return terms @ terms.transpose(0, 2, 1), np.array(showers)
