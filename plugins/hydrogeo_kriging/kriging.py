"""Ordinary and regression kriging, with a generalised least-squares trend and its variance.

The system is solved once. All surfaces that share the variogram's shape are then one matrix
product away from any set of targets.
"""

from dataclasses import replace

import numpy as np
from scipy import linalg
from scipy.spatial.distance import cdist

from hydrogeo.compute import kernel
from hydrogeo.contracts import Interpolator, Points, Surfaces, VariogramSettings
from hydrogeo.feedback import note
from hydrogeo_kriging.estimation import estimate_shape, fixed_sill
from hydrogeo_kriging.trend import Trend
from hydrogeo_kriging.variogram import Shape

#: Targets are taken in batches whose covariances stay in the processor's cache.
BATCH_BYTES = 400_000
_SAME_PLACE = 1e-10
_LEAST_PIVOT = 1e-6
_STABILISING_NUGGET = 1e-6


class Kriging(Interpolator):
    name = "kriging"

    def fit(self, points: Points, values: np.ndarray, settings: VariogramSettings) -> "Kriged":
        trend = Trend.of(points)
        xy = np.ascontiguousarray(points.xy, float)
        shape = estimate_shape(xy, trend.design(points), values, settings)
        if not np.ptp(values, axis=1).any():
            note("All values are equal, so the surface is that constant.")
        return Kriged(points, values, trend, shape, fixed_sill(settings, shape.nugget_share))


class Kriged(Surfaces):
    """Surfaces through `values`. Without a `sill`, each gets its own REML estimate."""

    def __init__(
        self,
        points: Points,
        values: np.ndarray,
        trend: Trend,
        shape: Shape,
        sill: np.ndarray | None,
    ) -> None:
        self.points, self.values, self.trend = points, values, trend
        self.shape, lower = _factorise(points.xy, shape)
        whiten = linalg.solve_triangular(lower, np.eye(len(points)), lower=True)
        basis, triangle = np.linalg.qr(whiten @ trend.design(points))
        means = values.mean(axis=1)
        white = whiten @ (values.T - means)
        residuals = white - basis @ (basis.T @ white)
        self._weights = (whiten.T @ residuals).T
        coefficients = linalg.solve_triangular(triangle, basis.T @ white).T
        coefficients[:, 0] += means
        own_sills = (residuals**2).sum(axis=0) / (len(points) - len(triangle))
        self.sills = own_sills if sill is None else np.full(len(values), sill)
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

    def predict(self, targets: Points) -> tuple[np.ndarray, np.ndarray]:
        return self._apply(self._operator, targets)

    def predict_within(self, targets: Points, tolerance: float) -> tuple[np.ndarray, np.ndarray]:
        """In single precision, at twice the speed, when its rounding is within the tolerance."""
        surfaces, epsilon = len(self.values), np.finfo(np.float32).eps
        value_error = epsilon * np.abs(self._operator[:surfaces]).sum(axis=1).max()
        variance_error = 2 * epsilon * np.abs(self._operator[surfaces:]).sum(axis=1).max()
        # Away from the points themselves, the variance is at least the nugget.
        least_deviation = np.sqrt(max(self.shape.nugget_share, 0.001))
        spread_error = np.sqrt(self.sills.max()) * variance_error / (2 * least_deviation)
        precise_enough = max(value_error, spread_error) < tolerance
        return self._apply(self._operator.astype("f4" if precise_enough else "f8"), targets)

    def _apply(self, operator: np.ndarray, targets: Points) -> tuple[np.ndarray, np.ndarray]:
        (surfaces, count), dtype = self.values.shape, operator.dtype
        predictions, variance = (
            np.empty((surfaces, len(targets)), dtype),
            np.empty(len(targets), dtype),
        )
        design, step = (
            self.trend.design(targets).T,
            max(BATCH_BYTES // count // dtype.itemsize, 256),
        )
        for first in range(0, len(targets), step):
            batch = slice(first, first + step)
            distances, coincident = _distances(self.points.xy, targets.xy[batch], dtype)
            known = np.vstack([self.shape.structured(distances), design[:, batch]], dtype=dtype)
            rows = operator @ known
            predictions[:, batch] = rows[:surfaces]
            explained, added = rows[surfaces : surfaces + count], rows[surfaces + count :]
            variance[batch] = 1 - _column_squares(explained) + _column_squares(added)
            if coincident:  # the nugget is small-scale variation, so kriging is exact at the points
                point, target = np.nonzero(distances < _SAME_PLACE)
                predictions[:, first + target], variance[first + target] = self.values[:, point], 0
        deviations = np.sqrt(self.sills, dtype=dtype)
        return predictions, np.outer(deviations, np.sqrt(np.maximum(variance, 0)))

    def leave_one_out(self) -> tuple[np.ndarray, np.ndarray]:
        """In closed form (Dubrule 1983): the trend is refitted, and the variogram is not."""
        precisions = np.where(self._precisions > 1e-10, self._precisions, np.nan)
        return self.values - self._weights / precisions, np.sqrt(self.sills[:, None] / precisions)

    def describe(self) -> list[dict[str, float | str]]:
        return [
            {
                "variogram": self.shape.model,
                "partial_sill": sill * (1 - self.shape.nugget_share),
                "range": self.shape.range,
                "nugget": sill * self.shape.nugget_share,
                "trend": " + ".join(self.trend.scaling) or "constant",
            }
            for sill in self.sills
        ]


def _distances(points: np.ndarray, targets: np.ndarray, dtype: np.dtype) -> tuple[np.ndarray, bool]:
    """Shape (points, targets), and whether any target stands on a point."""
    if dtype == np.float32:
        distances = np.empty((len(points), len(targets)), dtype)
        _fill_distances(points, *np.ascontiguousarray(targets.T), distances)
    else:
        distances = cdist(points, targets)
    return distances, distances.min() < _SAME_PLACE


@kernel
def _fill_distances(points: np.ndarray, x: np.ndarray, y: np.ndarray, out: np.ndarray) -> None:
    for point in range(len(points)):
        east, north = points[point, 0], points[point, 1]
        for target in range(len(x)):
            across, along = np.float32(x[target] - east), np.float32(y[target] - north)
            out[point, target] = np.sqrt(across * across + along * along)


def _column_squares(matrix: np.ndarray) -> np.ndarray:
    return np.einsum("ij,ij->j", matrix, matrix)


def _factorise(xy: np.ndarray, shape: Shape) -> tuple[Shape, np.ndarray]:
    """The Cholesky factor of the correlations, adding a trace of nugget if they are singular."""
    correlations = (1 - shape.nugget_share) * shape.structured(cdist(xy, xy))
    np.fill_diagonal(correlations, 1)
    try:
        lower = linalg.cholesky(correlations, lower=True)
        if lower.diagonal().min() > _LEAST_PIVOT:
            return shape, lower
    except linalg.LinAlgError:
        pass
    note("The variogram made the kriging system singular, so a trace of nugget was added.")
    return _factorise(xy, replace(shape, nugget_share=shape.nugget_share + _STABILISING_NUGGET))
