"""Reads cells of a stored atlas, from rasters that are checked against `atlas.json`."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
from rasterio.errors import RasterioError

from hydrogeo import InputError
from hydrogeo_atlas.layout import MANIFEST, SUPPORT, Layout, RasterKey


class ChangedAtlasError(InputError):
    """A raster is not the one that `atlas.json` describes."""


@contextmanager
def open_raster(folder: Path, layout: Layout, key: RasterKey | None) -> Iterator[Any]:
    """The raster of this key, or `support.tif` for None."""
    path = key.path(folder) if key else folder / SUPPORT
    try:
        # Listing the folder in search of side files would take longer than reading a tile.
        with (
            rasterio.Env(GDAL_DISABLE_READDIR_ON_OPEN="EMPTY_DIR"),
            rasterio.open(path, driver="GTiff") as raster,
        ):
            if difference := _difference(raster, layout, key):
                raise ChangedAtlasError(
                    f"{path} does not match {MANIFEST}: {difference}. The atlas changed while it "
                    "was open, or was only partly copied. Open, copy or build it again."
                )
            yield raster
    except RasterioError as fault:
        raise InputError(f"{path} is damaged ({fault}). Copy or build the atlas again.") from None


def _difference(raster: Any, layout: Layout, key: RasterKey | None) -> str:
    grid, tags = layout.grid, raster.tags()
    bands = layout.band_names(key.sampling) if key else layout.support_band_names()
    if raster.shape != (grid.height, grid.width) or not raster.transform.almost_equals(
        grid.transform
    ):
        return "its grid differs"
    if list(raster.descriptions) != bands:
        return "its bands differ"
    if key and tags.get("title") != key.title:
        return f"it holds the {tags.get('title', 'wrong surface')}"
    if tags.get("atlas", "") != layout.identity or tags.get("model") != layout.model:
        return "it comes from another build"
    return ""


def read_cells(
    folder: Path, layout: Layout, key: RasterKey | None, rows: np.ndarray, columns: np.ndarray
) -> np.ndarray:
    """Every band at these cells, as (cells, bands), reading each tile once. NaN is nodata."""
    with open_raster(folder, layout, key) as raster:
        values = np.empty((len(rows), raster.count), np.float32)
        height, width = raster.block_shapes[0]
        tiles = rows // height * raster.width + columns // width
        for tile in np.unique(tiles):
            here = tiles == tile
            row, column = rows[here], columns[here]
            window = (row.min(), row.max() + 1), (column.min(), column.max() + 1)
            values[here] = raster.read(window=window)[:, row - row.min(), column - column.min()].T
        return np.where(values == raster.nodata, np.nan, values)
