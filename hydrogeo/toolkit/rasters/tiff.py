"""The header of a Cloud Optimized GeoTIFF whose tiles are compressed elsewhere.

GDAL writes the georeferencing and the metadata, into a one-cell file whose tags are reused.
This module only adds the size, the tiling and the place of each tile (TIFF 6.0 and BigTIFF).
"""

import struct
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import rasterio

from hydrogeo.toolkit.rasters.grid import TILE, Grid

NODATA = -9999.0

_SHORT, _LONG, _LONG8 = 3, 4, 16
_TYPE_BYTES = {1: 1, 2: 1, _SHORT: 2, _LONG: 4, 5: 8, 12: 8, _LONG8: 8}
_SUBFILE_TYPE, _WIDTH, _HEIGHT, _TILE_OFFSETS, _TILE_BYTES = 254, 256, 257, 324, 325
_FIRST_GEO_TAG, _NODATA_TAG = 32768, 42113
_CLASSIC_LIMIT = 2**32 - 2**26
# The promises by which GDAL knows a COG. The space lets it turn NO into YES after an edit.
_LAYOUT = (
    b"LAYOUT=IFDS_BEFORE_DATA\nBLOCK_ORDER=ROW_MAJOR\nBLOCK_LEADER=SIZE_AS_UINT4\n"
    b"BLOCK_TRAILER=LAST_4_BYTES_REPEATED\nINTERLEAVE=BAND\nKNOWN_INCOMPATIBLE_EDITION=NO\n "
)
#: Each tile is stored between its size and a copy of its last four bytes.
FRAME_BYTES = 8

Tags = dict[int, tuple[int, bytes]]


@dataclass(frozen=True)
class Level:
    """The image or one overview. `sizes` has the bytes of each frame: (bands, tiles by rows)."""

    width: int
    height: int
    sizes: np.ndarray


class Frame(NamedTuple):
    """Where a raster lies. Unlike a `Grid`, it may have oblong cells."""

    crs: Any
    transform: Any
    width: int
    height: int


def template(
    grid: Grid | Frame, descriptions: list[str], unit: str, metadata: dict[str, str]
) -> Tags:
    """The tags that GDAL gives a raster like this one."""
    profile: dict[str, Any] = {"driver": "GTiff", "width": 1, "height": 1, "dtype": "float32"}
    profile |= {"tiled": True, "blockxsize": TILE, "blockysize": TILE, "interleave": "band"}
    profile |= {"compress": "deflate", "predictor": 3, "sparse_ok": True, "endianness": "little"}
    profile |= {"crs": grid.crs and grid.crs.to_wkt(), "transform": grid.transform}
    with rasterio.MemoryFile() as file:
        with file.open(count=len(descriptions), nodata=NODATA, **profile) as raster:
            raster.descriptions = descriptions
            raster.units = [unit] * len(descriptions)
            raster.update_tags(**metadata)
        content = bytes(file.read())
    (start,) = struct.unpack_from("<I", content, 4)
    (count,) = struct.unpack_from("<H", content, start)
    tags = {}
    for entry in range(start + 2, start + 2 + 12 * count, 12):
        tag, kind, number, offset = struct.unpack_from("<HHII", content, entry)
        size = number * _TYPE_BYTES[kind]
        place = offset if size > 4 else entry + 8
        tags[tag] = kind, content[place : place + size]
    return tags


def header(tags: Tags, levels: list[Level]) -> bytes:
    """Everything before the tiles, which must follow by level from the smallest, then by band."""
    big = sum(int(level.sizes.sum(dtype=np.int64)) for level in levels) > _CLASSIC_LIMIT
    return _assemble(tags, levels, big, len(_assemble(tags, levels, big, 0)))


def _assemble(tags: Tags, levels: list[Level], big: bool, data_start: int) -> bytes:
    word, counter = ("Q", "Q") if big else ("I", "H")
    width = struct.calcsize(word)
    magic = b"II+\0\x08\0\0\0" if big else b"II*\0"
    ghost = b"GDAL_STRUCTURAL_METADATA_SIZE=%06d bytes\n" % len(_LAYOUT) + _LAYOUT
    ghost += b"\0" * (len(ghost) % 2)
    directories = _directories(tags, levels, big, data_start)
    place = len(magic) + width + len(ghost)
    entries = magic + struct.pack("<" + word, place) + ghost
    lengths = [struct.calcsize(counter) + len(d) * (4 + 2 * width) + width for d in directories]
    values, values_start = b"", place + sum(lengths)
    for directory, length in zip(directories, lengths, strict=True):
        entries += struct.pack("<" + counter, len(directory))
        for tag, (kind, value) in sorted(directory.items()):
            entries += struct.pack("<HH" + word, tag, kind, len(value) // _TYPE_BYTES[kind])
            if len(value) <= width:
                entries += value.ljust(width, b"\0")
            else:
                entries += struct.pack("<" + word, values_start + len(values))
                values += value + b"\0" * (len(value) % 2)
        place += length
        entries += struct.pack("<" + word, place if place < values_start else 0)
    return entries + values


def _directories(tags: Tags, levels: list[Level], big: bool, start: int) -> list[Tags]:
    directories: list[Tags] = []
    for level in reversed(levels):
        framed = level.sizes.ravel().astype(np.int64)
        offsets = start + framed.cumsum() - framed + FRAME_BYTES // 2
        start += int(framed.sum())
        own = dict(tags)
        if level is not levels[0]:
            own = {t: value for t, value in tags.items() if t < _FIRST_GEO_TAG or t == _NODATA_TAG}
            own[_SUBFILE_TYPE] = _LONG, struct.pack("<I", 1)
        own[_WIDTH] = _LONG, struct.pack("<I", level.width)
        own[_HEIGHT] = _LONG, struct.pack("<I", level.height)
        kind, dtype = (_LONG8, "<u8") if big else (_LONG, "<u4")
        own[_TILE_OFFSETS] = kind, offsets.astype(dtype).tobytes()
        own[_TILE_BYTES] = _LONG, (framed - FRAME_BYTES).astype("<u4").tobytes()
        directories.insert(0, own)
    return directories
