import io
import json
import sqlite3
from contextlib import closing

import dask
import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely
import xarray as xr
from pykrige import UniversalKriging
from pyproj import CRS

from hydrogeo import InputError
from hydrogeo.toolkit.crs import choose_crs
from hydrogeo_atlas import build_atlas, open_atlas, query_atlas
from hydrogeo_frequency import fit_frequency
from support import assert_in_order, network, read, said, save

pytestmark = pytest.mark.usefixtures("journal")


def test_the_demo_is_complete_ordered_and_marked_synthetic(demo):
    assert len(list(demo.glob("rasters/*/*.tif"))) == len(list(demo.glob("rasters/*/*.qml"))) == 128
    atlas = open_atlas(demo)
    assert atlas["depth"].shape[:3] == (2, 16, 27)
    assert_in_order(atlas)
    assert "Synthetic" in (demo / "report.html").read_text(encoding="utf-8")
    with rasterio.open(demo / "rasters/pot/depth_60min.tif") as raster:
        assert "Synthetic" in raster.tags()["caution"]
        assert raster.descriptions[14].startswith("p = 10% per event")
    assert json.loads((demo / "run.json").read_bytes())["warnings"] == []


@pytest.mark.parametrize(("file", "sampling"), [("annual_max.csv", "amp"), ("peaks.csv", "pot")])
def test_the_generated_samples_follow_the_stated_truth(demo, file, sampling):
    sample = read(demo / "inputs" / file)
    assert len(sample) == 100 * 30 * 16
    truth = read(demo / "inputs/truth.csv").query("sampling == @sampling and p_percent in (50, 10)")
    pairs = sample.merge(truth, on=["station_id", "duration_min"])
    exceeded = 100 * (pairs["depth_mm_x"] > pairs["depth_mm_y"]).groupby(pairs["p_percent"]).mean()
    np.testing.assert_allclose(exceeded, exceeded.index, atol=2.5)
    if sampling == "amp":
        assert (np.diff(sample["depth_mm"].to_numpy().reshape(-1, 16)) >= 0).all()


def test_the_demo_recovers_the_true_field(demo):
    found = query_atlas(demo, demo / "inputs/stations.csv").query("p_percent == 10")
    keys = ["station_id", "sampling", "duration_min", "p_percent"]
    pairs = found.merge(read(demo / "inputs/truth.csv"), on=keys).query("duration_min == 1440")
    assert len(pairs) == 200
    assert np.sqrt(np.mean(np.log(pairs["depth_mm_x"] / pairs["depth_mm_y"]) ** 2)) < 0.1
    assert np.corrcoef(pairs["depth_mm_x"], pairs["depth_mm_y"])[0, 1] > 0.85


def test_query_prints_what_the_rasters_hold(cli, demo):
    table = pd.read_csv(io.StringIO(cli("query", atlas=demo, lon=21.01, lat=52.23).succeeded().out))
    assert list(table)[:6] == [
        "sampling",
        "duration_min",
        "p_percent",
        "depth_mm",
        "upper_mm",
        "intensity_l_s_ha",
    ]
    place = gpd.points_from_xy([21.01], [52.23], crs=4326).to_crs(2180)[0]
    rows = table.query("sampling == 'pot' and duration_min == 15")
    for surface in ("depth", "upper"):
        with rasterio.open(demo / f"rasters/pot/{surface}_15min.tif") as raster:
            stored = next(raster.sample([(place.x, place.y)]))
        np.testing.assert_allclose(rows[f"{surface}_mm"], stored, atol=0.0051)
    np.testing.assert_allclose(rows["intensity_l_s_ha"], rows["depth_mm"] * 10_000 / 900, atol=1e-3)


def test_points_outside_are_named_and_never_extrapolated(cli, demo, tmp_path):
    cli("query", atlas=demo, lon=52.23, lat=21.01).refused("outside the atlas")
    cli("query", atlas=demo, lon=14.5, lat=49.5).refused("outside the atlas")
    cli("query", atlas=tmp_path, lon=21, lat=52).refused("not an atlas")
    points = pd.DataFrame({"station_id": ["007", "Praha"], "lon": [20, 14.4], "lat": [52, 50.1]})
    done = cli("query", atlas=demo, **save(tmp_path, points=points)).succeeded()
    assert set(read(io.StringIO(done.out))["station_id"]) == {"007"}
    assert "Praha" in done.err


