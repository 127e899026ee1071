"""Gauges, swaths and block kriging."""

import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from pykrige import OrdinaryKriging
from scipy.spatial.distance import cdist

from grid_support import SOUTH, WEST, box, km, layer, planar
from hydrogeo import InputError
from hydrogeo.contracts import Interpolator, Surfaces
from hydrogeo_areal import areal_means
from support import said, save

pytestmark = pytest.mark.usefixtures("journal")
SQUARE = layer(z=box(0, 0, 10, 10))
#: A dense lattice over that square, in kilometres.
PROBES = (np.indices((200, 200)).reshape(2, -1).T + 0.5) / 20
SPHERICAL = {"variogram": "spherical", "partial_sill": 4, "range": 15_000, "nugget": 0.5}


def points(xy, values, **marks):
    x, y = (1000 * np.asarray(xy, float) + [WEST, SOUTH]).T
    times = pd.date_range("2020-01-01", periods=len(values))
    coordinates = {"time": times, "x": ("point", x), "y": ("point", y)}
    marks |= {"crs": "EPSG:2180"}
    return xr.DataArray(np.asarray(values, float), coordinates, ("time", "point"), "level", marks)


def gappy(seed, gauges=12, steps=8):
    random = np.random.default_rng(seed)
    xy, values = random.uniform(-3, 13, (gauges, 2)), random.gamma(2, 3, (steps, gauges))
    values[1:, 3:][random.random((steps - 1, gauges - 3)) < 0.4] = np.nan
    return xy, values


@settings(max_examples=10)
@given(st.integers(0, 2**31))
def test_thiessen_and_centroid_take_the_nearest_reporting_gauge(seed):
    xy, values = gappy(seed)
    for method, probes in (("thiessen", PROBES), ("centroid", [[5, 5]])):
        distances = cdist(probes, xy)
        expected = [own[(distances + 1e9 * np.isnan(own)).argmin(axis=1)].mean() for own in values]
        found = areal_means(points(xy, values), SQUARE, method=method).series
        np.testing.assert_allclose(found["value"], expected, rtol=3e-3)
        assert (found["coverage"] == 1).all()


@pytest.mark.parametrize("method", ["exact", "centroid", "kriging"])
def test_one_gauge_twins_and_none(method):
    nan = np.nan
    field = points([[4, 5], [4, 5], [8, 5]], [[1, 3, 12], [nan, 3, nan], [nan] * 3])
    found = areal_means(field, SQUARE, method=method).series
    np.testing.assert_allclose(found["value"], [2 if method == "centroid" else 6, 3, nan])
    np.testing.assert_allclose(found["coverage"], [1, 1, 0])


def test_a_gauge_covers_only_its_reach(journal):
    field = points([[5, 5], [5, 400]], [[1, 9], [np.nan, 9]])
    found = areal_means(field, SQUARE, reach=4.5).series
    np.testing.assert_allclose(found["coverage"], [np.pi * 0.45**2, 0], atol=0.01)
    np.testing.assert_allclose(found["value"], [1, np.nan])
    with pytest.raises(InputError, match="beyond the --reach"):
        areal_means(field[:, 1:], SQUARE)


@pytest.mark.parametrize("interpolator", ["kriging", "pykrige"])
def test_block_kriging_is_the_mean_of_pykrige_over_the_zone(interpolator):
    xy, values = gappy(3, steps=4)
    found = areal_means(
        points(xy, values), SQUARE, method="kriging", interpolator=interpolator, **SPHERICAL
    )
    axis = np.arange(0.1, 10, 0.2)
    for own, value in zip(values, found.series["value"], strict=True):
        known = ~np.isnan(own)
        peer = OrdinaryKriging(
            *xy[known].T, own[known], "spherical", {"psill": 4, "range": 15, "nugget": 0.5}
        )
        assert value == pytest.approx(peer.execute("grid", axis, axis)[0].mean(), rel=3e-4)


def test_inverse_distance_is_refitted_for_each_set_of_gauges():
    xy, values = gappy(4)
    weights = cdist(PROBES, xy) ** -2
    expected = (weights @ np.nan_to_num(values).T / (weights @ ~np.isnan(values).T)).mean(axis=0)
    found = areal_means(points(xy, values), SQUARE, method="kriging", interpolator="idw")
    np.testing.assert_allclose(found.series["value"], expected, rtol=1e-3)


def test_a_fitted_variogram_beats_thiessen_on_generated_fields():
    random = np.random.default_rng(0)
    xy = random.uniform(-2, 12, (25, 2))
    every = np.vstack([xy, (np.indices((20, 20)).reshape(2, -1).T + 0.5) / 2])
    lower = np.linalg.cholesky(np.exp(-cdist(every, every) / 4) + 0.3 * np.eye(len(every)))
    fields = random.normal(size=(400, len(every))) @ lower.T
    errors = {
        method: areal_means(points(xy, fields[:, :25]), SQUARE, method=method).series["value"]
        - fields[:, 25:].mean(axis=1)
        for method in ("thiessen", "kriging")
    }
    assert errors["kriging"].std() < errors["thiessen"].std()


def test_kriging_a_grid_keeps_a_constant_and_the_coverage_of_cells():
    values = np.stack([np.full((8, 8), 3.0), np.add.outer(np.arange(8.0), np.arange(8))])
    zone = layer(z=box(1.3, 2, 6, 10))
    exact, kriged = (
        areal_means(planar(values), zone, method=m).series for m in ("exact", "kriging")
    )
    assert kriged["value"][0] == pytest.approx(3)
    assert kriged["value"][1] == pytest.approx(exact["value"][1], rel=0.15)
    assert kriged["coverage"].tolist() == [0.75, 0.75]


