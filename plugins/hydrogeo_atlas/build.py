"""From the inputs to a fitted atlas, whose grids are still lazy."""

from __future__ import annotations

import hashlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from hydrogeo import InputError
from hydrogeo.contracts import DepthField, FrequencyResult, Points, Sampling, Sites
from hydrogeo.hydrology import analyse_maxima, world_record_mm
from hydrogeo.toolkit import Region, Source, named, parse_options, stage, takes_options, warn
from hydrogeo_atlas import calibration
from hydrogeo_atlas.cautions import overview
from hydrogeo_atlas.covariates import with_helpful_covariates
from hydrogeo_atlas.dataset import assemble
from hydrogeo_atlas.layout import Layout
from hydrogeo_atlas.network import Network, Sources, read_network
from hydrogeo_atlas.ordering import ordered_surfaces, raised_bits
from hydrogeo_atlas.parameters import AtlasOptions
from hydrogeo_atlas.quantile_maps import QuantileMaps
from hydrogeo_atlas.support import Support, extrapolation, supports_of
from hydrogeo_atlas.validation import validate_field, warn_of_extrapolation, warn_of_mixed_laws

if TYPE_CHECKING:
    import xarray as xr


@dataclass(frozen=True)
class Brush:
    """All that a worker needs to turn a chunk of covariates into the atlas's rasters."""

    covariates: list[str]
    maps: dict[Sampling, DepthField]
    percents: list[float]
    #: For each sampling and duration. With these, the bands of `support.tif` come last.
    supports: list[Support]

    def __call__(self, cells: np.ndarray) -> Iterator[np.ndarray]:
        targets = Points(cells[:2].T.copy(), dict(zip(self.covariates, cells[2:], strict=True)))
        raised = []
        for maps in self.maps.values():
            for surfaces, interpolated in ordered_surfaces(maps, targets):
                raised.append(raised_bits(surfaces[0], interpolated))
                yield from surfaces
        if self.supports:
            flags = extrapolation(self.supports, targets) + raised
            yield np.vstack([overview(flags, self.percents), flags])


@dataclass(frozen=True)
class FittedAtlas:
    network: Network
    layout: Layout
    brush: Brush
    analyses: dict[Sampling, FrequencyResult]
    validation: pd.DataFrame
    misses: pd.DataFrame
    calibration: pd.DataFrame

    def covariates(self) -> xr.DataArray:
        terrain = self.network.terrain
        return self.network.region.layers(terrain.names, terrain.layers)


@takes_options(AtlasOptions)
def build_atlas(
    maxima: Source,
    stations: Source,
    *,
    peaks: Source | None = None,
    dem: Any = None,
    boundary: Source | None = None,
    coast: Source | None = None,
    covariates: Any = (),
    anisotropy: Literal["auto", "none"] = "none",
    crs: str | None = None,
    resolution: float | None = None,
    method: str = "kriging",
    variogram_per: Literal["duration", "surface"] = "duration",
    banner: str = "",
    model: str = "pmaxtp",
    paper: bool = False,
    probabilities: Sequence[float] | None = None,
    smoothing: Literal["power", "monotone", "none"] | None = None,
    families: Sequence[str] = (),
    chi_square_alpha: float = 0.05,
    bound_step: float | None = None,
    screening_alpha: float = 0.05,
    break_years: Sequence[int] = (),
    confidence: float = 68.27,
    resamples: int = 200,
    peaks_per_year: float = 1,
    min_values: int = 10,
    exclude: str | None = None,
    variogram: Literal["auto", "spherical", "exponential", "gaussian", "matern"] = "auto",
    partial_sill: float | None = None,
    range: float | None = None,
    nugget: float | None = None,
    anisotropy_ratio: float | None = None,
    anisotropy_angle: float | None = None,
    neighbours: int | None = None,
    columns: Mapping[str, str] | None = None,
    missing: Sequence[str] = (),
    decimal: Literal["point", "comma"] | None = None,
    separator: Literal["comma", "semicolon", "tab", "pipe", "space"] | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    seed: int = 0,
) -> xr.Dataset:
    """Fit an atlas from pandas, geopandas and xarray objects, or from files, and store nothing.

    `options` are those of the `atlas` task. The result is lazy, and like that of `open_atlas`.
    """
    settings = parse_options(AtlasOptions)
    sources = Sources(maxima, stations, peaks, dem, boundary, coast, covariates)
    atlas = fit_atlas(read_network(sources, settings), settings)
    files, brush = list(atlas.layout.files()), replace(atlas.brush, supports=[])
    stack = Region.evaluate(atlas.covariates(), brush, len(files), len(settings.probabilities))
    return assemble(atlas.layout, dict(zip(files, stack, strict=True)))


