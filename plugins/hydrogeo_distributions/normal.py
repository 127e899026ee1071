"""The log-normal family."""

from collections.abc import Sequence

import numpy as np
from numpy import ndarray as Array
from scipy import special

from hydrogeo.contracts import Distribution


class LogNormal(Distribution):
    """ln(x − bound) is normal, with mean `mu` and deviation `sigma`."""

    name = "lognormal"
    parameter_names = ("mu", "sigma")
    vectorized = True

    def fit(self, values: Array, bound: Array) -> Sequence[Array]:
        logs = np.log(values - bound)
        return logs.mean(axis=-1, keepdims=True), logs.std(axis=-1, keepdims=True)

    def cdf(self, x: Array, bound: Array, parameters: Sequence[Array]) -> Array:
        mu, sigma = parameters
        return special.ndtr((np.log(np.maximum(x - bound, 1e-300)) - mu) / sigma)

    def quantile(self, p: Array, bound: Array, parameters: Sequence[Array]) -> Array:
        mu, sigma = parameters
        return bound + np.exp(mu + sigma * special.ndtri(p))

    def log_pdf(self, x: Array, bound: Array, parameters: Sequence[Array]) -> Array:
        mu, sigma = parameters
        logs = np.log(np.maximum(x - bound, 1e-300))
        density = -(((logs - mu) / sigma) ** 2) / 2 - logs - np.log(sigma * np.sqrt(2 * np.pi))
        return np.where(x > bound, density, -np.inf)

    def upper_quantile(
        self, p: Array, bound: Array, parameters: Sequence[Array], size: int
    ) -> Array:
        mu, sigma = parameters
        z = special.ndtri(p)
        return bound + np.exp(mu + sigma * (z + np.sqrt((1 + z**2 / 2) / size)))
