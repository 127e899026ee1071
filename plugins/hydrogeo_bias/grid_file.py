"""Writes a corrected grid as CF netCDF, a few chunks at a time."""

import re
from dataclasses import dataclass
from itertools import islice, product
from math import prod
from pathlib import Path
from typing import Any

import dask
import netCDF4
import numpy as np
import xarray as xr
from dask.array.core import slices_from_chunks

from hydrogeo import InputError
from hydrogeo.toolkit import for_each, stage, warn, worker_count
from hydrogeo_bias.audit import Tally
from hydrogeo_bias.seasons import SeasonalTransfer

#: The values in one compressed piece of the file.
STORED_CHUNK = 250_000


@dataclass(frozen=True, eq=False)
class _Chunk:
    """Lazy values before and after correction, which share one read."""

    estimated: Any
    corrected: Any
    transfer: SeasonalTransfer


def _work_out(chunk: _Chunk) -> tuple[np.ndarray, Tally]:
    # In this thread, so that the reader's warnings are heard.
    estimated, corrected = dask.compute(chunk.estimated, chunk.corrected, scheduler="synchronous")
    if (np.isnan(corrected) & ~np.isnan(estimated)).any():
        warn("The grid holds negative or infinite values. They count as missing.")
    return corrected.astype(np.float32), Tally.of(estimated, corrected, chunk.transfer)


def write_grid(
    estimated: xr.DataArray, corrected: xr.DataArray, transfer: SeasonalTransfer, path: Path
) -> Tally:
    """Workers correct the chunks and this process stores them, as netCDF has one writer."""
    name = str(corrected.name)
    if not re.fullmatch(r"[A-Za-z]\w*", name, re.A) or name in (*corrected.coords, *corrected.dims):
        raise InputError(
            f"--name: '{name}' cannot name the variable of a netCDF file. "
            "Use letters, digits and underscores, and not the name of a coordinate."
        )
    _create(corrected, path)
    before, after = estimated.data, corrected.data
    places = zip(
        product(*map(range, after.numblocks)), slices_from_chunks(after.chunks), strict=True
    )
    tally, done = Tally(), 0
    with stage("Correcting") as advance, netCDF4.Dataset(path, "a") as file:
        while batch := list(islice(places, worker_count())):
            chunks = [_Chunk(before.blocks[at], after.blocks[at], transfer) for at, _ in batch]
            for (_, window), (values, own) in zip(
                batch, for_each("Correcting", _work_out, chunks), strict=True
            ):
                file[name][window] = values
                tally += own
            done += len(batch)
            advance(done / after.npartitions)
    return tally


def _create(grid: xr.DataArray, path: Path) -> None:
    """The coordinates, and an empty variable."""
    frame = xr.Dataset(coords=grid.coords, attrs={"Conventions": "CF-1.8"}).reset_coords()
    unfilled = {name: {"_FillValue": None} for name in grid.dims if name in grid.coords}
    frame.to_netcdf(path, engine="netcdf4", encoding=unfilled)
    sides = [min(size, 500 if grid.ndim > 2 else STORED_CHUNK) for size in grid.shape[1:]]
    steps = min(grid.data.chunksize[0], max(STORED_CHUNK // prod(sides), 1))
    others = [str(name) for name in grid.coords if name not in (*grid.dims, "spatial_ref")]
    with netCDF4.Dataset(path, "a") as file:
        variable = file.createVariable(
            str(grid.name),
            "f4",
            [str(dim) for dim in grid.dims],
            compression="zlib",
            complevel=1,
            chunksizes=(steps, *sides),
            fill_value=np.float32("nan"),
        )
        variable.setncatts(grid.attrs | {"grid_mapping": "spatial_ref"})
        if others:
            variable.setncattr("coordinates", " ".join(others))
