"""The rows of `scores.csv`."""

import numpy as np
from numpy.typing import ArrayLike

from hydrogeo.stats.scores import band_coverage, scores


def score_row(
    observed: ArrayLike, forecast: ArrayLike, band: tuple[ArrayLike, ArrayLike] | None = None
) -> dict[str, float]:
    """The host's scores, and the share of observations within the band."""
    return scores(observed, forecast) | {
        "coverage": np.nan if band is None else band_coverage(observed, *band)
    }
