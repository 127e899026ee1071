"""Reads and checks all the inputs of an atlas, before any fitting starts."""

import os
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import rasterio
import shapely
from pyproj import CRS
from rasterio.errors import RasterioError
from rasterio.warp import transform_bounds

from hydrogeo.contracts import Points, Sites
from hydrogeo.contracts.frequency_model import Sampling
from hydrogeo.errors import InputError
from hydrogeo.feedback import named, note, warn
from hydrogeo.io.maxima import read_maxima
from hydrogeo.io.stations import match_stations, read_stations
from hydrogeo.io.tables import Source
from hydrogeo.io.vectors import Layer, origin_of, read_shapes
from hydrogeo.registry import registry
from hydrogeo.spatial import crs as projections
from hydrogeo.spatial.covariate import ANY_QUANTITY, CovariateRaster
from hydrogeo.spatial.heights import reconcile_heights
from hydrogeo.spatial.placement import NEAR_KM, Extent, well_placed
from hydrogeo.spatial.region import Region, plan_region, project_boundary
from hydrogeo.stats.surfaces import LEAST_POINTS
from hydrogeo_atlas.parameters import AtlasOptions
from hydrogeo_atlas.terrain import COAST, ELEVATION, POSITION, Terrain, coast_points

SAMPLE_CELLS_ACROSS = 48


@dataclass(frozen=True)
class Sources:
    """Files, or their like in memory."""

    maxima: Source | None
    stations: Source
    peaks: Source | None = None
    dem: Any = None
    boundary: Layer | None = None
    coast: Layer | None = None
    #: Further rasters: one, a list, or a mapping from their names.
    covariates: Any = ()


@dataclass(frozen=True)
class Network:
    samples: dict[Sampling, pd.DataFrame]
    #: Indexed by station_id, in the atlas's CRS.
    gauges: gpd.GeoDataFrame
    region: Region
    terrain: Terrain
    #: Indexed by station_id: the value of each of the terrain's rasters.
    raster_values: pd.DataFrame

    def sites(self, options: AtlasOptions) -> Sites:
        method = registry().get("interpolators", options.method)
        return Sites(self.gauges.index, self.points(self.gauges.index), method, options)

    def points(self, stations: pd.Index) -> Points:
        values = {name: own.to_numpy() for name, own in self.raster_values.loc[stations].items()}
        return self.terrain.points(_xy(self.gauges.loc[stations]), values)

    def sample_cells(self) -> Points:
        """Cells spread evenly over the region, by which the whole map can be judged."""
        coarse = self.region.grid.coarsened(SAMPLE_CELLS_ACROSS)
        return self.terrain.cells(coarse, self.region.mask(coarse))


def read_network(sources: Sources, options: AtlasOptions) -> Network:
    given_crs = projections.parse_crs(options.crs)
    if given_crs is not None and not projections.is_metric(given_crs):
        raise InputError(
            f"--crs: {projections.crs_label(given_crs)} is not projected in metres. "
            "Give one that is, such as EPSG:2180, or leave --crs out."
        )
    tables: dict[Sampling, Source | None] = {"amp": sources.maxima, "pot": sources.peaks}
    samples = {
        sampling: read_maxima(table, options, sampling=sampling, exclude=options.exclude)
        for sampling, table in tables.items()
        if table is not None
    }
    outline = coast = None
    if sources.boundary is not None:
        outline = read_shapes(sources.boundary, ("Polygon",), "the boundary")
    if sources.coast is not None:
        coast = read_shapes(sources.coast, ("LineString", "Polygon"), "the coast")

    origin = origin_of(sources.stations, "the stations")
    stations = read_stations(sources.stations, options, crs=given_crs)
    ids = pd.concat([sample["station_id"] for sample in samples.values()])
    extents = _extents(sources, outline, coast, given_crs)
    gauges = well_placed(match_stations(stations, ids), origin, extents)
    if gauges.geometry.to_wkb().nunique() < LEAST_POINTS:
        raise InputError(
            f"{origin}: an atlas needs gauges at three places at least. "
            "For single gauges, use `hydrogeo frequency`."
        )
    if given_crs is not None:
        _check_area_of_use(gauges, given_crs, origin)
    crs = _working_crs(gauges, given_crs, None if outline is None else outline.crs)
    middle_lon, gauges = projections.centre(gauges.geometry)[0], gauges.to_crs(crs)

    shape = None
    if outline is not None:
        shape = project_boundary(outline, crs, origin_of(sources.boundary, "the boundary"))
        _require_gauges_near(shape, gauges, origin, origin_of(sources.boundary, "the boundary"))
    region = plan_region(_xy(gauges), shape, options.resolution, crs)
    shore = None
    if coast is not None:
        shore = coast_points(coast, region, origin_of(sources.coast, "the coast"))
    rasters, values = {}, pd.DataFrame(index=gauges.index)
    if sources.dem is not None:
        rasters[ELEVATION], gauges, values[ELEVATION] = reconcile_heights(
            sources.dem, region, gauges
        )
        if len(lost := gauges.index[values[ELEVATION].isna()]):
            warn(named("Left out, with no elevation and off the DEM", lost))
            gauges, values = gauges.drop(lost), values.drop(lost)
    for name, source in _named_rasters(sources.covariates).items():
        # No gauge is lost for a raster that may yet be left out itself.
        rasters[name] = raster = CovariateRaster.over(source, region, ANY_QUANTITY)
        values[name] = raster.at(_xy(gauges))
        if len(beyond := gauges.index[values[name].isna()]):
            values[name] = values[name].fillna(pd.Series(raster.nearest(_xy(gauges)), gauges.index))
            warn(named(f"Beyond the raster {name}, so its nearest value was taken", beyond))
    kept = {name: rows[rows["station_id"].isin(gauges.index)] for name, rows in samples.items()}
    for sampling, rows in kept.items():
        if rows.empty:
            table = origin_of(tables[sampling], "the maxima")
            raise InputError(f"{table}: none of its stations has a position in {origin}.")
    return Network(kept, gauges, region, Terrain(crs, middle_lon, rasters, shore), values)


