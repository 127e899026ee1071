"""The check values of the reference data."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

from hydrogeo import InputError
from hydrogeo_areal import areal_means
from support import said

pytestmark = pytest.mark.usefixtures("journal")


def one(folder, pattern):
    (path,) = folder.glob(pattern)
    return path


def outline(data, name):
    every = gpd.read_file(data / "awkward-grids" / "polygons.geojson")
    return every[every["id"] == name]


@pytest.mark.parametrize(
    ("pattern", "zone", "expected", "within", "coverage"),
    [
        ("reduced.nc", "fiji", 28.43, 0.005, 1),
        ("reduced.nc", "dateline_box", 27.86, 0.005, 1),
        ("reduced.nc", "united_kingdom", 7.76, 0.005, 0.881),
        ("tas_*", "fiji", 300.56, 0.005, 1),
        ("tas_*", "united_kingdom", 278.66, 0.005, 1),
        ("tas_*", "colorado", 270.09, 0.005, 1),
        ("rotated_pole.nc", "poland", 101_676, 0.5, 1),
        ("tmmx_*", "colorado", 278.61, 0.005, 1),
        ("tmmx_*", "north_carolina", 273.58, 0.005, None),
    ],
)
def test_awkward_grids(data, pattern, zone, expected, within, coverage):
    variable = "sst" if pattern == "reduced.nc" else None
    path = one(data / "awkward-grids", pattern)
    first = areal_means(path, outline(data, zone), variable=variable).series.iloc[0]
    assert first["value"] == pytest.approx(expected, abs=within)
    assert coverage is None or first["coverage"] == pytest.approx(coverage, abs=0.001)


def test_a_360_day_year_of_rates_on_a_partly_covered_zone(data, journal, cli, tmp_path):
    path, zone = one(data / "awkward-grids", "pr_day*"), outline(data, "massachusetts")
    assert areal_means(path, zone).series["value"].isna().all()
    assert said(journal.warnings, "massachusetts (39.6%)", "--min-coverage")
    year = areal_means(path, zone, min_coverage=0.3, step="year").series
    assert year["value"].item() == pytest.approx(1184.4, abs=0.05)
    zone.to_file(zones := tmp_path / "zone.gpkg")
    flags = {"min_coverage": 0.3, "period": "2095-02/2095-02", "out": tmp_path / "out"}
    cli("areal", grid=path, zones=zones, **flags).succeeded()
    times = pd.read_csv(tmp_path / "out" / "areal.csv")["time"]
    assert (len(times), times.iloc[-1]) == (30, "2095-02-30")


def test_a_curvilinear_grid(data):
    path = data / "awkward-grids" / "test_stageiv_xyt.nc"
    found = areal_means(path, outline(data, "north_carolina"), min_coverage=0).series
    assert len(found) == 23
    # The check value is a plain mean over cell centres, so it is only near the exact one.
    assert found["value"].sum() == pytest.approx(97.97, rel=0.01)


@pytest.mark.parametrize(("name", "total"), [("CHIRPS5km", 346.98), ("PERSIANNcdr5km", 381.59)])
def test_valparaiso(data, name, total):
    folder = data / "valparaiso-chirps"
    found = areal_means(
        folder / f"{name}.tif",
        folder / "region.gpkg",
        first_date="1983-01-01",
        dem=folder / "ValparaisoDEM5km.tif",
    )
    assert found.series["value"].sum() == pytest.approx(total, abs=0.005)
    assert found.series["time"].iloc[-1] == pd.Timestamp("1983-08-31")
    assert found.zones["elevation_mean_m"].item() == pytest.approx(1239.7, abs=0.05)
    assert found.zones["area_km2"].item() == pytest.approx(16_006, abs=1)


def test_valparaiso_gauges_agree_across_methods(data):
    folder = data / "valparaiso-chirps"
    sources = folder / "gauges.csv", folder / "region.gpkg"
    thiessen, kriged = (
        areal_means(*sources, stations=folder / "stations.csv", method=method).series["value"]
        for method in ("thiessen", "kriging")
    )
    assert thiessen.notna().all()
    assert kriged.min() == 0
    assert kriged.sum() == pytest.approx(thiessen.sum(), rel=0.05)
    assert thiessen.corr(kriged) > 0.99


def test_coello(data, cli, tmp_path):
    folder = data / "coello-chirps"
    zones = folder / "basin.geojson"
    cli("areal", "--grid", *folder.glob("*.tif"), zones=zones, out=tmp_path / "out").succeeded()
    found = pd.read_csv(tmp_path / "out" / "areal.csv")
    assert list(found) == ["zone_id", "time", "value", "coverage"]
    assert found["time"].tolist() == [f"2009-01-{day:02d}" for day in range(1, 11)]
    expected = [0, 0, 0, 0, 6.2774, 12.9381, 16.9820, 3.5230, 1.2870, 0]
    np.testing.assert_allclose(found["value"], expected, atol=1e-4)
    np.testing.assert_allclose(found["coverage"], 0.973, atol=5e-4)


def test_moselle_is_right_or_says_what_is_wrong(data, journal):
    sources = data / "moselle-grid" / "pre.nc", data / "moselle-grid" / "catchment.geojson"
    with pytest.raises(InputError, match=r"contradict.*upside down.*--crs"):
        areal_means(*sources)
    years = areal_means(*sources, crs="EPSG:3035", step="year").series["value"]
    np.testing.assert_allclose(years, [868.07, 997.82, 746.40, 918.35, 979.29], atol=0.005)
    assert said(journal.warnings, "upside down", "upper-left corners")
    with pytest.raises(InputError, match="contradict"):
        areal_means(*sources, crs="EPSG:2180")


def test_soil_moisture_products(data):
    folder = data / "satellite-files"
    tiber = folder / "tiber.geojson"
    cci = areal_means(one(folder, "ESACCI*"), tiber)
    assert cci.series["value"].item() == pytest.approx(0.2454, abs=5e-5)
    assert cci.series["coverage"].item() == pytest.approx(0.871, abs=5e-4)
    assert cci.zones["area_km2"].item() == pytest.approx(5277.7, abs=0.1)
    smap = areal_means(one(folder, "SMAP*"), outline(data, "colorado")).series
    assert smap["value"].item() == pytest.approx(0.1424, abs=5e-5)
    # The check values are plain means of the nine points inside, layer by layer.
    h14 = areal_means(one(folder, "H14*"), tiber).series
    assert h14["value"].item() == pytest.approx(0.07 * 0.7921 + 0.21 * 0.7721 + 0.72 * 0.8013, 0.01)
    assert h14["coverage"].item() == 1
    with pytest.raises(InputError, match=r"miss the grid.*latitudes 58\.\d+ to 70\.\d+"):
        areal_means(one(folder, "h07*"), tiber)


@pytest.mark.parametrize(
    ("product", "mean", "correlation"), [("CHIRPS", 1.1348, 0.348), ("PERSIANNcdr", 1.4026, 0.517)]
)
def test_the_cells_of_valparaisos_gauges(data, product, mean, correlation):
    folder = data / "valparaiso-chirps"
    stations = pd.read_csv(folder / "stations.csv")
    # Two gauges lie within 3e-6° of a cell's edge.
    dots = shapely.buffer(shapely.points(stations[["lon", "lat"]].to_numpy()), 1e-7)
    zones = gpd.GeoDataFrame(stations[["station_id"]], geometry=dots, crs=4326)
    found = areal_means(
        folder / f"{product}5km.tif", zones, method="centroid", first_date="1983-01-01"
    )
    cells = found.series.pivot(index="time", columns="zone_id", values="value")
    gauges = pd.read_csv(folder / "gauges.csv")[cells.columns].to_numpy()
    cells, gauges = (values[np.isfinite(gauges)] for values in (cells.to_numpy(), gauges))
    assert (len(cells), cells.mean()) == (8125, pytest.approx(mean, abs=5e-5))
    assert np.corrcoef(cells, gauges)[0, 1] == pytest.approx(correlation, abs=5e-4)
