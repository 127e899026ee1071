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
from hydrogeo.toolkit import Report, write_csv, write_geopackage
from hydrogeo_samples import nature
from hydrogeo_samples.plugin import CONTENTS

BANNER = "Generated data, for trying the commands. They describe no real place."
AREA_KM2 = 500
_M3S_PER_MM = AREA_KM2 / 86.4
_OUTLINES = {
    "upper": [(19.0, 49.62), (19.2, 49.58), (19.36, 49.68), (19.25, 49.82), (19.02, 49.8)],
    "lower": [(19.02, 49.8), (19.25, 49.82), (19.38, 49.93), (19.2, 50.02), (19.06, 49.95)],
}


def run(parameters: Parameters, run: Run) -> None:
    random = np.random.default_rng(parameters.seed)
    days = nature.weather(pd.date_range("1977", "2016-12-31", name="date"), random)
    flow, wetness = nature.river(days)
    days["discharge_m3s"] = _gauged(flow, random)
    days["soil_moisture"] = (wetness + 0.05 * random.normal(size=len(days))).clip(0, 1).round(3)
    forcing = days["2001":]
    satellite = nature.seen_from_space(forcing["precip_mm"].to_numpy(), random).round(2)
    tables = {
        "rain": nature.quarter_hours(days["precip_mm"]["2005":], random).reset_index(),
        "forcing": forcing.reset_index(),
        "satellite": pd.DataFrame(
            {"gauge_mm": forcing["precip_mm"], "satellite_mm": satellite}
        ).reset_index(),
        "flow": days["discharge_m3s"].reset_index(),
        "pairs": _forecast_pairs(days["discharge_m3s"]["2012":], random),
        "hypsometry": _write_terrain(run.folder),
        **_rivers(days, random),
    }
    _write_grid(pd.Series(satellite, forcing.index), run.folder / "satellite.nc", random)
    for name, table in (tables | _rain_gauges(random)).items():
        write_csv(table, run.folder / f"{name}.csv")
    report = Report("Sample inputs", BANNER)
    report.table(pd.DataFrame(CONTENTS.items(), columns=["File", "Content"]), "The files.")
    report.write(run)


def _gauged(flow_mm: np.ndarray, random: np.random.Generator) -> np.ndarray:
    error = np.exp(0.08 * nature.red_noise(len(flow_mm), 0.9, random))
    return (flow_mm * _M3S_PER_MM * error).round(3)


def _rivers(days: pd.DataFrame, random: np.random.Generator) -> dict[str, pd.DataFrame]:
    recessions = {"R1": 0.008, "R2": 0.015, "R3": 0.03}
    flows = {
        name: pd.Series(_gauged(nature.river(days, recession)[0], random), days.index)
        for name, recession in recessions.items()
    }
    return {
        "rivers": pd.concat(flows, names=["station_id"]).rename("discharge_m3s").reset_index(),
        "river_stations": pd.DataFrame(
            {"station_id": list(flows), "lon": [19.15, 19.2, 19.6], "lat": [49.8, 50.0, 49.7]}
        ),
    }


def _rain_gauges(random: np.random.Generator) -> dict[str, pd.DataFrame]:
    """A network around the catchments, wetter in the hills."""
    across, up = np.indices((4, 4)).reshape(2, -1) + random.uniform(0.1, 0.9, (2, 16))
    lon, lat = (18.9 + 0.15 * across).round(4), (49.5 + 0.15 * up).round(4)
    elevation, names = _elevation(lon, lat).round(), [f"G{n:02d}" for n in range(1, 17)]
    wetter = (1 + elevation / 2000) * random.lognormal(0, 0.03, 16)
    stations = {"station_id": names, "lon": lon, "lat": lat, "elevation_m": elevation}
    minutes, years = np.array([15, 60, 1440]), np.arange(1987, 2017)
    depths = wetter[:, None, None] * random.gumbel(4, 1.2, (16, len(years), 1)) * minutes**0.3
    depths = np.sort(depths * random.lognormal(0, 0.1, depths.shape)).round(1)
    rows = pd.MultiIndex.from_product(
        [names, years, minutes], names=["station_id", "year", "duration_min"]
    )
    return {
        "stations": pd.DataFrame(stations | {"annual_mm": (650 * wetter).round()}),
        "annual_max": pd.DataFrame({"depth_mm": depths.ravel()}, rows).reset_index(),
    }


def _forecast_pairs(observed: pd.Series, random: np.random.Generator) -> pd.DataFrame:
    """Forecasts that run high, with an error that lingers from one day to the next."""
    lingering = nature.red_noise(len(observed), 0.85, random)
    leads = []
    for days in (1, 2, 3):
        error = 0.1 + 0.15 * lingering + 0.04 * days * random.normal(size=len(observed))
        pairs = {
            "issue_time": observed.index - pd.Timedelta(days=days),
            "lead_h": 24 * days,
            "forecast_m3s": (observed * np.exp(error)).round(3),
            "observed_m3s": observed,
        }
        leads.append(pd.DataFrame(pairs)["2012-01-04":])
    return pd.concat(leads).sort_values(["issue_time", "lead_h"])


def _elevation(lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
    return 250 + 1500 * (50.2 - lat) ** 2 + 120 * (1 - np.cos(25 * (lon - 19.18)))


def _write_terrain(folder: Path) -> pd.DataFrame:
    """Write the catchments and their relief. Returns the upper one's hypsometry."""
    outlines = [shapely.Polygon(corners) for corners in _OUTLINES.values()]
    layer = gpd.GeoDataFrame({"name": list(_OUTLINES)}, geometry=outlines, crs=4326)
    write_geopackage(layer, folder / "catchments.gpkg")
    cell, shape = 0.005, (140, 140)
    transform = Affine(cell, 0, 18.85, 0, -cell, 50.15)
    rows, columns = np.indices(shape) + 0.5
    lon, lat = transform.c + cell * columns, transform.f - cell * rows
    relief = _elevation(lon, lat).round().astype("int16")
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


def _write_grid(rain: pd.Series, path: Path, random: np.random.Generator) -> None:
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
    xr.Dataset({"precip": grid}, attrs={"title": BANNER, "Conventions": "CF-1.8"}).to_netcdf(path)
