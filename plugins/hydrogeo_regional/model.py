"""`regional-gev`: a GEV whose level and spread are Gaussian fields, with the region's shape."""

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from hydrogeo import InputError
from hydrogeo.contracts import (
    FrequencyModel,
    FrequencyResult,
    FrequencySettings,
    Points,
    Sampling,
    Sites,
)
from hydrogeo.hydrology import MaximaSeries, sample_lmoments
from hydrogeo.toolkit import named, note, stage, warn
from hydrogeo_regional import homogeneity
from hydrogeo_regional.field import RegionalField
from hydrogeo_regional.patches import Patches
from hydrogeo_regional.pooling import LEAST_SHAPE, MOST_SHAPE, Region, pool
from hydrogeo_regional.resampling import resample

LEAST_KRIGED_GAUGES = 8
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
            region, points = pool(statistics, sampling), _positions(statistics.stations, sites)
            field = RegionalField(statistics, region, Patches(statistics, points), settings)
            quantiles = _quantiles(field, sampling, settings)
            fits = _fits(field, region, maxima, settings.seed)
        _explain(region, len(statistics.stations), placed=points is not None)
        mapped = sites is not None and points is not None and _maps_itself(sites)
        tables = (MaximaSeries(maxima).in_order(table) for table in (quantiles, fits))
        return FrequencyResult(
            next(tables),
            next(tables),
            field=field if mapped else None,
            confidence=settings.confidence,
        )


def _positions(stations: pd.Index, sites: Sites | None) -> Points | None:
    if sites is None:
        return None
    points = sites.points.take(sites.ids.get_indexer(stations))
    return points if len(np.unique(points.xy, axis=0)) >= LEAST_KRIGED_GAUGES else None


def _maps_itself(sites: Sites) -> bool:
    """It does, unless the user has asked for another way of interpolating."""
    asked = sites.variogram
    directed = "anisotropy" in asked.model_fields_set and asked.anisotropy == "auto"
    chosen = asked.variogram != "auto" or asked.neighbours or asked.anisotropy_ratio or directed
    if sites.interpolator.name == "kriging" and not chosen:
        return True
    note(
        "With this --method or variogram, the gauges' regional-gev depths are interpolated. "
        "Without it the model would map its own fields, which is usually better."
    )
    return False


def _usable(maxima: pd.DataFrame, sites: Sites | None) -> pd.DataFrame:
    maxima = MaximaSeries(
        maxima if sites is None else maxima[maxima["station_id"].isin(sites.ids)]
    ).varied()
    dry = maxima.groupby(MaximaSeries.KEYS)["depth_mm"].transform("median") == 0
    if dry.all():
        raise InputError("No series can be fitted: most values are zero, or none has a position.")
    if dry.any():
        warn(named("Left out, because most values are zero", MaximaSeries(maxima[dry]).names()))
    return maxima[~dry]


def _quantiles(
    field: RegionalField, sampling: Sampling, settings: FrequencySettings
) -> pd.DataFrame:
    depth, factor, _ = np.stack(list(field.at_gauges()), axis=1)
    # The depths are in order. The bounds are made so, each in its own safe direction.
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
    table["small_sample"] = table["relative_error_percent"] > FrequencyResult.SMALL_SAMPLE_PERCENT
    table["family"] = "gev" if sampling == "amp" else "gpd"
    if sampling == "pot":  # peaks arrive as a Poisson process
        annual = -np.expm1(-settings.peaks_per_year * table["p_percent"] / 100)
        table = table.assign(annual_p_percent=100 * annual, annual_return_period_years=1 / annual)
    return table


def _fits(field: RegionalField, region: Region, maxima: pd.DataFrame, seed: int) -> pd.DataFrame:
    parts, annual = [], field.growth[0].sampling == "amp"
    for duration, (growth, *place) in enumerate(zip(field.growth, *field.gauges(), strict=True)):
        (mean, l_cv), (location, scale) = growth.moments(*place), growth.unit()
        columns = {
            "location": mean * (1 + l_cv * location),
            "scale": mean * l_cv * scale,
            "median_mm": growth.depths(place[0], place[1], np.array([0.5]))[0],
        }
        parts.append(field.series(duration, **columns).assign(shape=growth.shape))
    fits = pd.concat(parts)
    fits.insert(2, "family", "gev" if annual else "gpd")
    fits.insert(3, "lower_bound", np.nan if annual else fits["location"])
    fits.insert(4, "aic", np.nan)
    fits.insert(5, "selected", True)
    if len(field.durations) > 1:
        curve = region.curve
        fits = fits.assign(theta_min=curve.theta, eta=curve.eta, flattening=curve.flattening)
        fits["multiscaling"] = region.multiscaling
    fits = fits.merge(_sample_ratios(maxima), on=MaximaSeries.KEYS)
    _check_region(fits, fits.groupby("duration_min")["sample_size"].sum().idxmax(), seed)
    return fits


def _sample_ratios(maxima: pd.DataFrame) -> pd.DataFrame:
    parts = []
    for keys, rows in MaximaSeries(maxima).by_length(10**6):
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
                    "the gauges differ in spread, which the model follows. "
                    "Its shape is still one for the region."
                )
    misses = 100 * np.abs(fits["median_mm"] / fits["sample_median"] - 1)
    limit = np.maximum(
        NOTABLE_MISS_PERCENT, 100 * 4 * 2 * fits["l_cv"].median() / np.sqrt(fits["sample_size"])
    )
    if len(odd := fits[misses > limit]):
        warn(
            named(
                "The model misses the observed median by far more than chance",
                MaximaSeries(odd).names(),
            )
        )


def _explain(region: Region, gauges: int, *, placed: bool) -> None:
    shapes = [growth.shape for growth in region.growth[0]]
    span = " to ".join(dict.fromkeys(f"{shape:.3f}" for shape in (min(shapes), max(shapes))))
    note(
        f"The {region.growth[0][0].sampling.upper()} shape is {span}; the worldwide prior has "
        f"{region.prior_weight:.0%} of the weight in it."
    )
    for limit in {LEAST_SHAPE, MOST_SHAPE}.intersection(shapes):
        warn(f"The shape was held at its limit of {limit:g}. Look for faulty values.")
    if gauges == 1:
        note("With one gauge nothing is pooled, so the model falls back to a single-site fit.")
    elif not placed:
        note(
            f"Kriging the parameters needs {LEAST_KRIGED_GAUGES} gauges with positions "
            "(--stations). The model falls back to pooling them without regard to place."
        )
