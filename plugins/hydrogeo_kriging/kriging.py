"""Solves the kriging system, from all the points or in a moving neighbourhood."""

from dataclasses import replace

import numpy as np
from scipy import linalg
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from hydrogeo.contracts import Points, Surfaces
from hydrogeo.toolkit import kernel, note
from hydrogeo_kriging.reml import compact_blocks
from hydrogeo_kriging.variogram import MATERN_RANGE, MODELS, Sample, Variogram

#: At a point itself the nugget is no longer unknown, and kriging returns the point's value.
SAME_PLACE = 1e-10
_LEAST_PIVOT = 1e-6
_STABILISING_NUGGET = 1e-6
#: Targets are taken in batches whose covariances stay in the processor's cache.
BATCH_BYTES = 400_000
_BATCH_WEIGHTS = 200_000
_SPHERICAL, _EXPONENTIAL, _MATERN = map(MODELS.index, ("spherical", "exponential", "matern"))


class Kriged(Surfaces):
    """What global and local kriging share."""

    sample: Sample
    shape: Variogram
    #: Each surface's total sill.
    sills: np.ndarray

    def describe(self) -> list[dict[str, float | str]]:
        shape = self.shape
        return [
            {
                "variogram": shape.model,
                "partial_sill": sill * (1 - shape.nugget_share),
                "range": shape.range,
                "nugget": sill * shape.nugget_share,
                "anisotropy_ratio": shape.ratio,
                "anisotropy_angle": shape.angle,
                "trend": " + ".join(self.sample.trend.scaling) or "constant",
            }
            for sill in self.sills
        ]


def _factorise(
    xy: np.ndarray, nuggets: np.ndarray, shape: Variogram
) -> tuple[Variogram, np.ndarray]:
    """The Cholesky factor of the covariances, adding a trace of nugget if they are singular."""
    try:
        lower = linalg.cholesky(shape.covariances(xy, nuggets), lower=True)
        if lower.diagonal().min() > _LEAST_PIVOT:
            return shape, lower
    except linalg.LinAlgError:
        pass
    note("The variogram made the kriging system singular, so a trace of nugget was added.")
    share = max(10 * shape.nugget_share, _STABILISING_NUGGET)
    return _factorise(xy, nuggets, replace(shape, nugget_share=share))


