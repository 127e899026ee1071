"""Hypsometry and elevation bands."""

import numpy as np
import pytest
import shapely

from grid_support import box, geographic, layer, planar, write_tiff
from hydrogeo import InputError
from hydrogeo_areal import areal_means, terrain
from support import said

pytestmark = pytest.mark.usefixtures("journal")
ZONE = layer(z=box(0, 0, 10, 4))
RAIN = planar(np.tile(np.arange(10.0), (1, 4, 1)))


@pytest.fixture
def slope(tmp_path):
    """It rises eastwards from 0 to 1,000 m."""
    return write_tiff(tmp_path / "dem.tif", np.tile(np.arange(5.0, 1000, 10), (1, 40, 1)), 100)


@pytest.mark.parametrize(("most_cells", "within"), [(terrain.MOST_CELLS, 5), (500, 15)])
def test_the_hypsometry_of_a_slope(slope, monkeypatch, most_cells, within):
    monkeypatch.setattr(terrain, "MOST_CELLS", most_cells)
    found = areal_means(RAIN, ZONE, dem=slope)
    curve = found.hypsometry
    assert list(curve) == ["zone_id", "percentile", "elevation_m"]
    np.testing.assert_allclose(curve["elevation_m"], 10 * curve["percentile"], atol=within + 0.01)
    assert found.zones["elevation_mean_m"].item() == pytest.approx(500)


@pytest.mark.parametrize("crs", [2180, 4326])
def test_bands_by_area_and_by_height(slope, crs):
    found = areal_means(RAIN, ZONE.to_crs(crs), dem=slope, bands=2)
    assert found.series["zone_id"].tolist() == ["z", "z:1", "z:2"]
    np.testing.assert_allclose(found.series["value"], [4.5, 2, 7], atol=0.05)
    found = areal_means(RAIN, ZONE.to_crs(crs), dem=slope, band_edges=[300, 5000])
    np.testing.assert_allclose(found.series["value"], [4.5, 1, 6], atol=0.01)
    np.testing.assert_allclose(found.zones["area_km2"], [40, 12, 28], rtol=0.003)
    np.testing.assert_allclose(found.zones["elevation_mean_m"], [500, 150, 650], rtol=0.003)


def test_bands_of_rough_ground_add_up_to_the_whole():
    random, lon, lat = np.random.default_rng(0), 350 + np.arange(40) / 10, 50 + np.arange(30) / 10
    dem = geographic(random.uniform(0, 900, (1, 30, 40)), lon, lat, name="height", units="m")
    rain = geographic(random.random((1, 6, 8)), lon[2::5] - 360, lat[2::5])
    zone = layer(4326, z=shapely.Point(-8, 51.5).buffer(1.2))
    whole, *bands = areal_means(rain, zone, dem=dem, bands=4).zones.itertuples()
    areas = [band.area_km2 for band in bands]
    np.testing.assert_allclose(areas, whole.area_km2 / 4, rtol=0.02)
    assert sum(areas) == pytest.approx(whole.area_km2, rel=1e-5)
    assert np.average([band.mean for band in bands], weights=areas) == pytest.approx(
        whole.mean, 1e-5
    )


def test_a_dem_that_falls_short(slope, journal):
    zones = layer(most=box(1, 0, 11, 4), little=box(9, 0, 19, 4))
    found = areal_means(RAIN, zones, dem=slope)
    assert set(found.hypsometry["zone_id"]) == {"most"}
    assert said(journal.warnings, "little (10%)", "no hypsometry")
    assert said(journal.warnings, "most (90%)")
    with pytest.raises(InputError, match="less than half of every zone"):
        areal_means(RAIN, zones[1:], dem=slope)
