"""`merge` on real data, in chunks, on a cluster, and as the input of `areal`."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio
import xarray as xr
from dask.callbacks import Callback
from distributed import LocalCluster
from pyproj import Geod, Transformer

from hydrogeo.toolkit import Block, open_grid, write_netcdf
from hydrogeo_areal import areal_means
from hydrogeo_merge import merge_rain
from support import read, said, save

pytestmark = pytest.mark.usefixtures("journal")


@pytest.fixture(scope="module")
def valparaiso(data):
    folder = data / "valparaiso-chirps"
    names = {"grid": "CHIRPS5km.tif", "series": "gauges.csv", "stations": "stations.csv"}
    return {flag: folder / name for flag, name in names.items()} | {"first_date": "1983-01-01"}


@pytest.fixture(scope="module")
def out(cli, valparaiso, tmp_path_factory):
    folder = tmp_path_factory.mktemp("merge")
    cli("merge", **valparaiso, workers=1, out=folder).succeeded()
    return folder


def test_the_files(out, valparaiso):
    table, rain = read(out / "validation.csv"), xr.load_dataset(out / "merged.nc")["precip_mm"]
    assert list(table)[:3] == ["method", "rmse_mm", "selected"]
    assert table.index[table["selected"]].tolist() == [table["rmse_mm"].idxmin()]
    grid = table.set_index("method").loc["grid"]  # against the data set's own check values
    assert grid["cases"] == 8125
    assert grid["correlation"] == pytest.approx(0.348, abs=5e-4)
    assert grid["bias_mm"] == pytest.approx(1.1348 - 1.4331, abs=1e-4)
    assert (rain.dims, rain.shape) == (("time", "y", "x"), (243, 40, 38))
    assert (rain.count(["y", "x"]) == 1355).all()
    assert rain.min() == 0
    dry = (pd.read_csv(valparaiso["series"], index_col=0).max(axis=1) == 0).to_numpy()
    assert dry.sum() > 100
    assert rain[dry].max() == 0
    assert len(gpd.read_file(out / "gauges.gpkg", layer="gauges")) == 34
    assert (out / "report.html").read_text(encoding="utf-8").count("data:image/png") == 4


def test_areal_reads_the_result(out, cli, data, tmp_path):
    from exactextract import exact_extract

    zones = data / "valparaiso-chirps/region.gpkg"
    outcome = cli("areal", grid=out / "merged.nc", zones=zones, step="month", out=tmp_path)
    assert "Warning" not in outcome.succeeded().err.replace("Warning: These zones are never", "")
    months = read(tmp_path / "areal.csv")
    assert months["time"].tolist() == [f"1983-0{month}-01" for month in range(1, 9)]
    with rasterio.open(f"netcdf:{out / 'merged.nc'}:precip_mm") as raster:  # as QGIS reads it
        assert raster.crs.to_epsg() == 4326
        days = exact_extract(raster, gpd.read_file(zones), "mean", output="pandas")
    assert months["value"].sum() == pytest.approx(days.to_numpy().sum(), rel=2e-3)


@pytest.mark.parametrize("product", ["CHIRPS5km.tif", "PERSIANNcdr5km.tif"])
def test_gauges_that_were_not_given_are_predicted_as_well_as_by_inverse_distance(
    valparaiso, product
):
    stations = read(valparaiso["stations"]).set_index("station_id", drop=False)
    series = pd.read_csv(valparaiso["series"], index_col=0, parse_dates=True)
    grid = open_grid(valparaiso["grid"].with_name(product), first_date="1983-01-01").load()
    merged, weighted = [], []
    for fold in range(5):
        held = stations.iloc[fold::5]
        given = stations.drop(held.index)
        known = series[given.index]
        rain = merge_rain(grid, known, given.reset_index(drop=True)).rain.load()
        for name, lon, lat in held.itertuples(index=False):
            ends = np.broadcast_arrays(lon, lat, given["lon"], given["lat"])
            weights = Geod(ellps="WGS84").inv(*ends)[2] ** -2
            weighted.append(known.fillna(0) @ weights / (known.notna() @ weights) - series[name])
            merged.append(rain.sel(x=lon, y=lat, method="nearest").to_numpy() - series[name])
    assert np.nanmean(np.square(merged)) <= np.nanmean(np.square(weighted))


def test_chunks_workers_and_a_cluster_change_nothing(cli, valparaiso, tmp_path, monkeypatch):
    valparaiso = valparaiso | {"period": "1983-06-15/1983-08-31", "method": "blend"}
    expected, sizes, original = merge_rain(**valparaiso).rain.load(), [], Block.read

    def measured(block, cells):
        sizes.append(block.count * len(cells))
        return original(block, cells)

    monkeypatch.setattr(Block, "MOST_VALUES", 25_000)
    monkeypatch.setattr(Block, "read", measured)
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp"}
    with LocalCluster(n_workers=1, processes=False, **local) as cluster:
        for place, flags in enumerate([{"workers": 3}, {"scheduler": cluster.scheduler_address}]):
            cli("merge", **valparaiso, **flags, out=tmp_path / str(place)).succeeded()
            found = open_grid(tmp_path / str(place) / "merged.nc")
            np.testing.assert_allclose(found, expected, atol=1e-5)
    assert max(sizes) <= 1.25 * 25_000


def test_memory_follows_the_chunk_and_the_maps_are_means(cli, samples, tmp_path, monkeypatch):
    def count(key, result, graph, state, worker):
        held.append(sum(getattr(own, "size", 0) >= 490 for own in state["cache"].values()))

    def writing(*given, **more):
        with Callback(posttask=count):
            maps.extend(write_netcdf(*given, **more))
        return maps

    held, maps = [], []
    monkeypatch.setattr("hydrogeo_merge.field.MOST_WINDOWS", 10)
    monkeypatch.setattr("hydrogeo_merge.task.write_netcdf", writing)
    names = {"grid": "satellite.nc", "series": "daily_rain.csv", "stations": "stations.csv"}
    files = {flag: samples / name for flag, name in names.items()}
    cli("merge", **files, period="2001/2002", workers=1, out=tmp_path).succeeded()
    assert 0 < max(held) < 10  # of 73 chunks
    rain = open_grid(tmp_path / "merged.nc").to_numpy()
    np.testing.assert_allclose(maps[1], rain.mean(axis=0), rtol=1e-5)
    np.testing.assert_array_equal(maps[3], rain[rain.sum(axis=(1, 2)).argmax()])


def test_a_dem_adds_a_method_and_shows_where_no_gauge_stands(valparaiso, data, journal):
    dem = data / "valparaiso-chirps/ValparaisoDEM5km.tif"
    merged = merge_rain(**valparaiso, dem=dem, method="elevation", period="1983-07-01/1983-08-31")
    errors = merged.validation.set_index("method")["rmse_mm"]
    assert errors[["grid", "idw"]].tolist() == pytest.approx([9.07, 3.69], abs=0.005)
    assert errors["elevation"] != errors["kriging"]
    assert (merged.rain.count(["y", "x"]) == 1355).all()
    assert said(journal.warnings, "above the highest gauge")


def test_a_curvilinear_hourly_radar_in_chunks_that_cut_the_gauges_steps(
    cli, data, tmp_path, monkeypatch
):
    """The gauges are the radar's own cells, half as wet again, in six-hourly sums."""
    path = data / "awkward-grids/test_stageiv_xyt.nc"
    radar = open_grid(path).load()
    rows, columns = np.random.default_rng(0).integers(0, radar.shape[1:], (25, 2)).T
    names = [f"G{number}" for number in range(25)]
    places = {axis: radar[axis].to_numpy()[rows, columns] + 0.005 for axis in ("lon", "lat")}
    hours = pd.DataFrame(1.5 * radar.to_numpy()[:, rows, columns], radar.indexes["time"], names)
    series = hours.resample("6h").sum(min_count=6).reset_index()
    tables = save(tmp_path, series=series, stations=pd.DataFrame({"station_id": names} | places))
    monkeypatch.setattr(Block, "MOST_VALUES", 30_000)
    monkeypatch.setattr("hydrogeo_merge.field.LEAST_WINDOWS", 1)
    cli("merge", grid=path, **tables, reach=900, dry="both", out=tmp_path / "o").succeeded()
    found = open_grid(tmp_path / "o/merged.nc")
    np.testing.assert_array_equal(found["time"], radar["time"])
    np.testing.assert_allclose(found[5:], 1.5 * radar[5:], atol=0.1)
    np.testing.assert_array_equal(found[:5], radar[:5])


