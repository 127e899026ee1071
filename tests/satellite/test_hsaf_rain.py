"""H SAF's rain in generated GRIB files, placed against its real coordinates."""

import gzip

import eccodes
import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr
from pyproj import CRS, Transformer

from grid_support import layer
from hydrogeo import InputError
from hydrogeo_areal import areal_means
from hydrogeo_satellite import open_grid
from support import said

pytestmark = pytest.mark.usefixtures("journal")
METEOSAT = {"gridDefinitionTemplateNumber": 90, "shapeOfTheEarth": 7, "Nr": 6_610_700}
METEOSAT |= {"scaleFactorOfEarthMajorAxis": 0, "scaledValueOfEarthMajorAxis": 6_378_140}
METEOSAT |= {"scaleFactorOfEarthMinorAxis": 0, "scaledValueOfEarthMinorAxis": 6_356_755}
METEOSAT |= {"dx": 3622, "dy": 3610, "Xp": 1_856_000, "Yp": 1_856_000}
EUROPE = {"Xo": 719, "Yo": 2729, "scanningMode": 192}
ITALY = {"Xo": 2160, "Yo": 490, "scanningMode": 0}
DEPTH, RATE = (
    {"parameterCategory": 1, "parameterNumber": 0},
    {"parameterCategory": 1, "parameterNumber": 1},
)
ZONE = layer(4326, z=shapely.box(12.2, 42.6, 12.6, 43))


def write(path, values, end, sector=ITALY, kind=DEPTH):
    handle = eccodes.codes_grib_new_from_samples("GRIB2")
    keys = {"discipline": 3, **kind, **METEOSAT, **sector, "Ny": len(values), "Nx": values.shape[1]}
    keys |= {"dataDate": int(f"{end:%Y%m%d}"), "dataTime": int(f"{end:%H%M}")}
    keys |= {"numberOfDataPoints": values.size, "bitsPerValue": 24, "bitmapPresent": 1}
    for key, value in keys.items():
        eccodes.codes_set(handle, key, value)
    eccodes.codes_set_values(handle, np.nan_to_num(values, nan=9999).ravel())
    content = eccodes.codes_get_message(handle)
    eccodes.codes_release(handle)
    path.write_bytes(gzip.compress(content) if path.suffix == ".gz" else content)
    return path


def degrees(grid):
    move = Transformer.from_crs(grid.rio.crs, 4326, always_xy=True)
    return move.transform(*np.meshgrid(grid["x"], grid["y"]))


def test_the_european_grid_lies_on_the_real_coordinates(data, tmp_path):
    folder, end = data / "satellite-files", pd.Timestamp("2014-05-15")
    real = xr.load_dataset(folder / "h03coord.nc")
    lon, lat = real["lon"].to_numpy(), real["lat"].to_numpy()
    rain = 300 + 3 * lon + lat
    path = write(tmp_path / "h05_20140515_0000_24_rom.grb", rain, end, EUROPE)
    grid, tiber = open_grid(path), gpd.read_file(folder / "tiber.geojson")
    assert int(grid.count()) == 1_571_986
    inside = shapely.contains_xy(tiber.geometry.item(), lon, lat)
    assert inside.sum() == 325
    europe = (lat < 60) & (np.abs(lon) < 30)
    for found, expected in zip(degrees(grid), (lon, lat), strict=True):
        assert np.abs(found - expected)[europe].max() < 0.01
    centre = tiber.geometry.item().centroid
    mesh = xr.DataArray(
        rain, {name: real[name].variable for name in ("lon", "lat")}, real["lon"].dims
    )
    mesh.drop_vars(["lon", "lat"]).to_netcdf(bare := tmp_path / "bare.nc")
    with pytest.raises(InputError, match="--positions"):
        areal_means(bare, tiber)
    with pytest.raises(InputError, match=r"places \(900, 1900\) cells"):
        areal_means(mesh.T, tiber, positions=folder / "h03coord.nc")
    for source, positions in ((mesh, None), (bare, folder / "h03coord.nc"), (path, None)):
        (row,) = areal_means(source, tiber, positions=positions).series.itertuples()
        assert row.value == pytest.approx(300 + 3 * centre.x + centre.y, abs=0.005)
        assert row.coverage == 1
    assert row.time == pd.Timestamp("2014-05-14")


def test_a_grid_from_the_north_west_lies_where_eccodes_puts_it(tmp_path):
    path = write(tmp_path / "h05_20140515_0000_24.grb", np.ones((40, 40)), pd.Timestamp("2014"))
    handle = eccodes.codes_new_from_message(path.read_bytes())
    for found, key in zip(degrees(open_grid(path)), ("longitudes", "latitudes"), strict=True):
        np.testing.assert_allclose(found.ravel(), eccodes.codes_get_array(handle, key), atol=0.002)
    eccodes.codes_release(handle)


