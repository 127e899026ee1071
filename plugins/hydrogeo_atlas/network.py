"""Reads and checks all the inputs of an atlas, before any fitting starts."""

import os
from contextlib import suppress
from dataclasses import dataclass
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
from hydrogeo.errors import InputError, counted, listing
from hydrogeo.feedback import note, warn
from hydrogeo.io.maxima import read_maxima
from hydrogeo.io.stations import match_stations, read_stations
from hydrogeo.io.tables import Source
from hydrogeo.io.vectors import Layer, origin_of, read_shapes
from hydrogeo.registry import registry
from hydrogeo.spatial import crs as projections
from hydrogeo.spatial.elevation import Elevation
from hydrogeo.spatial.placement import NEAR_KM, Extent, well_placed
from hydrogeo.spatial.region import Region, plan_region, project_boundary
from hydrogeo.stats.surfaces import LEAST_POINTS
from hydrogeo_atlas.parameters import AtlasOptions
from hydrogeo_atlas.terrain import Terrain, coast_points


@dataclass(frozen=True)
class Sources:
    """Files, or their like in memory."""

    maxima: Source | None
    stations: Source
    peaks: Source | None = None
    dem: Any = None
    boundary: Layer | None = None
    coast: Layer | None = None


@dataclass(frozen=True)
class Network:
    samples: dict[Sampling, pd.DataFrame]
    #: Indexed by station_id, in the atlas's CRS.
    gauges: gpd.GeoDataFrame
    region: Region
    terrain: Terrain

    def sites(self, options: AtlasOptions) -> Sites:
        method = registry().get("interpolators", options.method)
        return Sites(self.gauges.index, self.points(self.gauges.index), method, options)

    def points(self, stations: pd.Index) -> Points:
        chosen = self.gauges.loc[stations]
        return self.terrain.points(_xy(chosen), chosen["elevation_m"].to_numpy())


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
    crs = _working_crs(gauges, given_crs, None if outline is None else outline.crs)
    gauges = gauges.to_crs(crs)

    shape = None
    if outline is not None:
        shape = project_boundary(outline, crs, origin_of(sources.boundary, "the boundary"))
        _require_gauges_near(shape, gauges, origin, origin_of(sources.boundary, "the boundary"))
    region = plan_region(_xy(gauges), shape, options.resolution, crs)
    terrain = Terrain(
        crs,
        None if sources.dem is None else Elevation.over(sources.dem, region),
        None
        if coast is None
        else coast_points(coast, region, origin_of(sources.coast, "the coast")),
    )
    if terrain.elevation is not None:
        gauges = _with_elevations(gauges, terrain.elevation)
    kept = {name: rows[rows["station_id"].isin(gauges.index)] for name, rows in samples.items()}
    for sampling, rows in kept.items():
        if rows.empty:
            table = origin_of(tables[sampling], "the maxima")
            raise InputError(f"{table}: none of its stations has a position in {origin}.")
    return Network(kept, gauges, region, terrain)


def _xy(gauges: gpd.GeoDataFrame) -> np.ndarray:
    return shapely.get_coordinates(gauges.geometry.to_numpy())


def _extents(
    sources: Sources, outline: gpd.GeoSeries | None, coast: gpd.GeoSeries | None, crs: CRS | None
) -> list[Extent]:
    extents = [
        Extent(origin_of(source, label), transform_bounds(shapes.crs, 4326, *shapes.total_bounds))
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
                    Extent(str(sources.dem), transform_bounds(dem.crs, 4326, *dem.bounds))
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
    return given


def _require_gauges_near(
    shape: shapely.Geometry, gauges: gpd.GeoDataFrame, origin: str, boundary: str
) -> None:
    gap_km = shape.envelope.distance(shapely.MultiPoint(_xy(gauges))) / 1000
    if gap_km > NEAR_KM:
        raise InputError(
            f"{origin}: the nearest gauge lies {gap_km:,.0f} km from {boundary}. "
            "Check for swapped coordinates, a wrong CRS or a wrong boundary."
        )


def _with_elevations(gauges: gpd.GeoDataFrame, dem: Elevation) -> gpd.GeoDataFrame:
    heights = gauges["elevation_m"].copy()
    lacking = heights.isna()
    if lacking.any():
        heights[lacking] = dem.at(_xy(gauges[lacking]))
    if len(filled := gauges.index[lacking & heights.notna()]):
        note(f"{counted(len(filled), 'gauge')} took the DEM's elevation: {listing(filled, 5)}.")
    if len(lost := gauges.index[heights.isna()]):
        warn(f"Left out, with no elevation and off the DEM: {listing(lost, len(lost))}.")
    return gauges.assign(elevation_m=heights)[heights.notna()]