def _named_rasters(sources: Any) -> dict[str, Any]:
    """A raster is named after its file, unless it has a name."""
    if not isinstance(sources, dict | list | tuple):
        sources = [] if sources is None else [sources]
    found: dict[str, Any] = {}
    for key in sources:
        source = sources[key] if isinstance(sources, dict) else key
        name = (
            Path(key).stem if isinstance(key, str | os.PathLike) else str(key.name or "covariate")
        )
        while name in (ELEVATION, COAST, *POSITION, "easting", "northing", *found):
            name += "'"
        found[name] = source
    return found


def _xy(gauges: gpd.GeoDataFrame) -> np.ndarray:
    return shapely.get_coordinates(gauges.geometry.to_numpy())


def _extents(
    sources: Sources, outline: gpd.GeoSeries | None, coast: gpd.GeoSeries | None, crs: CRS | None
) -> list[Extent]:
    extents = [
        Extent(
            origin_of(source, label),
            transform_bounds(shapes.crs, 4326, *shapes.total_bounds),
            shapes is outline,
        )
        for source, shapes, label in (
            (sources.boundary, outline, "the boundary"),
            (sources.coast, coast, "the coast"),
        )
        if shapes is not None and shapes.crs is not None
    ]
    if isinstance(sources.dem, str | os.PathLike):
        with suppress(RasterioError), rasterio.open(sources.dem) as dem:  # its faults come later
            if dem.crs:
                extents.append(
                    Extent(str(sources.dem), transform_bounds(dem.crs, 4326, *dem.bounds), True)
                )
    if crs is not None and crs.area_of_use is not None:
        extents.append(Extent(f"the area of {crs.name}", crs.area_of_use.bounds))
    return extents


def _working_crs(gauges: gpd.GeoDataFrame, given: CRS | None, boundary: CRS | None) -> CRS:
    if given is None:
        return projections.choose_crs(gauges.geometry, boundary)
    lon, lat = projections.centre(gauges.geometry)
    if projections.scale_error(given, lon, lat) > projections.MOST_SCALE_ERROR:
        raise InputError(
            f"--crs: {projections.crs_label(given)} distorts distances by more than 10% at "
            f"the gauges (lon {lon:.1f}, lat {lat:.1f}). Give a local CRS, or leave --crs out."
        )
    note(f"The gauges are centred on lon {lon:.2f}, lat {lat:.2f}. Check that this is the place.")
    projections.report_distortion(given, gauges.geometry)
    return given


def _check_area_of_use(gauges: gpd.GeoDataFrame, crs: CRS, origin: str) -> None:
    if crs.area_of_use is None:
        return
    gaps = Extent(origin, crs.area_of_use.bounds).distance_km(*_xy(gauges).T)
    if (outside := gaps > NEAR_KM).any():
        lon, lat = projections.centre(gauges.geometry)
        warn(
            named(f"Outside the area of use of {projections.crs_label(crs)}", gauges.index[outside])
            + f" They lie up to {gaps.max():,.0f} km from it, and the network is centred on lon "
            f"{lon:.1f}, lat {lat:.1f}. If {origin} has x and y, check that they are in this CRS, "
            "and that x is the easting."
        )


def _require_gauges_near(
    shape: shapely.Geometry, gauges: gpd.GeoDataFrame, origin: str, boundary: str
) -> None:
    gap_km = shape.envelope.distance(shapely.MultiPoint(_xy(gauges))) / 1000
    if gap_km > NEAR_KM:
        raise InputError(
            f"{origin}: the nearest gauge lies {gap_km:,.0f} km from {boundary}. "
            "Check for swapped coordinates, a wrong CRS or a wrong boundary."
        )
