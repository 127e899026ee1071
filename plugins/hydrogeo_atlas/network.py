"""Reads and checks all the inputs of an atlas, before any fitting starts."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from hydrogeo import InputError
from hydrogeo.contracts import Interpolator, Points, Sampling, Sites
from hydrogeo.hydrology import read_maxima
from hydrogeo.toolkit import (
    CovariateRaster,
    Region,
    Source,
    choose_crs,
    named,
    note,
    parse_crs,
    read_shapes,
    read_stations,
    registry,
    warn,
    well_placed,
)
from hydrogeo_atlas.parameters import AtlasOptions
from hydrogeo_atlas.terrain import COAST, ELEVATION, POSITION, Terrain, coast_points, unwrapped

SAMPLE_CELLS_ACROSS = 48
#: A boundary that lies further than this from every gauge is taken as a mistake.
FARTHEST_KM = 100
#: A DEM of 0 m all around a gauge that stands higher than this has a hole there.
SHORE_M = 100


@dataclass(frozen=True)
class Sources:
    """Files, or their like in memory."""

    maxima: Source | None
    stations: Source
    peaks: Source | None = None
    dem: Any = None
    boundary: Source | None = None
    coast: Source | None = None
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
    given_crs = parse_crs(options.crs, metric=True)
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

    ids = pd.concat([sample["station_id"] for sample in samples.values()])
    stations = read_stations(sources.stations, options, crs=given_crs, ids=ids)
    origin = stations.attrs["origin"]
    gauges = well_placed(stations, boundary=outline, coast=coast, dem=sources.dem, crs=given_crs)
    if gauges.geometry.to_wkb().nunique() < Interpolator.LEAST_POINTS:
        raise InputError(
            f"{origin}: an atlas needs gauges at three places at least. "
            "For single gauges, use `hydrogeo frequency`."
        )
    own_crs = None if outline is None else outline.crs
    crs = choose_crs(gauges.geometry, own_crs, asked=given_crs, strict=True)
    lon = gauges.geometry.x.to_numpy()
    middle_lon, gauges = float(unwrapped(np.median(unwrapped(lon, lon[0])), 0)), gauges.to_crs(crs)

    region = Region.plan(_xy(gauges), outline, options.resolution, crs)
    if outline is not None:
        _require_gauges_near(region.shape, gauges, origin, outline.attrs["origin"])
    shore = None
    if coast is not None:
        shore = coast_points(coast, region, coast.attrs["origin"])
    rasters, values = {}, pd.DataFrame(index=gauges.index)
    if sources.dem is not None:
        rasters[ELEVATION], gauges, values[ELEVATION] = _reconcile_heights(
            sources.dem, region, gauges
        )
        if len(lost := gauges.index[values[ELEVATION].isna()]):
            warn(named("Left out, with no elevation and off the DEM", lost))
            gauges, values = gauges.drop(lost), values.drop(lost)
    for name, source in _named_rasters(sources.covariates).items():
        # No gauge is lost for a raster that may yet be left out itself.
        rasters[name] = raster = CovariateRaster.over(source, region, elevation=False)
        values[name] = raster.at(_xy(gauges))
        if len(beyond := gauges.index[values[name].isna()]):
            values[name] = values[name].fillna(pd.Series(raster.nearest(_xy(gauges)), gauges.index))
            warn(named(f"Beyond the raster {name}, so its nearest value was taken", beyond))
    kept = {name: rows[rows["station_id"].isin(gauges.index)] for name, rows in samples.items()}
    for sampling, rows in kept.items():
        if rows.empty:
            table = samples[sampling].attrs["origin"]
            raise InputError(f"{table}: none of its stations has a position in {origin}.")
    return Network(kept, gauges, region, Terrain(crs, middle_lon, rasters, shore), values)


def _reconcile_heights(
    source: Any, region: Region, gauges: gpd.GeoDataFrame
) -> tuple[CovariateRaster, gpd.GeoDataFrame, pd.Series]:
    """The DEM, the gauges with missing heights filled in, and the heights to fit the trend on."""
    dem = CovariateRaster.over(source, region)
    xy, stated = gauges.get_coordinates().to_numpy(), gauges["elevation_m"]
    # In a hole of zeros the cells all around are zero too, unlike on a steep shore.
    holes = (dem.around(xy, 1) == 0).all(axis=1) & (stated > SHORE_M)
    if holes.any() and (dem.at(xy) == 0)[stated < SHORE_M].sum() < holes.sum():
        subject = f"The gauge and DEM heights disagree: {dem.origin} is 0 m around high gauges"
        warn(f"{named(subject, gauges.index[holes])} Its zeros were taken as holes.")
        dem = CovariateRaster.over(source, region, nodata=0)
    mapped = pd.Series(dem.at(xy), gauges.index)
    if len(filled := gauges.index[stated.isna() & mapped.notna()]):
        note(named("The DEM's elevation was taken", filled))
    gauges = gauges.assign(elevation_m=stated.fillna(mapped))
    cure = "So that the trend is consistent, it was fitted on the DEM's heights at the gauges."
    agree = dem.check_heights(xy, stated, cure)
    return dem, gauges, gauges["elevation_m"] if agree else mapped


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


def _require_gauges_near(
    shape: shapely.Geometry, gauges: gpd.GeoDataFrame, origin: str, boundary: str
) -> None:
    gap_km = shape.envelope.distance(shapely.MultiPoint(_xy(gauges))) / 1000
    if gap_km > FARTHEST_KM:
        raise InputError(
            f"{origin}: the nearest gauge lies {gap_km:,.0f} km from {boundary}. "
            "Check for swapped coordinates, a wrong CRS or a wrong boundary."
        )
