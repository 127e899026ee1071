"""`samples`: writes the generated inputs."""

from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import rasterio
import shapely
import xarray as xr
from affine import Affine

from hydrogeo.contracts import Parameters, Run
from hydrogeo.toolkit import Report, write_csv, write_geopackage, write_netcdf
from hydrogeo_samples import synthetic
from hydrogeo_samples.coarse_grids import write_coarse_grids
from hydrogeo_samples.plugin import CONTENTS

BANNER = "Generated data, for trying the commands. They describe no real place."
_OUTLINES = {
    "upper": [(19.0, 49.62), (19.2, 49.58), (19.36, 49.68), (19.25, 49.82), (19.02, 49.8)],
    "lower": [(19.02, 49.8), (19.25, 49.82), (19.38, 49.93), (19.2, 50.02), (19.06, 49.95)],
}


def run(parameters: Parameters, run: Run) -> None:
    random = np.random.default_rng(parameters.seed)
    days = synthetic.weather(pd.date_range("1977", "2016-12-31", name="date"), random)
    flow, wetness = synthetic.river(days)
    days["discharge_m3s"] = synthetic.gauged(flow, random)
    days["soil_moisture"] = (wetness + 0.05 * random.normal(size=len(days))).clip(0, 1).round(3)
    forcing = days["2001":]
    write_coarse_grids(forcing, run.folder, parameters.seed, BANNER)
    satellite = synthetic.satellite_rain(forcing["precip_mm"].to_numpy(), random).round(2)
    rain_pairs = pd.DataFrame({"gauge_mm": forcing["precip_mm"], "satellite_mm": satellite})
    tables = {
        "rain": synthetic.quarter_hours(days["precip_mm"]["2005":], random).reset_index(),
        "forcing": forcing.reset_index(),
        "satellite": rain_pairs.reset_index(),
        "flow": days["discharge_m3s"].reset_index(),
        "pairs": synthetic.forecast_pairs(days["discharge_m3s"]["2012":], random),
        "hypsometry": _write_terrain(run.folder),
        **synthetic.rivers(days, random),
    }
    patches = _write_grid(rain_pairs["satellite_mm"], run.folder / "satellite.nc", random)
    tables |= synthetic.rain_gauges(random)
    stations = tables["stations"]
    seen = patches.sel(stations[["lon", "lat"]].to_xarray().data_vars, method="nearest").to_numpy()
    tables["daily_rain"] = synthetic.daily_rain(forcing["precip_mm"], stations, seen, random)
    tables["warming"] = synthetic.warming(random)
    for name, table in tables.items():
        write_csv(table, run.folder / f"{name}.csv")
    report = Report("Sample inputs", BANNER)
    report.table(pd.DataFrame(CONTENTS.items(), columns=["File", "Content"]), "The files.")
    report.write(run)


def _write_terrain(folder: Path) -> pd.DataFrame:
    """Write the catchments and their relief. Returns the upper one's hypsometry."""
    outlines = [shapely.Polygon(corners) for corners in _OUTLINES.values()]
    layer = gpd.GeoDataFrame({"name": list(_OUTLINES)}, geometry=outlines, crs=4326)
    write_geopackage(layer, folder / "catchments.gpkg")
    cell, shape = 0.005, (140, 140)
    transform = Affine(cell, 0, 18.85, 0, -cell, 50.15)
    rows, columns = np.indices(shape) + 0.5
    lon, lat = transform.c + cell * columns, transform.f - cell * rows
    relief = synthetic.elevation(lon, lat).round().astype("int16")
    with rasterio.open(
        folder / "dem.tif", "w", "GTiff", *shape, 1, "EPSG:4326", transform, "int16"
    ) as dem:
        dem.write(relief, 1)
        dem.set_band_description(1, "generated elevation, m")
    percentiles = np.arange(0, 101, 10)
    inside = relief[shapely.contains_xy(outlines[0], lon, lat)]
    return pd.DataFrame(
        {"percentile": percentiles, "elevation_m": np.percentile(inside, percentiles).round()}
    )


def _write_grid(rain: pd.Series, path: Path, random: np.random.Generator) -> xr.DataArray:
    """Returns the grid's pattern of wetter and drier patches."""
    lon, lat = (np.round(first + 0.1 * np.arange(7), 2) for first in (18.9, 49.5))
    wetter_south = 1 + 0.6 * (49.7 - lat[:, None])
    patches = random.lognormal(0, 0.1, (len(rain), len(lat), len(lon)))
    grid = xr.DataArray(
        (rain.to_numpy()[:, None, None] * wetter_south * patches).round(2).astype("float32"),
        {
            "time": rain.index.to_numpy(),
            "lat": ("lat", lat, {"standard_name": "latitude", "units": "degrees_north"}),
            "lon": ("lon", lon, {"standard_name": "longitude", "units": "degrees_east"}),
        },
        ("time", "lat", "lon"),
        attrs={"long_name": "generated precipitation", "units": "mm/day"},
    )
    write_netcdf(xr.Dataset({"precip": grid}, attrs={"title": BANNER}), path)
    return grid.copy(data=patches)
