"""`dry-spell-map`: from any grid of daily rain to a styled GeoTIFF, and figures for zones."""

import numpy as np
import xarray as xr

from hydrogeo import InputError
from hydrogeo.contracts import Run
from hydrogeo.toolkit import (
    DAY,
    compute,
    open_grid,
    read_polygons,
    usual_step,
    warn,
    write_geopackage,
    write_geotiff,
)
from hydrogeo_extras.plugin import DrySpellMapParameters


def longest_spell(rain: np.ndarray, wet: float) -> np.ndarray:
    """The longest run of dry days along the last axis. A missing day ends a run."""
    days = np.arange(rain.shape[-1], dtype=np.int32)
    last_break = np.maximum.accumulate(np.where(rain < wet, -1, days), axis=-1)
    return np.where(np.isnan(rain).all(axis=-1), np.nan, (days - last_break).max(axis=-1))


def run(parameters: DrySpellMapParameters, run: Run) -> None:
    # Nothing is read yet. Each chunk will hold every day of a few rows of cells.
    rain = open_grid(parameters.grid, parameters, chunks="series")
    if rain.attrs.get("units") != "mm" or usual_step(rain["time"].values) != DAY:
        raise InputError("--grid must be daily rain in mm. See --units and --first-date.")
    spells = xr.apply_ufunc(
        longest_spell,
        rain,
        kwargs={"wet": parameters.wet},
        input_core_dims=[["time"]],
        dask="parallelized",
        output_dtypes=[float],
        keep_attrs=False,
    )
    # The map is small beside the grid, so it is kept for both outputs.
    spells, gaps = compute("Finding dry spells", spells, rain.isnull().any("time"))
    if count := int((gaps & spells.notnull()).sum()):
        warn(f"{count} cells lack some days, so their spells may be cut short.")
    spells = (
        spells.rename("longest dry spell").assign_attrs(units="days").rio.write_crs(rain.rio.crs)
    )
    write_geotiff(spells, run.folder / "dry_spell.tif", ramp="error")
    if parameters.zones:
        zones = read_polygons(parameters.zones, crs=parameters.crs)
        for row, shape in zones.geometry.items():
            touched = spells.rio.clip([shape], zones.crs, all_touched=True, drop=False)
            zones.loc[row, ["mean_days", "max_days"]] = touched.mean().item(), touched.max().item()
        write_geopackage(zones, run.folder / "zones.gpkg", shaded="mean_days")
