"""`regional-gev`: one GEV across durations, pooled over the region and kriged between gauges."""

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from hydrogeo.contracts import FrequencyModel, FrequencyResult, FrequencySettings, Sites
from hydrogeo.contracts.frequency_model import Sampling
from hydrogeo.errors import InputError, listing
from hydrogeo.feedback import note, stage, warn
from hydrogeo.stats.frequency import SMALL_SAMPLE_PERCENT, varied
from hydrogeo.stats.lmoments import sample_lmoments
from hydrogeo.stats.series import SERIES, by_length, in_input_order, series_names
from hydrogeo_regional import homogeneity
from hydrogeo_regional.field import RegionalField
from hydrogeo_regional.pooling import LEAST_SHAPE, MOST_SHAPE, Pooled, pool
from hydrogeo_regional.resampling import resample
from hydrogeo_regional.sharing import LEAST_KRIGED_GAUGES, Kriged, share

NOTABLE_MISS_PERCENT = 25
_MOST_SIMULATED_GAUGES = 200


class RegionalGev(FrequencyModel):
    name = "regional-gev"

    def fit(
        self,
        maxima: pd.DataFrame,
        sampling: Sampling,
        settings: FrequencySettings,
        sites: Sites | None,
    ) -> FrequencyResult:
        if settings.smoothing or settings.families:
            note(
                "regional-gev has its own curve and family; --smoothing and --families are unused."
            )
        maxima = _usable(maxima, sites)
        with stage("Fitting"), threadpool_limits(1):
            statistics = resample(maxima, settings.resamples, settings.seed)
            pooled = pool(statistics, sampling)
            points = (
                sites.points.take(sites.ids.get_indexer(statistics.stations)) if sites else None
            )
            ways = share(pooled.gauges[0], pooled.noise, sites, points)
            field = RegionalField(statistics, pooled, ways, settings)
            quantiles = _quantiles(field, sampling, settings)
            fits = _fits(field, pooled, maxima, settings.seed)
        mapped = isinstance(ways[0], Kriged)
        _explain(pooled, len(statistics.stations), mapped)
        tables = (in_input_order(table, maxima) for table in (quantiles, fits))
        return FrequencyResult(next(tables), next(tables), field=field if mapped else None)


def _usable(maxima: pd.DataFrame, sites: Sites | None) -> pd.DataFrame:
    maxima = varied(maxima if sites is None else maxima[maxima["station_id"].isin(sites.ids)])
    dry = maxima.groupby(SERIES)["depth_mm"].transform("median") == 0
    if dry.all():
        raise InputError("No series can be fitted: most values are zero, or none has a position.")
    if dry.any():
        warn(f"Left out, because most values are zero: {listing(series_names(maxima[dry]))}.")
    return maxima[~dry]


def _quantiles(
    field: RegionalField, sampling: Sampling, settings: FrequencySettings
) -> pd.DataFrame:
    depth, factor, _ = np.stack(list(field.intervals(field.gauges, field.gauge_errors)), axis=1)
    # The depths rise by construction. The bounds are made to, each in its own safe direction.
    upper, lower = depth * factor, (depth / factor)[::-1, ::-1]
    for axis in (0, 1):
        upper, lower = np.maximum.accumulate(upper, axis), np.minimum.accumulate(lower, axis)
    columns = {"depth_mm": depth, "upper_mm": upper, "lower_mm": lower[::-1, ::-1]}
    table = pd.concat(
        field.rows(duration, **{name: values[duration] for name, values in columns.items()})
        for duration in range(len(depth))
    )
    one_error = (table["upper_mm"] / table["depth_mm"]) ** (1 / field.reach)
    table["relative_error_percent"] = 100 * (one_error - 1)
    table["small_sample"] = table["relative_error_percent"] > SMALL_SAMPLE_PERCENT
    table["family"] = "gev" if sampling == "amp" else "gpd"
    if sampling == "pot":  # peaks arrive as a Poisson process
        annual = -np.expm1(-settings.peaks_per_year * table["p_percent"] / 100)
        table = table.assign(annual_p_percent=100 * annual, annual_return_period_years=1 / annual)
    return table