def test_an_atlas_opens_lazily_with_its_crs(demo):
    def never(*args, **kwargs):
        pytest.fail("computed early")

    with dask.config.set(scheduler=never):
        atlas = open_atlas(demo)
    assert atlas.rio.crs.to_epsg() == 2180
    with rasterio.open(demo / "rasters/amp/upper_30min.tif") as raster:
        assert atlas.rio.transform() == raster.transform
        stored = raster.read(19, masked=True).filled(np.nan)
    np.testing.assert_array_equal(
        atlas["upper"].sel(sampling="amp", duration_min=30, p_percent=1), stored
    )


def test_the_geopackage_is_styled_and_holds_the_fits(demo):
    with closing(sqlite3.connect(demo / "atlas.gpkg")) as database:
        styled = database.execute(
            "select f_table_name from layer_styles join gpkg_geometry_columns "
            "on f_table_name = table_name and f_geometry_column = column_name "
            "where useAsDefault and f_table_schema = ''"
        )
        assert {row[0] for row in styled} == {"gauges", "boundary"}
        assert database.execute("select count(*) from quantiles").fetchone() == (3200 * 27,)
        assert database.execute("select sum(selected) from fits").fetchone() == (3200,)
    assert len(gpd.read_file(demo / "atlas.gpkg", layer="gauges")) == 100


def test_a_cell_is_pykriges_regression_kriging_of_the_gauge_quantiles():
    maxima, stations = network(durations=(60,))
    variogram = {"variogram": "exponential", "partial_sill": 9, "range": 8e4, "nugget": 1}
    atlas = build_atlas(maxima, stations, resolution=5000, probabilities=10, **variogram)
    cell = atlas.isel(x=20, y=22).squeeze()
    depths = fit_frequency(maxima, probabilities=10).quantiles["depth_mm"]
    gauges = gpd.points_from_xy(stations["lon"], stations["lat"], crs=4326).to_crs(2180)
    x, y = [cell["x"].item()], [cell["y"].item()]
    target = gpd.points_from_xy(x, y, crs=2180).to_crs(4326)
    depth, variance = UniversalKriging(
        gauges.x, gauges.y, depths, "exponential", [10, 8e4, 1], drift_terms=["specified"],
        specified_drift=[stations["lon"].to_numpy(), stations["lat"].to_numpy()],
    ).execute("points", x, y, specified_drift_arrays=[target.x, target.y])  # fmt: skip
    assert float(cell["depth"]) == pytest.approx(depth[0], abs=0.01)
    assert float(cell["kriging_error"]) == pytest.approx(variance[0] ** 0.5, abs=0.01)


def test_stored_and_in_memory_atlases_are_equal_whatever_the_workers(cli, tmp_path):
    maxima, stations = network()
    peaks = maxima.rename(columns={"year": "event"}).query("duration_min > 15")
    options = {"resolution": 1500, "probabilities": "1,50"}
    files = save(tmp_path, maxima=maxima, stations=stations, peaks=peaks)
    cli("atlas", **files, **options, workers=1, out=tmp_path / "o").succeeded()
    built = build_atlas(maxima, stations, peaks=peaks, **options)
    cli("atlas", **files, **options, workers=2, out=tmp_path / "two").succeeded()
    xr.testing.assert_equal(open_atlas(tmp_path / "o"), open_atlas(tmp_path / "two"))
    xr.testing.assert_allclose(open_atlas(tmp_path / "o"), built, atol=0.01)
    assert built["depth"].sel(sampling="pot", duration_min=15).isnull().all()


@pytest.mark.parametrize(
    "options", [{}, {"variogram_per": "surface"}, {"method": "idw"}, {"method": "pykrige"}]
)
def test_order_holds_even_for_disordered_gauges_and_wild_trends(options):
    maxima, stations = network(durations=(55, 60, 65))
    maxima["depth_mm"] *= np.random.default_rng(0).lognormal(0, 0.4, len(maxima))
    far = gpd.GeoSeries.from_wkt(["POLYGON((4 50, 24 50, 24 55, 4 55, 4 50))"], crs=4326)
    assert_in_order(
        build_atlas(
            maxima,
            stations,
            boundary=far,
            resolution=30000,
            smoothing="none",
            probabilities="99,50,49,0.1",
            **options,
        )
    )


