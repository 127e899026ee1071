"""Radar composites: DWD's binary RADOLAN, through wradlib, and OPERA's ODIM HDF5."""

import re
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from pyproj import CRS, Proj

from hydrogeo import InputError
from hydrogeo.contracts import GridOptions, GridReader
from hydrogeo.toolkit import Calendar, Step, lazy_values, note, suggestion, warn
from hydrogeo_satellite.store import (
    Store,
    Variable,
    ambiguous_variable,
    is_netcdf,
    netcdf_store,
    optional_library,
)

_RADOLAN_HEAD = re.compile(rb"[A-Z%][A-Z\d]\d{6}10000\d{4}BY")
#: The products that are depths: sums that end at their time, and single scans.
_SUMS = ("RW", "RH", "RB", "RL", "RU", "SQ", "SH", "SF", "EW", "EH", "EB", "RQ", "RV")
_SCANS = ("RY", "RZ", "YW", "EY", "EZ")
_ODIM_RAIN = {"ACRR": ("Precipitation", "mm"), "RATE": ("Precipitation rate", "mm/h")}


def radolan_crs(ellipsoid: bool = False) -> str:
    """The grid lies on a sphere, and from version 5 of the format on WGS 84."""
    earth = "+ellps=WGS84" if ellipsoid else "+a=6370040 +b=6370040"
    return f"+proj=stere +lat_0=90 +lat_ts=60 +lon_0=10 {earth} +units=m"


class Radolan(GridReader):
    name = "radolan"

    def recognises(self, path: Path, head: bytes) -> bool:
        return bool(_RADOLAN_HEAD.match(head))

    def open(self, path: Path, options: GridOptions) -> xr.DataArray:
        wradlib = optional_library("wradlib", "radar", path)
        header = wradlib.io.read_radolan_composite(str(path), loaddata=False)[1]
        product, shape = header["producttype"], (header["nrow"], header["ncol"])
        _refuse_keep(path, options)
        if options.variable not in (None, product):
            raise InputError(f"--variable: {path} holds only '{product}'.")
        if product not in _SUMS + _SCANS:
            raise InputError(
                f"{path} is RADOLAN's {product}, which is not read. Give a product of depths, "
                "such as RW, SF, RY or YW."
            )
        length = np.timedelta64(header["intervalseconds"], "s")
        end = np.datetime64(header["datetime"].replace(tzinfo=None), "s")
        end += np.timedelta64(header.get("predictiontime", 0), "m")
        if product in _SCANS and options.stamp == "start":
            end += length
            if "stamp" not in options.model_fields_set:
                warn(
                    f"RADOLAN's {product} does not say whether a time starts or ends its step. "
                    "The start was assumed. Settle it with --stamp start or --stamp end."
                )

        def read(window: tuple[slice, ...]) -> np.ndarray:
            values, found = wradlib.io.read_radolan_composite(str(path), missing=np.nan)
            flags = {"off": [], "usual": ["cluttermask"], "strict": ["cluttermask", "secondary"]}
            for flag in flags[options.quality]:
                values.flat[found[flag]] = np.nan
            return values[window]

        crs = radolan_crs(header.get("formatversion", 3) >= 5)
        x, y = _radolan_axes(wradlib, shape, crs)
        coordinates = {"x": x, "y": y, "time": end - length, "time_end": end}
        marks = {"units": "mm", "long_name": "Precipitation", "crs": crs}
        return xr.DataArray(lazy_values(shape, read), coordinates, ("y", "x"), product, marks)


@cache
def _radolan_axes(wradlib: Any, shape: tuple[int, int], crs: str) -> tuple[np.ndarray, np.ndarray]:
    x, y = wradlib.georef.get_radolan_coordinates(*shape, mode="center", crs=CRS(crs))
    return x[: shape[1]], y[: shape[0]]


def _refuse_keep(path: Path, options: GridOptions) -> None:
    if options.keep:
        raise InputError(f"--keep does not apply to radar composites such as {path}.")


class Odim(GridReader):
    name = "odim"

    def recognises(self, path: Path, head: bytes) -> bool:
        return is_netcdf(head) and {"what", "where", "dataset1"} <= set(netcdf_store(path).groups)

    def open(self, path: Path, options: GridOptions) -> xr.DataArray:
        store = netcdf_store(path)
        _refuse_keep(path, options)
        images = _images(store, options)
        what, shape = _inherited(store, images[0], "what"), images[0].shape
        where = _inherited(store, images[0], "where")
        if "projdef" not in where:
            raise InputError(
                f"{path} holds a radar's own sweeps, which are not read. Give a composite."
            )
        starts, ends = zip(*(_odim_span(store, own, options) for own in images), strict=True)
        coordinates: dict[str, Any] = {"time": list(starts), "time_end": ("time", list(ends))}
        coordinates |= _odim_axes(where, shape)
        title, units = _ODIM_RAIN.get(what["quantity"], (what["quantity"], ""))
        marks = {"units": units, "long_name": title, "crs": where["projdef"]}
        values = lazy_values((len(images), *shape), partial(_read_odim, store, images))
        return xr.DataArray(values, coordinates, ("time", "y", "x"), what["quantity"], marks)


