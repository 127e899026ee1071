"""Solves the kriging system of all the points at once."""

import threading
from collections.abc import Hashable
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import linalg
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from hydrogeo.contracts import Points, Surfaces
from hydrogeo.toolkit import kernel, note
from hydrogeo_kriging.variogram import (
    EXPONENTIAL,
    MATERN,
    MATERN_RANGE,
    MODELS,
    SPHERICAL,
    Sample,
    Variogram,
)

#: At a point itself the nugget is no longer unknown, and kriging returns the point's value.
SAME_PLACE = 1e-10
_LEAST_PIVOT = 1e-6
_STABILISING_NUGGET = 1e-6
#: Targets are taken in batches whose covariances stay in the processor's cache.
BATCH_BYTES = 400_000
_MOST_REMEMBERED = 100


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


def factorise(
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
    return factorise(xy, nuggets, replace(shape, nugget_share=share))


class _Variances(threading.local):
    """Each system's variances at a thread's latest targets.

    They take most of the work and do not depend on the values, and an atlas's durations often have
    the same gauges and the same shape of variogram.
    """

    def __init__(self) -> None:
        self._targets = np.empty(0), np.empty(0)
        self._found: dict[Hashable, np.ndarray] = {}

    def at(self, xy: np.ndarray, design: np.ndarray) -> dict[Hashable, np.ndarray]:
        if not all(map(np.array_equal, (xy, design), self._targets)):
            self._targets, self._found = (xy.copy(), design), {}
        return self._found


_variances = _Variances()


class GlobalKriging(Kriged):
    """Kriging from all the points, with a generalised least-squares trend and its variance.

    The system is solved once. All surfaces that share the variogram's shape are then one matrix
    product away from any set of targets.
    """

    def __init__(self, sample: Sample, shape: Variogram) -> None:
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
        # All that the variance depends on, but for the targets.
        places = np.column_stack([points.xy, sample.nuggets, trend.design(points)])
        self._system = self.shape, places.tobytes()

    def through(self, values: np.ndarray) -> "GlobalKriging":
        return GlobalKriging(self.sample.with_values(values), self.shape)

    def predict(self, targets: Points) -> tuple[np.ndarray, np.ndarray]:
        return self._apply(self._operator, targets)

    def predict_within(self, targets: Points, tolerance: float) -> tuple[np.ndarray, np.ndarray]:
        """In single precision, at twice the speed, when its rounding is within the tolerance."""
        dtype = np.float32 if self._single_precision_error < tolerance else np.float64
        return self._apply(self._operator.astype(dtype), targets)

    @cached_property
    def _single_precision_error(self) -> float:
        """Rounding follows the sizes of the terms in a sum, here at the points themselves."""
        surfaces, epsilon = len(self.sample.values), np.finfo(np.float32).eps
        correlations = self.shape.structured(cdist(self._xy, self._xy))
        known = np.vstack([correlations, np.abs(self.sample.trend.design(self.sample.points).T)])
        value_error = 2 * epsilon * (np.abs(self._operator[:surfaces]) @ known).max()
        variance_error = 2 * epsilon * np.abs(self._operator[surfaces:]).sum(axis=1).max()
        # Away from the points themselves, the variance is at least the nugget.
        least_deviation = np.sqrt(max(self.shape.nugget_share, 0.001))
        return max(value_error, np.sqrt(self.sills.max()) * variance_error / (2 * least_deviation))

    def _apply(self, operator: np.ndarray, targets: Points) -> tuple[np.ndarray, np.ndarray]:
        (surfaces, count), dtype = self.sample.values.shape, operator.dtype
        xy, design = self.shape.isotropic(targets.xy), self.sample.trend.design(targets).T
        remembered, key = _variances.at(targets.xy, design), (self._system, dtype)
        predictions = np.empty((surfaces, len(targets)), dtype)
        variance = remembered[key].copy() if key in remembered else np.empty(len(targets), dtype)
        step = max(BATCH_BYTES // count // dtype.itemsize, 256)
        for first in range(0, len(targets), step):
            batch = slice(first, first + step)
            known = np.empty((operator.shape[1], len(xy[batch])), dtype)
            known[count:] = design[:, batch]
            self._correlate(xy[batch], known[:count])
            np.matmul(operator[:surfaces], known, out=predictions[:, batch])
            if key not in remembered:
                rows = operator[surfaces:] @ known
                variance[batch] = 1 - _column_squares(rows[:count]) + _column_squares(rows[count:])
        if len(remembered) < _MOST_REMEMBERED:
            remembered[key] = variance.copy()
        if self.sample.exact:
            distances, point = KDTree(self._xy).query(xy, distance_upper_bound=SAME_PLACE)
            target = np.flatnonzero(np.isfinite(distances))
            predictions[:, target], variance[target] = self.sample.values[:, point[target]], 0
        deviations = np.sqrt(self.sills, dtype=dtype)
        return predictions, np.outer(deviations, np.sqrt(np.maximum(variance, 0)))

    def _correlate(self, xy: np.ndarray, out: np.ndarray) -> None:
        """Fill `out`, of shape (points, targets)."""
        shape = self.shape
        if out.dtype == np.float32:
            x, y = np.divide(xy.T, shape.range, order="C")
            _fill_correlations(self._xy / shape.range, x, y, MODELS.index(shape.model), out)
        else:
            out[:] = shape.structured(cdist(self._xy, xy))

    def leave_one_out(self) -> tuple[np.ndarray, np.ndarray]:
        """In closed form (Dubrule 1983): the trend is refitted, and the variogram is not."""
        precisions = np.where(self._precisions > 1e-10, self._precisions, np.nan)
        errors = np.sqrt(self.sills[:, None] / precisions)
        return self.sample.values - self._weights / precisions, errors


@kernel
def _fill_correlations(
    points: np.ndarray, x: np.ndarray, y: np.ndarray, model: int, out: np.ndarray
) -> None:
    """`Variogram.structured` in single precision, from coordinates in ranges."""
    one, cells = np.float32(1), range(len(x))
    for point in range(len(points)):
        east, north, row = points[point, 0], points[point, 1], out[point]
        # Short loops with no choices in them, which the compiler can vectorise.
        for cell in cells:
            across, along = np.float32(x[cell] - east), np.float32(y[cell] - north)
            row[cell] = np.sqrt(across * across + along * along)
        if model == SPHERICAL:
            for cell in cells:
                short = one - min(row[cell], one)
                row[cell] = short * short * (one + np.float32(0.5) * row[cell])
        elif model == EXPONENTIAL:
            for cell in cells:
                row[cell] = _decay(np.float32(3) * row[cell])
        elif model == MATERN:
            for cell in cells:
                reach = np.float32(MATERN_RANGE) * row[cell]
                row[cell] = (one + reach) * _decay(reach)
        else:
            for cell in cells:
                row[cell] = _decay(np.float32(7 / 4 * 7 / 4) * row[cell] * row[cell])


@kernel
def _decay(x: np.float32) -> np.float32:
    """exp(−x) for x ≥ 0, to single precision. numba's own is not vectorised."""
    # Far smaller results would be subnormal numbers, on which arithmetic crawls.
    x = min(x, np.float32(40))
    halvings = np.rint(x * np.float32(1 / np.log(2)))
    rest = halvings * np.float32(np.log(2)) - x
    # Padé's approximant to exp(rest), times a power of two that is written as a float's exponent.
    even = np.float32(120) + np.float32(12) * (rest * rest)
    odd = rest * (np.float32(60) + rest * rest)
    power = np.int32(np.float32(np.float32(2**23 + 127) - halvings).view(np.int32) << 23)
    return (even + odd) / (even - odd) * power.view(np.float32)


def _column_squares(matrix: np.ndarray) -> np.ndarray:
    return np.einsum("ij,ij->j", matrix, matrix)
