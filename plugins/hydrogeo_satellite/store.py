"""The variables of a netCDF, HDF5 or Zarr store, and their decoding by the CF conventions.

A store holds the numbers as they are stored, and leaves no file open.
"""

import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from importlib import import_module
from pathlib import Path
from typing import Any

import cftime
import netCDF4
import numpy as np
import xarray as xr

# The C libraries are not thread-safe, and xarray may be writing a result meanwhile.
from xarray.backends.netCDF4_ import NETCDF4_PYTHON_LOCK

from hydrogeo import InputError
from hydrogeo.toolkit import Calendar, NetcdfFile, listing

_SIGNATURES = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF\r\n\x1a\n")
_PACKING = {"scale_factor", "add_offset", "_FillValue", "missing_value", "_Unsigned"}
_PACKING |= {"valid_range", "valid_min", "valid_max"}
_MOST_VALUES_KEPT = 100_000
_REAL_CALENDARS = ("standard", "gregorian", "proleptic_gregorian")
_SECONDS = {"s": 1, "sec": 1, "second": 1, "min": 60, "minute": 60, "h": 3600, "hr": 3600}
_SECONDS |= {"hour": 3600, "d": 86400, "day": 86400}
_SECONDS_PARTS = {"millisecond": 1e-3, "microsecond": 1e-6, "nanosecond": 1e-9}


@dataclass(frozen=True, eq=False)
class Variable:
    #: With its groups, such as "Grid/precipitation".
    path: str
    dims: tuple[str, ...]
    shape: tuple[int, ...]
    dtype: np.dtype
    attrs: dict[str, Any]
    read: Callable[[tuple[slice, ...]], np.ndarray]
    #: The size of a stored chunk along each dimension. Empty if it is not chunked.
    chunks: dict[str, int]

    @property
    def name(self) -> str:
        return self.path.rpartition("/")[2]

    def derived(self, read: Callable[[tuple[slice, ...]], np.ndarray]) -> "Variable":
        """One like it, whose `read` gives values that are already unpacked."""
        marks = {key: mark for key, mark in self.attrs.items() if key not in _PACKING}
        return replace(self, dtype=value_type(self), attrs=marks, read=read)


@dataclass(frozen=True, eq=False)
class Store:
    path: Path
    variables: dict[str, Variable]
    #: The attributes of each group. The root is "".
    groups: dict[str, dict[str, Any]]

    def near(self, variable: Variable) -> dict[str, Variable]:
        """By name, the variables of the same group and of those above it."""
        every = self.variables.values()
        seen = [v for v in every if variable.path.startswith(v.path[: -len(v.name)])]
        return {v.name: v for v in sorted(seen, key=lambda v: v.path.count("/"))}


def is_netcdf(head: bytes) -> bool:
    return head.startswith(_SIGNATURES)


def netcdf_store(path: Path) -> Store:
    status = path.stat()
    return _netcdf_store(path, status.st_size, status.st_mtime_ns)


@lru_cache(16)  # each reader of a product looks into the file in turn
def _netcdf_store(path: Path, size: int, changed: int) -> Store:
    store = Store(path, {}, {})
    with _dataset(path) as root:
        groups = [root]
        for group in groups:
            groups += group.groups.values()
            store.groups[group.path.strip("/")] = group.__dict__
            for name, own in group.variables.items():
                full = f"{group.path}/{name}".strip("/")
                dtype = own.dtype if isinstance(own.dtype, np.dtype) else np.dtype(object)
                read: Any = partial(_read_netcdf, path, full)
                if own.ndim <= 1 and 0 < own.size <= _MOST_VALUES_KEPT and dtype.kind in "fiu":
                    read = np.asarray(own[...]).__getitem__
                sizes = own.chunking() if isinstance(own.chunking(), list) else []
                chunks = dict(zip(own.dimensions, sizes, strict=False))
                store.variables[full] = Variable(
                    full, own.dimensions, own.shape, dtype, own.__dict__, read, chunks
                )
    return store


@contextmanager
def _dataset(path: Path) -> Iterator[Any]:
    with NETCDF4_PYTHON_LOCK, NetcdfFile(path).open() as root:
        root.set_auto_maskandscale(False)
        yield root


def _read_netcdf(path: Path, name: str, window: tuple[slice, ...]) -> np.ndarray:
    with _dataset(path) as root:
        return np.asarray(root[name][window or ...])


def optional_library(name: str, extra: str, path: Path) -> Any:
    try:
        return import_module(name)
    except (ImportError, RuntimeError):  # eccodes raises the latter without its binary library
        raise InputError(
            f"{path}: reading it needs {name}. In the folder of hydrogeo, run: "
            f'pip install ".[{extra}]"'
        ) from None


