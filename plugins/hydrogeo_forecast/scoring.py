"""The rows of `scores.csv`."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from hydrogeo.hydrology import band_coverage, scores
from hydrogeo.toolkit import listing, warn

#: With fewer, a score or an interval says little.
FEW_CASES = 100


def score_row(
    observed: ArrayLike, forecast: ArrayLike, band: tuple[ArrayLike, ArrayLike] | None = None
) -> dict[str, float]:
    """The host's scores, and the share of observations within the band."""
    return scores(observed, forecast) | {
        "coverage": np.nan if band is None else band_coverage(observed, *band)
    }


def warn_of_narrow_bands(scores: pd.DataFrame, lead: str, place: str) -> None:
    """`lead` is the column that holds it."""
    narrow = scores[(scores["coverage"] < 0.7) & (scores["n"] >= FEW_CASES)]
    if len(narrow):
        leads = listing((f"{value:g}" for value in narrow[lead]), 8)
        warn(
            f"{place}: after training, the 80% intervals held as little as "
            f"{narrow['coverage'].min():.0%} at {lead} {leads}. Train on a longer or later period."
        )
