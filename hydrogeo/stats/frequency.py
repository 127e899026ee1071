"""What every frequency analysis does around its model: select, screen, fit and check."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import ndtri

from hydrogeo.contracts import FrequencyResult, FrequencySettings, Sites
from hydrogeo.contracts.frequency_model import ONE_STANDARD_ERROR, Sampling
from hydrogeo.errors import InputError, PluginError, listing
from hydrogeo.feedback import named, note, stage, warn
from hydrogeo.registry import registry
from hydrogeo.stats import consistency
from hydrogeo.stats.plausibility import warn_of_implausible
from hydrogeo.stats.screening import screen_maxima
from hydrogeo.stats.series import SERIES, series_names

PROBABILITY_PER = {"amp": "year", "pot": "event"}
SMALL_SAMPLE_PERCENT = 20
#: The χ² test needs four classes, and L-kurtosis four values.
LEAST_DISTINCT_VALUES = 4


def analyse_maxima(
    maxima: pd.DataFrame,
    sampling: Sampling,
    settings: FrequencySettings,
    sites: Sites | None = None,
) -> FrequencyResult:
    """Fit the chosen model to the series that are long enough."""
    maxima = long_enough(maxima, settings.min_values)
    warn_of_implausible(maxima)
    if sampling == "amp":
        consistency.warn_of_fixed_days(maxima, sites)
    else:
        rate = consistency.peaks_per_year(maxima, settings)
        settings = settings.model_copy(update={"peaks_per_year": rate})
    breaks = settings.break_years
    if breaks and sampling == "pot" and "event_year" not in maxima:
        note("The peaks have no years, so --break-years is unused for them.")
        breaks = ()
    with stage("Screening"):
        screening = screen_maxima(maxima, settings.screening_alpha, breaks)
    result = fit_model(maxima, sampling, settings, sites)
    tails = consistency.unusual_tails(result.quantiles, maxima, sites)
    return replace(
        result, quantiles=result.quantiles.assign(unusual_tail=tails), screening=screening
    )


def fit_model(
    maxima: pd.DataFrame, sampling: Sampling, settings: FrequencySettings, sites: Sites | None
) -> FrequencyResult:
    """Call the chosen model, and check what it gives."""
    model = registry().get("frequency_models", settings.model)
    result = model.fit(maxima, sampling, settings, sites)
    quantiles = result.quantiles
    if quantiles.empty:
        raise InputError("No series could be fitted. The warnings give the reason for each.")
    depths = quantiles[["depth_mm", "upper_mm"]].to_numpy()
    if not np.all(np.isfinite(depths) & (depths >= 0)):
        raise PluginError(f"The model '{model.name}' gave depths that are negative or not finite.")
    quantiles = quantiles.assign(
        return_period=100 / quantiles["p_percent"], probability_per=PROBABILITY_PER[sampling]
    )
    return replace(result, quantiles=quantiles, model=result.model or model.name)


def standard_errors(confidence: float) -> float:
    """How far each end of an interval lies from its middle."""
    return 1.0 if confidence == ONE_STANDARD_ERROR else float(ndtri(0.5 + confidence / 200))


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
        warn(named(f"Left out, with fewer than {least} values (--min-values)", names))
    return maxima[~short]


def varied(maxima: pd.DataFrame) -> pd.DataFrame:
    flat = maxima.groupby(SERIES)["depth_mm"].transform("nunique") < LEAST_DISTINCT_VALUES
    if flat.any():
        names = series_names(maxima[flat])
        reason = (
            f"the values are constant or nearly so, with under {LEAST_DISTINCT_VALUES} distinct"
        )
        if flat.all():
            raise InputError(
                f"No series can be fitted, because {reason} ones: {listing(names)}. "
                "Check the records."
            )
        warn(named(f"Left out, because {reason} ones", names))
    return maxima[~flat]
