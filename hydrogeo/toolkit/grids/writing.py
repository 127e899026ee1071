"""Lazy arrays as one compressed CF netCDF file, written a chunk at a time."""

import json
import os
import re
import shutil
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any, BinaryIO
from uuid import uuid4

import dask.array as da
import netCDF4
import numpy as np
import xarray as xr
from dask.array.core import slices_from_chunks
from dask.core import flatten, get, get_deps, istask
from dask.delayed import Delayed
from dask.optimization import cull
from dask.order import order

# The C libraries are not thread-safe, and other threads are reading meanwhile.
from xarray.backends.netCDF4_ import NETCDF4_PYTHON_LOCK

from hydrogeo.compute import compute
from hydrogeo.errors import InputError, listing
from hydrogeo.feedback import Journal, relay, silenced
from hydrogeo.toolkit.grids.netcdf import plain_folder, plain_path

#: The most values in one compressed piece of the file.
STORED_CHUNK = 250_000
#: A cluster reports its progress in this many parts.
_PARTS = 20
_PACKING = ("_FillValue", "missing_value", "scale_factor", "add_offset")
Window = tuple[slice, ...]


def write_netcdf(
    data: xr.DataArray | xr.Dataset,
    path: str | os.PathLike[str],
    *,
    title: str = "Writing",
    also: Sequence[Any] = (),
) -> tuple[Any, ...]:
    """Write a named DataArray, or a Dataset, as a compressed CF netCDF file.

    Lazy values are computed in one pass, as the stage `title`, so what the variables share is
    computed once, and memory follows the chunk. `also` holds small results that come from the same
    chunks, as DataArrays, dask arrays or delayed objects. They are returned, computed in that pass.

    The file keeps the CRS and the attributes. A coordinate `time_end`, as `open_grid` gives it,
    becomes the bounds of `time`. Fractions are stored in single precision, with NaN for no value,
    unless a variable's `encoding["dtype"]` is "float64".
    """
    path = Path(path).absolute()
    dataset = _checked(data, path.name)
    fields = {
        str(name): _stored_values(own)
        for name, own in dataset.data_vars.items()
        if own.ndim and own.dtype.kind in "fiub"
    }
    path.parent.mkdir(parents=True, exist_ok=True)
    with _hidden_folder(path.parent) as scratch, _draft(path, scratch) as draft:
        _write_frame(dataset.drop_vars(fields), draft)
        with NETCDF4_PYTHON_LOCK:
            file = netCDF4.Dataset(draft, "a")
        try:
            for name, values in fields.items():
                _declare(file, dataset[name], values)
            sink = _Sink(file, scratch)
            results = _one_pass(title, fields, sink, also)
            sink.collect()
        finally:
            with NETCDF4_PYTHON_LOCK:
                file.close()
    return results


@contextmanager
def _hidden_folder(parent: Path) -> Iterator[Path]:
    """Not `tempfile`'s: on Windows, a file made in one of those stays private when it is moved."""
    folder = parent / f".hydrogeo-{uuid4().hex[:8]}"
    folder.mkdir()
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


@contextmanager
def _draft(path: Path, scratch: Path) -> Iterator[Path]:
    """Lend a path that the library can take. The file becomes `path` if the block ends well."""
    draft = scratch / "draft.nc"
    if (plain := plain_path(scratch)) is not None:
        yield plain / draft.name
    else:
        with tempfile.TemporaryDirectory(prefix="hydrogeo-", dir=plain_folder()) as elsewhere:
            yield Path(elsewhere, draft.name)
            shutil.copyfile(Path(elsewhere, draft.name), draft)
    draft.replace(path)


