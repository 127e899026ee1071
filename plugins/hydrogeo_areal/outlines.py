"""Polygons that stay whole and valid across projections, the antimeridian and the poles."""

from collections.abc import Callable
from functools import partial

import numpy as np
import shapely
from pyproj import CRS, Transformer

WGS84 = CRS.from_epsg(4326)

#: Straight sides bend in another projection, so they are cut to this share of the outline.
_LONGEST_SIDE = 1 / 400
#: A `Transformer.transform`.
Move = Callable[..., tuple[np.ndarray, np.ndarray]]


def polygons(shape: shapely.Geometry | None) -> np.ndarray:
    """The polygons in any geometry."""
    parts = shapely.get_parts(shapely.get_parts(shape))
    return parts[(shapely.get_type_id(parts) == 3) & ~shapely.is_empty(parts)]


def repaired(shape: shapely.Geometry) -> shapely.Geometry:
    """A valid shape. Parts that overlap count once, and holes never add area."""
    if shape.is_valid:
        plain = isinstance(shape, shapely.MultiPolygon)
        return shape if plain else shapely.MultiPolygon(list(polygons(shape)))
    parts = []
    for part in polygons(shape):
        rings = shapely.make_valid(shapely.polygons(shapely.get_rings(part)))
        shell, *holes = (shapely.union_all(polygons(ring)) for ring in rings)
        parts.append(shell.difference(shapely.union_all(holes)))
    return shapely.MultiPolygon(list(polygons(shapely.union_all(parts))))


def unwrapped(shape: shapely.Geometry) -> shapely.Geometry:
    """With longitudes that run on past 180°, where an outline jumped to the other side."""
    if not shape.bounds[2] - shape.bounds[0] > 180:
        return shape
    parts = []
    for part in polygons(shape):
        shell, *holes = map(_unwrapped_ring, shapely.get_rings(part))
        for hole in holes:
            hole[:, 0] -= 360 * np.floor((hole[:, 0].mean() - shell[:, 0].min()) / 360)
        parts.append(shapely.Polygon(shell, holes))
    return shapely.MultiPolygon(parts)


def _unwrapped_ring(ring: shapely.LinearRing) -> np.ndarray:
    xy = shapely.get_coordinates(ring)
    jumps = np.diff(xy[:, 0])
    # A side from -180° to 180° goes round the world, as in a box of all longitudes.
    turns = np.where(np.isclose(np.abs(jumps), 360, rtol=0), 0, np.round(jumps / 360))
    xy[1:, 0] -= 360 * turns.cumsum()
    if turns.sum():  # it circles a pole
        pole = np.copysign(90, xy[:, 1].mean())
        xy = np.vstack([xy, [xy[-1, 0], pole], [xy[0, 0], pole]])
    return xy


def reprojected(shapes: np.ndarray, source: CRS, target: CRS) -> np.ndarray:
    """A shape that the target cannot show whole, such as one behind the Earth, becomes empty."""
    if source.equals(target, ignore_axis_order=True):
        return shapes
    move = Transformer.from_crs(source, target, always_xy=True).transform
    found = np.empty(len(shapes), object)
    for number, shape in enumerate(shapes):
        if source.is_geographic and not target.is_geographic:
            shape = _split_at_antimeridian(shape)
        shape = moved(shape, move)
        found[number] = unwrapped(shape) if target.is_geographic else shape
    return found


def moved(shape: shapely.Geometry, move: Move) -> shapely.Geometry:
    if shape.is_empty:
        return shape
    dense = shapely.segmentize(shape, shape.length * _LONGEST_SIDE)
    xy = np.column_stack(move(*shapely.get_coordinates(dense).T))
    return shapely.set_coordinates(dense, xy) if np.isfinite(xy).all() else shapely.MultiPolygon()


def _split_at_antimeridian(shape: shapely.Geometry) -> shapely.Geometry:
    west, _, east, _ = shape.bounds
    if not (west < -180 or east > 180):
        return shape
    shifted = (shapely.transform(shape, partial(np.add, [turn, 0])) for turn in (-360, 0, 360))
    world = shapely.box(-180, -90, 180, 90)
    return shapely.MultiPolygon([part for s in shifted for part in polygons(repaired(s) & world)])


def to_degrees(x: np.ndarray, y: np.ndarray, crs: CRS) -> tuple[np.ndarray, np.ndarray]:
    """Longitudes and latitudes, which are NaN off the Earth."""
    if crs != WGS84:
        x, y = Transformer.from_crs(crs, WGS84, always_xy=True).transform(x, y)
    known = np.isfinite(x) & np.isfinite(y)
    return np.where(known, x, np.nan), np.where(known, y, np.nan)
