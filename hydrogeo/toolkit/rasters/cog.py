"""Writes many Cloud Optimized GeoTIFFs at once from the chunks of a dask grid.

GDAL's COG driver copies a finished raster, so each value would be stored and compressed twice.
Here each chunk compresses its own tile of every file, and the files are then pieced together.
"""

from __future__ import annotations

import struct
import uuid
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import rasterio
from isal import isal_zlib

from hydrogeo.compute import compute, kernel
from hydrogeo.toolkit.rasters import tiff
from hydrogeo.toolkit.rasters.grid import TILE, Grid
from hydrogeo.toolkit.rasters.tiff import NODATA
from hydrogeo.toolkit.styles import Legend, class_style, raster_style

if TYPE_CHECKING:
    import xarray as xr

#: The first overview keeps every fourth cell. The next ones halve it.
THUMBNAIL_STEP = 4
_SIDE = TILE // THUMBNAIL_STEP
#: From a chunk's cells inside the region, (layers, cells), to each file's (bands, cells) in turn.
CellFunction = Callable[[np.ndarray], Iterable[np.ndarray]]


@dataclass(frozen=True)
class Raster:
    """One file to write. The `.qml` beside it shows `styled_band` in deciles."""

    path: Path
    descriptions: list[str]
    unit: str = ""
    metadata: dict[str, str] = field(default_factory=dict)
    styled_band: int = 1
    ramp: str = "depth"
    #: For a band of the codes 0, 1, ...: the label and the colour of each, in place of deciles.
    classes: tuple[tuple[str, str], ...] = ()


@dataclass(frozen=True)
class _Part:
    """One chunk's scratch file: for each raster, its framed tiles and then its thumbnails."""

    path: Path
    starts: list[int]
    sizes: list[np.ndarray]


def write_rasters(
    rasters: list[Raster],
    grid: Grid | tiff.Frame,
    layers: xr.DataArray,
    bands_at: CellFunction,
    scratch: Path,
) -> None:
    """Write what `bands_at` makes of `layers`, a stack from `Region.layers`."""
    from dask import delayed

    function = delayed(bands_at, traverse=False)
    parts = [
        delayed(_write_part)(chunk, function, scratch) for chunk in layers.data.to_delayed().flat
    ]
    index = delayed(list(compute("Mapping", *parts)), traverse=False)
    piece = delayed(_piece_together)
    jobs = [delayed((raster, place, grid), traverse=False) for place, raster in enumerate(rasters)]
    compute("Writing rasters", *(piece(job, index) for job in jobs))


@kernel
def _scatter(values: np.ndarray, places: np.ndarray, tile: np.ndarray) -> None:
    nodata = np.float32(NODATA)
    if len(places) == len(tile):  # a full tile, which the compiler can vectorise
        for cell in range(len(tile)):
            tile[cell] = values[cell] if np.isfinite(values[cell]) else nodata
    else:
        for cell in range(len(places)):
            tile[places[cell]] = values[cell] if np.isfinite(values[cell]) else nodata


@kernel
def _predict(words: np.ndarray, out: np.ndarray) -> None:
    """TIFF's floating-point predictor: each row's bytes by significance, then their differences."""
    planes = np.zeros(4 * TILE + 1, np.uint8)
    for row in range(TILE):
        for column in range(TILE):
            word = words[row, column]
            planes[1 + column] = word >> 24
            planes[1 + TILE + column] = word >> 16
            planes[1 + 2 * TILE + column] = word >> 8
            planes[1 + 3 * TILE + column] = word
        for byte in range(4 * TILE):
            out[row, byte] = planes[byte + 1] - planes[byte]


class _Encoder:
    """Deflates tiles with ISA-L: as fast as Zstandard, and every GIS reads it. One for a thread."""

    def __init__(self) -> None:
        self._bytes = np.empty((TILE, 4 * TILE), np.uint8)

    def framed(self, tile: np.ndarray) -> bytes:
        _predict(tile.view(np.uint32), self._bytes)
        data = isal_zlib.compress(self._bytes.data, 1)
        return struct.pack("<I", len(data)) + data + data[-4:]


def _blank() -> np.ndarray:
    return np.full((TILE, TILE), NODATA, np.float32)


@cache
def _framed_blank() -> bytes:
    return _Encoder().framed(_blank())


