"""The exact area that a polygon shares with each cell of a rectangular grid.

By Green's theorem, the area is the sum of the strips under the outline, which count for the
polygon where it runs west and against it where it runs east. So the cost follows the length of
the outline, and no cell is ever clipped.

Where `spherical` is set, x and y are degrees, and y counts by its sine.
"""

import math

import numpy as np
import shapely

from hydrogeo.toolkit import kernel

#: Strips that cancel leave rounding errors, far below this share of the largest overlap.
_NOISE = 1e-11


def polygons_of(shapes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The polygons in any geometries, and the number of the geometry that each is from."""
    members, owner = shapely.get_parts(shapes, return_index=True)
    parts, member = shapely.get_parts(members, return_index=True)
    kept = (shapely.get_type_id(parts) == 3) & ~shapely.is_empty(parts)
    return parts[kept], owner[member[kept]]


def segments(shapes: np.ndarray) -> list[list[np.ndarray]]:
    """The sides of each polygon of each shape, with the inside on their left.

    A polygon's have the shape (sides, 4): x and y of the starts, and of the ends.
    """
    parts, owner = polygons_of(shapes)
    rings, part = shapely.get_rings(parts, return_index=True)
    backwards = shapely.is_ccw(rings) != (np.diff(part, prepend=-1) > 0)  # the shell is the first
    rings[backwards] = shapely.reverse(rings[backwards])
    xy, ring = shapely.get_coordinates(rings, return_index=True)
    joined = ring[:-1] == ring[1:]
    sides = np.hstack([xy[:-1], xy[1:]])[joined]
    ends = np.bincount(part[ring[1:][joined]]).cumsum()
    found: list[list[np.ndarray]] = [[] for _ in shapes]
    for shape, own in zip(owner, np.split(sides, ends)[:-1], strict=True):
        found[shape].append(own)
    return found


@kernel
def enclosed(sides: np.ndarray, spherical: bool) -> float:
    """The area inside some sides, in the units of `overlap`."""
    base, area = sides[:, 1].min(), 0.0
    for side in sides:
        area += (side[0] - side[2]) * _mean_height(base, side[1], side[3], spherical)
    return area


def overlap(
    sides: np.ndarray, x_edges: np.ndarray, y_edges: np.ndarray, spherical: bool
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The row, column and area of each cell that a polygon covers. The edges must rise."""
    (left, xs), (bottom, ys) = _window(x_edges, sides[:, 0]), _window(y_edges, sides[:, 1])
    if len(xs) < 2 or len(ys) < 2:
        return np.empty(0, int), np.empty(0, int), np.empty(0)
    areas, passing = np.zeros((2, len(ys), len(xs) - 1))
    largest = _add_strips(sides, xs, ys, spherical, areas, passing)
    rows, columns = np.nonzero(areas[:-1] > _NOISE * max(areas[:-1].max(), largest))
    return rows + bottom, columns + left, areas[rows, columns]


def _window(edges: np.ndarray, places: np.ndarray) -> tuple[int, np.ndarray]:
    first = max(int(edges.searchsorted(places.min(), "right")) - 1, 0)
    return first, edges[first : edges.searchsorted(places.max()) + 1].astype(float)


@kernel
def _add_strips(
    sides: np.ndarray,
    xs: np.ndarray,
    ys: np.ndarray,
    spherical: bool,
    areas: np.ndarray,
    passing: np.ndarray,
) -> float:
    """Fill `areas`, and give the largest strip. One more row takes all that passes above the grid.

    `passing` gets the width of the strips that start in each cell, and so cross all those below.
    """
    largest = 0.0
    for side in sides:
        x0, y0, across, up = side[0], side[1], side[2] - side[0], side[3] - side[1]
        column = np.searchsorted(xs, x0, "right") - 1
        row = np.searchsorted(ys, y0, "right") - 1
        x, y, share = x0, y0, 0.0
        while share < 1:  # from cell to cell
            leaves_column, leaves_row = _exit(xs, column, x0, across), _exit(ys, row, y0, up)
            share = min(leaves_column, leaves_row, 1.0)
            next_x, next_y = x0 + share * across, y0 + share * up
            if 0 <= column < len(xs) - 1 and row >= 0:
                strip = (x - next_x) * _mean_height(ys[row], y, next_y, spherical)
                areas[row, column] += strip
                passing[row, column] += x - next_x
                largest = max(largest, abs(strip))
            x, y = next_x, next_y
            if leaves_column <= leaves_row:
                column += 1 if across > 0 else -1
            else:
                row += 1 if up > 0 else -1
    for row in range(len(ys) - 2, -1, -1):
        height = _mean_height(ys[row], ys[row + 1], ys[row + 1], spherical)
        for column in range(len(xs) - 1):
            areas[row, column] += passing[row + 1, column] * height
            passing[row, column] += passing[row + 1, column]
    return largest


@kernel
def _exit(edges: np.ndarray, cell: int, start: float, length: float) -> float:
    """The share of a side at which it leaves a row or a column. Beyond the edges it never does."""
    edge = cell + (length > 0)
    return (edges[edge] - start) / length if abs(length) > 0 and 0 <= edge < len(edges) else np.inf


@kernel
def _mean_height(base: float, start: float, end: float, spherical: bool) -> float:
    """How far a straight line from one y to another lies above `base`, on average."""
    middle = (start + end) / 2
    if not spherical:
        return middle - base
    # The mean of sin(y) is sin(middle)·sinc. Written so, small heights keep their digits.
    rise = 2 * math.cos(math.radians(middle + base) / 2) * math.sin(math.radians(middle - base) / 2)
    half = math.radians(end - start) / 2
    return rise + math.sin(math.radians(middle)) * (math.sin(half) / half - 1 if half else 0)
