"""The gamma (Pearson III), log-gamma and log-normal families."""

from collections.abc import Sequence

import numpy as np
from numpy import ndarray as Array
from scipy import special

from hydrogeo.contracts import Distribution

Arrays = Sequence[Array]


def _fit_gamma(excess: Array) -> tuple[Array, Array]:
    """Scale and shape, solving ln(shape) − digamma(shape) = ln(mean / geometric mean)."""
    mean = excess.mean(axis=-1, keepdims=True)
    spread = -np.log(excess / mean).mean(axis=-1, keepdims=True)
    shape = (3 - spread + np.sqrt((spread - 3) ** 2 + 24 * spread)) / (12 * spread)  # within 1.5%
    for _ in range(3):
        miss = np.log(shape) - special.digamma(shape) - spread
        # Beyond this the start is exact to rounding, and the miss is only noise.
        shape = np.where(shape < 1e5, shape - miss / (1 / shape - _trigamma(shape)), shape)
    return mean / shape, shape


def _trigamma(x: Array) -> Array:
    """Recurrence, then the asymptotic series: good to 1e-10, and far faster than scipy's zeta."""
    inverse = 1 / (x + 8)
    square = inverse**2
    higher = square * (1 / 6 - square * (1 / 30 - square * (1 / 42 - square / 30)))
    series = 1 + inverse / 2 + higher
    return inverse * series + sum(1 / (x + step) ** 2 for step in range(8))


def _log_pdf(excess: Array, scale: Array, shape: Array) -> Array:
    reduced = excess / scale
    density = special.xlogy(shape - 1, reduced) - reduced - special.gammaln(shape) - np.log(scale)
    return np.where(excess > 0, density, -np.inf)


def _upper_excess(p: Array, scale: Array, shape: Array, size: int) -> Array:
    reduced, step = special.gammaincinv(shape, p), 1e-4 * shape
    rise = special.gammaincinv(shape + step, p) - special.gammaincinv(shape - step, p)
    slope = rise / (2 * step)
    # In the orthogonal parameters, mean and shape, the two variances simply add.
    variance = reduced**2 / shape + (slope - reduced / shape) ** 2 / (_trigamma(shape) - 1 / shape)
    return scale * (reduced + np.sqrt(variance / size))


class Gamma(Distribution):
    """x − bound is gamma distributed."""

    name = "gamma"
    parameter_names = ("scale", "shape")
    vectorized = True

    def fit(self, values: Array, bound: Array) -> Arrays:
        return _fit_gamma(values - bound)

    def cdf(self, x: Array, bound: Array, parameters: Arrays) -> Array:
        scale, shape = parameters
        return special.gammainc(shape, np.maximum(x - bound, 0) / scale)

    def quantile(self, p: Array, bound: Array, parameters: Arrays) -> Array:
        scale, shape = parameters
        return bound + scale * special.gammaincinv(shape, p)

    def log_pdf(self, x: Array, bound: Array, parameters: Arrays) -> Array:
        return _log_pdf(x - bound, *parameters)

    def upper_quantile(self, p: Array, bound: Array, parameters: Arrays, size: int) -> Array:
        return bound + _upper_excess(p, parameters[0], parameters[1], size)


class LogGamma(Distribution):
    """ln(x / bound) is gamma distributed."""

    name = "loggamma"
    parameter_names = ("scale", "shape")
    lower_bound = "positive"
    vectorized = True

    def fit(self, values: Array, bound: Array) -> Arrays:
        return _fit_gamma(np.log(values / bound))

    def cdf(self, x: Array, bound: Array, parameters: Arrays) -> Array:
        scale, shape = parameters
        return special.gammainc(shape, np.log(np.maximum(x / bound, 1)) / scale)

    def quantile(self, p: Array, bound: Array, parameters: Arrays) -> Array:
        scale, shape = parameters
        return bound * np.exp(scale * special.gammaincinv(shape, p))

    def log_pdf(self, x: Array, bound: Array, parameters: Arrays) -> Array:
        x = np.maximum(x, bound)
        return _log_pdf(np.log(x / bound), *parameters) - np.log(x)

    def upper_quantile(self, p: Array, bound: Array, parameters: Arrays, size: int) -> Array:
        # One standard error of the logarithm, as PMAXTP has it for the log-normal.
        return bound * np.exp(_upper_excess(p, parameters[0], parameters[1], size))


class LogNormal(Distribution):
    """ln(x − bound) is normal, with mean `mu` and deviation `sigma`."""

    name = "lognormal"
    parameter_names = ("mu", "sigma")
    vectorized = True

    def fit(self, values: Array, bound: Array) -> Arrays:
        logs = np.log(values - bound)
        return logs.mean(axis=-1, keepdims=True), logs.std(axis=-1, keepdims=True)

    def cdf(self, x: Array, bound: Array, parameters: Arrays) -> Array:
        mu, sigma = parameters
        return special.ndtr((np.log(np.maximum(x - bound, 1e-300)) - mu) / sigma)

    def quantile(self, p: Array, bound: Array, parameters: Arrays) -> Array:
        mu, sigma = parameters
        return bound + np.exp(mu + sigma * special.ndtri(p))

    def log_pdf(self, x: Array, bound: Array, parameters: Arrays) -> Array:
        mu, sigma = parameters
        logs = np.log(np.maximum(x - bound, 1e-300))
        density = -(((logs - mu) / sigma) ** 2) / 2 - logs - np.log(sigma * np.sqrt(2 * np.pi))
        return np.where(x > bound, density, -np.inf)

    def upper_quantile(self, p: Array, bound: Array, parameters: Arrays, size: int) -> Array:
        mu, sigma = parameters
        z = special.ndtri(p)
        return bound + np.exp(mu + sigma * (z + np.sqrt((1 + z**2 / 2) / size)))
