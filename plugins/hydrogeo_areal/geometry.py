"""Polygons that stay valid in any projection, and the area that they share with cells.

The cells here are Thiessen polygons or the quadrilaterals of a curvilinear grid.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
import shapely
from pyproj import CRS, Transformer

from hydrogeo_areal.overlap import overlap, polygons_of, segments

WGS84 = CRS.from_epsg(4326)

#: Straight sides bend in another projection, so they are cut to this share of the outline.
_LONGEST_SIDE = 1 / 400
#: A `Transformer.transform`.
Move = Callable[..., tuple[np.ndarray, np.ndarray]]
#: A point that stands for a cell reaches just beyond the corners of a square one.
CELL_REACH = 0.75
_MOST_VERTICES = 400
_MOST_LATTICE_CELLS_ACROSS = 1000
_MOST_REMEMBERED = 100_000
_LEAST_SHARE = 1e-10


def polygons(shape: shapely.Geometry | np.ndarray | None) -> np.ndarray:
    """The polygons in any geometry."""
    return polygons_of(np.atleast_1d(np.asarray(shape, object)))[0]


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


class Overlay:
    """Finds the share of a shape that lies in each of some tiles."""

    def __init__(self, shape: shapely.Geometry) -> None:
        self.shape, self._parts = shape, _pieces(shape)
        self._seen: dict[tuple[float, ...], float] = {}
        shapely.prepare(self._parts)

    def shares(self, tiles: np.ndarray) -> np.ndarray:
        part, tile = shapely.STRtree(tiles).query(self._parts, "intersects")
        areas = shapely.area(tiles[tile])
        cut = ~shapely.contains(self._parts[part], tiles[tile])
        areas[cut] = shapely.area(shapely.intersection(self._parts[part[cut]], tiles[tile[cut]]))
        found = np.bincount(tile, areas, len(tiles)) / self.shape.area
        return np.where(found > _LEAST_SHARE, found, 0)

    def remembered_shares(self, tiles: np.ndarray) -> np.ndarray:
        """When a gauge drops out, only its neighbours' polygons change."""
        if len(self._seen) > _MOST_REMEMBERED:
            self._seen.clear()
        marks = [shapely.get_coordinates(shapely.centroid(tiles)), np.sqrt(shapely.area(tiles))]
        keys = list(map(tuple, np.column_stack(marks).round(5).tolist()))
        new = [number for number, key in enumerate(keys) if key not in self._seen]
        self._seen |= zip([keys[number] for number in new], self.shares(tiles[new]), strict=True)
        return np.array([self._seen[key] for key in keys])


def _pieces(shape: shapely.Geometry) -> np.ndarray:
    """The shape cut into simple pieces, since every overlay visits every vertex."""
    simple, waiting = [], [(part, 0) for part in polygons(shape)]
    while waiting:
        part, cuts = waiting.pop()
        if shapely.get_num_coordinates(part) <= _MOST_VERTICES or cuts > 20:
            simple.append(part)
            continue
        west, south, east, north = part.bounds
        if east - west > north - south:
            halves = shapely.box([west, m := (west + east) / 2], south, [m, east], north)
        else:
            halves = shapely.box(west, [south, m := (south + north) / 2], east, [m, north])
        waiting += [(half, cuts + 1) for half in polygons(shapely.intersection(part, halves))]
    return np.array(simple, object)


def distinct(xy: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The different places, to a millimetre; the place of each point; and its share of that."""
    _, first, place, counts = np.unique(
        xy.round(3), axis=0, return_index=True, return_inverse=True, return_counts=True
    )
    return xy[first], place, 1 / counts[place]


def thiessen_shares(zone: Overlay, xy: np.ndarray, cell_m: float | None = None) -> np.ndarray:
    """The share of a zone that is nearest to each point. Points at one place divide theirs."""
    from scipy.spatial import Voronoi

    if not len(xy):
        return np.zeros(0)
    places, place, portion = distinct(xy)
    corners = np.reshape(zone.shape.bounds, (2, 2))
    middle = corners.mean(axis=0)
    span = 2 ** np.ceil(np.log2(2 * np.abs(np.vstack([places, corners]) - middle).max()))
    # Four points that are too far to be anywhere the nearest close the outer polygons.
    far = 4 * np.array([[-1, -1], [-1, 1], [1, -1], [1, 1]])
    diagram = Voronoi(np.vstack([(places - middle) / span, far]))
    regions = [diagram.regions[region] for region in diagram.point_region[: len(places)]]
    owners = np.arange(len(places)).repeat([len(region) for region in regions])
    vertices = middle + span * diagram.vertices[np.concatenate(regions)]
    tiles = shapely.convex_hull(shapely.linestrings(vertices, indices=owners))
    if cell_m:
        reached = shapely.buffer(shapely.points(places), CELL_REACH * cell_m)
        tiles = shapely.intersection(tiles, reached)
    return zone.remembered_shares(tiles)[place] * portion


def quadrilaterals(centres: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Some cells of a mesh of shape (rows, columns, 2). A corner is the mean of four centres.

    A cell with a neighbour that has no position is None.
    """
    wider = np.pad(centres, ((1, 1), (1, 1), (0, 0)), "reflect", reflect_type="odd")
    corners = (wider[:-1, :-1] + wider[1:, :-1] + wider[:-1, 1:] + wider[1:, 1:]) / 4
    rings = corners[np.add.outer(rows, [0, 0, 1, 1]), np.add.outer(columns, [0, 1, 1, 0])]
    tiles, whole = np.full(len(rings), None), np.isfinite(rings).all(axis=(1, 2))
    tiles[whole] = shapely.convex_hull(shapely.linestrings(rings[whole]))
    return tiles


def lattice(shape: shapely.Geometry, count: int) -> tuple[np.ndarray, np.ndarray]:
    """About so many points that stand for the shape, and the share of each."""
    west, south, east, north = shape.bounds
    extent = max(east - west, north - south)
    size = max(np.sqrt(shape.area / count), extent / _MOST_LATTICE_CELLS_ACROSS)
    xs, ys = (
        np.linspace(low, high, int(np.ceil((high - low) / size)) + 1)
        for low, high in ((west, east), (south, north))
    )
    sides = np.vstack(segments(np.array([shape]))[0])
    rows, columns, areas = overlap(sides, xs, ys, False)
    xy = np.column_stack([xs[columns] + xs[columns + 1], ys[rows] + ys[rows + 1]]) / 2
    return xy, areas / areas.sum()