def zarr_store(path: Path) -> Store:
    optional_library("zarr", "zarr", path)
    store = Store(path, {}, {})
    groups = xr.open_groups(path, engine="zarr", decode_cf=False, consolidated=False, cache=False)
    for place, group in groups.items():
        store.groups[place.strip("/")] = dict(group.attrs)
        for name, own in group.variables.items():
            full, dims = f"{place}/{name}".strip("/"), tuple(map(str, own.dims))
            read, chunks = partial(_read_zarr, own), own.encoding.get("preferred_chunks", {})
            store.variables[full] = Variable(
                full, dims, own.shape, own.dtype, own.attrs, read, chunks
            )
    return store


def _read_zarr(variable: xr.Variable, window: tuple[slice, ...]) -> np.ndarray:
    return variable[window].values


def value_type(variable: Variable) -> np.dtype:
    packed = "scale_factor" in variable.attrs or "add_offset" in variable.attrs
    return np.result_type(variable.dtype, np.float64 if packed else np.float32).newbyteorder("=")


def unpack(variable: Variable, window: tuple[slice, ...] = ()) -> np.ndarray:
    """Physical values, with NaN for fill values and for those outside the valid range."""
    marks, stored = variable.attrs, np.asarray(variable.read(window))
    signed = stored.dtype
    if str(marks.get("_Unsigned")).lower() == "true" and signed.kind == "i":
        stored = stored.astype(f"u{signed.itemsize}")

    def numbers(key: str) -> np.ndarray:
        given = np.ravel(marks.get(key, []))
        if given.dtype.kind in "US":
            return np.array(re.findall(r"-?\d+\.?\d*(?:[eE][+-]?\d+)?", str(given[0])), float)
        return given.astype(stored.dtype) if given.dtype == signed else given

    codes = np.r_[numbers("_FillValue"), numbers("missing_value")]
    if "_FillValue" not in marks and signed.itemsize > 1:  # what was never written
        codes = np.r_[codes, netCDF4.default_fillvals.get(signed.str[1:], np.nan)]
    # Only short lists of values are kept by the store. The rest are ours to change.
    values = stored.astype(value_type(variable), copy=len(variable.shape) < 2)
    for code in np.unique(codes[np.isfinite(codes)]):
        with np.errstate(over="ignore"):
            values[values == (signed.type(code) if signed.kind == "f" else code)] = np.nan
    scale, offset = np.r_[numbers("scale_factor"), 1][0], np.r_[numbers("add_offset"), 0][0]
    both, least, most = numbers("valid_range"), numbers("valid_min"), numbers("valid_max")
    least, most = (both[:1], both[1:]) if len(both) == 2 else (least, most)
    # CF gives the range in stored numbers. A range of floats on packed integers is physical.
    physical = signed.kind != "f" and any(len(v) and v.dtype.kind == "f" for v in (least, most))
    for limits, beyond in ((least, np.less), (most, np.greater)):
        for limit in limits:
            slack = abs(scale) / 2 * (1 if beyond is np.greater else -1)
            values[beyond(values, (limit + slack - offset) / scale if physical else limit)] = np.nan
    return values if (scale, offset) == (1, 0) else values * scale + offset


def is_time(variable: Variable) -> bool:
    return " since " in str(variable.attrs.get("units")).lower()


def decode_times(numbers: np.ndarray, like: Variable, calendar: str | None = None) -> np.ndarray:
    """Datetimes (NaT for NaN), or cftime dates in a model's calendar."""
    unit, _, since = str(like.attrs["units"]).strip().lower().partition(" since ")
    unit = unit.strip() if unit.strip() == "s" else unit.strip().removesuffix("s")
    name = (calendar or str(like.attrs.get("calendar", "standard"))).lower()
    name = "360_day" if name == "360" else name
    epoch = cftime.num2date(0, f"days since {since.upper()}", name)
    own = Calendar("standard" if name in _REAL_CALENDARS else epoch.calendar)
    start = int(np.round(cftime.date2num(epoch, "seconds since 1970-01-01", name)))
    known = np.isfinite(numbers)
    numbers = np.where(known, numbers, 0).astype(float)
    if unit in ("month", "year"):
        months = np.floor(numbers * (12 if unit == "year" else 1)).astype(int)
        months = own.months(np.array([start])) + months.ravel()
        seconds = own.month_starts(months).reshape(numbers.shape)
    else:
        exact = start + numbers * (_SECONDS | _SECONDS_PARTS)[unit]
        grain = 60 if like.dtype == np.float32 else 1  # single precision blurs the seconds
        seconds = np.round(exact / grain).astype(np.int64) * grain
    dates = own.dates(seconds)
    return dates if known.all() else np.where(known, dates, np.datetime64("NaT", "s"))


def ambiguous_variable(path: Path, names: Iterable[str]) -> InputError:
    return InputError(
        f"{path} holds several variables, so the choice is ambiguous: {listing(names, 30)}. "
        "Pick one with --variable."
    )