def test_unstated_choices_are_announced(journal):
    maxima, stations = network()
    atlas = build_atlas(maxima, stations.eval("lon = lon - 90"))
    assert atlas.rio.crs.to_epsg() == 32619
    for phrase in ("EPSG:32619", "No --boundary", f"{atlas.rio.resolution()[0]:g} m wide"):
        assert said(journal.notes, phrase)


def test_a_newer_or_incomplete_atlas_is_refused(demo, tmp_path):
    manifest = json.loads((demo / "atlas.json").read_bytes())
    for change, phrase in (
        ({"format_version": 99}, "newer"),
        ({}, "missing"),
        ({"grid": 1}, "damaged"),
    ):
        (tmp_path / "atlas.json").write_text(json.dumps(manifest | change), encoding="utf-8")
        with pytest.raises(InputError, match=phrase):
            open_atlas(tmp_path)


@pytest.mark.parametrize("model", ["pmaxtp", "regional-gev"])
def test_layers_and_a_dem_in_memory_equal_their_files(demo, tmp_path, model):
    import rioxarray

    inputs = demo / "inputs"
    maxima = read(inputs / "annual_max.csv").query("duration_min == 60")
    table = read(inputs / "stations.csv")
    layer = gpd.GeoDataFrame(
        table.drop(columns=["lon", "lat"]),
        geometry=gpd.points_from_xy(table["lon"], table["lat"]),
        crs=4326,
    )
    layer.to_crs(2178).to_file(tmp_path / "stations.gpkg")
    options = {"model": model, "resolution": 20000, "probabilities": 1}
    files = {name: inputs / f"{name}.geojson" for name in ("boundary", "coast")}
    stored = build_atlas(
        maxima, tmp_path / "stations.gpkg", dem=inputs / "dem.tif", **files, **options
    )
    layers = {name: gpd.read_file(path) for name, path in files.items()}
    with rioxarray.open_rasterio(inputs / "dem.tif") as dem:
        held = build_atlas(maxima, layer, dem=dem.squeeze(), **layers, **options)
    xr.testing.assert_allclose(stored, held, atol=0.01)


def test_a_trend_that_overshoots_is_held_at_the_floor_and_counted(cli, tmp_path):
    maxima, stations = network(durations=(60,))
    east = maxima["station_id"].map(stations.set_index("station_id")["lon"])
    files = save(
        tmp_path,
        maxima=maxima.assign(depth_mm=maxima["depth_mm"] * (east - 17.5)),
        stations=stations,
    )
    gpd.GeoSeries([shapely.box(16, 51, 21, 53)], crs=4326).to_file(tmp_path / "wide.geojson")
    flags = {"boundary": tmp_path / "wide.geojson", "resolution": 10000, "probabilities": 10}
    cli("atlas", **files, **flags, out=tmp_path / "o").succeeded()
    depth = open_atlas(tmp_path / "o")["depth"].to_numpy()
    driest = fit_frequency(files["maxima"], probabilities=10).quantiles["depth_mm"].min()
    assert np.nanmin(depth) == pytest.approx(driest / 2, abs=0.01)
    at_floor = 100 * np.sum(depth == np.nanmin(depth)) / np.isfinite(depth).sum()
    counted = read(tmp_path / "o/validation.csv")["raised_cells_percent"].item()
    assert at_floor > 10
    assert counted == pytest.approx(at_floor, abs=3)


def test_a_boundarys_stretched_crs_is_used_only_when_asked_for(journal):
    krakow = gpd.GeoSeries.from_xy([20], [50], crs=4326)
    stretched = CRS("+proj=tmerc +lon_0=20 +k=1.05 +datum=WGS84")
    assert choose_crs(krakow, stretched).to_epsg() == 2180
    assert choose_crs(krakow, asked=stretched) == stretched
