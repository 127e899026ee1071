"""The Gumbel and Weibull families. Minus the logarithm of a Weibull variable is Gumbel."""

from collections.abc import Sequence

import numpy as np
from numpy import ndarray as Array

from hydrogeo.contracts import Distribution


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

    def fit(self, values: Array, bound: Array) -> Sequence[Array]:
        return _fit_gumbel(values)

    def cdf(self, x: Array, bound: Array, parameters: Sequence[Array]) -> Array:
        location, scale = parameters
        return np.exp(-np.exp(np.minimum((location - x) / scale, 700)))

    def quantile(self, p: Array, bound: Array, parameters: Sequence[Array]) -> Array:
        location, scale = parameters
        return location - scale * np.log(-np.log(p))

    def log_pdf(self, x: Array, bound: Array, parameters: Sequence[Array]) -> Array:
        location, scale = parameters
        reduced = (x - location) / scale
        return -reduced - np.exp(np.minimum(-reduced, 700)) - np.log(scale)

    def upper_quantile(
        self, p: Array, bound: Array, parameters: Sequence[Array], size: int
    ) -> Array:
        location, scale = parameters
        reduced = -np.log(-np.log(p))
        return location + scale * (reduced + _reduced_error(reduced, size))


class Weibull(Distribution):
    """F(x) = 1 − exp(−((x − bound) / scale)^shape)."""

    name = "weibull"
    parameter_names = ("scale", "shape")
    vectorized = True

    def fit(self, values: Array, bound: Array) -> Sequence[Array]:
        location, scale = _fit_gumbel(-np.log(values - bound))
        return np.exp(-location), 1 / scale

    def cdf(self, x: Array, bound: Array, parameters: Sequence[Array]) -> Array:
        scale, shape = parameters
        return -np.expm1(-((np.maximum(x - bound, 0) / scale) ** shape))

    def quantile(self, p: Array, bound: Array, parameters: Sequence[Array]) -> Array:
        scale, shape = parameters
        return bound + scale * (-np.log1p(-p)) ** (1 / shape)

    def log_pdf(self, x: Array, bound: Array, parameters: Sequence[Array]) -> Array:
        scale, shape = parameters
        reduced = np.maximum(x - bound, 1e-300) / scale
        density = np.log(shape / scale) + (shape - 1) * np.log(reduced) - reduced**shape
        return np.where(x > bound, density, -np.inf)

    def upper_quantile(
        self, p: Array, bound: Array, parameters: Sequence[Array], size: int
    ) -> Array:
        excess = self.quantile(p, bound, parameters) - bound
        relative = _reduced_error(-np.log(-np.log1p(-p)), size) / parameters[1]
        return bound + excess * (1 + relative)
