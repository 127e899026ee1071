"""The band of errors around a forecast, and the scores of both against what was observed."""

from typing import Annotated, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from pydantic import Field

from hydrogeo.contracts import Settings
from hydrogeo.hydrology import ErrorBand, band_coverage, scores
from hydrogeo.toolkit import listing, warn

QUANTILES = {"q05": 0.05, "q10": 0.1, "q25": 0.25, "q50": 0.5, "q75": 0.75, "q90": 0.9, "q95": 0.95}
Weight = Annotated[float, Field(ge=0)]
#: With fewer, a score or an interval says little.
FEW_CASES = 100


def error_signs(forecast: np.ndarray, latest: np.ndarray, recent_error: np.ndarray) -> np.ndarray:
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
        design = np.insert(signs, 0, 1, axis=1)
        band = ErrorBand.by_likelihood(errors, design, list(QUANTILES.values()))
        constant, *weights = band.weights
        return cls(constant=constant, weights=weights, scaled_errors=band.scaled_errors)

    def offsets(self, signs: np.ndarray) -> np.ndarray:
        """What to add to each forecast for each of the `QUANTILES`."""
        band = ErrorBand([self.constant, *self.weights], self.scaled_errors)
        return band.offsets(np.insert(signs, 0, 1, axis=1))


def score_row(
    observed: ArrayLike, forecast: ArrayLike, band: tuple[ArrayLike, ArrayLike] | None = None
) -> dict[str, float]:
    """The host's scores, and the share of observations within the band."""
    return scores(observed, forecast) | {
        "coverage": np.nan if band is None else band_coverage(observed, *band)
    }


def warn_of_narrow_bands(table: pd.DataFrame, lead: str, place: str) -> None:
    """`lead` names the column of the table of scores that holds the lead."""
    narrow = table[(table["coverage"] < 0.7) & (table["n"] >= FEW_CASES)]
    if len(narrow):
        leads = listing((f"{value:g}" for value in narrow[lead]), 8)
        warn(
            f"{place}: after training, the 80% intervals held as little as "
            f"{narrow['coverage'].min():.0%} at {lead} {leads}. Train on a longer or later period."
        )
