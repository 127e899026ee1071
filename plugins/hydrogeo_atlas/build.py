"""From the inputs to a fitted atlas, whose grids are still lazy."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from hydrogeo.contracts import FrequencyResult, Points
from hydrogeo.contracts.frequency_model import Sampling
from hydrogeo.errors import listing
from hydrogeo.feedback import note, stage, warn
from hydrogeo.io.tables import Source
from hydrogeo.io.vectors import Layer
from hydrogeo.signature import validate
from hydrogeo.spatial.region import painted
from hydrogeo.stats.frequency import analyse_maxima
from hydrogeo.stats.plausibility import world_record_mm
from hydrogeo_atlas.dataset import assemble
from hydrogeo_atlas.layout import Layout
from hydrogeo_atlas.network import Network, Sources, read_network
from hydrogeo_atlas.ordering import STEPS_A_MM, ordered_surfaces
from hydrogeo_atlas.parameters import AtlasOptions
from hydrogeo_atlas.quantile_maps import QuantileMaps, map_quantiles, warn_of_loners

if TYPE_CHECKING:
    import xarray as xr

AUDIT_CELLS_ACROSS = 48
NOTABLE_RAISE_PERCENT = 5


@dataclass(frozen=True)
class Brush:
    """All that a worker needs to turn a chunk of covariates into the atlas's rasters."""

    covariates: list[str]
    maps: dict[Sampling, QuantileMaps]

    def __call__(self, cells: np.ndarray) -> Iterator[np.ndarray]:
        targets = Points(cells[:2].T.copy(), dict(zip(self.covariates, cells[2:], strict=True)))
        for maps in self.maps.values():
            for surfaces, _ in ordered_surfaces(maps, targets):
                yield from surfaces


@dataclass(frozen=True)
class FittedAtlas:
    network: Network
    layout: Layout
    brush: Brush
    analyses: dict[Sampling, FrequencyResult]
    validation: pd.DataFrame
    misses: pd.DataFrame

    def covariates(self) -> xr.DataArray:
        terrain = self.network.terrain
        return self.network.region.layers(terrain.names, terrain.layers)


def build_atlas(
    maxima: Source,
    stations: Source,
    *,
    peaks: Source | None = None,
    dem: Any = None,
    boundary: Layer | None = None,
    coast: Layer | None = None,
    **options: Any,
) -> xr.Dataset:
    """Fit an atlas from pandas, geopandas and xarray objects, or from files, and store nothing.

    `options` are those of the `atlas` task. The result is lazy, and like that of `open_atlas`.
    """
    if options.get("crs") is not None:
        options["crs"] = str(options["crs"])
    settings = validate(AtlasOptions, options)
    network = read_network(Sources(maxima, stations, peaks, dem, boundary, coast), settings)
    atlas = fit_atlas(network, settings)
    files = list(atlas.layout.files())
    stack = painted(atlas.covariates(), atlas.brush, len(files), len(settings.probabilities))
    return assemble(atlas.layout, dict(zip(files, stack, strict=True)))


def fit_atlas(network: Network, options: AtlasOptions) -> FittedAtlas:
    analyses, maps, scores, misses = {}, {}, [], []
    for sampling, sample in network.samples.items():
        analysis = analyses[sampling] = _possible(
            analyse_maxima(sample, sampling, options, network.gauges), sampling
        )
        # On matrices this small, threads cost more than they gain.
        with stage("Fitting variograms"), threadpool_limits(1):
            maps[sampling], score, miss = map_quantiles(analysis.quantiles, network.points, options)
            score = score.assign(**_audit(maps[sampling], network, sampling))
        warn_of_loners(miss)
        _warn_of_mixed_laws(analysis.quantiles)
        scores.append(score)
        misses.append(miss)
    validation, missed = (
        pd.concat(tables, keys=list(maps), names=["sampling"]).reset_index(0).reset_index(drop=True)
        for tables in (scores, misses)
    )
    layout = Layout(
        grid=network.region.grid,
        durations={sampling: found.durations for sampling, found in maps.items()},
        probabilities=list(options.probabilities),
        model=options.model,
        banner=options.banner,
    )
    brush = Brush(network.terrain.names, maps)
    return FittedAtlas(network, layout, brush, analyses, validation, missed)


def _possible(analysis: FrequencyResult, sampling: str) -> FrequencyResult:
    """Drop the gauges whose fit puts an ordinary design depth above the world record."""
    quantiles = analysis.quantiles
    depths = quantiles.filter(["depth_mm", "unsmoothed_mm"]).max(axis=1)
    absurd = (quantiles["p_percent"] >= 1) & (depths > world_record_mm(quantiles["duration_min"]))
    if not len(names := quantiles.loc[absurd, "station_id"].unique()):
        return analysis
    warn(
        f"Left out of the {sampling.upper()} maps, with an impossible fit that passes the world "
        f"record within 100 years: {listing(names, len(names))}."
    )
    return replace(analysis, quantiles=quantiles[~quantiles["station_id"].isin(names)])


def _warn_of_mixed_laws(quantiles: pd.DataFrame) -> None:
    if "smoothing" in quantiles and (quantiles["smoothing"] == "power").any():
        shortest = quantiles.groupby("station_id")["duration_min"].min()
        if shortest.max() > 10 * shortest.min():
            warn(
                "The gauges cover very different durations, so the power law distorts them "
                "differently, and the maps may show where each kind of gauge stands. "
                "--smoothing monotone avoids this."
            )


def _audit(maps: QuantileMaps, network: Network, sampling: str) -> dict[str, np.ndarray]:
    """How often, and how far, depths were raised to keep their order, on a sample of cells."""
    coarse = network.region.grid.coarsened(AUDIT_CELLS_ACROSS)
    targets = network.terrain.cells(coarse, network.region.mask(coarse))
    shares, largest = [], []
    for surfaces, interpolated in ordered_surfaces(maps, targets):
        lift = surfaces[0] - np.maximum(interpolated, 0)
        lift = np.where(lift > 1 / STEPS_A_MM, 100 * lift / surfaces[0], 0)
        shares.append(100 * (lift > 0).mean(axis=1))
        largest.append(lift.max(axis=1))
    if (worst := np.max(largest)) > NOTABLE_RAISE_PERCENT:
        note(
            f"To keep the {sampling.upper()} depths positive and in order, {np.mean(shares):.1f}% "
            f"of them were raised, by up to {worst:.0f}% of their value. See validation.csv."
        )
    return {"raised_cells_percent": np.ravel(shares), "largest_raise_percent": np.ravel(largest)}
