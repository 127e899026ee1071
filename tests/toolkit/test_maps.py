"""What a plugin writes in one call, read back by GDAL, and what it reads in one."""

import sqlite3
from contextlib import closing

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio
import rioxarray
import shapely
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from rio_cogeo.cogeo import cog_validate

from hydrogeo import InputError
from hydrogeo.contracts import Run
from hydrogeo.feedback import Journal
from hydrogeo.toolkit import (
    Report,
    open_grid,
    read_polygons,
    read_stations,
    write_geopackage,
    write_geotiff,
)
from support import said


def field(x, y, crs=4326, names=("lon", "lat")):
    """Each value tells its own place."""
    values = np.add.outer(1000 * np.arange(len(y)), np.arange(len(x))).astype(float)
    array = xr.DataArray(
        values, {names[1]: y, names[0]: x}, [*names][::-1], "rain", {"units": "mm"}
    )
    return array.rio.write_crs(crs)


def sampled(path, x, y):
    places = np.stack(np.meshgrid(x, y), -1).reshape(-1, 2)
    with rasterio.open(path) as raster:
        rows, columns = rasterio.transform.rowcol(raster.transform, *places.T)
        values = raster.read(masked=True).filled(np.nan)
    return values[:, rows, columns].reshape(-1, len(y), len(x))


@given(st.integers(2, 300), st.integers(2, 300), st.lists(st.booleans(), min_size=4, max_size=4))
def test_every_value_is_at_its_place(tmp_path, width, height, choices):
    westward, southward, transposed, lazy = choices
    x, y = 19 + 0.1 * np.arange(width), 20 + 0.07 * np.arange(height)
    array = field(x[:: -1 if westward else 1], y[:: -1 if southward else 1])
    array = array.where(array % 7 > 0)
    given = array.T if transposed else array
    write_geotiff(given.chunk(77) if lazy else given, tmp_path / "a.tif")
    np.testing.assert_array_equal(sampled(tmp_path / "a.tif", array.lon, array.lat)[0], array)


def test_bands_units_style_and_layout(tmp_path):
    flat = field(500e3 + 1e3 * np.arange(700), 600e3 - 1e3 * np.arange(600), 2180, "xy")
    days = xr.DataArray([1, 2], {"time": pd.date_range("2020-01-01", periods=2)})
    write_geotiff((flat * days).assign_attrs(units="mm"), tmp_path / "ż/a.tif", styled_band=2)
    with rasterio.open(tmp_path / "ż/a.tif") as raster:
        assert raster.crs.to_epsg() == 2180
        assert raster.descriptions == ("time = 2020-01-01", "time = 2020-01-02")
        assert raster.units == ("mm", "mm")
        np.testing.assert_array_equal(raster.read(2), 2 * flat)
    assert cog_validate(tmp_path / "ż/a.tif", quiet=True)[:2] == (True, [])
    assert 'band="2"' in (tmp_path / "ż/a.qml").read_text("utf-8")
    assert sorted(path.name for path in (tmp_path / "ż").iterdir()) == ["a.qml", "a.tif"]


def test_a_lazy_array_is_computed_once(tmp_path):
    calls = []
    array = field(np.arange(300) / 10, np.arange(300) / 10).chunk(100)
    counted = array.data.map_blocks(lambda b: calls.append(b.size) or b, meta=np.empty((0, 0)))
    write_geotiff(array.copy(data=counted), tmp_path / "a.tif")
    assert sum(calls) == array.size


def test_longitudes_to_360_are_shown_from_minus_180(tmp_path):
    array = field(np.arange(5, 360, 10), [10, 0])
    write_geotiff(array, tmp_path / "a.tif")
    assert sampled(tmp_path / "a.tif", [-5, 5], [10]).ravel().tolist() == [35, 0]


def test_integers_with_a_nodata_code(tmp_path):
    array = field([1, 2], [2, 1]).astype("int16").rio.write_nodata(1000)
    write_geotiff(array, tmp_path / "a.tif")
    np.testing.assert_array_equal(sampled(tmp_path / "a.tif", [1, 2], [1]).ravel(), [np.nan, 1001])


@pytest.mark.filterwarnings("ignore")
def test_packed_values_are_unpacked(data, tmp_path):
    path = data / "awkward-grids/tmmx_20190121.nc"
    packed = rioxarray.open_rasterio(path).rio.write_crs(4326)
    write_geotiff(packed, tmp_path / "a.tif")
    with rasterio.open(tmp_path / "a.tif") as raster:
        values = raster.read(masked=True)
    with pytest.raises(InputError, match="may or may not"):
        write_geotiff(packed.astype(float), tmp_path / "a.tif")
    true = open_grid(path)
    assert (values.min(), values.max()) == pytest.approx((float(true.min()), float(true.max())))


ROTATED = "+proj=ob_tran +o_proj=longlat +o_lat_p=39.25 +o_lon_p=0 +lon_0=18 +datum=WGS84"


