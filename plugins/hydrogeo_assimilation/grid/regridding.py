"""Brings a grid's values to the model's cells, and its steps to the model's steps.

Both are sparse matrices of weights. In space they are shares of area, which are found by laying
points evenly over each cell and seeing where they fall.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
import xarray as xr
from numpy import ndarray as Array
from pyproj import CRS
from scipy import sparse
from scipy.spatial import KDTree

from hydrogeo.toolkit import unwrapped
from hydrogeo_assimilation.grid.cells import WGS84, Cells, moved

_EARTH_RADIUS_M = 6_371_000
_POINTS_AT_ONCE = 1_000_000
OUTSIDE = -1


def in_space(lon: Array, lat: Array) -> Array:
    """(..., 3) in metres, so that a search for neighbours meets no seam."""
    with np.errstate(invalid="ignore"):
        lon, lat = np.radians(lon), np.radians(lat)
        axes = [np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)]
    return _EARTH_RADIUS_M * np.stack(axes, axis=-1)


def batches(count: int, points_each: int) -> Iterator[slice]:
    size = max(_POINTS_AT_ONCE // points_each, 1)
    return (slice(first, first + size) for first in range(0, count, size))


class Places:
    """Where the values of an array from `open_grid` lie. They are numbered as it stores them."""

    def __init__(self, array: xr.DataArray) -> None:
        self.crs, self.shape = CRS(array.rio.crs.to_wkt()), array.shape[1:]
        self.size = int(np.prod(self.shape))
        #: None unless the axes are evenly spaced.
        self.cells = Cells.of(array)
        self._array = array

    def degrees(self) -> tuple[Array, Array]:
        pairs = ("x", "y"), ("lon", "lat"), ("easting", "northing")
        names = next(pair for pair in pairs if pair[0] in self._array.coords)
        axes = xr.broadcast(*(self._array[name] for name in names))
        x, y = (axis.transpose(*self._array.dims[1:]).values.ravel() for axis in axes)
        return moved(x, y, self.crs, WGS84)

    @cached_property
    def _tree(self) -> tuple[KDTree, Array]:
        positions = in_space(*self.degrees())
        placed = np.flatnonzero(np.isfinite(positions).all(axis=1))
        return KDTree(positions[placed], balanced_tree=False), placed

    @cached_property
    def spacing_m(self) -> float:
        """Zero for a lone place of no stated size."""
        if self.cells is not None:
            return self.cells.size_m
        tree, _ = self._tree
        if self._array.attrs.get("cell_m") or tree.n == 1:
            return float(self._array.attrs.get("cell_m", 0))
        return float(np.median(tree.query(tree.data[:: tree.n // 500 + 1], [2])[0]))

    def locate(self, x: Array, y: Array, crs: CRS) -> Array:
        """The place that each point belongs to, or `OUTSIDE`."""
        if (cells := self.cells) is None:
            return self._nearest(in_space(*moved(x, y, crs, WGS84)))
        x, y = moved(x, y, crs, cells.crs)
        with np.errstate(invalid="ignore"):
            x = unwrapped(x, cells.x.mean()) if cells.crs.is_geographic else x
            column = np.floor((x - cells.x[0]) / cells.dx + 0.5)
            row = np.floor((y - cells.y[0]) / cells.dy + 0.5)
            inside = (column >= 0) & (column < len(cells.x)) & (row >= 0) & (row < len(cells.y))
            return np.where(inside, row * len(cells.x) + column, OUTSIDE).astype(int)

    def _nearest(self, positions: Array) -> Array:
        tree, placed = self._tree
        distance, nearest = tree.query(np.nan_to_num(positions))
        used, which = np.unique(nearest, return_inverse=True)
        # Four neighbours surround a place, so its corners are nearer than the last of them.
        reach = 0.8 * tree.query(tree.data[used], [min(5, tree.n)])[0][:, 0]
        reach = np.maximum(reach, 0.8 * self.spacing_m)[which].reshape(distance.shape)
        return np.where(distance <= reach, placed[nearest], OUTSIDE)

    def weights(self, cells: Cells, numbers: Array) -> sparse.csr_array:
        """(cells, places), in proportion to the area that they share. Rows are not normalised."""
        if self._array.attrs.get("moving"):
            return self._within_reach(cells, numbers)
        finer = max(round(cells.size_m / (self.spacing_m or np.inf)), 1)
        across, parts = 4 * finer if finer <= 8 else min(finer, 100), []
        for batch in batches(len(numbers), across**2):
            found = self.locate(*cells.points(numbers[batch], across), cells.crs)
            inside = found != OUTSIDE
            pairs = np.nonzero(inside)[0], found[inside]
            parts.append(sparse.csr_array((np.ones(inside.sum()), pairs), (len(found), self.size)))
        return sparse.vstack(parts, "csr")

    def _within_reach(self, cells: Cells, numbers: Array) -> sparse.csr_array:
        """Swaths of different steps overlap, so the nearest point is seldom one with a value."""
        tree, placed = self._tree
        centres = KDTree(in_space(*cells.degrees(numbers)))
        reach = 0.75 * max(cells.size_m, self.spacing_m)
        near = centres.sparse_distance_matrix(tree, reach, output_type="ndarray")
        pairs = near["i"], placed[near["j"]]
        return sparse.csr_array((np.ones(len(near)), pairs), (len(numbers), self.size))


def weighted_means(weights: sparse.csr_array, values: Array) -> Array:
    """(steps, cells) from (steps, places). Places without a value do not count."""
    if (np.diff(weights.indptr) == 1).all():
        as_they_are = np.array_equal(weights.indices, np.arange(values.shape[1]))
        return values if as_they_are else values.take(weights.indices, axis=1)
    known = np.isfinite(values.T)
    with np.errstate(invalid="ignore"):
        return ((weights @ np.where(known, values.T, 0.0)) / (weights @ known)).T.copy()


def overlaps(starts: Array, ends: Array, edges: Array) -> sparse.csr_array:
    """(steps, intervals): the seconds that intervals in order share with the steps at `edges`."""
    cuts = np.unique(np.r_[edges, starts, ends].clip(edges[0], edges[-1]))
    step = np.searchsorted(edges, cuts[:-1], "right") - 1
    interval = np.searchsorted(starts, cuts[:-1], "right") - 1
    held = (interval >= 0) & (cuts[:-1] < ends[interval])
    pairs = step[held], interval[held]
    return sparse.csr_array((np.diff(cuts)[held] * 1.0, pairs), (len(edges) - 1, len(starts)))
