"""Predictions for observations that the fit has not seen. Everything is refitted in each fold."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import pandas as pd

from hydrogeo.contracts import Sites
from hydrogeo.errors import InputError
from hydrogeo.feedback import Journal, recording, stage, warn
from hydrogeo.registry import registry
from hydrogeo.stats.frequency import LEAST_DISTINCT_VALUES, fit_model, long_enough
from hydrogeo.stats.series import SERIES
from hydrogeo_atlas.build import fit_field
from hydrogeo_atlas.network import Network
from hydrogeo_atlas.ordering import ordered_surfaces
from hydrogeo_atlas.parameters import CompareOptions

BASELINE_METHOD = "idw"
KEYS = [*SERIES, "p_percent"]

#: From the training rows and the left-out rows, to quantiles for the left-out series.
Predictor = Callable[[pd.DataFrame, pd.DataFrame], pd.DataFrame]


def left_out_years(
    maxima: pd.DataFrame, network: Network | None, options: CompareOptions
) -> pd.DataFrame:
    sites = network.sites(options) if network else None
    count = options.year_folds or (2 if maxima.groupby(SERIES).size().median() >= 20 else 5)
    # A record that is long enough as a whole should not drop out of a fold.
    least = max(options.min_values * (count - 1) // count, LEAST_DISTINCT_VALUES)
    options = _with(options, min_values=least)
    predictors: dict[str, Predictor] = {
        model: partial(_at_gauges, sites, _with(options, model=model)) for model in _models(options)
    }
    # One storm gives peaks at many gauges and durations, which must be left out together.
    dated = "event_year" in maxima and maxima["event_year"].notna().all()
    folds = pd.factorize(maxima["event_year" if dated else "year"], sort=True)[0] % count
    return _cross_validate("years", maxima, folds, predictors)


def left_out_gauges(
    maxima: pd.DataFrame, network: Network, options: CompareOptions
) -> pd.DataFrame:
    predictors: dict[str, Predictor] = {
        f"{model} + {method}": partial(
            _between_gauges, network, _with(options, model=model, method=method)
        )
        for model in _models(options)
        for method in dict.fromkeys([BASELINE_METHOD, *(options.methods or [options.method])])
    }
    codes, stations = pd.factorize(maxima["station_id"], sort=True)
    folds = (
        np.random.default_rng(options.seed).permutation(len(stations))[codes] % options.gauge_folds
    )
    return _cross_validate("gauges", maxima, folds, predictors)


def _models(options: CompareOptions) -> list[str]:
    """The first is the baseline."""
    if options.models and "model" not in options.model_fields_set:
        return sorted(dict.fromkeys(options.models), key=lambda name: name != options.model)
    return list(
        dict.fromkeys([options.model, *(options.models or registry().claims("frequency_models"))])
    )


def _with(options: CompareOptions, **changes: str | int) -> CompareOptions:
    return options.model_copy(update=changes)


def _at_gauges(
    sites: Sites | None, options: CompareOptions, seen: pd.DataFrame, held: pd.DataFrame
) -> pd.DataFrame:
    sample = long_enough(seen, options.min_values)
    return fit_model(sample, options.sampling, options, sites).quantiles


def _between_gauges(
    network: Network, options: CompareOptions, seen: pd.DataFrame, held: pd.DataFrame
) -> pd.DataFrame:
    _, field = fit_field(seen, options.sampling, network.sites(options), options)
    stations = pd.Index(held["station_id"].unique())
    depths = [
        surfaces[0].copy() for surfaces, _ in ordered_surfaces(field, network.points(stations))
    ]
    axes = {
        "duration_min": field.durations,
        "p_percent": options.probabilities,
        "station_id": stations,
    }
    index = pd.MultiIndex.from_product(list(axes.values()), names=list(axes))
    return pd.DataFrame({"depth_mm": np.ravel(depths).astype(float)}, index).reset_index()


def _cross_validate(
    unit: str, maxima: pd.DataFrame, folds: np.ndarray, predictors: dict[str, Predictor]
) -> pd.DataFrame:
    """A row for each left-out value and probability, with a column for each candidate."""
    parts = []
    with stage(f"Leaving out {unit}") as advance:
        for fold in np.unique(folds):
            seen, held = maxima[folds != fold], maxima[folds == fold]
            predictions = pd.concat(dict(_predict(unit, seen, held, predictors)), axis=1)
            parts.append(held.merge(predictions.reset_index(), on=SERIES))
            advance(len(parts) / len(np.unique(folds)))
    pairs = pd.concat(parts, ignore_index=True).dropna(subset=list(predictors))
    scored = len(pairs.drop_duplicates([*SERIES, "year"]))
    if scored < len(maxima):
        warn(
            f"With {unit} left out, {len(maxima) - scored:,} of {len(maxima):,} values are not "
            "scored, because not every candidate could predict them."
        )
    return pairs.set_index([*KEYS, "year", "depth_mm"])[list(predictors)]


def _predict(
    unit: str, seen: pd.DataFrame, held: pd.DataFrame, predictors: dict[str, Predictor]
) -> Iterator[tuple[str, pd.Series]]:
    for name, predictor in predictors.items():
        try:
            with recording(Journal(silent=True)):  # each fold would repeat the same warnings
                quantiles = predictor(seen, held)
        except InputError as fault:
            raise InputError(
                f"{name} cannot be fitted with some {unit} left out. {fault}"
            ) from None
        yield name, quantiles.set_index(KEYS)["depth_mm"]
