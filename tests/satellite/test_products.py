"""Real product files against their check values, and generated ones for what those lack."""

import geopandas as gpd
import netCDF4
import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr

from grid_support import layer
from hydrogeo import InputError
from hydrogeo.registry import registry
from hydrogeo.testing import check_grid_reader
from hydrogeo_areal import areal_means
from hydrogeo_satellite import open_grid
from support import said

pytestmark = pytest.mark.usefixtures("journal")


@pytest.fixture
def product(data):
    return lambda pattern: next((data / "satellite-files").glob(pattern))


@pytest.mark.parametrize(
    ("reader", "pattern", "options"),
    [
        ("grib", "H14*", {"variable": "swi1"}),
        ("ascat-bufr", "h16*", {}),
        ("esa-cci", "ESACCI*", {}),
        ("cgls-swi", "c_gls*", {"variable": "SWI_005"}),
        ("imerg", "GPM*", {}),
        ("smap", "SMAP*", {}),
    ],
)
def test_the_readers_keep_the_contract(product, reader, pattern, options):
    check_grid_reader(registry().get("grid_readers", reader), product(pattern), **options)


def test_h14_layers_combine_by_depth(product):
    tiber = gpd.read_file(product("tiber*")).geometry.item()
    layers = [0.7921, 0.7721, 0.8013, 0.8864]
    cases = [({"variable": f"swi{n + 1}"}, mean) for n, mean in enumerate(layers)] + [
        ({}, np.average(layers, weights=[7, 21, 72, 0])),
        ({"soil_depth": 289}, np.average(layers, weights=[7, 21, 72, 189])),
        ({"soil_depth": 10}, np.average(layers, weights=[7, 3, 0, 0])),
    ]
    for options, expected in cases:
        grid = open_grid(product("H14*"), **options).load()
        inside = shapely.contains_xy(tiber, grid["lon"].data, grid["lat"].data)
        assert (inside.sum(), grid.size, int(grid.isnull().sum())) == (9, 843_490, 599_704)
        assert grid[0, inside].mean() == pytest.approx(expected, abs=5e-5)
    assert grid["time"].to_numpy() == np.datetime64("2014-05-15")
    with pytest.raises(InputError, match="289 cm"):
        open_grid(product("H14*"), soil_depth=300)


@pytest.mark.parametrize(
    ("pattern", "points", "valid", "mean"),
    [("h07*", 1017, 1017, 66.482), ("h16*", 2016, 637, 22.11)],
)
def test_swaths(product, pattern, points, valid, mean):
    grid = open_grid(product(pattern)).load()
    assert (grid.size, int(grid.count()), grid.attrs["units"]) == (points, valid, "%")
    assert grid.mean() == pytest.approx(mean, abs=5e-4)
    assert open_grid(product(pattern), quality="strict").count() < valid


def test_swaths_of_different_days_and_places_make_one_series(product):
    lapland = shapely.box(15, 64.5, 21, 67.5)
    swath = open_grid(product("h07*")).load()
    plain = (
        swath[0, shapely.contains_xy(lapland, swath["lon"].data, swath["lat"].data)].mean().item()
    )
    zone = layer(4326, z=lapland)
    for method in ("exact", "kriging"):
        found = areal_means([product("h07*"), product("h16*")], zone, method=method)
        (row,) = found.series.dropna().itertuples()
        assert (row.time, row.value) == (pd.Timestamp("2010-05-01"), pytest.approx(plain, rel=0.03))


def test_cgls_flags_are_not_values(product):
    with pytest.raises(InputError, match=r"ambiguous.*SWI_005.*SWI_040"):
        open_grid(product("c_gls*"))
    grid = open_grid(product("c_gls*"), variable="SWI_005").load()
    assert (int(grid.count()), grid.mean()) == (155_881, pytest.approx(45.440, abs=5e-4))
    assert (grid["x"].min(), grid["y"].max()) == pytest.approx((-1, 45), abs=0.01)
    assert grid["time"].to_numpy() == np.datetime64("2017-06-01")


def test_imerg_is_transposed_dated_and_turned_into_depth(product):
    grid = open_grid(product("GPM*")).load()
    assert (grid.attrs["units"], grid.mean()) == ("mm", pytest.approx(0.16881 / 2, abs=1e-5))
    assert grid.sel(x=-29.75, y=35.05, method="nearest") == pytest.approx(11.1486 / 2, abs=1e-4)
    assert grid["time"].to_numpy() == np.datetime64("2020-01-01T12:00")
    assert grid["time_end"].to_numpy() == np.datetime64("2020-01-01T12:30")
    newer = open_grid(product("3B-HHR*")).load()
    assert (int((newer == 0).sum()), int(newer.isnull().sum())) == (70, 30)
    assert newer["time"].to_numpy() == np.datetime64("2000-06-01")


