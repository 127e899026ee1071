"""The generalised exponential family of Gupta and Kundu (1999)."""

from collections.abc import Sequence

import numpy as np
from numpy import ndarray as Array
from scipy import special

from hydrogeo.contracts import Distribution


def _log_exponential_cdf(reduced: Array) -> Array:
    """ln(1 − exp(−reduced)), accurate for small and for large values."""
    small = np.log(-np.expm1(-np.maximum(reduced, 1e-300)))
    return np.where(reduced < 1, small, np.log1p(-np.exp(-np.maximum(reduced, 1))))


def _fit(excess: Array) -> tuple[Array, Array]:
    """Scale and shape, by Newton's method on the likelihood with the shape profiled out."""

    def mean(values: Array) -> Array:
        return values.mean(axis=-1, keepdims=True)

    scale = excess.std(axis=-1, keepdims=True)
    moving = np.ones_like(scale, bool)
    for _ in range(60):
        reduced = excess / scale
        shape = -1 / mean(_log_exponential_cdf(reduced))
        weight = reduced / np.expm1(np.minimum(reduced, 700))
        # The first two derivatives with respect to minus the logarithm of the scale.
        slope = 1 + (shape - 1) * mean(weight) - mean(reduced)
        bend = slope - 1 + (shape * mean(weight)) ** 2
        bend -= (shape - 1) * mean(weight * (weight + reduced))
        step = np.where(bend < 0, -slope / bend, np.sign(slope)).clip(-0.5, 0.5)
        scale = np.where(moving, scale * np.exp(-step), scale)
        moving &= np.abs(step) > 1e-7
        if not moving.any():
            break
    scale = np.where(moving, np.nan, scale)
    return scale, -1 / mean(_log_exponential_cdf(excess / scale))


class GeneralisedExponential(Distribution):
    """F(x) = (1 − exp(−(x − bound) / scale))^shape."""

    name = "genexp"
    parameter_names = ("scale", "shape")
    contestant = False
    vectorized = True

    def fit(self, values: Array, bound: Array) -> Sequence[Array]:
        return _fit(values - bound)

    def cdf(self, x: Array, bound: Array, parameters: Sequence[Array]) -> Array:
        scale, shape = parameters
        return np.where(x > bound, np.exp(shape * _log_exponential_cdf((x - bound) / scale)), 0.0)

    def quantile(self, p: Array, bound: Array, parameters: Sequence[Array]) -> Array:
        scale, shape = parameters
        return bound - scale * _log_exponential_cdf(-special.xlogy(1 / shape, p))

    def log_pdf(self, x: Array, bound: Array, parameters: Sequence[Array]) -> Array:
        scale, shape = parameters
        reduced = (x - bound) / scale
        density = np.log(shape / scale) - reduced + (shape - 1) * _log_exponential_cdf(reduced)
        return np.where(x > bound, density, -np.inf)