def test_an_interpolator_that_is_not_linear_is_refused(plug):
    class Highest(Interpolator, Surfaces):
        name = "highest"

        def fit(self, points, values, settings):
            self.values = values
            return self

        def predict(self, targets):
            return self.values.max(axis=1, keepdims=True).repeat(len(targets), 1), None

    plug(interpolators=[Highest()])
    with pytest.raises(InputError, match="'highest' is not a fixed weighted mean"):
        areal_means(points(*gappy(1)), SQUARE, method="kriging", interpolator="highest")


def test_points_that_stand_for_cells_cover_only_those():
    xy = 1 + 2 * np.indices((5, 5)).reshape(2, -1).T
    values = np.stack([xy[:, 0], np.where(xy[:, 0] > 4, xy[:, 0], np.nan)])
    found = areal_means(points(xy, values, cell_m=2000), SQUARE).series
    np.testing.assert_allclose(found[["value", "coverage"]], [[5, 1], [7, 0.6]])
    swaths = areal_means(points(xy, values, cell_m=2000, moving=1), SQUARE).series
    np.testing.assert_allclose(swaths[["value", "coverage"]], [[5, 1], [6.9, 0.64]], rtol=0.02)
    wide = areal_means(points(xy, values, cell_m=2000), layer(z=box(0, 0, 30, 10))).series
    assert wide["coverage"][0] == pytest.approx(10.4 / 30, abs=0.01)


@pytest.fixture
def tables():
    stations = pd.DataFrame({"station_id": ["01", "02"], "x": WEST + np.array([1e3, 5e3])})
    rain = pd.DataFrame({"date": ["2020-01-01", "2020-01-02"], "01": [10, 2.0], "02": [0, None]})
    return rain, stations.assign(y=SOUTH + 5e3)


def test_tables_of_gauges_in_every_layout(tables, cli, tmp_path):
    rain, stations = tables
    long = rain.melt("date", var_name="station_id", value_name="Opad [mm]").dropna()
    paths = save(tmp_path, wide=rain, long=long, own=long.merge(stations), stations=stations)
    SQUARE.to_file(zones := tmp_path / "zones.gpkg")
    flags = {"zones": zones, "crs": "EPSG:2180", "out": tmp_path / "out"}
    cli("areal", grid=paths["wide"], **flags).refused("wide.csv", "--stations")
    cli("areal", grid=paths["wide"], stations=paths["stations"], **flags).succeeded()
    assert pd.read_csv(tmp_path / "out" / "areal.csv")["value"].tolist() == [3, 2]
    weights = pd.read_csv(tmp_path / "out" / "weights.csv", dtype=str).to_numpy().tolist()
    assert weights == [["z", "01", "0.3"], ["z", "02", "0.7"]]
    for series, places in ((paths["long"], stations), (paths["own"], None), (rain, stations)):
        found = areal_means(series, SQUARE, stations=places, crs="EPSG:2180", step="2d")
        assert found.series["value"].item() == pytest.approx(5)


def test_temperatures_are_averaged_and_may_be_negative(tables):
    rain, stations = tables
    cold = rain.assign(**{"01": [-10, -2]})
    options = {"stations": stations, "crs": "EPSG:2180", "step": "2d"}
    found = areal_means(cold, SQUARE, variable="temp_c", **options)
    assert (found.series["value"].item(), found.units) == (pytest.approx(-2.5), "°C")
    with pytest.raises(InputError, match="negative"):
        areal_means(cold, SQUARE, **options)


def test_the_named_column_is_read_though_another_is_the_usual_one(tables):
    both = pd.DataFrame(
        {"station_id": "01", "date": tables[0]["date"], "precip_mm": 1, "Opad [cm]": 2}
    )
    found = areal_means(both, SQUARE, stations=tables[1], crs="EPSG:2180", variable="Opad [cm]")
    assert found.series["value"].tolist() == pytest.approx([20, 20])


def test_gauges_without_a_place_or_on_other_steps(tables, journal):
    rain, stations = tables
    found = areal_means(rain, SQUARE, stations=stations[:1], crs="EPSG:2180")
    assert found.series["value"].tolist() == pytest.approx([10, 2])
    assert said(journal.warnings, "no position", "02")
    with pytest.raises(InputError, match=r"No station .* has a position"):
        areal_means(rain, SQUARE, stations=stations.assign(station_id=["a", "b"]), crs="EPSG:2180")
    times = ["2020-01-01 00:00", "2020-01-01 01:00", "2020-01-01 00:00", "2020-01-01 06:00"]
    mixed = pd.DataFrame({"station_id": ["01", "01", "02", "02"], "time": times, "precip_mm": 1})
    with pytest.raises(InputError, match=r"station 02 \(360 min"):
        areal_means(mixed, SQUARE, stations=stations, crs="EPSG:2180")


def test_a_detailed_outline_with_a_hole_is_shared_exactly():
    ring = km(shapely.Point(5, 5).buffer(5, 500) - shapely.Point(2, 5).buffer(1, 200))
    found = areal_means(points([[1, 5], [9, 5]], [[1, 0]]), layer(z=ring)).series
    assert found["value"].item() == pytest.approx(11.5 / 24, rel=1e-5)