@pytest.mark.parametrize(
    ("array", "phrase"),
    [
        (field([1, 2, 4], [1, 2]), "no one size"),
        (field([1], [1, 2]), "one cell along lon"),
        (field([1, 2], [1, 2])[:0], "at least one cell"),
        (field([1, 2], [1, 2]).to_dataset(), "not a Dataset"),
        (field([1, 2], [1, 2]).drop_vars("spatial_ref"), "no CRS"),
        (xr.DataArray([[1]], {"lon": (("y", "x"), [[1]])}, ("y", "x")), "curvilinear"),
        (field([1, 2], [1, 2]).isel(lat=0), "axes x and y"),
        (field([1, 2], [1, 2]).expand_dims(a=2, b=2), "one more dimension"),
        (field([1, 2], [1, 2], ROTATED, "xy"), "cannot hold the array's CRS"),
    ],
)
def test_what_a_geotiff_cannot_hold_is_refused(tmp_path, array, phrase):
    with pytest.raises(InputError, match=phrase):
        write_geotiff(array, tmp_path / "a.tif")
    assert not list(tmp_path.iterdir())


def test_a_grid_in_series_has_whole_series_in_each_chunk(samples, monkeypatch):
    monkeypatch.setattr("hydrogeo.toolkit.Block.MOST_VALUES", 20_000)
    fields, series = (open_grid(samples / "satellite.nc", chunks=c) for c in ("fields", "series"))
    assert len(series.chunks[0]) == 1 < len(fields.chunks[0])
    assert len(series.chunks[1]) > 1
    xr.testing.assert_identical(fields, series)


def styles(path):
    with closing(sqlite3.connect(path)) as database:
        return dict(database.execute("select f_table_name, styleQML from layer_styles"))


def test_a_layer_in_one_call_keeps_its_ids_and_replaces_the_file(tmp_path):
    lines = [shapely.LineString([(0, 0), (n, 1)]) for n in range(3)]
    rivers = gpd.GeoDataFrame({"flow": [1, 2, None]}, pd.Index([*"abc"], name="id"), geometry=lines)
    write_geopackage({"old": rivers.set_crs(4326)}, tmp_path / "rivers.gpkg")
    write_geopackage(rivers.set_crs(4326), str(tmp_path / "rivers.gpkg"), shaded="flow")
    assert gpd.read_file(tmp_path / "rivers.gpkg", layer="rivers")["id"].tolist() == [*"abc"]
    assert "old" not in gpd.list_layers(tmp_path / "rivers.gpkg")["name"].tolist()
    assert "SimpleLine" in styles(tmp_path / "rivers.gpkg")["rivers"]
    with pytest.raises(InputError, match="no column of numbers"):
        write_geopackage(rivers, tmp_path / "rivers.gpkg", shaded="flwo")
    assert "rivers" in styles(tmp_path / "rivers.gpkg")


def test_awkward_columns_are_stored_or_named(tmp_path):
    path, points = tmp_path / "a.gpkg", gpd.points_from_xy([1, 2], [1, 2], crs=4326)
    layer = gpd.GeoDataFrame({"fid": [7, 7], 10: [1.5, 2.5]}, geometry=points)
    write_geopackage(layer, path, shaded=10)
    assert gpd.read_file(path, layer="a")[["fid", "10"]].values.tolist() == [[7, 1.5], [7, 2.5]]
    write_geopackage(pd.DataFrame({"v": [1]}), path)
    assert gpd.read_file(path)["v"].tolist() == [1]
    for columns, phrase in (({"FID": 1}, "fid, FID clash"), ({"t": pd.Timedelta("1h")}, "hold t")):
        with pytest.raises(InputError, match=phrase):
            write_geopackage(layer.assign(**columns), path)
    with pytest.raises(InputError, match="no ramp 'blue'"):
        write_geopackage(layer, path, ramp="blue")


def test_a_report_shows_stations_whose_ids_are_numbers(tmp_path):
    table = pd.DataFrame({"station_id": [4711, 5], "name": [*"ab"], "lon": [20, 21], "lat": 50})
    report = Report("Stations")
    report.table(read_stations(table, ids=[4711])[["name"]], "One.")
    report.write(Run(tmp_path, tmp_path, Journal()))
    assert ">4711<" in (tmp_path / "report.html").read_text("utf-8")


def test_polygons_are_named_and_repaired(journal):
    bow = shapely.Polygon([(0, 0), (1, 1), (1, 0), (0, 1)])
    layer = gpd.GeoDataFrame({"zlewnia": ["007", "b"]}, geometry=[bow, shapely.box(2, 2, 3, 3)])
    zones = read_polygons(layer, crs="EPSG:2180")
    assert zones["zone_id"].tolist() == ["007", "b"]
    assert zones.area.tolist() == [0.5, 1]
    assert said(journal.warnings, "repaired", "007")
    with pytest.raises(InputError, match="CRS is unknown"):
        read_polygons(layer)
