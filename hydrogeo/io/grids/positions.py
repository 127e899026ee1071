"""Longitudes and latitudes that come in a file of their own, as those of H SAF's grids do."""

from functools import lru_cache
from pathlib import Path

import numpy as np
import xarray as xr

from hydrogeo.contracts.grid_reader import GridOptions
from hydrogeo.errors import InputError
from hydrogeo.io.grids.layout import Layout
from hydrogeo.io.grids.placing import place
from hydrogeo.io.grids.roles import role_of


def place_by_file(array: xr.DataArray, origin: str, path: Path) -> tuple[Layout, tuple[str, ...]]:
    """The array's last two dimensions are those of the file, in the same order."""
    try:
        layout = _layout_in(path, path.stat().st_mtime_ns)
    except InputError:
        raise
    except (OSError, ValueError):
        raise InputError(f"--positions: {path} is not a readable netCDF file.") from None
    if array.shape[-2:] != layout.shape:
        raise InputError(
            f"--positions: {path} places {layout.shape} cells, and {origin} holds "
            f"{array.shape[-2:]}. Give the coordinates of that grid."
        )
    return layout, tuple(map(str, array.dims[-2:]))


@lru_cache(1)
def _layout_in(path: Path, changed: int) -> Layout:
    with xr.open_dataset(path, engine="netcdf4", decode_times=False) as file:
        found = {role_of(n, own.attrs): own for n, own in file.variables.items() if own.ndim == 2}
        if not {"lon", "lat"} <= set(found):
            raise InputError(f"--positions: {path} holds no 2-D lon and lat. Check the file.")
        lon, lat = found["lon"].load(), found["lat"].load()
    blank = xr.DataArray(np.broadcast_to(0, lon.shape), {"lon": lon, "lat": lat}, lon.dims)
    return place(blank, str(path), GridOptions())[0]