def _checked(data: xr.DataArray | xr.Dataset, file_name: str) -> xr.Dataset:
    arrays = [data] if isinstance(data, xr.DataArray) else list(data.data_vars.values())
    for own in arrays:
        name = str(own.name or "")
        if not re.fullmatch(r"[A-Za-z]\w*", name, re.A) or name in (*data.coords, *data.dims):
            raise InputError(
                f"{file_name}: '{name}' cannot name the variable of a netCDF file. "
                "Use letters, digits and underscores, and not the name of a coordinate."
            )
        # Arithmetic keeps such attributes, so they may or may not be true of the values.
        if packing := [k for k in _PACKING if k in own.attrs and not np.isnan(own.attrs[k]).all()]:
            raise InputError(
                f"{file_name}: '{name}' has {listing(packing)} among its attributes. Open it "
                "with mask_and_scale=True, or remove them."
            )
    return data.to_dataset() if isinstance(data, xr.DataArray) else data


def _stored_values(array: xr.DataArray) -> da.Array:
    values = da.asarray(array.data)
    if array.dtype.kind == "f":
        return values.astype("f8" if array.encoding.get("dtype") == "float64" else "f4")
    return values.astype("i1") if array.dtype.kind == "b" else values


def _write_frame(frame: xr.Dataset, path: Path) -> None:
    """The coordinates, and whatever else is small."""
    frame = frame.compute().reset_coords().drop_encoding()
    frame.attrs = {"Conventions": "CF-1.8"} | frame.attrs
    encoding: dict[Any, dict[str, Any]] = {name: {"_FillValue": None} for name in frame.coords}
    if {"time", "time_end"} <= set(frame.variables) and frame["time"].ndim:
        frame["time_bnds"] = ("time", "bnds"), np.stack([frame["time"], frame["time_end"]], 1)
        frame["time"] = frame["time"].assign_attrs(bounds="time_bnds")
        encoding["time"] |= {"units": "seconds since 1970-01-01", "dtype": "float64"}
        encoding["time_bnds"] = encoding["time"].copy()
    frame.to_netcdf(path, engine="netcdf4", encoding=encoding)


def _declare(file: netCDF4.Dataset, array: xr.DataArray, values: da.Array) -> None:
    marks = {key: mark for key, mark in array.attrs.items() if key not in _PACKING}
    mappings = [
        str(name)
        for name, own in array.coords.items()
        if {"crs_wkt", "grid_mapping_name"} & set(own.attrs)
    ]
    if mappings:
        marks["grid_mapping"] = mappings[0]
    if others := [str(name) for name in array.coords if name not in (*array.dims, *mappings)]:
        marks["coordinates"] = " ".join(others)
    with NETCDF4_PYTHON_LOCK:
        for dim, size in array.sizes.items():
            if dim not in file.dimensions:
                file.createDimension(str(dim), size)
        variable = file.createVariable(
            str(array.name),
            values.dtype,
            [str(dim) for dim in array.dims],
            compression="zlib",
            complevel=1,
            chunksizes=_stored_chunk([int(size) for size in values.chunksize]),
            fill_value=np.nan if values.dtype.kind == "f" else None,
        )
        variable.setncatts(marks)


