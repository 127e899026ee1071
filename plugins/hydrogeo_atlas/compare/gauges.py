"""Predictions at gauges that the map has not seen."""

from functools import partial

import numpy as np
import pandas as pd

from hydrogeo_atlas.build import fit_field
from hydrogeo_atlas.compare.folds import Predictor, cross_validate
from hydrogeo_atlas.covariates import with_helpful_covariates
from hydrogeo_atlas.network import Network
from hydrogeo_atlas.ordering import ordered_surfaces
from hydrogeo_atlas.parameters import CompareOptions

BASELINE_METHOD = "idw"


def left_out_gauges(
    maxima: pd.DataFrame, network: Network, options: CompareOptions, models: list[str]
) -> pd.DataFrame:
    predictors: dict[str, Predictor] = {
        f"{model} + {method}": partial(
            _between_gauges, network, options.model_copy(update={"model": model, "method": method})
        )
        for model in models
        for method in dict.fromkeys([BASELINE_METHOD, *(options.methods or [options.method])])
    }
    codes, stations = pd.factorize(maxima["station_id"], sort=True)
    folds = (
        np.random.default_rng(options.seed).permutation(len(stations))[codes] % options.gauge_folds
    )
    return cross_validate("gauges", maxima, folds, predictors)


def _between_gauges(
    network: Network, options: CompareOptions, seen: pd.DataFrame, held: pd.DataFrame
) -> pd.DataFrame:
    network = with_helpful_covariates(network, seen, options)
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
