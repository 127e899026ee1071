"""The band around a forecast: what widens it, and how it is stored."""

from typing import Annotated, Self

import numpy as np
from pydantic import Field

from hydrogeo.contracts import Settings
from hydrogeo.hydrology import ErrorBand

QUANTILES = {"q05": 0.05, "q10": 0.1, "q25": 0.25, "q50": 0.5, "q75": 0.75, "q90": 0.9, "q95": 0.95}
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
        """`signs` has a row for each error."""
        band = ErrorBand.by_likelihood(
            errors, np.insert(signs, 0, 1, axis=1), list(QUANTILES.values())
        )
        constant, *weights = band.weights
        return cls(constant=constant, weights=weights, scaled_errors=band.scaled_errors)

    def offsets(self, signs: np.ndarray) -> np.ndarray:
        """What to add to each forecast for each of the `QUANTILES`."""
        band = ErrorBand([self.constant, *self.weights], self.scaled_errors)
        return band.offsets(np.insert(signs, 0, 1, axis=1))
