"""`atlas`: builds the atlas and stores it."""

import geopandas as gpd
import pandas as pd

from hydrogeo.contracts import Run
from hydrogeo.toolkit import Raster, stage, write_csv, write_geopackage
from hydrogeo_atlas.build import FittedAtlas, by_sampling, fit_atlas
from hydrogeo_atlas.cautions import SUPPORT_LEGEND
from hydrogeo_atlas.layout import (
    PROBABILITY_PER,
    STYLED_PERCENT,
    SUPPORT,
    SURFACES,
    Layout,
    RasterKey,
)
from hydrogeo_atlas.network import Sources, read_network
from hydrogeo_atlas.parameters import AtlasOptions, AtlasParameters
from hydrogeo_atlas.project import write_atlas_project
from hydrogeo_atlas.report import atlas_report


def run(parameters: AtlasParameters, run: Run) -> None:
    names = ("maxima", "stations", "peaks", "dem", "boundary", "coast", "covariates")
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
        write_geopackage(_layers(atlas), run.folder / "atlas.gpkg")
        write_csv(atlas.validation, run.folder / "validation.csv")
        write_csv(atlas.calibration, run.folder / "calibration.csv")
        scores = {
            s: a.model_scores for s, a in atlas.analyses.items() if a.model_scores is not None
        }
        if scores:
            write_csv(by_sampling(scores), run.folder / "models.csv")
        atlas.layout.write(run.folder)
    rasters = [_raster(key, atlas.layout, run) for key in atlas.layout.files()]
    rasters.append(_support_raster(atlas.layout, run))
    network.region.write(rasters, atlas.covariates(), atlas.brush, run.scratch)
    write_atlas_project(atlas.layout, run.folder)
    return atlas


def _raster(key: RasterKey, layout: Layout, run: Run) -> Raster:
    failure = layout.cautions_of(key.sampling)[layout.durations[key.sampling].index(key.duration)]
    metadata = {
        "title": key.title,
        "probability": f"of exceedance per {PROBABILITY_PER[key.sampling]}",
        "model": layout.model,
        "atlas": layout.identity,
        "caution": f"{layout.banner} {failure}".strip(),
    }
    return Raster(
        path=key.path(run.folder),
        descriptions=layout.band_names(key.sampling),
        unit="mm",
        metadata={name: text for name, text in metadata.items() if text},
        styled_band=layout.band_near(STYLED_PERCENT),
        ramp="error" if "error" in key.surface else "depth",
    )


def _support_raster(layout: Layout, run: Run) -> Raster:
    metadata = {
        "title": "where the maps extrapolate",
        "model": layout.model,
        "atlas": layout.identity,
    }
    metadata |= {"caution": layout.banner} if layout.banner else {}
    names = layout.support_band_names()
    return Raster(run.folder / SUPPORT, names, metadata=metadata, classes=SUPPORT_LEGEND)


def _layers(atlas: FittedAtlas) -> dict[str, pd.DataFrame]:
    results, region = atlas.analyses, atlas.network.region
    quantiles = by_sampling({sampling: result.quantiles for sampling, result in results.items()})
    gauges, used = atlas.network.gauges.reset_index(), quantiles["station_id"].unique()
    odd = quantiles.loc[quantiles["unusual_tail"], "station_id"]
    gauges["unusual_tail"] = gauges["station_id"].isin(odd)
    samples = by_sampling(atlas.network.samples)
    return {
        "gauges": gauges[gauges["station_id"].isin(used)],
        "boundary": gpd.GeoDataFrame(geometry=[region.shape], crs=region.grid.crs),
        "fits": by_sampling({sampling: result.fits for sampling, result in results.items()}),
        "quantiles": quantiles,
        "screening": by_sampling(
            {sampling: result.screening for sampling, result in results.items()}
        ),
        "maxima": samples[samples["station_id"].isin(used)],
    }
