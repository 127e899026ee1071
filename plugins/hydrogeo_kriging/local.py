"""Kriging in a moving neighbourhood, for networks too large for one system.

The trend is global, and its residuals are kriged from each target's nearest points. A result
depends only on where the target is, so chunks join without seams.
"""

import numpy as np
from scipy import linalg
from scipy.spatial import KDTree

from hydrogeo.contracts import Points
from hydrogeo.toolkit import kernel
from hydrogeo_kriging.model import SAME_PLACE, Kriged, factorise
from hydrogeo_kriging.sample import Sample, compact_blocks
from hydrogeo_kriging.variogram import MATERN_RANGE, MODELS, Shape

_BATCH_WEIGHTS = 200_000
_SPHERICAL, _EXPONENTIAL, _MATERN = map(MODELS.index, ("spherical", "exponential", "matern"))


class LocalKriging(Kriged):
    def __init__(self, sample: Sample, shape: Shape, neighbours: int) -> None:
        self.sample, self.neighbours = sample, neighbours
        points, design = sample.points, sample.trend.design(sample.points)
        # Generalised least squares, neglecting the correlation between blocks.
        whitened = []
        for block in compact_blocks(points.xy):
            shape, lower = factorise(points.xy[block], sample.nuggets[block], shape)
            both = np.hstack([design[block], sample.values[:, block].T])
            whitened.append(linalg.solve_triangular(lower, both, lower=True))
        white_design, white_values = np.hsplit(np.vstack(whitened), [design.shape[1]])
        self._trend_covariance = linalg.inv(white_design.T @ white_design)
        self._coefficients = self._trend_covariance @ white_design.T @ white_values
        squares = ((white_values - white_design @ self._coefficients) ** 2).sum(axis=0)
        self.shape = shape
        self.sills = sample.sills(squares, len(points) - design.shape[1], shape.nugget_share)
        self._known = np.hstack([design, sample.values.T - design @ self._coefficients])
        self._tree = KDTree(shape.isotropic(points.xy))

    def through(self, values: np.ndarray) -> "LocalKriging":
        return LocalKriging(self.sample.with_values(values), self.shape, self.neighbours)

    def predict(self, targets: Points) -> tuple[np.ndarray, np.ndarray]:
        return self._krige(targets, without_own=False)

    def leave_one_out(self) -> tuple[np.ndarray, np.ndarray]:
        """The variogram and the trend are not refitted."""
        return self._krige(self.sample.points, without_own=True)

    def _krige(self, targets: Points, without_own: bool) -> tuple[np.ndarray, np.ndarray]:
        shape, sample = self.shape, self.sample
        xy, design = shape.isotropic(targets.xy), sample.trend.design(targets)
        sums, variance = np.zeros((len(xy), self._known.shape[1])), np.empty(len(xy))
        ranks = np.arange(1, self.neighbours + 1) + without_own
        step = _BATCH_WEIGHTS // self.neighbours
        for first in range(0, len(xy), step):
            batch = slice(first, first + step)
            distances, nearest = self._tree.query(xy[batch], ranks)
            covariances = (1 - shape.nugget_share) * shape.structured(distances)
            if sample.exact:
                covariances[distances < SAME_PLACE] = 1
            _weigh(
                self._tree.data / shape.range,
                MODELS.index(shape.model),
                1 - shape.nugget_share,
                shape.nugget_share * sample.nuggets,
                nearest,
                covariances,
                self._known,
                sums[batch],
                variance[batch],
            )
        near_design, residuals = np.hsplit(sums, [design.shape[1]])
        gap = design - near_design
        variance += np.einsum("ti,ij,tj->t", gap, self._trend_covariance, gap)
        if without_own:
            variance += shape.nugget_share * (sample.nuggets - 1)
        predictions = (design @ self._coefficients + residuals).T
        return predictions, np.outer(np.sqrt(self.sills), np.sqrt(np.maximum(variance, 0)))


@kernel
def _correlation(model: int, reach: float) -> float:
    """`Shape.structured`, for one distance in ranges."""
    if model == _SPHERICAL:
        return (1 - min(reach, 1)) ** 2 * (1 + 0.5 * reach)
    if model == _EXPONENTIAL:
        return np.exp(-3 * reach)
    if model == _MATERN:
        return (1 + MATERN_RANGE * reach) * np.exp(-MATERN_RANGE * reach)
    return np.exp(-((7 / 4 * reach) ** 2))


@kernel
def _weigh(
    xy: np.ndarray,
    model: int,
    partial: float,
    nuggets: np.ndarray,
    nearest: np.ndarray,
    covariances: np.ndarray,
    known: np.ndarray,
    sums: np.ndarray,
    variance: np.ndarray,
) -> None:
    """Ordinary kriging at each target: adds the weighted rows of `known` to `sums`."""
    size = nearest.shape[1]
    # Two more rows, the target's covariances and ones, are whitened along with the factor.
    lower, weights = np.empty((size + 2, size)), np.empty(size)
    for target in range(len(nearest)):
        near = nearest[target]
        lower[size], lower[size + 1] = covariances[target], 1
        for row in range(size):
            for column in range(row):
                east, north = (
                    xy[near[row], 0] - xy[near[column], 0],
                    xy[near[row], 1] - xy[near[column], 1],
                )
                lower[row, column] = partial * _correlation(model, np.sqrt(east**2 + north**2))
            lower[row, row] = partial + nuggets[near[row]]
        for row in range(size + 2):
            for column in range(min(row + 1, size)):
                rest = lower[row, column]
                for inner in range(column):
                    rest -= lower[row, inner] * lower[column, inner]
                if row == column:
                    lower[row, row] = np.sqrt(max(rest, 1e-12))
                else:
                    lower[row, column] = rest / lower[column, column]
        white, ones = lower[size], lower[size + 1]
        shortfall, precision = 1 - (white * ones).sum(), (ones * ones).sum()
        variance[target] = 1 - (white * white).sum() + shortfall**2 / precision
        for row in range(size - 1, -1, -1):
            rest = white[row] + ones[row] * shortfall / precision
            for later in range(row + 1, size):
                rest -= lower[later, row] * weights[later]
            weights[row] = rest / lower[row, row]
            for column in range(known.shape[1]):
                sums[target, column] += weights[row] * known[near[row], column]
