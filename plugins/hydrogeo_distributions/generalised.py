"""The generalised extreme-value and Pareto families. A shape above zero is a heavy tail.

They are not among PMAXTP's five, so they compete only when named in `--families`.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy import ndarray as Array
from scipy import special

from hydrogeo.contracts import Distribution
from hydrogeo.hydrology import GEV, GPD, sample_lmoments

#: Below this the likelihood is irregular, and below −1 it has no maximum.
LEAST_SHAPE = -0.5


def _log_tail(reduced: Array, shape: Array) -> Array:
    """ln(1 + shape·reduced) / shape, which is infinite beyond the end of the support."""
    shape = np.where(np.abs(shape) < 1e-12, 1e-12, shape)
    return special.log1p(np.maximum(shape * reduced, -1)) / shape


class Gev(Distribution):
    name = "gev"
    parameter_names = ("location", "scale", "shape")
    lower_bound = "none"
    contestant = False

    def fit(self, values: Array, bound: Any) -> Sequence[Any]:
        from scipy.optimize import minimize

        mean, spread = sample_lmoments(values, 2)
        standard = (values - mean) / spread
        found = minimize(
            lambda p: -self.log_pdf(standard, 0, p).sum(),
            [*GEV.unit(0.01), 0.01],
            method="Nelder-Mead",
            bounds=[(None, None), (1e-6, None), (LEAST_SHAPE, 0.99)],
            options={"xatol": 1e-6, "fatol": 1e-8, "maxfev": 3000},
        )
        if not found.success:
            raise ArithmeticError("the GEV fit did not converge")
        return mean + spread * found.x[0], spread * found.x[1], found.x[2]

    def cdf(self, x: Array, bound: Any, parameters: Sequence[Any]) -> Array:
        location, scale, shape = parameters
        return np.exp(-np.exp(-np.maximum(_log_tail((x - location) / scale, shape), -700)))

    def quantile(self, p: Array, bound: Any, parameters: Sequence[Any]) -> Array:
        location, scale, shape = parameters
        return location + scale * GEV.variate(1 - p, shape)

    def log_pdf(self, x: Array, bound: Any, parameters: Sequence[Any]) -> Array:
        location, scale, shape = parameters
        tail = _log_tail((x - location) / scale, shape)
        inside = np.clip(tail, -700, 700)
        density = -np.log(scale) - (1 + shape) * inside - np.exp(-inside)
        return np.where(np.isfinite(tail), density, -np.inf)


class GevByLMoments(Gev):
    name = "gev-lmom"

    def fit(self, values: Array, bound: Any) -> Sequence[Any]:
        mean, spread, third = sample_lmoments(values, 3)
        shape = GEV.shape(third / spread)
        location, scale = GEV.unit(shape)
        return mean + spread * location, spread * scale, shape


class Gpd(Distribution):
    """The excess over the bound is generalised Pareto."""

    name = "gpd"
    parameter_names = ("scale", "shape")
    contestant = False
    vectorized = True

    def fit(self, values: Array, bound: Array) -> Sequence[Array]:
        from hydrogeo.hydrology import fit_pareto

        excess = np.ascontiguousarray(np.atleast_2d(values - bound), float)
        scale, shape = np.array([fit_pareto(row) for row in excess]).T[..., None]
        if (beyond := (shape[:, 0] <= LEAST_SHAPE) | (shape[:, 0] >= 1)).any():
            shape[beyond] = shape[beyond].clip(LEAST_SHAPE, 1 - 1e-9)
            scale[beyond] = _profile_scale(excess[beyond], shape[beyond])
        return scale, shape

    def cdf(self, x: Array, bound: Array, parameters: Sequence[Array]) -> Array:
        scale, shape = parameters
        return -np.expm1(-_log_tail(np.maximum(x - bound, 0) / scale, shape))

    def quantile(self, p: Array, bound: Array, parameters: Sequence[Array]) -> Array:
        return bound + parameters[0] * GPD.variate(1 - p, parameters[1])

    def log_pdf(self, x: Array, bound: Array, parameters: Sequence[Array]) -> Array:
        scale, shape = parameters
        tail = _log_tail((x - bound) / scale, shape)
        return np.where(
            (x >= bound) & np.isfinite(tail), -np.log(scale) - (1 + shape) * tail, -np.inf
        )


def _profile_scale(excess: Array, shape: Array) -> Array:
    """The scale at which the profile likelihood has this shape, by bisection."""
    top, low, high = excess.max(axis=1, keepdims=True), np.full_like(shape, -30), 30 + 0 * shape
    for _ in range(45):
        ratio = np.expm1(middle := (low + high) / 2) / top
        above = np.log1p(ratio * excess).mean(axis=1, keepdims=True) > shape
        low, high = np.where(above, low, middle), np.where(above, middle, high)
    return shape / ratio


class GpdByLMoments(Gpd):
    name = "gpd-lmom"

    def fit(self, values: Array, bound: Array) -> Sequence[Array]:
        mean, spread = sample_lmoments(values - bound, 2)[..., None]
        shape = 2 - mean / spread
        return mean * (1 - shape), shape