def _inherited(store: Store, image: Variable, group: str) -> dict[str, Any]:
    """The attributes of `what` or `where`. Those nearer the image overrule those above it."""
    parts = image.path.split("/")
    found: dict[str, Any] = {}
    for depth in range(len(parts)):
        found |= store.groups.get("/".join([*parts[:depth], group]), {})
    return found


def _images(store: Store, options: GridOptions) -> list[Variable]:
    by_quantity: dict[str, list[Variable]] = {}
    for own in store.variables.values():
        if re.fullmatch(r"dataset\d+/data\d+/data", own.path):
            by_quantity.setdefault(_inherited(store, own, "what")["quantity"], []).append(own)
    names = list(by_quantity)
    if options.variable in names:
        return by_quantity[options.variable]
    if options.variable == "data" and len(names) == 1:
        return by_quantity[names[0]]
    if options.variable:
        hint = suggestion(options.variable, names)
        raise InputError(f"--variable: {store.path} has no quantity '{options.variable}'. {hint}")
    if not names:
        raise OSError("it holds no image")
    if len(names) == 1:
        return by_quantity[names[0]]
    if not (rain := [name for name in _ODIM_RAIN if name in names]):
        raise ambiguous_variable(store.path, names)
    note(f"The variable is {rain[0]}. --variable picks another.")
    return by_quantity[rain[0]]


def _odim_span(store: Store, image: Variable, options: GridOptions) -> list[np.datetime64]:
    """Only a total's start and end are its span. Those of a rate are the times of its scans."""
    what = _inherited(store, image, "what")

    def moment(prefix: str) -> np.datetime64:
        clock = str(what.get(f"{prefix}time", what["time"]))
        time = Calendar.time_in_name(f"{what.get(f'{prefix}date', what['date'])}_{clock[:4]}")
        if time is None:
            raise OSError("its time cannot be read")
        return time + np.timedelta64(int(clock[4:6] or 0) >= 30, "m")

    if what["quantity"] != "ACRR":
        return [moment("")] * 2
    start, end = moment("start"), moment("end")
    if start >= end:
        if not options.source_step:
            raise InputError(
                f"{store.path} does not say how long its rain was accumulated. Give that with "
                "--source-step, such as 1h."
            )
        start = end - np.timedelta64(Step.parse(options.source_step).seconds, "s")
    return [start, end]


def _odim_axes(where: dict[str, Any], shape: tuple[int, ...]) -> dict[str, np.ndarray]:
    """Rows run from the north. Some producers give the corner cells' centres for the corners."""
    crs = CRS(where["projdef"])
    names = ("UL", "LR") if "UL_lon" in where and "LR_lon" in where else ("LL", "UR")
    corners = [[float(where[f"{name}_{axis}"]) for name in names] for axis in ("lon", "lat")]
    metres = crs.axis_info[0].unit_conversion_factor if crs.is_projected else 1
    axes = {}
    placed = Proj(crs)(corners[0], corners[1]) if crs.is_projected else corners
    for axis, ends, size, way in zip("xy", placed, shape[::-1], (1, -1), strict=True):
        cell, extent = float(where[f"{axis}scale"]) / metres, abs(ends[1] - ends[0])
        if abs(extent / cell - size) > 1.5:
            cell = extent / size
            if crs.is_projected:
                warn("The radar grid's corners contradict its cell size. The corners were used.")
        axes[axis] = np.mean(ends) + way * cell * (np.arange(size) - (size - 1) / 2)
    return axes


def _read_odim(store: Store, images: list[Variable], window: tuple[slice, ...]) -> np.ndarray:
    def field(image: Variable) -> np.ndarray:
        what, stored = _inherited(store, image, "what"), image.read(window[1:])
        values = stored * float(what.get("gain", 1)) + float(what.get("offset", 0))
        # Where a radar looked and saw nothing, it did not rain.
        nothing = 0 if what["quantity"] in _ODIM_RAIN else np.nan
        for code, meaning in (("undetect", nothing), ("nodata", np.nan)):
            if code in what:
                own = stored.dtype.type(what[code]) if stored.dtype.kind == "f" else what[code]
                values[stored == own] = meaning
        return values

    return np.array([field(image) for image in images[window[0]]])
