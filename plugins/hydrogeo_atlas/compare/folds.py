"""Predictions for observations that the fit has not seen. Everything is refitted in each fold."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import pandas as pd

from hydrogeo import InputError
from hydrogeo.contracts import FrequencySettings, Sampling, Sites
from hydrogeo.hydrology import MaximaSeries, fit_model
from hydrogeo.toolkit import registry, silenced, stage, warn

AUTOMATIC = "auto"
#: The lowest --min-values that is allowed.
LEAST_VALUES = 4
KEYS = [*MaximaSeries.KEYS, "p_percent"]

#: From the training rows and the left-out rows, to quantiles for the left-out series.
Predictor = Callable[[pd.DataFrame, pd.DataFrame], pd.DataFrame]


def installed_models() -> list[str]:
    return [name for name in registry().claims("frequency_models") if name != AUTOMATIC]


def left_out_years(
    maxima: pd.DataFrame,
    sampling: Sampling,
    settings: FrequencySettings,
    sites: Sites | None,
    models: list[str],
    count: int | None = None,
) -> pd.DataFrame:
    count = count or (2 if maxima.groupby(MaximaSeries.KEYS).size().median() >= 20 else 5)
    # A record that is long enough as a whole should not drop out of a fold.
    least = max(settings.min_values * (count - 1) // count, LEAST_VALUES)

    def at_gauges(model: str, seen: pd.DataFrame, held: pd.DataFrame) -> pd.DataFrame:
        own = settings.model_copy(update={"model": model, "min_values": least})
        return fit_model(MaximaSeries(seen).long_enough(least), sampling, own, sites).quantiles

    predictors: dict[str, Predictor] = {model: partial(at_gauges, model) for model in models}
    # One storm gives peaks at many gauges and durations, which must be left out together.
    dated = "event_year" in maxima and maxima["event_year"].notna().all()
    folds = pd.factorize(maxima["event_year" if dated else "year"], sort=True)[0] % count
    return cross_validate("years", maxima, folds, predictors)


def cross_validate(
    unit: str, maxima: pd.DataFrame, folds: np.ndarray, predictors: dict[str, Predictor]
) -> pd.DataFrame:
    """A row for each left-out value and probability, with a column for each candidate."""
    parts = []
    with stage(f"Leaving out {unit}") as advance:
        for fold in np.unique(folds):
            seen, held = maxima[folds != fold], maxima[folds == fold]
            predictions = pd.concat(dict(_predict(unit, seen, held, predictors)), axis=1)
            parts.append(held.merge(predictions.reset_index(), on=MaximaSeries.KEYS))
            advance(len(parts) / len(np.unique(folds)))
    pairs = pd.concat(parts, ignore_index=True).dropna(subset=list(predictors))
    scored = len(pairs.drop_duplicates([*MaximaSeries.KEYS, "year"]))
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
            with silenced():  # each fold would repeat the same warnings
                quantiles = predictor(seen, held)
        except InputError as fault:
            raise InputError(
                f"{name} cannot be fitted with some {unit} left out. {fault}"
            ) from None
        yield name, quantiles.set_index(KEYS)["depth_mm"]