class GlobalKriging(Kriged):
    """Kriging from all the points, with a generalised least-squares trend and its variance.

    The system is solved once. All surfaces that share the variogram's shape are then one matrix
    product away from any set of targets.
    """

    def __init__(self, sample: Sample, shape: Variogram) -> None:
        points, values, trend = sample.points, sample.values, sample.trend
        self.sample = sample
        self.shape, lower = _factorise(points.xy, sample.nuggets, shape)
        self._xy = shape.isotropic(points.xy)
        whiten = linalg.solve_triangular(lower, np.eye(len(points)), lower=True)
        basis, triangle = np.linalg.qr(whiten @ trend.design(points))
        means = values.mean(axis=1)
        white = whiten @ (values.T - means)
        residuals = white - basis @ (basis.T @ white)
        self._weights = (whiten.T @ residuals).T
        coefficients = linalg.solve_triangular(triangle, basis.T @ white).T
        coefficients[:, 0] += means
        freedom = len(points) - len(triangle)
        self.sills = sample.sills((residuals**2).sum(axis=0), freedom, shape.nugget_share)
        trend_rows = basis.T @ whiten
        self._precisions = (whiten**2).sum(axis=0) - (trend_rows**2).sum(axis=0)
        # Applied to a target's covariances and covariates, the rows give: the predictions,
        # the variance that the points explain, and the variance that the trend adds.
        self._operator = np.block(
            [
                [self._weights, coefficients],
                [whiten, np.zeros((len(points), len(triangle)))],
                [-trend_rows, linalg.inv(triangle).T],
            ]
        )
        self._operator[:, : len(points)] *= 1 - self.shape.nugget_share

    def through(self, values: np.ndarray) -> "GlobalKriging":
        return GlobalKriging(self.sample.with_values(values), self.shape)

    def predict(self, targets: Points) -> tuple[np.ndarray, np.ndarray]:
        return self._apply(self._operator, targets)

    def predict_within(self, targets: Points, tolerance: float) -> tuple[np.ndarray, np.ndarray]:
        """In single precision, at twice the speed, when its rounding is within the tolerance."""
        surfaces, epsilon = len(self.sample.values), np.finfo(np.float32).eps
        value_error = epsilon * np.abs(self._operator[:surfaces]).sum(axis=1).max()
        variance_error = 2 * epsilon * np.abs(self._operator[surfaces:]).sum(axis=1).max()
        # Away from the points themselves, the variance is at least the nugget.
        least_deviation = np.sqrt(max(self.shape.nugget_share, 0.001))
        spread_error = np.sqrt(self.sills.max()) * variance_error / (2 * least_deviation)
        precise_enough = max(value_error, spread_error) < tolerance
        return self._apply(self._operator.astype("f4" if precise_enough else "f8"), targets)

    def _apply(self, operator: np.ndarray, targets: Points) -> tuple[np.ndarray, np.ndarray]:
        (surfaces, count), dtype = self.sample.values.shape, operator.dtype
        predictions = np.empty((surfaces, len(targets)), dtype)
        variance, design = np.empty(len(targets), dtype), self.sample.trend.design(targets).T
        step = max(BATCH_BYTES // count // dtype.itemsize, 256)
        xy = self.shape.isotropic(targets.xy)
        for first in range(0, len(targets), step):
            batch = slice(first, first + step)
            distances, coincident = _distances(self._xy, xy[batch], dtype)
            known = np.vstack([self.shape.structured(distances), design[:, batch]], dtype=dtype)
            rows = operator @ known
            predictions[:, batch] = rows[:surfaces]
            explained, added = rows[surfaces : surfaces + count], rows[surfaces + count :]
            variance[batch] = 1 - _column_squares(explained) + _column_squares(added)
            if coincident and self.sample.exact:
                point, target = np.nonzero(distances < SAME_PLACE)
                predictions[:, first + target] = self.sample.values[:, point]
                variance[first + target] = 0
        deviations = np.sqrt(self.sills, dtype=dtype)
        return predictions, np.outer(deviations, np.sqrt(np.maximum(variance, 0)))

    def leave_one_out(self) -> tuple[np.ndarray, np.ndarray]:
        """In closed form (Dubrule 1983): the trend is refitted, and the variogram is not."""
        precisions = np.where(self._precisions > 1e-10, self._precisions, np.nan)
        errors = np.sqrt(self.sills[:, None] / precisions)
        return self.sample.values - self._weights / precisions, errors


def _distances(points: np.ndarray, targets: np.ndarray, dtype: np.dtype) -> tuple[np.ndarray, bool]:
    """Shape (points, targets), and whether any target stands on a point."""
    if dtype == np.float32:
        distances = np.empty((len(points), len(targets)), dtype)
        _fill_distances(points, targets[:, 0].copy(), targets[:, 1].copy(), distances)
    else:
        distances = cdist(points, targets)
    return distances, distances.min() < SAME_PLACE


@kernel
def _fill_distances(points: np.ndarray, x: np.ndarray, y: np.ndarray, out: np.ndarray) -> None:
    for point in range(len(points)):
        east, north = points[point, 0], points[point, 1]
        for target in range(len(x)):
            across, along = np.float32(x[target] - east), np.float32(y[target] - north)
            out[point, target] = np.sqrt(across * across + along * along)


def _column_squares(matrix: np.ndarray) -> np.ndarray:
    return np.einsum("ij,ij->j", matrix, matrix)


class LocalKriging(Kriged):
    """Kriging in a moving neighbourhood, for networks too large for one system.

    The trend is global, and its residuals are kriged from each target's nearest points. A result
    depends only on where the target is, so chunks join without seams.
    """

    def __init__(self, sample: Sample, shape: Variogram, neighbours: int) -> None:
        self.sample, self.neighbours = sample, neighbours
        points, design = sample.points, sample.trend.design(sample.points)
        # Generalised least squares, neglecting the correlation between blocks.
        whitened = []
        for block in compact_blocks(points.xy):
            shape, lower = _factorise(points.xy[block], sample.nuggets[block], shape)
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
    """`Variogram.structured`, for one distance in ranges."""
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
                east = xy[near[row], 0] - xy[near[column], 0]
                north = xy[near[row], 1] - xy[near[column], 1]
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
