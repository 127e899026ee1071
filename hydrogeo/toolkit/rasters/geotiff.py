"""Any DataArray on a regular grid as a styled Cloud Optimized GeoTIFF."""

import os
import tempfile
from pathlib import Path

import numpy as np
import rasterio
import xarray as xr
from affine import Affine

from hydrogeo.errors import InputError, listing
from hydrogeo.toolkit.grids.layout import role_of
from hydrogeo.toolkit.rasters.cog import Raster, write_rasters
from hydrogeo.toolkit.rasters.grid import TILE
from hydrogeo.toolkit.rasters.tiff import Frame
from hydrogeo.toolkit.styles import Ramp, require_ramp

#: The share of a cell by which a coordinate may stray, as those stored in single precision do.
_MOST_STRAY = 0.02
_CURE = "Reproject it with rio.reproject."


def write_geotiff(
    array: xr.DataArray,
    path: str | os.PathLike[str],
    *,
    ramp: Ramp = "depth",
    styled_band: int = 1,
) -> None:
    """Write a DataArray as a Cloud Optimized GeoTIFF, with a QGIS style (.qml) beside it.

    The array has evenly spaced x and y (or lon and lat), a CRS, and at most one more dimension,
    which gives the bands. A lazy array is computed once, a chunk at a time. Values are unpacked,
    and stored in single precision with −9999 for NaN. `attrs["units"]` is their unit.

    The style shows `styled_band` in ten classes of equal area. The `ramp` "depth" runs from
    yellow to blue, and "error" from yellow to red.
    """
    import dask.array as da
    import rioxarray  # noqa: F401  (it adds the .rio accessor)

    path = Path(path).absolute()
    if not isinstance(array, xr.DataArray):
        raise InputError(f"{path.name}: give one xarray DataArray, not a {type(array).__name__}.")
    require_ramp(ramp)
    array, frame = _north_up(array, path.name)
    if array.ndim == 2:
        names = [str(array.attrs.get("long_name") or array.name or path.stem)]
    else:
        names = [
            f"{array.dims[0]} = {label}" for label in array.get_index(array.dims[0]).astype(str)
        ]
    if not 1 <= styled_band <= len(names):
        raise InputError(f"{path.name}: styled_band must be from 1 to {len(names)}.")
    values = da.asarray(_decoded(array, path.name).data).astype(np.float32)
    values = (values[None] if array.ndim == 2 else values).rechunk((-1, TILE, TILE))
    layers = xr.DataArray(values.map_blocks(_marked, chunks=(len(names) + 1, *values.chunks[1:])))
    raster = Raster(path, names, str(array.attrs.get("units", "")), {}, styled_band, ramp)
    path.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".hydrogeo-", dir=path.parent) as scratch:
        write_rasters([raster], frame, layers, _bands, Path(scratch))


def _decoded(array: xr.DataArray, name: str) -> xr.Variable:
    """rioxarray, for one, leaves the codes for no value and the packing as they are stored."""
    keys = ("_FillValue", "missing_value", "scale_factor", "add_offset", "_Unsigned")
    marks = {key: array.attrs[key] for key in keys if key in array.attrs}
    packed = marks.get("scale_factor", 1) != 1 or marks.get("add_offset", 0) != 0
    if packed and array.dtype.kind == "f":  # arithmetic may have unpacked it, and kept these
        raise InputError(
            f"{name}: the array has a scale_factor or an add_offset, which may or may not have "
            "been applied. Open it with mask_and_scale=True, or remove those attributes."
        )
    if not {"_FillValue", "missing_value"} & set(marks) and array.rio.nodata is not None:
        marks["_FillValue"] = array.rio.nodata
    stored = xr.Dataset({"field": xr.Variable(array.dims, array.data, marks)})
    return xr.decode_cf(stored, decode_times=False, decode_timedelta=False)["field"].variable


def _marked(chunk: np.ndarray) -> np.ndarray:
    """The writer takes a first layer to mark the cells that have any value."""
    mark = np.where(np.isfinite(chunk).any(axis=0, keepdims=True), 1, np.nan)
    return np.concatenate([mark, chunk], dtype=np.float32)