@pytest.fixture
def windows(tmp_path):
    """Two days of 1 mm an hour, as 3, 6 and 24 h windows that end every three hours."""
    for end in pd.date_range("2014-05-15 03:00", periods=16, freq="3h"):
        for hours in (3, 6, 24):
            name = f"h05_{end:%Y%m%d_%H%M}_{hours:02d}_rom.grb.gz"
            write(tmp_path / name, np.full((40, 40), float(hours)), end)
    return tmp_path


@pytest.mark.parametrize("pattern", ["*", "*_03_*", "*_06_*", "*_24_*"])
def test_overlapping_windows_are_never_added(windows, pattern, journal):
    found = areal_means(str(windows / pattern), ZONE, step="1d").series
    assert found["time"].dt.day.tolist() == [15, 16]
    np.testing.assert_allclose(found["value"], 24)
    assert said(journal.warnings, "overlap") == (pattern != "*_03_*")


def test_a_damaged_window_leaves_its_day_missing(windows, journal):
    damaged = windows / "h05_20140516_0600_03_rom.grb.gz"
    damaged.write_bytes(damaged.read_bytes()[:50])
    found = areal_means(str(windows / "*_03_*"), ZONE, step="1d").series
    np.testing.assert_allclose(found["value"], [24, np.nan])
    assert said(journal.warnings, damaged.name)


def test_rates_become_depths(tmp_path):
    for time in pd.date_range("2014-05-15 00:12", periods=4, freq="15min"):
        write(tmp_path / f"h03_{time:%Y%m%d_%H%M}.grb", np.full((40, 40), 1e-3), time, kind=RATE)
    (row,) = areal_means(tmp_path, ZONE, step="1h").series.itertuples()
    assert (row.time, row.value) == (pd.Timestamp("2014-05-15"), pytest.approx(3.6))


def test_a_renamed_accumulation_needs_its_length(tmp_path):
    path = write(tmp_path / "rain.grb", np.ones((40, 40)), pd.Timestamp("2014-05-15 06:00"))
    with pytest.raises(InputError, match="--source-step"):
        open_grid(path)
    assert open_grid(path, source_step="6h")["time"] == np.datetime64("2014-05-15")


def test_the_older_h60_lies_on_the_real_coordinates(data, cases):
    """The European grid is a part of the whole disc, and is stored the same way up."""
    real = xr.load_dataset(data / "satellite-files/h03coord.nc")
    grid = open_grid(cases / "grid-files/h60")[0, 2728:3628:9, 718:2618:9]
    lon, lat = (real[name].to_numpy()[::9, ::9] for name in ("lon", "lat"))
    europe = (lat < 60) & (np.abs(lon) < 30)
    for found, expected in zip(degrees(grid), (lon, lat), strict=True):
        assert np.abs(found - expected)[europe].max() < 0.01


@pytest.mark.parametrize(
    ("name", "variable", "first", "depth"),
    [
        ("h60_20251105_0100_fdk.nc", "rr", "01:00", 1.5),
        ("h40_20251105_0100_fdk.nc", "rr", "01:00", 1),
        ("h61_20251105_0100_01_fdk.nc", "acc_rr", "00:00", 6),
    ],
)
def test_newer_files_have_axes_of_their_own(tmp_path, name, variable, first, depth, journal):
    crs = CRS("+proj=geos +lon_0=0 +h=35785831 +a=6378169 +b=6356584")
    axes = {"ny": np.arange(4.3e6, 3.9e6, -3000), "nx": np.arange(0.8e6, 1.1e6, 3000)}
    rain = np.full([len(axis) for axis in axes.values()], 60, "i2")
    fields = {
        variable: (tuple(axes), rain, {"scale_factor": 0.1, "missing_value": -990}),
        "qind": (tuple(axes), rain),
        "geostationary_projection": ((), 0, crs.to_cf()),
    }
    xr.Dataset(fields, axes).to_netcdf(tmp_path / name)
    (row,) = areal_means(tmp_path, ZONE).series.itertuples()
    assert (row.time, row.value) == (pd.Timestamp(f"2025-11-05 {first}"), pytest.approx(depth))
    assert not journal.warnings


def test_coordinates_from_a_file_settle_the_older_h60(tmp_path, journal):
    lat, lon = np.meshgrid([42.0, 43, 44], [11.5, 12.5, 13.5])
    places = {"latg": (("x", "y"), lat), "long": (("x", "y"), lon)}
    xr.Dataset(places).to_netcdf(positions := tmp_path / "lat_lon_0.nc")
    rain = xr.Dataset({"rr": (("x", "y"), 4 * (lat == 43), {"units": "mm/h"})})
    rain.to_netcdf(path := tmp_path / "h60_20200601_0000_fdk.nc")
    assert areal_means(path, ZONE, positions=positions).series["value"].item() == pytest.approx(1)
    assert not journal.warnings
