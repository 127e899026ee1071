"""The variables of a netCDF, HDF5 or Zarr store, undecoded, with no file left open."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
import xarray as xr

# The C libraries are not thread-safe, and xarray may be writing a result meanwhile.
from xarray.backends.netCDF4_ import NETCDF4_PYTHON_LOCK

from hydrogeo_satellite.extras import optional_library

_SIGNATURES = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF\r\n\x1a\n")
_MOST_VALUES_KEPT = 100_000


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


@dataclass(frozen=True, eq=False)
class Store:
    path: Path
    variables: dict[str, Variable]
    #: The attributes of each group. The root is "".
    groups: dict[str, dict[str, Any]]

    def near(self, variable: Variable) -> dict[str, Variable]:
        """By name, the variables of the same group and of those above it."""
        seen = [
            v for v in self.variables.values() if variable.path.startswith(v.path[: -len(v.name)])
        ]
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
        if root.data_model.startswith("NETCDF3") and size < _classic_size(root):
            raise OSError("it is cut short")  # the library would read the rest as zeros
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
    with NETCDF4_PYTHON_LOCK, netCDF4.Dataset(path) as root:
        root.set_auto_maskandscale(False)
        yield root


def _read_netcdf(path: Path, name: str, window: tuple[slice, ...]) -> np.ndarray:
    with _dataset(path) as root:
        return np.asarray(root[name][window or ...])


def _classic_size(root: Any) -> int:
    """The least size of a classic netCDF file with these contents."""

    def padded(size: int) -> int:
        return -(-size // 4) * 4

    def attributes(owner: Any) -> int:
        sizes = {
            k: len(v) if isinstance(v, str) else np.asarray(v).nbytes
            for k, v in owner.__dict__.items()
        }
        return 8 + sum(12 + padded(len(name)) + padded(size) for name, size in sizes.items())

    header = 24 + attributes(root) + sum(8 + padded(len(name)) for name in root.dimensions)
    return header + sum(
        20
        + padded(len(name))
        + 4 * own.ndim
        + attributes(own)
        + math.prod(own.shape) * own.dtype.itemsize
        for name, own in root.variables.items()
    )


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
