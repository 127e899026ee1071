"""Turns fitted maps into the rasters, manifest and QGIS project of an atlas, or into a Dataset."""

from dataclasses import replace

import xarray as xr

from hydrogeo.contracts import Run
from hydrogeo.toolkit import Raster, Region
from hydrogeo_atlas.dataset import assemble
from hydrogeo_atlas.fitting import CellBands
from hydrogeo_atlas.layout import (
    PROBABILITY_PER,
    STYLED_PERCENT,
    SUPPORT,
    SUPPORT_LEGEND,
    Layout,
    RasterKey,
)
from hydrogeo_atlas.qgis_project import write_atlas_project


def lazy_maps(layout: Layout, layers: xr.DataArray, bands: CellBands) -> xr.Dataset:
    files = list(layout.files())
    stack = Region.evaluate(layers, replace(bands, supports=[]), len(files), len(bands.percents))
    return assemble(layout, dict(zip(files, stack, strict=True)))


def write_maps(
    layout: Layout, region: Region, layers: xr.DataArray, bands: CellBands, run: Run
) -> None:
    """`atlas.gpkg` must be there, because the project takes its styles."""
    layout.write(run.folder)
    rasters = [_raster(key, layout, run) for key in layout.files()]
    region.write([*rasters, _support_raster(layout, run)], layers, bands, run.scratch)
    write_atlas_project(layout, run.folder)


def _raster(key: RasterKey, layout: Layout, run: Run) -> Raster:
    failure = layout.cautions_of(key.sampling)[layout.durations[key.sampling].index(key.duration)]
    probability = f"of exceedance per {PROBABILITY_PER[key.sampling]}"
    return Raster(
        path=key.path(run.folder),
        descriptions=layout.band_names(key.sampling),
        unit="mm",
        metadata={"title": key.title, "probability": probability} | _provenance(layout, failure),
        styled_band=layout.band_near(STYLED_PERCENT),
        ramp=key.ramp,
    )


def _support_raster(layout: Layout, run: Run) -> Raster:
    metadata = {"title": "where the maps extrapolate"} | _provenance(layout)
    names = layout.support_band_names()
    return Raster(run.folder / SUPPORT, names, metadata=metadata, classes=SUPPORT_LEGEND)


def _provenance(layout: Layout, failure: str = "") -> dict[str, str]:
    caution = f"{layout.banner} {failure}".strip()
    tags = {"model": layout.model, "atlas": layout.identity, "caution": caution}
    return {name: text for name, text in tags.items() if text}
