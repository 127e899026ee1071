"""Reads cells of a stored atlas."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
from rasterio.errors import RasterioError

from hydrogeo.errors import InputError
from hydrogeo.spatial.grid import TILE


@contextmanager
def open_raster(path: Path) -> Iterator[Any]:
    try:
        # Listing the folder in search of side files would take longer than reading a tile.
        with (
            rasterio.Env(GDAL_DISABLE_READDIR_ON_OPEN="EMPTY_DIR"),
            rasterio.open(path, driver="GTiff") as raster,
        ):
            yield raster
    except RasterioError as fault:
        raise InputError(f"{path} is damaged ({fault}). Copy or build the atlas again.") from None


def read_cells(path: Path, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Every band at these cells, as (cells, bands), reading each tile once. NaN is nodata."""
    with open_raster(path) as raster:
        values = np.empty((len(rows), raster.count), np.float32)
        tiles = rows // TILE * raster.width + columns // TILE
        for tile in np.unique(tiles):
            here = tiles == tile
            row, column = rows[here], columns[here]
            window = (row.min(), row.max() + 1), (column.min(), column.max() + 1)
            values[here] = raster.read(window=window)[:, row - row.min(), column - column.min()].T
        return np.where(values == raster.nodata, np.nan, values)
