"""Any grid as a lazy DataArray."""

import os
from collections.abc import Mapping, Sequence
from typing import Literal

import xarray as xr
from pyproj import CRS

from hydrogeo.contracts.grid_reader import GridOptions
from hydrogeo.errors import InputError
from hydrogeo.toolkit.functions import parse_options, takes_options
from hydrogeo.toolkit.grids.blocks import Block
from hydrogeo.toolkit.grids.files import Paths
from hydrogeo.toolkit.grids.stack import Stack


@takes_options(GridOptions)
def open_grid(
    paths: Paths,
    options: GridOptions | None = None,
    *,
    chunks: Literal["fields", "series"] = "fields",
    variable: str | None = None,
    select: Mapping[str, str] | None = None,
    reader: str | None = None,
    crs: CRS | str | None = None,
    coordinates: Literal["auto", "axes", "lonlat"] = "auto",
    positions: str | os.PathLike[str] | None = None,
    anchor: Literal["centre", "upper-left", "lower-left"] | None = None,
    first_date: str | None = None,
    source_step: str | None = None,
    stamp: Literal["start", "end"] = "start",
    units: str | None = None,
    nodata: Sequence[float] = (),
    quality: Literal["usual", "strict", "off"] = "usual",
    keep: Sequence[str] = (),
    soil_depth: float | None = None,
) -> xr.DataArray:
    """Open grid files of any format that a reader knows, as one lazy array with a CRS.

    Parameters
    ----------
    paths
        Files, folders or patterns.
    options
        A task's parameters, if they inherit `GridOptions`. The keywords below replace its fields.
    chunks
        "fields" keeps the places of a step together, and suits sums over time. "series" keeps
        all the steps of a place together, and suits methods that follow a cell through time.

    Returns
    -------
    xarray.DataArray
        A dask array of (time, y, x) or (time, point). Rates have become depths in mm. `time` is
        the start of a step, or the date of a daily one. Running totals have become the depths
        between them. Absent and damaged steps are NaN.

    References
    ----------
    Eaton, B. and others. NetCDF Climate and Forecast (CF) Metadata Conventions.

    Examples
    --------
    >>> import tempfile
    >>> from hydrogeo.toolkit import write_netcdf
    >>> import pandas as pd
    >>> import xarray as xr
    >>> axes = {"time": pd.date_range("2020-01-01", periods=2), "lat": [50, 51], "lon": [19, 20]}
    >>> rates = xr.DataArray(0.5, axes, list(axes), "precip", {"units": "mm/h"})
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = write_netcdf(rates, f"{folder}/rain.nc")
    ...     float(open_grid(f"{folder}/rain.nc").sum("time").max())
    24.0
    """
    import rioxarray  # noqa: F401  (it adds the .rio accessor)

    if chunks not in ("fields", "series"):
        raise InputError(f"chunks: '{chunks}' is neither 'fields' nor 'series'.")
    settings = parse_options(GridOptions)
    if options is not None:
        names = GridOptions.model_fields.keys() - settings.model_fields_set
        given = {name: getattr(options, name) for name in names}
        # A default stays unset, so that a reader can tell it from the user's word.
        names = {
            n for n in names if n in options.model_fields_set or given[n] != getattr(settings, n)
        }
        settings = settings.model_copy(update={name: given[name] for name in names})
    stack = Stack.open(paths, settings)
    layout, timeline, quantity = stack.layout, stack.timeline, stack.quantity
    across, steps = layout.size // layout.shape[0], len(timeline) if chunks == "series" else 1
    rows = min(layout.shape[0], max(Block.MOST_VALUES // (across * steps), 1))
    values = stack.lazy(max(Block.MOST_VALUES // (rows * across), steps), rows)
    dims, labels = layout.as_coordinates()
    labels["time"] = timeline.labels()
    if timeline.stated and timeline.calendar:
        labels["time_end"] = "time", timeline.calendar.dates(timeline.ends)
    marks = {
        "units": quantity.units,
        "cell_methods": "time: sum" if quantity.adds_up else "",
        "standard_name": "lwe_thickness_of_precipitation_amount"
        if quantity.is_rain and quantity.units == "mm"
        else "",
        "cell_m": layout.cell_m,
        "moving": int(layout.moving),
    }
    marks = {key: mark for key, mark in marks.items() if mark}
    array = xr.DataArray(values, labels, ("time", *dims), quantity.name, marks)
    return array.rio.write_crs(layout.crs, inplace=True)
