"""The readers of netCDF and Zarr, which the readers of products refine."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from hydrogeo import InputError
from hydrogeo.contracts import GridOptions, GridReader
from hydrogeo.toolkit import lazy_values, listing, note, role_of, suggestion
from hydrogeo_satellite import ragged
from hydrogeo_satellite.decoding import decode_times, is_time, unpack, value_type
from hydrogeo_satellite.flags import Screen, asked_screens, declared_screens
from hydrogeo_satellite.store import Store, Variable, is_netcdf, netcdf_store, zarr_store

_KEPT = ("units", "standard_name", "long_name", "cell_methods", "axis", "cell_m", "moving")
_CRS_KEYS = ("crs", "crs_wkt", "spatial_ref", "esri_pe_string", "proj4")
_REFERRING = ("bounds", "coordinates", "ancillary_variables", "grid_mapping", "climatology")


class NetCDF(GridReader):
    name = "netcdf"
    general = True
    #: The variables that a product is known for, in order of preference.
    usual: tuple[str, ...] = ()
    #: A calendar that overrules the file's.
    calendar: str | None = None

    def recognises(self, path: Path, head: bytes) -> bool:
        return is_netcdf(head)

    def store(self, path: Path) -> Store:
        return netcdf_store(path)

    def screens(self, store: Store, variable: Variable, options: GridOptions) -> Iterator[Screen]:
        """What the product's quality flags rule out."""
        return declared_screens(store, variable, options)

    def finish(self, array: xr.DataArray, store: Store) -> xr.DataArray:
        """Add what is known of the product and not stated in the file."""
        return array

    def open(self, path: Path, options: GridOptions) -> xr.DataArray:
        store = self.store(path)
        variable = _choose(store, options.variable, self.usual)
        screens = [*asked_screens(store, variable, options)]
        if options.quality != "off":
            flagged = self.screens(store, variable, options)
            screens += [screen for screen in flagged if set(screen.flag.dims) <= set(variable.dims)]
        read = partial(_read, variable, screens)
        marks = _kept(variable) | {
            k: v for k, v in (store.groups[""] | variable.attrs).items() if k in _CRS_KEYS
        }
        if ragged.is_ragged(store, variable):
            array = ragged.binned(store, variable, read, options).assign_attrs(marks)
        else:
            values = lazy_values(variable.shape, read, value_type(variable))
            coordinates = _coordinates(store, variable, self.calendar)
            array = xr.DataArray(values, coordinates, variable.dims, variable.name, marks)
            array.encoding["preferred_chunks"] = variable.chunks
        return self.finish(array, store)


class Zarr(NetCDF):
    name = "zarr"

    def recognises(self, path: Path, head: bytes) -> bool:
        return not head and any((path / name).is_file() for name in ("zarr.json", ".zgroup"))

    def store(self, path: Path) -> Store:
        return zarr_store(path)


def _read(variable: Variable, screens: list[Screen], window: tuple[slice, ...]) -> np.ndarray:
    values = unpack(variable, window)
    for screen in screens:
        np.copyto(values, np.nan, where=screen.rejected(variable.dims, window))
    return values


def _kept(variable: Variable) -> dict[str, Any]:
    return {key: variable.attrs[key] for key in _KEPT if key in variable.attrs}


def _choose(store: Store, wanted: str | None, usual: tuple[str, ...]) -> Variable:
    fields = [
        v
        for v in store.variables.values()
        if v.shape and v.dtype.kind in "fiu" and v.dims != (v.name,)
        if not (role_of(v.name, v.attrs) or is_time(v) or v.name.endswith(("_start", "_end")))
    ]
    if wanted:
        found = [v for v in fields if wanted.strip("/") in (v.path, v.name)]
        if not found:
            hint = suggestion(wanted, (v.name for v in fields))
            raise InputError(f"--variable: {store.path} has no variable '{wanted}'. {hint}")
    else:
        found = next(([v] for name in usual for v in fields if v.name == name), [])
        found = found or _main_fields(store, fields)
        if found and len(fields) > 1 and len(found) == 1:
            note(f"The variable is {found[0].name}. --variable picks another.")
    if not found:
        raise InputError(f"{store.path} holds coordinates, but no variable. Check the file.")
    if len(found) > 1:
        names = listing((v.path if wanted else v.name for v in found), 30)
        raise InputError(
            f"{store.path} holds several variables, so the choice is ambiguous: {names}. "
            "Pick one with --variable."
        )
    return found[0]


