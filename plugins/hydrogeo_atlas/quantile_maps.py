"""Carries the gauges' quantiles to any place, one duration at a time."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from hydrogeo.contracts import Interpolator, Points, Surfaces
from hydrogeo.errors import InputError, listing
from hydrogeo.feedback import note, warn
from hydrogeo.registry import registry
from hydrogeo.stats import surfaces as checks
from hydrogeo_atlas.parameters import AtlasOptions

#: A gauge that its neighbours miss by more than this factor is named.
SUSPICIOUS_FACTOR = 2
#: With the 0.004 mm of rounding, this keeps the rasters within 0.01 mm.
TOLERANCE_MM = 0.005


@dataclass(frozen=True)
class _Duration:
    """The surfaces of every depth and then every upper bound, in one fit or in one each."""

    fits: list[Surfaces]
    #: A trend may overshoot, so no depth goes below half that of the driest gauge.
    floor: np.ndarray
    typical_error: np.ndarray

    def at(self, targets: Points) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        found = [fit.predict_within(targets, TOLERANCE_MM) for fit in self.fits]
        values = found[0][0] if len(found) == 1 else np.vstack([value for value, _ in found])
        count = len(self.floor)
        errors = [error for _, error in found if error is not None]
        if not errors:
            errors = [self.typical_error[:, None].repeat(len(targets), axis=1)]
        error = errors[0] if len(errors) == 1 else np.vstack(errors[:count])
        return values[:count], values[count:], error[:count], self.floor


@dataclass(frozen=True)
class QuantileMaps:
    durations: list[float]
    _surfaces: list[_Duration]

    def at(
        self, targets: Points
    ) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]]:
        """For each duration and probability: depth, upper bound, standard error and floor."""
        return (surfaces.at(targets) for surfaces in self._surfaces)


def map_quantiles(
    quantiles: pd.DataFrame, locate: Callable[[pd.Index], Points], options: AtlasOptions
) -> tuple[QuantileMaps, pd.DataFrame, pd.DataFrame]:
    """Fit the maps. Also gives their leave-one-out scores, and each gauge's own miss."""
    method = registry().get("interpolators", options.method)
    percents = np.array(options.probabilities)
    everyone = pd.Index(quantiles["station_id"].unique())
    located = locate(everyone)
    durations, surfaces, scores, misses = [], [], [], []
    for minutes, rows in quantiles.groupby("duration_min"):
        rows = rows.sort_values(["station_id", "p_percent"], ascending=[True, False])
        stations = pd.Index(rows["station_id"].iloc[:: len(percents)])
        values = np.vstack([rows[c].to_numpy().reshape(-1, len(percents)).T for c in _COLUMNS])
        points, values, places = checks.merge_coincident(
            located.take(everyone.get_indexer(stations)), values
        )
        if twins := checks.twins(stations, places):
            note(f"Gauges at one place were averaged for the maps: {listing(twins)}.")
        if len(points) < checks.LEAST_POINTS:
            warn(f"{minutes:g} min is not mapped, because fewer than three gauges have it.")
            continue
        fits, predicted, table = _fit(method, points, values, options)
        table.insert(0, "duration_min", minutes)
        table.insert(1, "p_percent", percents)
        depths = values[: len(percents)]
        durations.append(minutes)
        surfaces.append(_Duration(fits, depths.min(axis=1) / 2, table["rmse"].to_numpy()))
        scores.append(table)
        design = np.abs(np.log(percents / 10)).argmin()
        miss = {"depth_mm": depths[design, places], "predicted_mm": predicted[design, places]}
        keys = {"station_id": stations, "duration_min": minutes, "p_percent": percents[design]}
        misses.append(pd.DataFrame(keys | miss))
    if not durations:
        raise InputError("No duration has three usable gauges. The warnings say why.")
    return QuantileMaps(durations, surfaces), pd.concat(scores), pd.concat(misses)


_COLUMNS = ("depth_mm", "upper_mm")


def _fit(
    method: Interpolator, points: Points, values: np.ndarray, options: AtlasOptions
) -> tuple[list[Surfaces], np.ndarray, pd.DataFrame]:
    count = len(values) // 2
    groups = [values] if options.variogram_per == "duration" else list(values[:, None])
    # A gauge's quantile is an estimate. Without that floor under the nugget, a network with no
    # close pairs gets a map that follows every gauge's luck.
    noise = np.tile(np.median((values[count:] - values[:count]) ** 2, axis=1), 2)
    noises = np.split(noise[:, None].repeat(len(points), axis=1), len(groups))
    samples = [replace(points, noise=part) for part in noises]
    fits = [
        method.fit(sample, group, options) for sample, group in zip(samples, groups, strict=True)
    ]
    left_out = [
        checks.leave_one_out(method, fit, sample, group, options)
        for fit, sample, group in zip(fits[:count], samples, groups, strict=False)
    ]
    predicted, errors = (np.vstack(parts)[:count] for parts in zip(*left_out, strict=True))
    if np.isnan(errors).all():
        note(f"{method.name} has no standard error; kriging_error holds its leave-one-out RMSE.")
    scores = checks.validation_scores(values[:count], predicted, errors)
    table = pd.DataFrame({"gauges": len(points), "mean_mm": values[:count].mean(axis=1), **scores})
    described = pd.DataFrame([entry for fit in fits for entry in fit.describe()][:count])
    return fits, predicted, table.join(described)


def warn_of_loners(misses: pd.DataFrame) -> None:
    """Name the gauges that disagree with their neighbours, for they leave bull's-eyes."""
    ratio = misses["depth_mm"] / misses["predicted_mm"].clip(lower=0.01)
    odd = misses.assign(size=np.abs(np.log(ratio))).query("size > log(@SUSPICIOUS_FACTOR)")
    worst = odd.sort_values("size", ascending=False).drop_duplicates("station_id")
    if len(worst):
        cases = listing(
            f"{row.station_id} ({row.depth_mm:.0f} mm against {row.predicted_mm:.0f} mm "
            f"in {row.duration_min:g} min)"
            for row in worst.itertuples()
        )
        warn(
            f"At p = {worst['p_percent'].iloc[0]:g}%, these gauges differ from what the others "
            f"predict by over a factor of two. Check their records and positions: {cases}."
        )
