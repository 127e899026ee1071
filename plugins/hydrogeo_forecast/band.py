"""Predictive quantiles that are calibrated on past forecast errors.

The typical size of an error is a sum of signs of trouble, such as high flow, each with a weight
that is not negative. Errors divided by that size have one distribution, which is taken as found.
"""

from typing import Annotated, Self

import numpy as np
from pydantic import Field
from scipy.optimize import nnls

from hydrogeo.contracts import Settings

QUANTILES = {"q05": 0.05, "q10": 0.1, "q25": 0.25, "q50": 0.5, "q75": 0.75, "q90": 0.9, "q95": 0.95}
#: A dry river is forecast without error, which must not give those steps all the weight.
_LEAST_SHARE_OF_MEAN_ERROR = 0.002
_ROUNDS = 12
Weight = Annotated[float, Field(ge=0)]


def trouble_signs(forecast: np.ndarray, latest: np.ndarray, recent_error: np.ndarray) -> np.ndarray:
    """What widens an interval: high flow, a large change forecast, and large recent errors."""
    change = np.nan_to_num(np.abs(forecast - latest))
    return np.column_stack([np.abs(forecast), change, recent_error])


class Band(Settings):
    """The weights of the signs, and the `QUANTILES` of the scaled errors."""

    constant: Weight
    weights: tuple[Weight, Weight, Weight]
    scaled_errors: tuple[float, ...] = Field(min_length=len(QUANTILES), max_length=len(QUANTILES))

    @classmethod
    def fit(cls, errors: np.ndarray, signs: np.ndarray) -> Self:
        """Maximise a Laplace likelihood by reweighting. `signs` has a row for each error."""
        sizes = np.abs(errors)
        if not (typical := sizes.mean()):
            zeros = (0.0,) * len(QUANTILES)
            return cls(constant=0, weights=(0, 0, 0), scaled_errors=zeros)
        least = _LEAST_SHARE_OF_MEAN_ERROR * typical
        design = np.column_stack([np.full(len(sizes), typical), signs])
        weights = np.eye(design.shape[1])[0]
        for _ in range(_ROUNDS):
            scale = least + design @ weights
            # Half steps, because full ones can swing between two solutions.
            weights = (weights + nnls(design / scale[:, None], (sizes - least) / scale)[0]) / 2
        scaled = errors / (least + design @ weights)
        return cls(
            constant=least + weights[0] * typical,
            weights=weights[1:].tolist(),
            scaled_errors=np.quantile(scaled, list(QUANTILES.values()), method="weibull").tolist(),
        )

    def offsets(self, signs: np.ndarray) -> np.ndarray:
        """What to add to each forecast for each of the `QUANTILES`."""
        scale = np.full(len(signs), self.constant)
        # Not a matrix product, whose rounding depends on the number of rows.
        for weight, sign in zip(self.weights, signs.T, strict=True):
            scale += weight * sign
        return np.outer(scale, self.scaled_errors)
