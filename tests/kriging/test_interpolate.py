import tracemalloc

import dask
import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio
from pykrige import UniversalKriging

from hydrogeo import InputError
from hydrogeo.contracts import Interpolator, Surfaces
from hydrogeo_kriging import interpolate
from support import network, read, said, save

pytestmark = pytest.mark.usefixtures("journal")


@pytest.fixture
def points():
    x, y = np.random.default_rng(0).uniform(0, 1000, (2, 40)).round()
    return pd.DataFrame({"x": x, "y": y, "rain": (20 + x / 100 + 3 * np.sin(y / 150)).round(2)})


TARGETS = pd.DataFrame({"x": [300, 600], "y": [500, 200]})


@pytest.mark.parametrize(("anisotropy", "target"), [("none", 5.7), ("auto", 5.5)])
def test_sic97_with_the_automatic_variogram(cli, data, tmp_path, anisotropy, target):
    folder = data / "sic97"
    cli(
        "interpolate",
        points=folder / "train.csv",
        at=folder / "validation.csv",
        value="rainfall_tenth_mm",
        anisotropy=anisotropy,
        out=tmp_path,
    ).succeeded()
    found = read(tmp_path / "predictions.csv")
    pd.testing.assert_frame_equal(found.iloc[:, :4], read(folder / "validation.csv"))
    assert np.sqrt(np.mean((found["prediction"] - found["rainfall_tenth_mm"]) ** 2)) / 10 <= target


def test_meuse_equals_pykrige_through_the_command(cli, data, tmp_path):
    files = {"points": data / "meuse" / "meuse.csv", "at": data / "meuse" / "meuse_grid.csv"}
    variogram = {"variogram": "spherical", "partial_sill": 1.1, "range": 900, "nugget": 0.1}
    cli(
        "interpolate",
        **files,
        **variogram,
        value="elev",
        covariates="dist",
        crs="EPSG:28992",
        out=tmp_path,
    ).succeeded()
    train, found = read(files["points"]), read(tmp_path / "predictions.csv").astype(float)
    peer = UniversalKriging(
        train["x"], train["y"], train["elev"], "spherical", [1.2, 900, 0.1],
        drift_terms=["specified"], specified_drift=[train["dist"].to_numpy()],
    )  # fmt: skip
    drift = [found["dist"].to_numpy()]
    peer = peer.execute("points", found["x"], found["y"], specified_drift_arrays=drift)
    np.testing.assert_allclose([found["prediction"], found["standard_error"] ** 2], peer, rtol=1e-7)


def test_two_gauges_at_one_place_are_averaged(points, journal):
    twin = points.iloc[[3]].eval("rain = rain + 4")
    found = interpolate(pd.concat([points, twin]), "rain").predict(twin)
    assert found["prediction"].item() == pytest.approx(points["rain"][3] + 2)
    assert said(journal.notes, "4 + 41")


def test_constant_and_collinear_covariates_are_dropped(points, journal):
    def extend(table):
        return table.eval("a = x\nflat = 7\ntwice = 2 * x + 1")

    found = interpolate(extend(points), "rain", covariates="a,flat,twice").predict(extend(TARGETS))
    expected = interpolate(extend(points), "rain", covariates="a").predict(extend(TARGETS))
    pd.testing.assert_frame_equal(found, expected)
    assert said(journal.notes, "flat", "constant")
    assert said(journal.notes, "twice", "collinear")


@pytest.mark.parametrize("method", ["kriging", "pykrige", "idw"])
def test_equal_values_give_a_flat_surface(points, method):
    found = interpolate(points.assign(rain=12.3), "rain", method=method).predict(TARGETS)
    np.testing.assert_allclose(found[["prediction", "standard_error"]], [[12.3, 0]] * 2, atol=1e-9)


def test_missing_values_are_left_out_and_counted(points, journal):
    holed = points.assign(rain=points["rain"].mask(points.index < 3))
    found = interpolate(holed, "rain").predict(TARGETS.assign(x=[300, np.nan]))
    expected = interpolate(points[3:], "rain").predict(TARGETS)
    assert found["prediction"][0] == pytest.approx(expected["prediction"][0])
    assert np.isnan(found["prediction"][1])
    assert said(journal.warnings, "3 rows", "1, 2, 3")


