"""`atlas`: builds the atlas and stores it."""

import geopandas as gpd
import pandas as pd

from hydrogeo.contracts import Run
from hydrogeo.feedback import stage
from hydrogeo.io.cog import Raster, write_rasters
from hydrogeo.io.csv_output import write_csv
from hydrogeo.io.geopackage import write_geopackage
from hydrogeo.stats.frequency import PROBABILITY_PER
from hydrogeo_atlas.build import FittedAtlas, fit_atlas
from hydrogeo_atlas.layout import STYLED_PERCENT, SURFACES, TITLES, Layout, RasterKey
from hydrogeo_atlas.network import Sources, read_network
from hydrogeo_atlas.parameters import AtlasOptions, AtlasParameters
from hydrogeo_atlas.project import write_atlas_project
from hydrogeo_atlas.report import atlas_report


def run(parameters: AtlasParameters, run: Run) -> None:
    names = ("maxima", "stations", "peaks", "dem", "boundary", "coast")
    atlas = write_atlas(Sources(*(getattr(parameters, name) for name in names)), parameters, run)
    with stage("Writing the report"):
        atlas_report(atlas, run.folder).write(run)


def write_atlas(sources: Sources, options: AtlasOptions, run: Run) -> FittedAtlas:
    """Store everything but the report."""
    with stage("Reading"):
        network = read_network(sources, options)
    durations = sum(sample["duration_min"].nunique() for sample in network.samples.values())
    network.region.require_space(durations * len(SURFACES) * len(options.probabilities), run.folder)
    atlas = fit_atlas(network, options)
    with stage("Writing tables"):
        write_geopackage(run.folder / "atlas.gpkg", _layers(atlas))
        write_csv(atlas.validation, run.folder / "validation.csv")
        atlas.layout.write(run.folder)
    rasters = [_raster(key, atlas.layout, run) for key in atlas.layout.files()]
    write_rasters(rasters, atlas.layout.grid, atlas.covariates(), atlas.brush, run.scratch)
    write_atlas_project(atlas.layout, run.folder)
    return atlas


def _raster(key: RasterKey, layout: Layout, run: Run) -> Raster:
    per = PROBABILITY_PER[key.sampling]
    metadata = {
        "title": f"{TITLES[key.surface]}, {key.duration:g} min, {key.sampling.upper()}",
        "probability": f"of exceedance per {per}",
        "model": layout.model,
    }
    return Raster(
        path=key.path(run.folder),
        descriptions=[
            f"p = {p:g}% per {per} (T = {100 / p:.5g} {per}s)" for p in layout.probabilities
        ],
        unit="mm",
        metadata=metadata | ({"caution": layout.banner} if layout.banner else {}),
        styled_band=layout.band_near(STYLED_PERCENT),
        ramp="error" if "error" in key.surface else "depth",
    )


def _layers(atlas: FittedAtlas) -> dict[str, pd.DataFrame]:
    def joined(tables: dict) -> pd.DataFrame:
        return pd.concat(tables, names=["sampling"]).reset_index(0)

    results, region = atlas.analyses, atlas.network.region
    quantiles = joined({sampling: result.quantiles for sampling, result in results.items()})
    gauges, used = atlas.network.gauges.reset_index(), quantiles["station_id"].unique()
    samples = joined(atlas.network.samples)
    return {
        "gauges": gauges[gauges["station_id"].isin(used)],
        "boundary": gpd.GeoDataFrame(geometry=[region.shape], crs=region.grid.crs),
        "fits": joined({sampling: result.fits for sampling, result in results.items()}),
        "quantiles": quantiles,
        "screening": joined({sampling: result.screening for sampling, result in results.items()}),
        "maxima": samples[samples["station_id"].isin(used)],
    }
