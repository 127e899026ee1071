"""Gumbel's distribution by the method of moments, as in Canada's official IDF tables."""

import numpy as np
import pandas as pd

from hydrogeo.contracts import FrequencyModel, FrequencyResult, FrequencySettings, Sampling, Sites
from hydrogeo.hydrology import MaximaSeries
from hydrogeo.toolkit import named, note, warn
from hydrogeo_frequency.smoothing import LEAST_DEPTH_MM, smoothed

_SCALE_A_DEVIATION = np.sqrt(6) / np.pi


class GumbelByMoments(FrequencyModel):
    name = "gumbel"
    uses_sites = False
    assumes_rain = False

    def fit(
        self,
        maxima: pd.DataFrame,
        sampling: Sampling,
        settings: FrequencySettings,
        sites: Sites | None,
    ) -> FrequencyResult:
        if settings.families:
            note("The model gumbel has one family, so --families is unused.")
        series = MaximaSeries(maxima)
        depths = series.varied().groupby(series.KEYS)["depth_mm"]
        samples = series.in_order(depths.agg(["size", "mean", "std"]).reset_index())
        scale = _SCALE_A_DEVIATION * samples["std"]
        fits = samples[MaximaSeries.KEYS].assign(
            family="gumbel",
            lower_bound=np.nan,
            aic=np.nan,
            selected=True,
            location=samples["mean"] - np.euler_gamma * scale,
            scale=scale,
            sample_size=samples["size"],
            sample_mean=samples["mean"],
            sample_sd=samples["std"],
        )
        # The official tables are not smoothed.
        quantiles = smoothed(_quantiles(samples, settings), settings.smoothing or "none", settings)
        falls = quantiles.groupby(["station_id", "p_percent"])["depth_mm"].diff() < -0.05
        if falls.any() and settings.smoothing is None:
            gauges = quantiles.loc[falls, "station_id"].unique()
            warn(
                named("Some of the gauge's own depths fall as duration grows", gauges)
                + " The official method leaves them so. --smoothing monotone puts them in order."
            )
        return FrequencyResult(quantiles, fits, confidence=settings.confidence)


def _quantiles(samples: pd.DataFrame, settings: FrequencySettings) -> pd.DataFrame:
    rows = samples.merge(pd.DataFrame({"p_percent": settings.probabilities}), how="cross")
    factor = -_SCALE_A_DEVIATION * (np.euler_gamma + np.log(-np.log1p(-rows["p_percent"] / 100)))
    depth = rows["mean"] + factor * rows["std"]
    # From Gumbel's skewness of 1.1396 and kurtosis of 5.4.
    error = rows["std"] * np.sqrt((1 + 1.1396 * factor + 1.1 * factor**2) / rows["size"])
    floored = depth.clip(lower=LEAST_DEPTH_MM)
    upper = (depth + error).clip(lower=floored)
    return rows[[*MaximaSeries.KEYS, "p_percent"]].assign(
        depth_mm=floored, upper_mm=upper, family="gumbel"
    )
