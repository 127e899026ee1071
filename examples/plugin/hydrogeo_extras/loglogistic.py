"""The log-logistic family: the logarithm of the excess over the bound is logistic."""

from collections.abc import Sequence

import numpy as np
from scipy import special, stats

from hydrogeo.contracts import Distribution


class LogLogistic(Distribution):
    name = "loglogistic"
    parameter_names = ("log_median", "log_scale")

    def fit(self, values: np.ndarray, bound: float) -> Sequence[float]:
        return stats.logistic.fit(np.log(values - bound))

    def cdf(self, x: np.ndarray, bound: float, parameters: Sequence[float]) -> np.ndarray:
        centre, scale = parameters
        return special.expit((np.log(np.maximum(x - bound, 1e-300)) - centre) / scale)

    def quantile(self, p: np.ndarray, bound: float, parameters: Sequence[float]) -> np.ndarray:
        centre, scale = parameters
        return bound + np.exp(centre + scale * special.logit(p))

    def log_pdf(self, x: np.ndarray, bound: float, parameters: Sequence[float]) -> np.ndarray:
        logs = np.log(x - bound)
        return stats.logistic.logpdf(logs, *parameters) - logs