def fit_field(
    sample: pd.DataFrame, sampling: Sampling, sites: Sites, options: AtlasOptions
) -> tuple[FrequencyResult, DepthField]:
    """Fit the model, and map its quantiles unless it maps itself."""
    analysis = analyse_maxima(sample, sampling, options, sites)
    if len(absurd := _impossible(analysis.quantiles)):
        reason = "an impossible fit that passes the world record within 100 years"
        warn(named(f"Left out of the {sampling.upper()} maps, with {reason}", absurd))
        kept = sample[~sample["station_id"].isin(absurd)]
        if kept.empty:
            raise InputError("Every gauge has an impossible fit. Check that the depths are in mm.")
        if analysis.field is not None:  # they have a hand in every other gauge's fit
            return fit_field(kept, sampling, sites, options)
        quantiles = analysis.quantiles[~analysis.quantiles["station_id"].isin(absurd)]
        analysis = replace(analysis, quantiles=quantiles)
    if analysis.field is not None:
        return analysis, analysis.field
    warn_of_mixed_laws(analysis.quantiles)
    # On matrices this small, threads cost more than they gain.
    with stage("Fitting variograms"), threadpool_limits(1):
        return analysis, QuantileMaps(analysis.quantiles, sites, options)


def fit_atlas(network: Network, options: AtlasOptions) -> FittedAtlas:
    network = with_helpful_covariates(network, next(iter(network.samples.values())), options)
    analyses, maps, scores, misses, checks, cautions, supports = {}, {}, {}, {}, {}, {}, []
    for sampling, sample in network.samples.items():
        analyses[sampling], field = fit_field(sample, sampling, network.sites(options), options)
        with stage("Checking"), threadpool_limits(1):
            maps[sampling], left_out = field, field.left_out()
            scores[sampling], misses[sampling] = validate_field(field, left_out, network, sampling)
            checks[sampling] = calibration.calibrate(left_out, sample)
            failures = calibration.announce(checks[sampling], sampling)
            cautions[sampling] = [failures.get(minutes, "") for minutes in field.durations]
            gauges = [rows["station_id"] for _, rows in misses[sampling].groupby("duration_min")]
            supports += supports_of(gauges, network)
    warn_of_extrapolation(supports, network)
    models = {sampling: analysis.model for sampling, analysis in analyses.items()}
    layout = Layout(
        grid=network.region.grid,
        durations={sampling: found.durations for sampling, found in maps.items()},
        probabilities=list(options.probabilities),
        model=" and ".join(dict.fromkeys(models.values())),
        banner=options.banner,
        confidence=options.confidence,
        identity=_identity(network, maps),
        cautions=cautions,
    )
    brush = Brush(network.terrain.names, maps, layout.probabilities, supports)
    return FittedAtlas(
        network, layout, brush, analyses, *map(by_sampling, (scores, misses, checks))
    )


def by_sampling(tables: dict[Sampling, Any]) -> pd.DataFrame:
    """One table, whose first column says which sampling each row is from."""
    return pd.concat(tables, names=["sampling"]).reset_index(0).reset_index(drop=True)


def _identity(network: Network, maps: dict[Sampling, DepthField]) -> str:
    """A digest of the region, its rasters and a sample of the maps. Equal builds share it."""
    digest = hashlib.sha256(network.region.shape.wkb + str(network.region.grid.bounds).encode())
    for raster in network.terrain.rasters.values():
        digest.update(raster.overview.tobytes())
    cells = network.sample_cells()
    for field in maps.values():
        for surfaces, _ in ordered_surfaces(field, cells):
            digest.update(surfaces.tobytes())
    return digest.hexdigest()[:16]


def _impossible(quantiles: pd.DataFrame) -> np.ndarray:
    """The gauges whose fit puts an ordinary design depth above the world record."""
    depths = quantiles.filter(["depth_mm", "unsmoothed_mm"]).max(axis=1)
    absurd = (quantiles["p_percent"] >= 1) & (depths > world_record_mm(quantiles["duration_min"]))
    return quantiles.loc[absurd, "station_id"].unique()
