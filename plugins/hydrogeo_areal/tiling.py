"""Cells and Thiessen polygons on a plane, and the share of a zone that lies in each."""

import numpy as np
import shapely
from scipy.spatial import Voronoi

from hydrogeo_areal.outlines import polygons
from hydrogeo_areal.overlap import overlap, segments

#: A point that stands for a cell reaches just beyond the corners of a square one.
CELL_REACH = 0.75
_MOST_VERTICES = 400
_MOST_LATTICE_CELLS_ACROSS = 1000
_MOST_REMEMBERED = 100_000
_NOISE = 1e-10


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
        return np.where(found > _NOISE, found, 0)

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
        tiles = shapely.intersection(
            tiles, shapely.buffer(shapely.points(places), CELL_REACH * cell_m)
        )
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
    sides = np.hstack([segments(part) for part in polygons(shape)])
    rows, columns, areas = overlap(sides, xs, ys, False)
    xy = np.column_stack([xs[columns] + xs[columns + 1], ys[rows] + ys[rows + 1]]) / 2
    return xy, areas / areas.sum()
