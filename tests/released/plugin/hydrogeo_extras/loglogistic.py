"""The log-logistic family: the logarithm of the excess over the bound is logistic."""

from collections.abc import Sequence

import numpy as np
from scipy import special

from hydrogeo.contracts import Distribution

Columns = Sequence[np.ndarray]
STEPS = 15


def _mean(rows: np.ndarray) -> np.ndarray:
    return rows.mean(axis=1, keepdims=True)


class LogLogistic(Distribution):
    name = "loglogistic"
    parameter_names = ("log_median", "log_scale")
    # An atlas makes many thousands of fits. This takes many samples at once, one to a row.
    vectorized = True

    def fit(self, values: np.ndarray, bound: np.ndarray) -> Columns:
        """Maximum likelihood by Fisher scoring, starting from the moments."""
        logs = np.log(values - bound)
        centre, scale = _mean(logs), logs.std(axis=1, keepdims=True) * np.sqrt(3) / np.pi
        for _ in range(STEPS):
            reduced = (logs - centre) / scale
            pull = np.tanh(reduced / 2)
            centre = centre + 3 * scale * _mean(pull)
            scale = scale * np.exp(9 / (3 + np.pi**2) * (_mean(reduced * pull) - 1))
        return centre, scale

    def cdf(self, x: np.ndarray, bound: np.ndarray, parameters: Columns) -> np.ndarray:
        centre, scale = parameters
        return special.expit((np.log(np.maximum(x - bound, 1e-300)) - centre) / scale)

    def quantile(self, p: np.ndarray, bound: np.ndarray, parameters: Columns) -> np.ndarray:
        centre, scale = parameters
        return bound + np.exp(centre + scale * special.logit(p))

    def log_pdf(self, x: np.ndarray, bound: np.ndarray, parameters: Columns) -> np.ndarray:
        centre, scale = parameters
        logs = np.log(x - bound)
        reduced = (logs - centre) / scale
        return special.log_expit(reduced) + special.log_expit(-reduced) - np.log(scale) - logs