def test_no_negative_depth_unless_allowed(points):
    shower = points.assign(rain=np.where(points["x"] > 800, 50, 0))
    options = {"variogram": "gaussian", "partial_sill": 400, "range": 300, "nugget": 1}
    assert interpolate(shower, "rain", **options).grid(20)["prediction"].min() == 0
    assert (
        interpolate(shower, "rain", allow_negative=True, **options).grid(20)["prediction"].min() < 0
    )


def test_degrees_are_projected_and_layers_agree_with_tables():
    table = network()[1]
    layer = gpd.GeoDataFrame(
        table[["elevation_m"]], geometry=gpd.points_from_xy(table["lon"], table["lat"]), crs=4326
    )
    metres = layer.to_crs(2180).get_coordinates().join(table["elevation_m"])
    options = {"variogram": "exponential", "partial_sill": 9, "range": 1e5, "nugget": 1}
    found = [
        interpolate(source[2:], "elevation_m", **options).predict(source[:2])["prediction"]
        for source in (table, layer, layer.to_crs(3857), metres)
    ]
    np.testing.assert_allclose(found[1:], [found[0]] * 3, rtol=1e-7)


def test_the_raster_equals_predictions_at_cell_centres(cli, tmp_path):
    stations = network()[1]
    files = save(tmp_path, points=stations)
    cli(
        "interpolate",
        **files,
        value="elevation_m",
        covariates="lon",
        resolution=1000,
        out=tmp_path / "o",
    ).succeeded()
    with rasterio.open(tmp_path / "o" / "prediction.tif") as raster:
        x, y = raster.xy(130, 140)
        stored = raster.read(1)[130, 140]
    target = gpd.GeoDataFrame(geometry=gpd.points_from_xy([x], [y]), crs=2180)
    fitted = interpolate(stations, "elevation_m", covariates="lon")
    expected = fitted.predict(target.assign(lon=target.to_crs(4326).geometry.x))["prediction"]
    assert stored == pytest.approx(expected.item(), rel=1e-6)


def test_a_large_grid_is_lazy_and_memory_follows_the_chunk(points):
    def never(*args, **kwargs):
        pytest.fail("computed early")

    with dask.config.set(scheduler=never):
        grid = interpolate(points, "rain").grid(0.6)["prediction"]
    tracemalloc.start()
    mean = grid.mean().compute(scheduler="synchronous")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert mean == pytest.approx(points["rain"].mean(), abs=1)
    assert peak < grid.nbytes


def test_bad_requests(points):
    with pytest.raises(InputError, match="three places"):
        interpolate(points[:2], "rain")
    with pytest.raises(InputError, match="no column 'snow'"):
        interpolate(points, "snow")
    with pytest.raises(InputError, match="far from all"):
        interpolate(points, "rain").predict(TARGETS + 1e6)
    with pytest.raises(InputError, match="--crs"):
        interpolate(points, "rain").predict(network()[1])
    with pytest.raises(InputError, match="use --at"):
        interpolate(points.eval("soil = y * x"), "rain", covariates="soil").grid(10)


class Mean(Interpolator):
    name = "mean"

    def fit(self, points, values, settings):
        class Flat(Surfaces):
            def predict(self, targets):
                return values.mean(axis=1, keepdims=True).repeat(len(targets), axis=1), None

        return Flat()


def test_an_outside_interpolator_is_validated_and_serves_the_atlas(plug, points, cli, tmp_path):
    plug(interpolators=[Mean()])
    scores = interpolate(points, "rain", method="mean").validation.iloc[0]
    assert scores["rmse"] == pytest.approx(points["rain"].std(ddof=0) * 40 / 39)
    files = save(tmp_path, **dict(zip(["maxima", "stations"], network(), strict=True)))
    cli("atlas", **files, method="mean", resolution=20000, out=tmp_path / "o").succeeded()
    with rasterio.open(tmp_path / "o/rasters/amp/depth_60min.tif") as raster:
        assert np.ptp(raster.read(15, masked=True).compressed()) == 0