def _stored_chunk(computed: list[int]) -> list[int]:
    """Sides that divide the computed chunk where they can, so that each is compressed once."""
    sides: list[int] = []
    room = STORED_CHUNK
    for size in reversed(computed):
        most = max(min(size, room, 500 if len(computed) > 2 and not sides else room), 1)
        side = next((n for n in range(most, most // 4, -1) if size % n == 0), most)
        sides.append(side)
        room //= side
    return sides[::-1]


class _Sink:
    """Stores chunks. netCDF has one writer, so another process leaves them in a shared folder."""

    def __init__(self, file: netCDF4.Dataset | None, folder: Path) -> None:
        self._file, self._folder = file, folder

    def __reduce__(self) -> tuple[Any, ...]:
        return _Sink, (None, self._folder)

    def store(self, name: str, window: Window, values: np.ndarray) -> None:
        if self._file is not None:
            with NETCDF4_PYTHON_LOCK:
                self._file[name][window] = values
            return
        with self._left(f"{name}-{'-'.join(str(side.start) for side in window)}.npz") as stream:
            np.savez_compressed(stream, values)

    def read(self, key: Any, task: Any, *_: Any) -> Any:
        """Run a task that reads. Its warnings would otherwise stay in a worker's log."""
        with silenced() as said:
            (values,) = get({key: task}, [key])
        if said.warnings or said.notes:
            with self._left(f"{uuid4().hex}.json") as stream:
                stream.write(json.dumps([said.warnings, said.notes]).encode())
        return values

    @contextmanager
    def _left(self, name: str) -> Iterator[BinaryIO]:
        """A lost worker may leave half a file, and its work is then done again."""
        draft = self._folder / f"{uuid4().hex}.part"
        with draft.open("wb") as stream:
            yield stream
        draft.replace(self._folder / name)

    def collect(self) -> None:
        """Take in what was left in the folder."""
        for warnings, notes in sorted(
            json.loads(p.read_bytes()) for p in self._folder.glob("*.json")
        ):
            relay(Journal(warnings=warnings, notes=notes))
        for path in sorted(self._folder.glob("*.npz")):
            name, *starts = path.stem.split("-")
            with np.load(path) as stored:
                values = stored["arr_0"]
            sides = zip(map(int, starts), values.shape, strict=True)
            self.store(name, tuple(slice(start, start + size) for start, size in sides), values)
            path.unlink()


def _one_pass(
    title: str, fields: dict[str, da.Array], sink: _Sink, also: Sequence[Any]
) -> tuple[Any, ...]:
    """One plain graph, since dask would optimise each collection alone and repeat shared work."""
    graph: dict[Any, Any] = {}
    token, stores = uuid4().hex, []
    for name, values in fields.items():
        graph.update(values.__dask_graph__())
        keys = flatten(values.__dask_keys__())
        for key, window in zip(keys, slices_from_chunks(values.chunks), strict=True):
            stores.append((f"store-{name}-{token}", *key[1:]))
            graph[stores[-1]] = partial(sink.store, name, window), key
    extras = [own.data if isinstance(own, xr.DataArray) else own for own in also]
    extras = [own if isinstance(own, Delayed) else da.asarray(own) for own in extras]
    ends: list[tuple[Any, Any]] = []
    for own in extras:
        graph.update(own.__dask_graph__())
        join = _first if isinstance(own, Delayed) or not own.ndim else np.block
        ends.append((join, own.__dask_keys__()))
    stores.sort(key=lambda key: key[1:])
    size = max(-(-len(stores) // _PARTS), 1)
    ends += [(len, stores[first : first + size]) for first in range(0, len(stores), size)]
    names = [f"written-{number}-{token}" for number in range(len(ends))]
    graph.update(zip(names, ends, strict=True))
    graph, _ = cull(graph, names)
    for key, after in _roots(graph).items():
        graph[key] = (partial(sink.read, key, graph[key]), *after)
    results = compute(title, *(Delayed(name, graph) for name in names))
    return tuple(
        own.copy(data=result) if isinstance(own, xr.DataArray) else result
        for own, result in zip(also, results, strict=False)
    )


def _roots(graph: dict[Any, Any]) -> dict[Any, list[Any]]:
    """The tasks that need no input, each with any task that it should wait for all the same.

    dask may put off such a task to the end, as it does the zeros in xarray's sum. Every chunk that
    is to meet it would then stay in memory. So it is run as soon as its first partner is.
    """
    needs, users = get_deps(graph)
    rank = order(graph, dependencies=needs)
    roots: dict[Any, list[Any]] = {}
    for key, task in graph.items():
        if istask(task) and not needs[key]:
            partners = [[other for other in needs[user] if needs[other]] for user in users[key]]
            roots[key] = []
            if partners and all(partners):
                # This one precedes every user, so waiting for it makes no circle.
                roots[key] = [min(chain(*partners), key=rank.__getitem__)]
    return roots


def _first(results: list[Any]) -> Any:
    return results[0]
