"""Generated grids and zones for the tests of readers and of `areal`."""

import geopandas as gpd
import numpy as np
import pandas as pd
import rasterio
import shapely
import xarray as xr
from affine import Affine

#: The south-western corner of planar test grids, in EPSG:2180.
WEST, SOUTH = 500_000, 400_000


def planar(values, cell=1000, start="2020-01-01", freq="D", name="precip", units="mm"):
    """A field of (time, y, x) whose first row is the southern one."""
    values = np.asarray(values, float)
    steps, rows, columns = values.shape
    coordinates = {
        "time": pd.date_range(start, periods=steps, freq=freq),
        "y": SOUTH + cell * (np.arange(rows) + 0.5),
        "x": WEST + cell * (np.arange(columns) + 0.5),
    }
    marks = {"crs": "EPSG:2180"} | ({"units": units} if units else {})
    return xr.DataArray(values, coordinates, ("time", "y", "x"), name, marks)


def geographic(values, lon, lat, start="2020-01-01", freq="D", name="precip", **marks):
    times = pd.date_range(start, periods=len(values), freq=freq)
    coordinates = {"time": times, "lat": lat, "lon": lon}
    return xr.DataArray(values, coordinates, tuple(coordinates), name, {"units": "mm"} | marks)


def km(shape):
    """A shape given in kilometres from the corner of the planar grids."""
    return shapely.transform(shape, lambda xy: 1000 * xy + [WEST, SOUTH])


def box(*bounds):
    return km(shapely.box(*bounds))


def layer(crs=2180, **shapes):
    return gpd.GeoDataFrame({"name": list(shapes)}, geometry=list(shapes.values()), crs=crs)


def write_tiff(path, values, cell=1000, descriptions=(), **profile):
    """Bands whose first row is the northern one."""
    count, height, width = values.shape
    transform = Affine(cell, 0, WEST, 0, -cell, SOUTH + cell * height)
    profile = {"crs": "EPSG:2180", "transform": transform, "dtype": values.dtype} | profile
    with rasterio.open(path, "w", "GTiff", width, height, count, **profile) as raster:
        raster.write(values)
        for band, description in enumerate(descriptions, 1):
            raster.set_band_description(band, description)
    return path
