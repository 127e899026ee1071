"""Vector layers: boundaries, coasts and points."""

import os
import warnings
from pathlib import Path
from typing import Any, TypeAlias

import geopandas as gpd
import pyogrio
import shapely
from pyogrio.errors import DataLayerError, DataSourceError

from hydrogeo.errors import InputError, listing

Layer: TypeAlias = str | os.PathLike[str] | gpd.GeoDataFrame | gpd.GeoSeries
_SUFFIXES = (".gpkg", ".shp", ".geojson", ".json", ".fgb", ".gml", ".kml", ".sqlite", ".gdb")


def is_layer(source: Any) -> bool:
    """Whether a source is a vector layer and not a plain table."""
    if isinstance(source, str | os.PathLike):
        return Path(source).suffix.lower() in _SUFFIXES
    return isinstance(source, gpd.GeoDataFrame | gpd.GeoSeries)


def origin_of(source: Any, label: str) -> str:
    return str(source) if isinstance(source, str | os.PathLike) else label


def read_layer(source: Layer, shapes: tuple[str, ...], label: str) -> gpd.GeoDataFrame:
    """The file's one layer of these shapes: "Point", "LineString" or "Polygon"."""
    origin = origin_of(source, label)
    if isinstance(source, gpd.GeoSeries):
        layer = gpd.GeoDataFrame(geometry=source)
    else:
        layer = source if isinstance(source, gpd.GeoDataFrame) else _read(Path(source), shapes)
    found = {kind.removeprefix("Multi") for kind in layer.geom_type.dropna()}
    if not found or found - {*shapes, "GeometryCollection"}:
        raise InputError(
            f"{origin} holds {listing(sorted(found)) or 'no'} shapes, and {label} must be "
            f"{' or '.join(shapes)}. Check that it is the right file."
        )
    return layer


def _read(path: Path, shapes: tuple[str, ...]) -> gpd.GeoDataFrame:
    try:
        layers = [(name, kind) for name, kind in pyogrio.list_layers(path) if kind]
        fitting = [name for name, kind in layers if any(shape in kind for shape in shapes)]
        names = fitting or [name for name, _ in layers]
        if not names:
            raise InputError(f"{path} holds no layer with shapes.")
        if len(names) > 1:
            raise InputError(f"{path} holds several layers: {listing(names)}. Save one on its own.")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)  # GDAL's remarks on the file's version
            return gpd.read_file(path, layer=names[0])
    except (DataSourceError, DataLayerError, shapely.errors.GEOSException) as fault:
        raise InputError(
            f"{path} is not a readable vector layer ({fault}). Save it as a GeoPackage."
        ) from None


def read_shapes(source: Layer, shapes: tuple[str, ...], label: str) -> gpd.GeoSeries:
    """A layer's valid, flat geometries."""
    layer = read_layer(source, shapes, label)
    geometry = layer.geometry[~(layer.geometry.isna() | layer.geometry.is_empty)]
    west, south, east, north = geometry.total_bounds
    in_degrees = max(-west, east) <= 360 and max(-south, north) <= 90.001
    if geometry.crs is not None and geometry.crs.is_geographic and not in_degrees:
        raise InputError(
            f"{origin_of(source, label)} claims to be in degrees, but its coordinates are not. "
            "Assign the right CRS to it."
        )
    return geometry.force_2d().make_valid()


def read_named_layer(path: Path, name: str) -> gpd.GeoDataFrame:
    try:
        return gpd.read_file(path, layer=name)
    except (DataSourceError, DataLayerError) as fault:
        raise InputError(f"{path}: cannot read its layer '{name}' ({fault}).") from None
