"""The generalised extreme-value and Pareto families. A shape above zero is a heavy tail.

They are not among PMAXTP's five, so they compete only when named in `--families`.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy import ndarray as Array
from scipy import special

from hydrogeo.contracts import Distribution
from hydrogeo.stats import lmoments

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

        mean, spread = lmoments.sample_lmoments(values, 2)
        standard = (values - mean) / spread
        found = minimize(
            lambda p: -self.log_pdf(standard, 0, p).sum(),
            [*lmoments.gev_unit(0.01), 0.01],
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
        return location + scale * lmoments.gev_variate(1 - p, shape)

    def log_pdf(self, x: Array, bound: Any, parameters: Sequence[Any]) -> Array:
        location, scale, shape = parameters
        tail = _log_tail((x - location) / scale, shape)
        inside = np.clip(tail, -700, 700)
        density = -np.log(scale) - (1 + shape) * inside - np.exp(-inside)
        return np.where(np.isfinite(tail), density, -np.inf)


class GevByLMoments(Gev):
    name = "gev-lmom"

    def fit(self, values: Array, bound: Any) -> Sequence[Any]:
        mean, spread, third = lmoments.sample_lmoments(values, 3)
        shape = lmoments.gev_shape(third / spread)
        location, scale = lmoments.gev_unit(shape)
        return mean + spread * location, spread * scale, shape


class Gpd(Distribution):
    """The excess over the bound is generalised Pareto."""

    name = "gpd"
    parameter_names = ("scale", "shape")
    contestant = False
    vectorized = True

    def fit(self, values: Array, bound: Array) -> Sequence[Array]:
        """For each shape/scale the best shape is known (Grimshaw 1993), so one number is sought."""
        excess = values - bound
        top = excess.max(axis=-1, keepdims=True)

        def profile(point: Array) -> tuple[Array, Array, Array]:
            ratio = np.expm1(point) / top
            shape = np.log1p(ratio * excess).mean(axis=-1, keepdims=True)
            usable = (shape >= LEAST_SHAPE) & (shape < 1)
            return np.where(usable, -np.log(shape / ratio) - shape, -np.inf), shape / ratio, shape

        best, step = np.full_like(top, 0.001), 1.0
        for reach in (7, *[2] * 14):
            offsets = step * np.arange(-reach, reach + 1)
            gains = np.hstack([profile(best + offset)[0] for offset in offsets])
            best, step = best + offsets[gains.argmax(axis=1), None], step / 2.5
        return profile(best)[1:]

    def cdf(self, x: Array, bound: Array, parameters: Sequence[Array]) -> Array:
        scale, shape = parameters
        return -np.expm1(-_log_tail(np.maximum(x - bound, 0) / scale, shape))

    def quantile(self, p: Array, bound: Array, parameters: Sequence[Array]) -> Array:
        return bound + parameters[0] * lmoments.gpd_variate(1 - p, parameters[1])

    def log_pdf(self, x: Array, bound: Array, parameters: Sequence[Array]) -> Array:
        scale, shape = parameters
        tail = _log_tail((x - bound) / scale, shape)
        return np.where(
            (x >= bound) & np.isfinite(tail), -np.log(scale) - (1 + shape) * tail, -np.inf
        )


class GpdByLMoments(Gpd):
    name = "gpd-lmom"

    def fit(self, values: Array, bound: Array) -> Sequence[Array]:
        mean, spread = lmoments.sample_lmoments(values - bound, 2)[..., None]
        shape = 2 - mean / spread
        return mean * (1 - shape), shape