def test_a_projected_grid_with_contradictory_coordinates(cli, data, tmp_path):
    folder = data / "moselle-grid"
    grid = open_grid(folder / "pre.nc", crs="EPSG:3035")[:365].load()
    rows, columns = [0, 2, 3, 5, 6, 8], [3, 0, 5, 2, 4, 1]
    x, y = grid["x"].to_numpy()[columns] + 9000, grid["y"].to_numpy()[rows] - 9000
    lon, lat = Transformer.from_crs(3035, 4326, always_xy=True).transform(x, y)
    series = pd.DataFrame(
        1.2 * grid.to_numpy()[:, rows, columns], grid.indexes["time"], [*"ABCDEF"]
    )
    stations = pd.DataFrame({"station_id": [*"ABCDEF"], "lon": lon, "lat": lat})
    tables = save(tmp_path, series=series.reset_index(), stations=stations)
    flags = {"crs": "EPSG:3035", "period": "1989/1989", "dry": "both", "out": tmp_path / "o"}
    cli("merge", grid=folder / "pre.nc", **tables, **flags).succeeded()
    year = areal_means(tmp_path / "o/merged.nc", folder / "catchment.geojson", step="year")
    assert year.series["value"].item() == pytest.approx(1.2 * 868.07, rel=1e-3)