def _fits(field: RegionalField, pooled: Pooled, maxima: pd.DataFrame, seed: int) -> pd.DataFrame:
    law, (location, scale) = field.law, field.law.unit()
    parts = []
    for duration in range(len(field.durations)):
        mean, l_cv = law.moments(duration, field.gauges)
        columns = {
            "location": mean * (1 + l_cv * location),
            "scale": mean * l_cv * scale,
            "median_mm": law.depths(duration, field.gauges, np.array([0.5]))[0],
        }
        parts.append(field.series(duration, **columns))
    fits = pd.concat(parts)
    fits.insert(2, "family", "gev" if law.sampling == "amp" else "gpd")
    fits.insert(3, "lower_bound", fits["location"] if law.sampling == "pot" else np.nan)
    fits.insert(4, "aic", np.nan)
    fits.insert(5, "selected", True)
    curve = pooled.curve
    fits = fits.assign(
        shape=law.shape,
        theta_min=curve.theta,
        eta=curve.eta,
        flattening=curve.flattening,
        multiscaling=pooled.multiscaling,
    )
    if len(field.durations) == 1:
        fits = fits.drop(columns=["theta_min", "eta", "flattening", "multiscaling"])
    fits = fits.merge(_sample_ratios(maxima), on=SERIES)
    _check_region(fits, field.durations[pooled.reference], seed)
    return fits


def _sample_ratios(maxima: pd.DataFrame) -> pd.DataFrame:
    parts = []
    for keys, rows in by_length(maxima, 10**6):
        first, second, third, fourth = sample_lmoments(rows)
        ratios = {
            "l_cv": second / first,
            "l_skewness": third / second,
            "l_kurtosis": fourth / second,
        }
        parts.append(
            keys.assign(sample_size=rows.shape[1], sample_median=np.median(rows, axis=1), **ratios)
        )
    return pd.concat(parts)


def _check_region(fits: pd.DataFrame, minutes: float, seed: int) -> None:
    """Add each series' discordancy, and say where the model and the data disagree."""
    ratios = ["l_cv", "l_skewness", "l_kurtosis"]
    for duration, rows in fits.groupby("duration_min"):
        if len(rows) >= homogeneity.LEAST_SITES:
            fits.loc[rows.index, "discordancy"] = homogeneity.discordancy(rows[ratios])
            if duration == minutes:
                rows = rows.iloc[:: -(-len(rows) // _MOST_SIMULATED_GAUGES)]
                measure = homogeneity.heterogeneity(
                    rows[ratios], rows["sample_size"], simulations=200, seed=seed
                )
                note(
                    f"Heterogeneity at {minutes:g} min is H = {measure:.1f}. Above 2, "
                    "the gauges differ "
                    "in spread, which the model follows; its shape is still one for the region."
                )
    misses = 100 * np.abs(fits["median_mm"] / fits["sample_median"] - 1)
    limit = np.maximum(
        NOTABLE_MISS_PERCENT, 100 * 4 * 2 * fits["l_cv"].median() / np.sqrt(fits["sample_size"])
    )
    if len(odd := fits[misses > limit]):
        warn(
            "The model misses the observed median by far more than chance at: "
            f"{listing(series_names(odd))}."
        )


def _explain(pooled: Pooled, gauges: int, mapped: bool) -> None:
    law, curve = pooled.laws[0], pooled.curve
    terms = [
        name
        for name, value in (("flattening", curve.flattening), ("multiscaling", pooled.multiscaling))
        if value
    ]
    note(
        f"The {law.sampling.upper()} shape is {law.shape:.3f}; the worldwide prior has "
        f"{pooled.prior_weight:.0%} of the weight in it."
        + (f" The data support {' and '.join(terms)}." if terms else "")
    )
    if not LEAST_SHAPE < law.shape < MOST_SHAPE:
        warn(f"The shape was held at its limit of {law.shape:g}. Look for faulty values.")
    if gauges == 1:
        note("With one gauge nothing is pooled, so the model falls back to a single-site fit.")
    elif not mapped:
        note(
            f"Kriging the parameters needs {LEAST_KRIGED_GAUGES} gauges with positions "
            "(--stations). "
            "The model falls back to pooling them without regard to place."
        )