def test_smap_level_4(product):
    grid = open_grid(product("SMAP*"))
    assert (grid.shape, grid.rio.crs.to_epsg()) == ((1, 508, 1123), 6933)
    assert grid["time"].to_numpy() == np.datetime64("2020-01-28T15:00")


def test_generated_smap_level_3_is_placed_and_screened(tmp_path):
    path = tmp_path / "SMAP_L3_SM_P_20200128_R18290_001.h5"
    with netCDF4.Dataset(path, "w") as file:
        group = file.createGroup("Soil_Moisture_Retrieval_Data_AM")
        dims = group.createDimension("a", 406), group.createDimension("b", 964)
        moisture = group.createVariable("soil_moisture", "f4", dims, fill_value=-9999)
        moisture[202, 482:484] = 0.3, 0.4
        group.createVariable("retrieval_qual_flag", "u2", dims)[202, 482:484] = 8, 9
    zone = layer(4326, z=shapely.box(0, 0, 2 * 360 / 964, 0.2))
    for quality, expected in (("usual", [0.3, 0.5]), ("off", [0.35, 1])):
        found = areal_means(path, zone, quality=quality).series
        np.testing.assert_allclose(found[["value", "coverage"]], [expected], rtol=1e-5)
    assert found["time"].item() == pd.Timestamp("2020-01-28")


def test_generated_cci_flags(tmp_path):
    dims, places = ("time", "lat", "lon"), {"lat": [0, 1], "lon": [0, 1]}
    fields = {"sm": (dims, np.ones((1, 2, 2))), "flag": (dims, [[[0, 1], [2, 64]]])}
    path = tmp_path / "ESACCI-SOILMOISTURE-20160607000000.nc"
    xr.Dataset(fields, places).to_netcdf(path)
    counts = [int(open_grid(path, quality=q).count()) for q in ("off", "usual", "strict")]
    assert counts == [4, 2, 1]


def write_series(path, lon, indexed):
    """Two places: three and two observations, one of them on frozen ground."""
    order = [3, 0, 4, 1, 2] if indexed else slice(None)
    days = np.array([0.3, 0.8, 2.3, 0.3, 1.3])[order]
    link = ("obs", np.array([0, 0, 0, 1, 1])[order], {"instance_dimension": "locations"})
    fields = {
        "link": link if indexed else ("locations", [3, 2], {"sample_dimension": "obs"}),
        "lon": ("locations", [lon, lon + 0.15]),
        "lat": ("locations", [43.0, 43]),
        "time": ("obs", 43_829 + days, {"units": "days since 1900-01-01 00:00:00"}),
        "sm": ("obs", np.int8([10, 30, 127, 60, 99])[order], {"missing_value": np.int8(127)}),
        "ssf": ("obs", np.int8([1, 1, 1, 0, 2])[order]),
    }
    xr.Dataset(fields).to_netcdf(path)
    return path


@pytest.mark.parametrize("indexed", [False, True])
def test_generated_ascat_series_in_several_cell_files(tmp_path, indexed, journal):
    paths = [write_series(tmp_path / f"H113_139{n}.nc", 12 + n, indexed) for n in (4, 5)]
    check_grid_reader(registry().get("grid_readers", "ascat-series"), paths[0])
    grid, nan = open_grid(tmp_path).load(), np.nan
    np.testing.assert_array_equal(grid, [[20, 60] * 2, [nan] * 4, [nan] * 4])
    assert grid["time"][0] == np.datetime64("2020-01-01")
    assert open_grid(paths[0], quality="off")[1, 1] == 99
    zone = layer(4326, z=shapely.box(17, 42.98, 17.15, 43.02))
    assert areal_means(tmp_path, zone).series["value"][0] == pytest.approx(40, rel=1e-3)
    assert said(journal.notes, "averaged over steps of 1 d")


def test_generated_h26_drops_only_what_is_flagged(tmp_path):
    dims, places = ("lat", "lon"), {"lat": [0, 1], "lon": [0, 1]}
    fields = {f"var{40 + n}": (dims, np.full((2, 2), 0.2 * (n + 1))) for n in range(4)}
    fields["var200"] = dims, [[1, 2], [3, 1]]
    xr.Dataset(fields, places).to_netcdf(path := tmp_path / "h26_2026010800_R01.nc")
    for flags, mean in (({}, 0.53), ({"soil_depth": 28}, 0.35), ({"variable": "swi4"}, 0.8)):
        np.testing.assert_allclose(open_grid(path, **flags), [[[mean, np.nan], [np.nan, mean]]])
