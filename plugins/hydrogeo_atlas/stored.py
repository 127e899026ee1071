"""Reads a stored atlas, at points or as one lazy xarray Dataset.

Every raster is checked against `atlas.json` when it is opened.
"""

from __future__ import annotations

import os
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import rasterio
from pyproj import Transformer
from rasterio.errors import RasterioError

from hydrogeo import InputError
from hydrogeo.contracts import Sampling
from hydrogeo.toolkit import note, worker_count
from hydrogeo_atlas.curves import Curves, merge_cautions
from hydrogeo_atlas.layout import (
    MANIFEST,
    PROBABILITY_PER,
    SUPPORT,
    SURFACES,
    TITLES,
    Layout,
    RasterKey,
    decode_flags,
)

if TYPE_CHECKING:
    import xarray as xr

_DIMENSIONS = ("sampling", "duration_min", "p_percent", "y", "x")
#: The side of a chunk: four of the rasters' tiles.
CHUNK_CELLS = 512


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
    aligned = raster.transform.almost_equals(grid.transform)
    if raster.shape != (grid.height, grid.width) or not aligned:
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


class StoredAtlas:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._stamp, self.layout = self._manifest_stamp(), Layout.read(folder)
        self._from_degrees = Transformer.from_crs(4326, self.layout.grid.crs, always_xy=True)

    def _manifest_stamp(self) -> bytes | None:
        try:
            return (self.folder / MANIFEST).read_bytes()
        except OSError:
            return None

    def has_changed(self) -> bool:
        """Whether the folder now holds another atlas than the one that was opened."""
        return self._manifest_stamp() != self._stamp

    def note_caveats(self) -> None:
        """Say what any reader of its figures should know."""
        if self.layout.banner:
            note(self.layout.banner)
        if not self.layout.identity:
            note(
                "This atlas comes from an earlier hydrogeo, which made no self-check and stored no "
                "cautions. Build it again to get them."
            )

    def require(self, sampling: str) -> Sampling:
        for own in self.layout.durations:
            if own == sampling:
                return own
        raise InputError(
            f"This atlas has no '{sampling}' maps. POT maps need --peaks when it is built."
        )

    def inside(self, xy: np.ndarray) -> np.ndarray:
        rows, columns, on_grid = self.layout.grid.cells(xy)
        first = next(self.layout.files())
        depths = read_cells(self.folder, self.layout, first, rows, columns)
        return on_grid & np.isfinite(depths[:, 0])

    def place(self, lon: float, lat: float) -> np.ndarray:
        """One point in the atlas's CRS. It must be on the map."""
        xy = np.array([self._from_degrees.transform(lon, lat)])
        if not self.inside(xy)[0]:
            raise InputError(
                f"The point at lon {lon:g}, lat {lat:g} is outside the atlas. "
                "Check that lon and lat are not swapped."
            )
        return xy

    def curves(self, sampling: Sampling, xy: np.ndarray) -> Curves:
        rows, columns, _ = self.layout.grid.cells(xy)
        durations = self.layout.durations[self.require(sampling)]
        keys = [RasterKey(sampling, d, s) for s in ("depth", "upper") for d in durations]
        read = partial(read_cells, self.folder, self.layout, rows=rows, columns=columns)
        with ThreadPoolExecutor(worker_count()) as pool:
            cells = np.array(list(pool.map(read, keys)))
        values = cells.reshape(2, len(durations), len(xy), -1).swapaxes(1, 2)
        flags, percents = np.zeros((len(xy), len(durations))), self.layout.probabilities
        if self.layout.identity:
            flags = read(None)[:, [self.layout.support_band(sampling, d) - 1 for d in durations]]
        return Curves(
            sampling,
            np.array(durations),
            np.array(percents),
            values,
            decode_flags(flags, len(percents)),
            self.layout.cautions_of(sampling),
        )


def open_atlas(folder: str | os.PathLike[str]) -> xr.Dataset:
    """Open a stored atlas, without reading any cell yet.

    Parameters
    ----------
    folder
        The folder that the task `atlas`, `grid-atlas` or `demo` wrote.

    Returns
    -------
    xarray.Dataset
        Lazy maps in mm of depth, upper (its upper bound), error (upper minus depth) and
        kriging_error (the standard error of interpolation). The dimensions are sampling,
        duration_min, p_percent, y and x. NaN is outside the region.

    References
    ----------
    The manual, "Using an atlas" (docs/using.md).

    Examples
    --------
    >>> import tempfile
    >>> from hydrogeo import tasks
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     samples = tasks.samples(out=f"{folder}/samples").out
    ...     inputs = {"maxima": samples / "annual_max.csv", "stations": samples / "stations.csv"}
    ...     built = tasks.atlas(**inputs, model="gumbel", resolution=5000, out=f"{folder}/atlas")
    ...     open_atlas(built.out)["duration_min"].values.tolist()
    [15, 60, 1440]
    """
    import dask.array as da
    from dask.base import tokenize

    folder = Path(folder).resolve()
    layout = Layout.read(folder)
    shape = (len(layout.probabilities), layout.grid.height, layout.grid.width)
    chunks = da.core.normalize_chunks((-1, CHUNK_CELLS, CHUNK_CELLS), shape)

    def lazy(key: RasterKey) -> Any:
        with open_raster(folder, layout, key):  # a mismatch shows now, and not at some later read
            name = "atlas-" + tokenize(str(key.path(folder)), key.path(folder).stat().st_mtime_ns)
        read, meta = partial(_read_chunk, folder, layout, key), np.empty((0, 0, 0), np.float32)
        return da.map_blocks(read, name=name, chunks=chunks, meta=meta)

    return assemble(layout, {key: lazy(key) for key in layout.files()})


def _read_chunk(folder: Path, layout: Layout, key: RasterKey, block_info: Any = None) -> np.ndarray:
    with open_raster(folder, layout, key) as raster:
        window = tuple(block_info[None]["array-location"][1:])
        return raster.read(window=window, masked=True).filled(np.nan)


def assemble(layout: Layout, rasters: dict[RasterKey, Any]) -> xr.Dataset:
    """Stack lazy rasters. A duration that one sampling lacks is NaN there."""
    import dask.array as da
    import xarray as xr

    durations = sorted({key.duration for key in rasters})
    blank = da.full_like(next(iter(rasters.values())), np.nan)

    def stacked(surface: str) -> Any:
        keys = [[RasterKey(s, d, surface) for d in durations] for s in layout.durations]
        return da.stack([da.stack([rasters.get(key, blank) for key in row]) for row in keys])

    dataset = xr.Dataset(
        {s: (_DIMENSIONS, stacked(s), {"units": "mm", "long_name": TITLES[s]}) for s in SURFACES},
        coords={
            "sampling": list(layout.durations),
            "probability_per": ("sampling", [PROBABILITY_PER[s] for s in layout.durations]),
            "duration_min": durations,
            "p_percent": np.array(layout.probabilities, float),
            "return_period": ("p_percent", 100 / np.array(layout.probabilities)),
        },
        attrs={
            "model": layout.model,
            "banner": layout.banner,
            "caution": merge_cautions(text for own in layout.cautions.values() for text in own),
        },
    )
    return layout.grid.georeference(dataset)
