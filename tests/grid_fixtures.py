"""Generated grids for the tests of `grid-runoff`: 3 × 4 cells of 10 km, in an equal-area CRS."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
import xarray as xr

from hydrogeo.hydrology import ParameterFile

CRS, WEST, SOUTH = "EPSG:3035", 4_900_000, 3_000_000


def weather(steps=800, freq="D"):
    random, times = np.random.default_rng(3), pd.date_range("2001", periods=steps, freq=freq)
    summer = -np.cos(2 * np.pi * (times.day_of_year.to_numpy() - 18) / 365.25)
    days = (times[1] - times[0]) / pd.Timedelta(days=1)
    columns = {
        "precip_mm": (random.random(steps) < 0.45) * random.gamma(0.7, 8, steps) * days,
        "temp_c": 8 + 10 * summer + random.normal(0, 3, steps),
        "pet_mm": (1.6 + 1.4 * summer) * days,
    }
    return pd.DataFrame(columns, times.rename("date"))


def grid(series, units="mm", pattern=1.0, shape=(3, 4), size=10_000, corner=(WEST, SOUTH)):
    """A series times a pattern, whose first row is the north."""
    y, x = ((np.arange(count) + 0.5) * size for count in shape)
    axes = {"time": series.index.to_numpy(), "y": corner[1] + y[::-1], "x": corner[0] + x}
    values = series.to_numpy()[:, None, None] * np.ones(shape) * pattern
    return xr.DataArray(values, axes, list(axes), series.name, {"units": units, "crs": CRS})


def grids(table, pattern=1.0):
    return {
        "precip": grid(table["precip_mm"], pattern=pattern),
        "temperature": grid(table["temp_c"], "degC"),
        "evaporation": grid(table["pet_mm"]),
    }


UNEVEN = np.linspace(0.6, 1.6, 12).reshape(3, 4)


def boxes(**km):
    """Zones from their west, south, east and north, in km from the grid's south-west corner."""
    shapes = [shapely.box(*np.multiply(own, 1000) + [WEST, SOUTH] * 2) for own in km.values()]
    return gpd.GeoDataFrame({"zone_id": list(km)}, geometry=shapes, crs=CRS)


def hbv(model="hbv96", **facts):
    own = {"values": {}, "zone_rise_m": (-150, 150), "initial_flow_mm_d": 1} | facts
    return ParameterFile(model=model, catchments={"any": own})
