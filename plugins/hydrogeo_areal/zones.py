"""Reads the zones, names them, and repairs their outlines."""

from dataclasses import dataclass
from functools import cached_property

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pyproj import CRS, Geod

from hydrogeo import InputError
from hydrogeo.toolkit import Source, listing, note, read_polygons, warn
from hydrogeo_areal.outlines import WGS84, polygons, repaired, reprojected, unwrapped
from hydrogeo_areal.overlap import enclosed, segments


@dataclass(frozen=True, eq=False)
class Zones:
    origin: str
    #: `zone_id`, what else is known of each, and a valid shape.
    layer: gpd.GeoDataFrame

    def __len__(self) -> int:
        return len(self.layer)

    @property
    def ids(self) -> np.ndarray:
        return self.layer["zone_id"].to_numpy()

    def in_crs(self, crs: CRS) -> np.ndarray:
        return reprojected(self.layer.geometry.to_numpy(), self.layer.crs, crs)

    @cached_property
    def degrees(self) -> np.ndarray:
        return self.in_crs(WGS84)

    def areas_km2(self) -> np.ndarray:
        """On the ellipsoid, from the area on the sphere and the curvature at the centroid."""
        earth, areas = Geod(ellps="WGS84"), np.zeros(len(self))
        for number, shape in enumerate(self.degrees):
            for part in polygons(shape):
                radius = earth.b / (1 - earth.es * np.sin(np.radians(part.centroid.y)) ** 2)
                areas[number] += np.radians(enclosed(segments(part), True)) * radius**2 / 1e6
        return areas


def read_zones(source: Source, field: str | None, crs: str | None) -> Zones:
    layer = read_polygons(source, id_field=field, crs=crs, repair=False)
    origin, own, ids = layer.attrs["origin"], layer.crs, pd.Index(layer["zone_id"].array)
    shapes = pd.Series([shapely.MultiPolygon(list(polygons(s))) for s in layer.force_2d()], ids)
    if own.is_geographic:
        given, shapes = shapes, shapes.map(unwrapped)
        if len(across := ids[~shapely.equals_exact(given.to_numpy(), shapes.to_numpy())]):
            note(f"Sides of over 180° were taken the short way round the Earth: {listing(across)}.")
    if len(invalid := ids[~shapely.is_valid(shapes.to_numpy())]):
        warn(f"{origin}: invalid outlines were repaired: {listing(invalid)}. See zones.gpkg.")
    shapes = shapes.map(repaired)
    if ids.has_duplicates:
        twice = listing(ids[ids.duplicated()].unique())
        warn(f"{origin}: shapes that share a name were merged: {twice}. --id picks another field.")
        shapes = shapes.groupby(level=0, sort=False).agg(shapely.union_all).map(repaired)
    empty = shapely.is_empty(shapes.to_numpy())
    if empty.all():
        raise InputError(f"{origin}: no zone has any area. Check that it is the right file.")
    if empty.any():
        warn(f"{origin}: zones with no area were left out: {listing(shapes.index[empty])}.")
    kept = shapes[~empty]
    return Zones(origin, gpd.GeoDataFrame({"zone_id": kept.index}, geometry=list(kept), crs=own))