def _write_part(chunk: np.ndarray, bands_at: CellFunction, scratch: Path) -> _Part | None:
    inside = np.isfinite(chunk[0])
    if not inside.any():
        return None
    rows, columns = np.nonzero(inside)
    places, tile, encoder = (rows * TILE + columns).astype(np.uint32), _blank(), _Encoder()
    sample = slice(THUMBNAIL_STEP // 2, None, THUMBNAIL_STEP)
    # A name of its own, in case a cluster runs this chunk twice.
    part = _Part(scratch / uuid.uuid4().hex, [], [])
    with part.path.open("wb") as stream:
        for bands in bands_at(chunk[:, inside]):
            tiles, thumbnails = [], np.empty((len(bands), _SIDE, _SIDE), np.float32)
            for band, thumbnail in zip(np.asarray(bands, np.float32), thumbnails, strict=True):
                _scatter(band, places, tile.reshape(-1))
                tiles.append(encoder.framed(tile))
                thumbnail[:] = tile[sample, sample]
            part.starts.append(stream.tell())
            part.sizes.append(np.array([len(data) for data in tiles], np.int32))
            stream.write(b"".join([*tiles, thumbnails.data]))
    return part


def _piece_together(job: tuple[Raster, int, Grid | tiff.Frame], parts: list[_Part | None]) -> None:
    raster, place, grid = job
    bands = len(raster.descriptions)
    blank = np.full(bands, len(_framed_blank()))
    sizes = np.array([part.sizes[place] if part else blank for part in parts])
    levels, overview_tiles = _overviews(parts, place, bands, grid)
    tags = tiff.template(grid, raster.descriptions, raster.unit, raster.metadata)
    image = tiff.Level(grid.width, grid.height, sizes - tiff.FRAME_BYTES)
    raster.path.parent.mkdir(parents=True, exist_ok=True)
    with raster.path.open("wb") as stream:
        stream.write(tiff.header(tags, [image, *levels]))
        stream.writelines(reversed(overview_tiles))
        for part, size in zip(parts, sizes.sum(axis=1), strict=True):
            stream.write(
                _read(part.path, part.starts[place], size) if part else _framed_blank() * bands
            )
    if raster.classes:
        style = class_style(raster.classes, raster.styled_band)
    else:
        legend = Legend.deciles(read_preview(raster.path, raster.styled_band, 512), raster.ramp)
        style = raster_style(legend, raster.styled_band, raster.unit)
    raster.path.with_suffix(".qml").write_text(style, encoding="utf-8")


def _read(path: Path, start: int, size: int) -> bytes:
    with path.open("rb") as stream:
        stream.seek(start)
        return stream.read(size)


def _overviews(
    parts: list[_Part | None], place: int, bands: int, grid: Grid | tiff.Frame
) -> tuple[list[tiff.Level], list[bytes]]:
    """Overviews of sampled cells, so that they hold only real values and keep their order."""
    if max(grid.width, grid.height) <= TILE:
        return [], []
    across = -(-grid.width // TILE)
    image = np.full((bands, len(parts) // across * _SIDE, across * _SIDE), NODATA, np.float32)
    for number, part in enumerate(parts):
        if part:
            start = part.starts[place] + int(part.sizes[place].sum())
            thumbnails = np.frombuffer(_read(part.path, start, bands * _SIDE**2 * 4), np.float32)
            top, left = (_SIDE * index for index in divmod(number, across))
            image[:, top : top + _SIDE, left : left + _SIDE] = thumbnails.reshape(
                bands, _SIDE, _SIDE
            )
    image = image[:, : -(-grid.height // THUMBNAIL_STEP), : -(-grid.width // THUMBNAIL_STEP)]
    levels, contents, encoder = [], [], _Encoder()
    while True:
        height, width = image.shape[1:]
        tiles = []
        for top, left, band in np.ndindex(-(-height // TILE), -(-width // TILE), bands):
            piece = image[band, top * TILE : (top + 1) * TILE, left * TILE : (left + 1) * TILE]
            tile = _blank()
            tile[: piece.shape[0], : piece.shape[1]] = piece
            tiles.append(encoder.framed(tile))
        sizes = np.array([len(data) - tiff.FRAME_BYTES for data in tiles]).reshape(-1, bands)
        levels.append(tiff.Level(width, height, sizes))
        contents.append(b"".join(tiles))
        if max(height, width) <= 2 * TILE:
            return levels, contents
        image = image[:, ::2, ::2]


def read_preview(raster: Any, band: int, most_across: int = 1024) -> np.ndarray:
    """A band of a path or an open raster, with NaN for nodata. A large one is from an overview."""
    if isinstance(raster, str | Path):
        with rasterio.open(raster) as opened:
            return read_preview(opened, band, most_across)
    step = 1 if max(raster.shape) <= most_across else THUMBNAIL_STEP
    while max(raster.shape) > most_across * step:
        step *= 2
    values = raster.read(band, out_shape=tuple(-(-size // step) for size in raster.shape))
    return np.where(values == NODATA, np.nan, values)
