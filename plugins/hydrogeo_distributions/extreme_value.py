"""The families of extremes: Gumbel, Weibull, and the generalised extreme-value and Pareto.

Minus the logarithm of a Weibull variable is Gumbel. In the generalised families a shape above zero
is a heavy tail. They are not among PMAXTP's five, so they compete only when named in `--families`.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy import ndarray as Array
from scipy import special

from hydrogeo.contracts import Distribution
from hydrogeo.hydrology import GEV, GPD, sample_lmoments

Arrays = Sequence[Array]
#: Below this the likelihood is irregular, and below −1 it has no maximum.
LEAST_SHAPE = -0.5


def _fit_gumbel(values: Array) -> tuple[Array, Array]:
    """Location and scale by maximum likelihood; NaN where Newton's method does not converge."""
    lowest = values.min(axis=-1, keepdims=True)
    shifted = values - lowest  # keeps every weight within (0, 1]
    mean = shifted.mean(axis=-1, keepdims=True)
    scale = np.minimum(shifted.std(axis=-1, keepdims=True) * np.sqrt(6) / np.pi, mean)
    moving = np.ones_like(scale, bool)
    for _ in range(60):
        weights = np.exp(shifted * (-1 / scale))
        total = weights.sum(axis=-1, keepdims=True)
        weights *= shifted
        first = weights.sum(axis=-1, keepdims=True) / total
        second = np.einsum("...i,...i->...", weights, shifted)[..., None] / total
        step = (scale - mean + first) / (1 + (second - first**2) / scale**2)
        # A settled row stays put, so its result does not depend on its companions.
        scale = np.where(moving, np.maximum(scale - step, scale / 4), scale)
        moving &= np.abs(step) > 1e-6 * scale
        if not moving.any():
            break
    scale = np.where(moving, np.nan, scale)
    return lowest - scale * np.log(np.exp(-shifted / scale).mean(axis=-1, keepdims=True)), scale


def _reduced_error(reduced: Array, size: int) -> Array:
    """The standard error of a Gumbel quantile in units of the scale, at this reduced variate."""
    return np.sqrt((1 + 6 / np.pi**2 * (1 - np.euler_gamma + reduced) ** 2) / size)


class Gumbel(Distribution):
    """F(x) = exp(−exp(−(x − location) / scale))."""

    name = "gumbel"
    parameter_names = ("location", "scale")
    lower_bound = "none"
    vectorized = True

    def fit(self, values: Array, bound: Array) -> Arrays:
        return _fit_gumbel(values)

    def cdf(self, x: Array, bound: Array, parameters: Arrays) -> Array:
        location, scale = parameters
        return np.exp(-np.exp(np.minimum((location - x) / scale, 700)))

    def quantile(self, p: Array, bound: Array, parameters: Arrays) -> Array:
        location, scale = parameters
        return location - scale * np.log(-np.log(p))

    def log_pdf(self, x: Array, bound: Array, parameters: Arrays) -> Array:
        location, scale = parameters
        reduced = (x - location) / scale
        return -reduced - np.exp(np.minimum(-reduced, 700)) - np.log(scale)

    def upper_quantile(self, p: Array, bound: Array, parameters: Arrays, size: int) -> Array:
        location, scale = parameters
        reduced = -np.log(-np.log(p))
        return location + scale * (reduced + _reduced_error(reduced, size))


class Weibull(Distribution):
    """F(x) = 1 − exp(−((x − bound) / scale)^shape)."""

    name = "weibull"
    parameter_names = ("scale", "shape")
    vectorized = True

    def fit(self, values: Array, bound: Array) -> Arrays:
        location, scale = _fit_gumbel(-np.log(values - bound))
        return np.exp(-location), 1 / scale

    def cdf(self, x: Array, bound: Array, parameters: Arrays) -> Array:
        scale, shape = parameters
        return -np.expm1(-((np.maximum(x - bound, 0) / scale) ** shape))

    def quantile(self, p: Array, bound: Array, parameters: Arrays) -> Array:
        scale, shape = parameters
        return bound + scale * (-np.log1p(-p)) ** (1 / shape)

    def log_pdf(self, x: Array, bound: Array, parameters: Arrays) -> Array:
        scale, shape = parameters
        reduced = np.maximum(x - bound, 1e-300) / scale
        density = np.log(shape / scale) + (shape - 1) * np.log(reduced) - reduced**shape
        return np.where(x > bound, density, -np.inf)

    def upper_quantile(self, p: Array, bound: Array, parameters: Arrays, size: int) -> Array:
        excess = self.quantile(p, bound, parameters) - bound
        relative = _reduced_error(-np.log(-np.log1p(-p)), size) / parameters[1]
        return bound + excess * (1 + relative)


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

    def fit(self, values: Array, bound: Array) -> Arrays:
        from hydrogeo.hydrology import fit_pareto  # it loads numba

        excess = np.ascontiguousarray(np.atleast_2d(values - bound), float)
        scale, shape = np.array([fit_pareto(row) for row in excess]).T[..., None]
        if (beyond := (shape[:, 0] <= LEAST_SHAPE) | (shape[:, 0] >= 1)).any():
            shape[beyond] = shape[beyond].clip(LEAST_SHAPE, 1 - 1e-9)
            scale[beyond] = _profile_scale(excess[beyond], shape[beyond])
        return scale, shape

    def cdf(self, x: Array, bound: Array, parameters: Arrays) -> Array:
        scale, shape = parameters
        return -np.expm1(-_log_tail(np.maximum(x - bound, 0) / scale, shape))

    def quantile(self, p: Array, bound: Array, parameters: Arrays) -> Array:
        return bound + parameters[0] * GPD.variate(1 - p, parameters[1])

    def log_pdf(self, x: Array, bound: Array, parameters: Arrays) -> Array:
        scale, shape = parameters
        tail = _log_tail((x - bound) / scale, shape)
        density = -np.log(scale) - (1 + shape) * tail
        return np.where((x >= bound) & np.isfinite(tail), density, -np.inf)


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

    def fit(self, values: Array, bound: Array) -> Arrays:
        mean, spread = sample_lmoments(values - bound, 2)[..., None]
        shape = 2 - mean / spread
        return mean * (1 - shape), shape
