"""What is known of satellite products in netCDF and HDF5, beyond what their files state."""

import re
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import xarray as xr

from hydrogeo import InputError
from hydrogeo.contracts import GridOptions
from hydrogeo.toolkit import Calendar
from hydrogeo_satellite.netcdf import NetCDF
from hydrogeo_satellite.quality_flags import Screen, any_bits, one_of
from hydrogeo_satellite.store import Store, Variable, is_netcdf, netcdf_store

_DAY = np.timedelta64(1, "D")
#: The global EASE-Grid 2.0 (EPSG:6933): half its width, and its rows and columns at 36 km.
_EASE_HALF_WIDTH_M, _EASE_SHAPE = 17_367_530.445, (406, 964)


class Product(NetCDF):
    general = False
    #: Found in the file's name, or in the attributes that name its product.
    pattern: str

    def recognises(self, path: Path, head: bytes) -> bool:
        if not is_netcdf(head):
            return False
        marks = netcdf_store(path).groups[""]
        keys = ("title", "Title", "id", "identifier", "product_name", "FileHeader")
        texts = [path.name, *(str(marks.get(key, "")) for key in keys)]
        return any(re.search(self.pattern, text) for text in texts)


def _daily(array: xr.DataArray) -> xr.DataArray:
    """A file of one day, whatever hour it is stamped with."""
    days = array["time"].values.astype("datetime64[D]").astype("datetime64[s]")
    dims = array["time"].dims
    return array.assign_coords(time=(dims, days), time_end=(dims, days + _DAY))


class Imerg(Product):
    name = "imerg"
    pattern = "IMERG"
    usual = ("precipitationCal", "precipitation")
    # The files say "julian", and mean the ordinary calendar.
    calendar = "standard"


class EsaCci(Product):
    name = "esa-cci"
    pattern = "ESACCI-SOILMOISTURE|C3S-SOILMOISTURE|ESA CCI .*Soil Moisture"
    usual = ("sm",)

    def screens(self, store: Store, variable: Variable, options: GridOptions) -> Iterator[Screen]:
        # The first six bits are snow or frost, dense vegetation and failed retrievals.
        if (flag := store.near(variable).get("flag")) and variable.name.startswith("sm"):
            yield Screen(flag, partial(any_bits, -1 if options.quality == "strict" else 63))


class CglsSwi(Product):
    name = "cgls-swi"
    pattern = "c_gls_SWI|urn:cgls:global:swi"

    def screens(self, store: Store, variable: Variable, options: GridOptions) -> Iterator[Screen]:
        near = store.near(variable)
        if not variable.name.startswith("SWI"):
            return
        if "SSF" in near:
            yield _surface_state(near["SSF"], options)
        flag = near.get(variable.name.replace("SWI", "QFLAG"))
        if flag and options.quality == "strict":
            yield Screen(flag, partial(np.greater, 50))

    def finish(self, array: xr.DataArray, store: Store, options: GridOptions) -> xr.DataArray:
        single = "time" in array.coords and array["time"].size == 1
        return _daily(array) if single and "SWI10" not in store.path.name.upper() else array


def _surface_state(flag: Variable, options: GridOptions) -> Screen:
    """0 is unknown, 1 unfrozen, 2 frozen, 3 melting or flooded, and 4 permanent ice."""
    return Screen(flag, partial(one_of, (0, 2, 3, 4) if options.quality == "strict" else (2, 3, 4)))


class AscatSeries(Product):
    name = "ascat-series"
    pattern = r"(?i)ascat|^H(25|1[0-2]\d)_\d{4}\."
    usual = ("sm", "surface_soil_moisture")

    def screens(self, store: Store, variable: Variable, options: GridOptions) -> Iterator[Screen]:
        near = store.near(variable)
        yield from super().screens(store, variable, options)
        if "ssf" in near:
            yield _surface_state(near["ssf"], options)
        chances = [
            near[n] for n in ("frozen_soil_probability", "snow_cover_probability") if n in near
        ]
        most = 50 if options.quality == "strict" else 80
        yield from (Screen(chance, partial(np.less, most)) for chance in chances)
        if options.quality == "strict":
            doubts = ("proc_flag", "conf_flag", "processing_flag", "surface_flag")
            yield from (Screen(near[n], partial(any_bits, -1)) for n in doubts if n in near)

    def finish(self, array: xr.DataArray, store: Store, options: GridOptions) -> xr.DataArray:
        return array.assign_attrs(cell_m=12_500.0) if "point" in array.dims else array


class Smap(Product):
    name = "smap"
    pattern = "SMAP_L[34]_SM|SMAP L4_SM"
    usual = ("sm_surface_analysis", "sm_surface", "soil_moisture")

    def screens(self, store: Store, variable: Variable, options: GridOptions) -> Iterator[Screen]:
        name = "retrieval_qual_flag" + "_pm" * variable.name.endswith("_pm")
        if (flag := store.near(variable).get(name)) and variable.name.startswith("soil_moisture"):
            yield Screen(flag, partial(any_bits, 1))  # not of recommended quality

    def finish(self, array: xr.DataArray, store: Store, options: GridOptions) -> xr.DataArray:
        if "x" in array.coords and "time_end" not in array.coords and array.ndim == 2:
            return self._level_4(array, store)
        if array.ndim != 2 or "x" in array.coords:
            return array
        # Level 3 states no axes, and its lon and lat have holes between the swaths.
        rows, columns = array.shape
        day = Calendar.time_in_name(store.path.name)
        if rows * _EASE_SHAPE[1] != columns * _EASE_SHAPE[0] or day is None:
            raise InputError(
                f"{store.path}: a SMAP L3 file must hold the whole global grid, and have its date "
                "in its name. Fetch the original file."
            )
        cell = 2 * _EASE_HALF_WIDTH_M / columns
        x, y = (cell * (np.arange(size) - (size - 1) / 2) for size in (columns, rows))
        placed = array.reset_coords(drop=True).assign_attrs(crs="EPSG:6933")
        return _daily(placed.assign_coords(x=(array.dims[1], x), y=(array.dims[0], -y), time=day))

    def _level_4(self, array: xr.DataArray, store: Store) -> xr.DataArray:
        """Its `time` counts leap seconds from noon, so the metadata's round times are used."""
        extent = store.groups.get("Metadata/Extent", {})
        if "rangeEndingDateTime" not in extent:
            return array
        texts = [extent[f"range{end}DateTime"].rstrip("Z") for end in ("Beginning", "Ending")]
        start, end = (np.array(texts, "datetime64[ms]") + np.timedelta64(500, "ms")).astype("M8[s]")
        if any(group.startswith("Analysis_Data") for group in store.groups):
            return array.assign_coords(time=start + (end - start) // 2)
        return array.assign_coords(time=start, time_end=end)
