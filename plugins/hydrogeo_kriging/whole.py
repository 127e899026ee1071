"""Kriging from all the points, with a generalised least-squares trend and its variance.

The system is solved once. All surfaces that share the variogram's shape are then one matrix
product away from any set of targets.
"""

import numpy as np
from scipy import linalg
from scipy.spatial.distance import cdist

from hydrogeo.contracts import Points
from hydrogeo.toolkit import kernel
from hydrogeo_kriging.model import SAME_PLACE, Kriged, factorise
from hydrogeo_kriging.sample import Sample
from hydrogeo_kriging.variogram import Shape

#: Targets are taken in batches whose covariances stay in the processor's cache.
BATCH_BYTES = 400_000


class GlobalKriging(Kriged):
    """Surfaces that draw on every point."""

    def __init__(self, sample: Sample, shape: Shape) -> None:
        points, values, trend = sample.points, sample.values, sample.trend
        self.sample = sample
        self.shape, lower = factorise(points.xy, sample.nuggets, shape)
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
        predictions, variance = (
            np.empty((surfaces, len(targets)), dtype),
            np.empty(len(targets), dtype),
        )
        design, step = (
            self.sample.trend.design(targets).T,
            max(BATCH_BYTES // count // dtype.itemsize, 256),
        )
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
                predictions[:, first + target], variance[first + target] = (
                    self.sample.values[:, point],
                    0,
                )
        deviations = np.sqrt(self.sills, dtype=dtype)
        return predictions, np.outer(deviations, np.sqrt(np.maximum(variance, 0)))

    def leave_one_out(self) -> tuple[np.ndarray, np.ndarray]:
        """In closed form (Dubrule 1983): the trend is refitted, and the variogram is not."""
        precisions = np.where(self._precisions > 1e-10, self._precisions, np.nan)
        return self.sample.values - self._weights / precisions, np.sqrt(
            self.sills[:, None] / precisions
        )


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
