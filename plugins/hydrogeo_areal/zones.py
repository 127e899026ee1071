"""Reads the zones, names them, and repairs their outlines."""

from dataclasses import dataclass
from functools import cached_property

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pyproj import CRS, Geod

from hydrogeo.errors import InputError, counted, listing, suggestion
from hydrogeo.feedback import note, warn
from hydrogeo.io import vocabulary as words
from hydrogeo.io.points import WGS84
from hydrogeo.io.tables.columns import fold
from hydrogeo.io.vectors import Layer, origin_of, read_layer
from hydrogeo.spatial.crs import parse_crs
from hydrogeo_areal.outlines import polygons, repaired, reprojected, unwrapped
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


def read_zones(source: Layer, field: str | None, crs: str | None) -> Zones:
    origin = origin_of(source, "The zones")
    layer = read_layer(source, ("Polygon",), "the zones")
    own = layer.crs or parse_crs(crs)
    if own is None or not (own.is_projected or own.is_geographic):
        raise InputError(f"{origin}: the CRS is unknown. Give it with --crs, such as EPSG:2180.")
    west, south, east, north = layer.total_bounds
    if own.is_geographic and not (max(-west, east) <= 360 and max(-south, north) <= 90.001):
        raise InputError(
            f"{origin} claims to be in degrees, but its coordinates are not. "
            "Assign the right CRS to it."
        )
    ids = _ids(layer, field, origin)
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


def _ids(layer: gpd.GeoDataFrame, field: str | None, origin: str) -> pd.Index:
    fields = {str(name): layer[name] for name in layer if name != layer.geometry.name}
    if layer.index.name:
        fields.setdefault(str(layer.index.name), layer.index.to_series())
    if field is None:
        return _likely_ids(fields, len(layer))
    alike = [name for name in fields if fold(name) == fold(field)]
    if field not in fields and len(alike) != 1:
        cure = suggestion(field, fields) if fields else "It has no fields: leave the flag out."
        raise InputError(f"--id: {origin} has no field '{field}'. {cure}")
    ids = _texts(fields[field if field in fields else alike[0]])
    if len(blank := np.flatnonzero(ids == "")):
        raise InputError(
            f"{origin}: '{field}' is empty in {counted(len(blank), 'feature')} "
            f"({listing(blank + 1)}). Fill it in, or name another field with --id."
        )
    return ids


def _likely_ids(fields: dict[str, pd.Series], count: int) -> pd.Index:
    """A field that tells the zones apart, and is named like an id or else holds text."""
    for fits in (
        *(
            lambda name, column=column: column.rank(name) is not None
            for column in (words.ZONE, words.STATION, words.NAME)
        ),
        lambda name: fold(name).endswith("id"),
        lambda name: fields[name].dtype == "str",
    ):
        for name in filter(fits, fields):
            if (ids := _texts(fields[name])).is_unique and "" not in ids:
                note(f"Zones are named by the field '{name}'. --id picks another.")
                return ids
    note("No field names the zones, so they are numbered from 1.")
    return pd.Index(np.arange(1, count + 1)).astype("str")


def _texts(values: pd.Series) -> pd.Index:
    if values.dtype.kind == "f" and (values.dropna() % 1 == 0).all():
        values = values.map("{:.0f}".format, na_action="ignore")
    return pd.Index(values.astype("str").fillna("").str.strip().to_numpy(), dtype="str")