def _bands(cells: np.ndarray) -> list[np.ndarray]:
    return [cells[1:]]


def _north_up(array: xr.DataArray, name: str) -> tuple[xr.DataArray, Frame]:
    roles = {role_of(dim, array[dim].attrs): dim for dim in array.dims if dim in array.coords}
    x, y = roles.get("x") or roles.get("lon"), roles.get("y") or roles.get("lat")
    if any(own.ndim == 2 for own in array.coords.values()) and not x:
        raise InputError(f"{name}: the grid is curvilinear, and a GeoTIFF needs a regular one.")
    if x is None or y is None:
        raise InputError(
            f"{name}: a GeoTIFF needs the axes x and y, or lon and lat, with their coordinates. "
            f"The array has the coordinates {listing(array.coords) or 'of no axis'}."
        )
    if array.ndim > 3 or array.dtype.kind not in "fiub" or not array.size:
        raise InputError(
            f"{name}: a GeoTIFF takes numbers in at least one cell, on x, y and at most one more "
            f"dimension. The array has {array.dtype} of the shape {dict(array.sizes)}."
        )
    # Arithmetic drops the pointer to a CRS's coordinate, though not the coordinate.
    marked = {own.attrs["crs_wkt"] for own in array.coords.values() if "crs_wkt" in own.attrs}
    crs = array.rio.crs or (rasterio.CRS.from_wkt(marked.pop()) if len(marked) == 1 else None)
    if crs is None:
        raise InputError(f"{name}: the array has no CRS. Give it one with rio.write_crs.")
    # An axis of one cell does not show its size.
    stated = (
        array[array.rio.grid_mapping].attrs.get("GeoTransform", "")
        if array.rio.grid_mapping in array.coords
        else ""
    )
    sizes = [abs(float(number)) for number in stated.split()[1::4]] or [0, 0]
    if crs.is_geographic and array[x].max() > 180:  # maps show longitudes from −180°
        wrapped = (array[x] + 180) % 360 - 180
        array = array.assign_coords({x: wrapped}) if _is_even(np.sort(wrapped)) else array
    array = array.transpose(..., y, x).isel(
        {x: _order(array[x].values), y: _order(-array[y].values.astype(float))}
    )
    steps = []
    for axis, known in ((x, sizes[0]), (y, -sizes[1])):
        centres = array[axis].values.astype(float)
        step = (centres[-1] - centres[0]) / (len(centres) - 1) if len(centres) > 1 else known
        if not step:
            raise InputError(
                f"{name}: there is one cell along {axis}, so its size is unknown. "
                "State it with rio.write_transform."
            )
        if not _is_even(centres):
            raise InputError(f"{name}: the cells along {axis} have no one size. {_CURE}")
        steps.append((step, centres[0] - step / 2))
    (width, west), (height, north) = steps
    frame = Frame(crs, Affine(width, 0, west, 0, height, north), array.sizes[x], array.sizes[y])
    _require_storable(frame, name)
    return array, frame


def _order(centres: np.ndarray) -> np.ndarray | slice:
    """A slice where one will do, because dask then keeps its chunks."""
    for way in (1, -1):
        if (np.diff(centres[::way]) > 0).all():
            return slice(None, None, way)
    return np.argsort(centres)


def _is_even(centres: np.ndarray) -> bool:
    stray = np.abs(centres - np.linspace(centres[0], centres[-1], len(centres))).max()
    return bool(stray * (len(centres) - 1) <= _MOST_STRAY * np.ptp(centres))


def _require_storable(frame: Frame, name: str) -> None:
    """GDAL keeps some CRSs, such as a rotated pole, only in a side file, which is easily lost."""
    profile = {"driver": "GTiff", "width": 1, "height": 1, "count": 1, "dtype": "uint8"}
    with rasterio.Env(GDAL_PAM_ENABLED="NO"), rasterio.MemoryFile() as file:
        file.open(crs=frame.crs, transform=frame.transform, **profile).close()
        with file.open() as written:
            if written.crs is None:
                raise InputError(f"{name}: a GeoTIFF cannot hold the array's CRS. {_CURE}")