def _main_fields(store: Store, fields: list[Variable]) -> list[Variable]:
    """Leave out bounds, flags, masks and the like, as long as something is left."""
    every = store.variables.values()
    serving = {n for v in every for key in _REFERRING for n in str(v.attrs.get(key, "")).split()}
    clocks = {dim for v in every if is_time(v) for dim in v.dims}
    places = {
        dim for v in every if role_of(v.name, v.attrs) in ("x", "y", "lon", "lat") for dim in v.dims
    }
    fields = [
        v for v in fields if v.name not in serving and not v.name.endswith(("_bnds", "_bounds"))
    ]
    for is_main in (
        lambda v: "flag_meanings" not in v.attrs or "units" in v.attrs,
        lambda v: bool(clocks & set(v.dims)),
        lambda v: bool(places & set(v.dims)),
        lambda v: "units" in v.attrs or set(v.dims) <= clocks | places,
    ):
        fields = list(filter(is_main, fields)) or fields
    return fields


def _coordinates(store: Store, variable: Variable, calendar: str | None) -> dict[str, Any]:
    near = store.near(variable)
    found: dict[str, Any] = {}
    others = [other for other in near.values() if other is not variable]
    for other in others:
        if other.dims and set(other.dims) <= set(variable.dims) and not is_time(other):
            found |= _coordinate(other, near)
    mappings = [
        v.name
        for v in others
        if {"grid_mapping_name", *_CRS_KEYS} & set(v.attrs) and len(v.dims) < 2
    ]
    named = str(variable.attrs.get("grid_mapping", "")).partition(":")[0].strip()
    if named in near or len(mappings) == 1:
        found["spatial_ref"] = xr.Variable(
            (), 0, near[named if named in near else mappings[0]].attrs
        )
    clocks = [
        v
        for v in others
        if is_time(v) and v.name != "time_end" and len(v.dims) <= 1
        if set(v.dims) <= set(variable.dims) or v.shape == (1,)
    ]
    if clocks:
        clock = max(
            clocks,
            key=lambda v: (
                v.shape > (1,),
                v.name == "valid_time",
                role_of(v.name, v.attrs) == "time",
            ),
        )
        found |= _times(clock, near, variable, calendar)
    return found


def _coordinate(variable: Variable, near: dict[str, Variable]) -> dict[str, xr.Variable]:
    """The variable and its bounds, if it is a coordinate."""
    name, dims = variable.name, variable.dims
    if variable.dtype.kind not in "fiu":
        return {name: xr.Variable(dims, variable.read((slice(None),)))} if dims == (name,) else {}
    if not (dims == (name,) or role_of(name, variable.attrs) or name.endswith(("_start", "_end"))):
        return {}
    values = lazy_values(variable.shape, partial(unpack, variable), np.float64)
    found = {name: xr.Variable(dims, values, _kept(variable))}
    bounds = near.get(str(variable.attrs.get("bounds")))
    if bounds and len(dims) == 1 and bounds.shape == (*variable.shape, 2):
        for end, edges in zip(("start", "end"), unpack(bounds).T, strict=True):
            found[f"{name}_{end}"] = xr.Variable(dims, edges)
    return found


def _times(
    clock: Variable, near: dict[str, Variable], variable: Variable, calendar: str | None
) -> dict[str, xr.Variable]:
    dims = clock.dims if set(clock.dims) <= set(variable.dims) else ()
    stamps = decode_times(np.ravel(unpack(clock)), clock, calendar)
    bounds = near.get(str(clock.attrs.get("bounds", f"{clock.name}_bnds")))
    times = {"time": stamps}
    if bounds and bounds.shape[-1:] == (2,):
        numbers = np.sort(unpack(bounds).reshape(-1, 2), axis=1).T
        starts, ends = decode_times(numbers, bounds if is_time(bounds) else clock, calendar)
        if ends.dtype != object:  # a day may be said to end at 23:59:59
            ends = ends + (ends.astype(np.int64) % 60 == 59).astype("timedelta64[s]")
        times = {"time": starts, "time_end": ends}
    elif (last := near.get("time_end")) and is_time(last):
        times["time_end"] = decode_times(np.ravel(unpack(last)), last, calendar)
    elif variable.attrs.get("GRIB_stepType") == "accum" and len(stamps) > 1:
        times = {"time": stamps - np.abs(np.diff(stamps)).min(), "time_end": stamps}
    return {name: xr.Variable(dims, own if dims else own[0]) for name, own in times.items()}
