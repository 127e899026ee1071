"""The exact area that a polygon shares with each cell of a rectangular grid.

By Green's theorem, the area is the sum of the strips under the outline, which count for the
polygon where it runs west and against it where it runs east. So the cost follows the length of
the outline, and no cell is ever clipped.
"""

from typing import NamedTuple

import numpy as np
import shapely

#: Strips that cancel leave rounding errors, far below this share of the largest overlap.
_NOISE = 1e-11


class Overlap(NamedTuple):
    rows: np.ndarray
    columns: np.ndarray
    areas: np.ndarray


def segments(polygon: shapely.Polygon) -> np.ndarray:
    """Shape (4, segments): x and y of the starts and of the ends, with the inside on the left."""
    sides = []
    for number, ring in enumerate(shapely.get_rings(polygon)):
        xy = shapely.get_coordinates(ring)[:: 1 if ring.is_ccw == (number == 0) else -1]
        sides.append(np.hstack([xy[:-1], xy[1:]]))
    return np.vstack(sides).T


def enclosed(sides: np.ndarray, spherical: bool) -> float:
    """The area inside some segments, in the units of `overlap`."""
    x0, y0, x1, y1 = sides
    return float((x0 - x1) @ _mean_height(y0.min(), y0, y1, spherical))


def overlap(
    sides: np.ndarray, x_edges: np.ndarray, y_edges: np.ndarray, spherical: bool
) -> Overlap:
    """For rising edges. If `spherical`, x and y are degrees, and y counts by its sine."""
    (left, xs), (bottom, ys) = _window(x_edges, sides[0]), _window(y_edges, sides[1])
    if len(xs) < 2 or len(ys) < 2:
        return Overlap(np.empty(0, int), np.empty(0, int), np.empty(0))
    x0, y0, x1, y1 = _cut(sides, xs, ys)
    column = np.searchsorted(xs, (x0 + x1) / 2, "right") - 1
    row = np.searchsorted(ys, (y0 + y1) / 2, "right") - 1
    used = (column >= 0) & (column < len(xs) - 1) & (row >= 0)
    # One more row takes all that passes above the grid.
    shape, row = (len(ys), len(xs) - 1), row[used]
    cell, widths = row * shape[1] + column[used], (x0 - x1)[used]
    own = widths * _mean_height(ys[row], y0[used], y1[used], spherical)
    partial, passing = (
        np.bincount(cell, amounts, shape[0] * shape[1]).reshape(shape) for amounts in (own, widths)
    )
    heights = _mean_height(ys[:-1], ys[1:], ys[1:], spherical)
    areas = partial[:-1] + passing[:0:-1].cumsum(axis=0)[::-1] * heights[:, None]
    rows, columns = np.nonzero(areas > _NOISE * max(areas.max(), np.abs(own).max(initial=0)))
    return Overlap(rows + bottom, columns + left, areas[rows, columns])


def _window(edges: np.ndarray, places: np.ndarray) -> tuple[int, np.ndarray]:
    first = max(int(np.searchsorted(edges, places.min(), "right")) - 1, 0)
    return first, edges[first : np.searchsorted(edges, places.max()) + 1]


def _cut(sides: np.ndarray, xs: np.ndarray, ys: np.ndarray) -> np.ndarray:
    """The segments in pieces, none of which crosses an edge."""
    every = np.arange(sides.shape[1])
    owners, shares = [every, every], [np.zeros(len(every)), np.ones(len(every))]
    for starts, ends, edges in ((sides[0], sides[2], xs), (sides[1], sides[3], ys)):
        first = np.searchsorted(edges, np.minimum(starts, ends), "right")
        counts = np.maximum(np.searchsorted(edges, np.maximum(starts, ends)) - first, 0)
        own = every.repeat(counts)
        crossed = edges[first[own] + np.arange(len(own)) - (counts.cumsum() - counts)[own]]
        owners.append(own)
        shares.append((crossed - starts[own]) / (ends - starts)[own])
    owner, share = np.concatenate(owners), np.concatenate(shares)
    order = np.lexsort((share, owner))
    owner, share = owner[order], share[order]
    points = sides[:2, owner] + share * (sides[2:, owner] - sides[:2, owner])
    return np.vstack([points[:, :-1], points[:, 1:]])[:, owner[:-1] == owner[1:]]


def _mean_height(
    base: np.ndarray | float, start: np.ndarray, end: np.ndarray, spherical: bool
) -> np.ndarray:
    """How far a straight line from one y to another lies above `base`, on average."""
    middle = (start + end) / 2
    if not spherical:
        return middle - base
    # The mean of sin(y) is sin(middle)·sinc. Written so, small heights keep their digits.
    rise = 2 * np.cos(np.radians(middle + base) / 2) * np.sin(np.radians(middle - base) / 2)
    return rise + np.sin(np.radians(middle)) * (np.sinc((end - start) / 360) - 1)
