"""Keeps those of the user's further rasters that help to predict left-out gauges."""

from dataclasses import replace

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from hydrogeo.contracts import Interpolator
from hydrogeo.hydrology import leave_one_out, merge_coincident
from hydrogeo.toolkit import note, silenced, spread, stage, warn
from hydrogeo_atlas.network import Network
from hydrogeo_atlas.parameters import AtlasOptions
from hydrogeo_atlas.terrain import ELEVATION

DURATIONS_TRIED = 3
#: The fall in gauges × log(mean squared miss) that a covariate must bring at some duration. It is
#: "strong" evidence on the scale of Kass and Raftery (1995), which chance seldom gives.
STRONG_EVIDENCE = 6


def with_helpful_covariates(
    network: Network, maxima: pd.DataFrame, options: AtlasOptions
) -> Network:
    """Add the rasters one at a time, best first, each as it is or as its logarithm."""
    offered = [name for name in network.terrain.rasters if name != ELEVATION]
    if not offered:
        return network
    series = np.log(maxima["depth_mm"].clip(lower=0.1)).groupby(
        [maxima["duration_min"], maxima["station_id"]]
    )
    levels = series.mean()[series.size() >= options.min_values]
    counts = levels.groupby("duration_min").size()
    durations = spread(list(counts.index[counts > Interpolator.LEAST_POINTS]), DURATIONS_TRIED)
    samples = [levels[minutes] for minutes in durations]
    kept: dict[str, bool] = {}
    with stage("Choosing covariates"), threadpool_limits(1):
        misses = _misses(_with(network, kept), samples, options)
        while offered and samples:
            trials = {
                (name, logged): _misses(_with(network, kept | {name: logged}), samples, options)
                for name in offered
                for logged in (False, True)
                if not logged or (network.raster_values[name] > 0).all()
            }
            evidence = {
                key: (counts[durations] * np.log(misses / found)).max()
                for key, found in trials.items()
            }
            name, logged = best = max(evidence, key=evidence.__getitem__)
            if not evidence[best] > STRONG_EVIDENCE:
                break
            falls = 1 - np.sqrt(trials[best] / misses)
            note(
                f"The covariate {name} is kept{', as its logarithm' * logged}. It lowers the miss "
                f"at left-out gauges by {falls.max():.0%} at {durations[falls.argmax()]:g} min."
            )
            kept[name], misses = logged, trials[best]
            offered.remove(name)
    for name in offered:
        warn(f"The covariate {name} is left out: it does not clearly help at left-out gauges.")
    return _with(network, kept)


def _with(network: Network, chosen: dict[str, bool]) -> Network:
    """`chosen` says of each raster whether it is logged."""
    rasters = network.terrain.rasters
    terrain = replace(
        network.terrain,
        rasters={name: rasters[name] for name in (ELEVATION, *chosen) if name in rasters},
        logged={name: network.raster_values[name].min() / 2 for name in chosen if chosen[name]},
    )
    return replace(network, terrain=terrain)


def _misses(network: Network, samples: list[pd.Series], options: AtlasOptions) -> np.ndarray:
    """The mean squared leave-one-out miss of each sample of mean log depths."""
    method, found = network.sites(options).interpolator, []
    for levels in samples:
        points, values, *_ = merge_coincident(
            network.points(levels.index), levels.to_numpy()[None], levels.index
        )
        with silenced():
            fit = method.fit(points, values, options)
            predicted, _ = leave_one_out(method, fit, points, values, options)
        found.append(np.nanmean((predicted - values) ** 2) + 1e-12)
    return np.array(found)
