"""What every frequency analysis does around its model: select, screen, fit and check."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from hydrogeo.contracts import FrequencyResult, FrequencySettings
from hydrogeo.contracts.frequency_model import Sampling
from hydrogeo.errors import InputError, PluginError
from hydrogeo.feedback import stage, warn
from hydrogeo.registry import registry
from hydrogeo.stats.plausibility import warn_of_implausible
from hydrogeo.stats.screening import screen_maxima
from hydrogeo.stats.series import SERIES, series_names

if TYPE_CHECKING:
    import geopandas as gpd

PROBABILITY_PER = {"amp": "year", "pot": "event"}


def analyse_maxima(
    maxima: pd.DataFrame,
    sampling: Sampling,
    settings: FrequencySettings,
    stations: gpd.GeoDataFrame | None = None,
) -> FrequencyResult:
    """Fit the chosen model to the series that are long enough."""
    maxima = long_enough(maxima, settings.min_values)
    warn_of_implausible(maxima)
    with stage("Screening"):
        screening = screen_maxima(maxima)
    model = registry().get("frequency_models", settings.model)
    result = model.fit(maxima, sampling, settings, stations)
    quantiles = result.quantiles
    if quantiles.empty:
        raise InputError("No series could be fitted. The warnings give the reason for each.")
    depths = quantiles[["depth_mm", "upper_mm"]].to_numpy()
    if not np.all(np.isfinite(depths) & (depths >= 0)):
        raise PluginError(f"The model '{model.name}' gave depths that are negative or not finite.")
    quantiles = quantiles.assign(
        return_period=100 / quantiles["p_percent"], probability_per=PROBABILITY_PER[sampling]
    )
    return FrequencyResult(quantiles, result.fits, screening)


def long_enough(maxima: pd.DataFrame, least: int) -> pd.DataFrame:
    sizes = maxima.groupby(SERIES)["depth_mm"].transform("size")
    short = sizes < least
    if short.all():
        raise InputError(
            f"Every record is too short: the longest has {sizes.max()} values, and {least} are "
            "needed. Add years, or lower --min-values."
        )
    if short.any():
        names = series_names(maxima[short])
        warn(f"Left out, with fewer than {least} values (--min-values): {', '.join(names)}.")
    return maxima[~short]
