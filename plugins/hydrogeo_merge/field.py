"""The merged grid as a lazy array. A chunk is some whole windows of some rows."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise

import dask
import dask.array as da
import numpy as np
import rioxarray  # noqa: F401  (it adds the .rio accessor)
import xarray as xr

from hydrogeo.toolkit import Block, Layout, Stack
from hydrogeo_merge.inputs import Pairs
from hydrogeo_merge.methods import Network, Steps
from hydrogeo_merge.places import Terrain, centres, geocentric
from hydrogeo_merge.timing import shared_out

#: Distances from cells to gauges are found again in each chunk, so it should have many steps.
LEAST_WINDOWS, MOST_WINDOWS = 32, 1024
_VALUES_A_BATCH = 100_000
_SAMPLED_STEPS = 24


@dataclass(frozen=True, eq=False)
class Merger:
    """All that a chunk needs, besides its own rain."""

    network: Network
    mix: Mapping[str, float]
    layout: Layout
    #: For each cell, whether gauges may fill a gap in it.
    mapped: np.ndarray
    terrain: Terrain | None

    def chunk(
        self, fine: np.ndarray, top: int, firsts: np.ndarray, rain: np.ndarray, grid: np.ndarray
    ) -> np.ndarray:
        """`fine` holds the grid's steps from the row `top`; the rest is by window."""
        if "grid" in self.mix:
            return fine
        shape, steps = fine.shape, Steps(self.network, rain, grid)
        fine, first_cell = fine.reshape(len(fine), -1), top * int(np.prod(shape[2:]))
        mapped = self.mapped[first_cell : first_cell + fine.shape[1]]
        cells = np.flatnonzero(mapped | ~np.isnan(fine).all(axis=0))
        lonlat = centres(self.layout, first_cell + cells)
        placed = ~np.isnan(lonlat[:, 0])
        cells, lonlat, merged = cells[placed], lonlat[placed], fine.copy()
        size = max(_VALUES_A_BATCH // max(rain.shape), 64)
        for first in range(0, len(cells), size):
            batch, places = cells[first : first + size], lonlat[first : first + size]
            own = fine[:, batch]
            totals = np.add.reduceat(own, firsts[:-1], axis=0, dtype=float)
            heights = self.terrain.at(places) if self.terrain and "elevation" in self.mix else None
            found = steps.at(geocentric(places), totals, heights, self.mix)
            found[np.isnan(totals) & ~mapped[batch]] = np.nan
            if len(found) < len(own):
                # Where the gauges cannot mend a gap, the window's other steps are still good.
                found = shared_out(found, own, firsts)
                found = np.where(np.isnan(found), own, found)
            merged[:, batch] = found
        return merged.reshape(shape)


def mapped_cells(pairs: Pairs) -> np.ndarray:
    """The cells that have a value in some of a few steps. The others are taken as sea or void."""
    stack, windows = pairs.stack, pairs.windows
    sound = windows.firsts[:-1][~np.isnan(pairs.grid).all(axis=1)]
    steps = np.unique(sound[np.linspace(0, len(sound) - 1, _SAMPLED_STEPS).astype(int)])
    mapped = np.zeros(stack.layout.size, bool)
    for first, values in stack.sample(steps).strips(np.arange(stack.layout.size)):
        mapped[first : first + values.shape[1]] |= ~np.isnan(values).all(axis=0)
    return mapped


def lazy_fields(pairs: Pairs, merger: Merger) -> tuple[xr.DataArray, xr.DataArray]:
    """The grid and the merged grid, which share their reading."""
    stack, windows, layout = pairs.stack, pairs.windows, pairs.stack.layout
    longest, across = int(np.diff(windows.firsts).max()), layout.size // layout.shape[0]
    count = max(Block.MOST_VALUES // layout.size // longest, -(-LEAST_WINDOWS // longest))
    count = min(count, MOST_WINDOWS, len(windows))
    rows = max(Block.MOST_VALUES // (count * longest * across), 1)
    raw = stack.lazy(count * longest, rows).map_blocks(_never_negative, dtype=np.float32)
    edges = [*range(0, len(windows), count), len(windows)]
    raw = raw.rechunk({0: tuple(np.diff(windows.firsts[edges]).tolist())})
    shared = dask.delayed(merger, traverse=False)
    chunks = raw.to_delayed(optimize_graph=False).reshape(raw.numblocks[:2])
    merged = []
    for (start, stop), strips in zip(pairwise(edges), chunks, strict=True):
        firsts = windows.firsts[start : stop + 1] - windows.firsts[start]
        own = firsts, pairs.rain[start:stop], pairs.grid[start:stop]
        row = []
        for number, strip in enumerate(strips):
            chunk = dask.delayed(Merger.chunk, pure=False)(shared, strip, number * rows, *own)
            shape = (int(firsts[-1]), raw.chunks[1][number], *layout.shape[1:])
            row.append(da.from_delayed(chunk, shape, np.float32))
        merged.append(da.concatenate(row, axis=1))
    return _labelled(raw, stack), _labelled(da.concatenate(merged), stack)


def _never_negative(depths: np.ndarray) -> np.ndarray:
    return np.maximum(depths, 0, dtype=np.float32)


def _labelled(values: da.Array, stack: Stack) -> xr.DataArray:
    layout, line = stack.layout, stack.timeline
    dims, labels = layout.as_coordinates()
    labels |= {"time": line.labels(), "time_end": ("time", line.ends.astype("datetime64[s]"))}
    marks = {
        "long_name": "precipitation",
        "standard_name": "lwe_thickness_of_precipitation_amount",
        "units": "mm",
        "cell_methods": "time: sum",
    } | ({"cell_m": layout.cell_m} if layout.cell_m else {})
    return xr.DataArray(values, labels, ("time", *dims), "precip_mm", marks).rio.write_crs(
        layout.crs, inplace=True
    )
