"""Design depths over catchments."""

import io

import geopandas as gpd
import numpy as np
import pytest
import shapely
from exactextract import exact_extract

from hydrogeo_atlas import query_atlas
from hydrogeo_atlas.zones import reduction_factor
from support import read, said

MIDDLE = shapely.Point(500_000, 480_000)
SHAPES = {
    "ring": MIDDLE.buffer(40_000) - MIDDLE.buffer(15_000),
    "=small": shapely.box(500_100, 480_100, 500_400, 480_300),
    "two parts": MIDDLE.buffer(5_000) | shapely.Point(650_000, 300_000).buffer(9_000),
    "coast": shapely.Point(400_000, 745_000).buffer(40_000),
}
ZONES = gpd.GeoDataFrame({"name": list(SHAPES)}, geometry=list(SHAPES.values()), crs=2180)
RAIN = {"sampling": "amp", "duration": 60, "probabilities": 10}


def test_the_factor_agrees_with_another_fit_to_the_same_report():
    """Alexander's, as South Africa's Drainage Manual gives it. It passes 1 for small areas."""
    areas, minutes = np.array([30, 100, 300, 1000, 3000]), np.array([120, 360, 1440])
    peer = (90_000 - 12_800 * np.log(areas)[:, None] + 9830 * np.log(minutes)) ** 0.4 / 100
    np.testing.assert_allclose(reduction_factor(areas, minutes), np.minimum(peer, 1), atol=0.08)
    assert reduction_factor(np.array([500]), np.array([720])) == pytest.approx(0.885, abs=0.001)


def test_the_factor_falls_with_area_and_rises_with_duration_without_jumps():
    factors = reduction_factor(np.geomspace(1e-6, 1e7, 5000), np.geomspace(1, 36_000, 50))
    assert 0.3 <= factors.min() < 0.999 < factors.max() < 1
    assert -0.01 < np.diff(factors, axis=0).min() <= np.diff(factors, axis=0).max() <= 1e-3
    assert np.diff(factors, axis=1).min() >= 0


@pytest.mark.parametrize("crs", [2180, 4326, 3857])
def test_the_means_are_exactextracts(demo, crs):
    found = query_atlas(demo, zones=ZONES.to_crs(crs), **RAIN, areal_reduction=False)
    for surface in ("depth", "upper"):
        peer = exact_extract(
            demo / f"rasters/amp/{surface}_60min.tif", ZONES, "mean", output="pandas"
        )
        np.testing.assert_allclose(found[f"{surface}_mm"], peer["band_15_mean"], atol=0.006)
    assert list(found["zone_id"]) == list(SHAPES)
    np.testing.assert_allclose(found["area_km2"], ZONES.to_crs(3035).area / 1e6, rtol=1e-4)
    assert list(found["caution"].str.contains("Part of this zone")) == [False, False, False, True]


def test_the_reduction_is_on_by_default_and_named(cli, demo, tmp_path):
    ZONES.to_file(tmp_path / "zones.gpkg")
    flags = {"atlas": demo, "zones": tmp_path / "zones.gpkg", "duration": "5,60", "recurrence": 2}
    done = cli("query", **flags, warming=1).succeeded()
    assert "Flood Studies Report" in done.err
    reduced = read(io.StringIO(done.out))
    plain = read(io.StringIO(cli("query", **flags, no_areal_reduction=True).succeeded().out))
    assert set(plain["reduction_factor"]) == {1}
    expected = plain["depth_mm"] * reduced["reduction_factor"] * 1.07
    np.testing.assert_allclose(reduced["depth_mm"], expected, atol=0.015)
    factors = reduced.groupby("zone_id")["reduction_factor"].min()
    assert factors["'=small"] > 0.96
    assert list(reduced["caution"].fillna("").str.contains("range of the areal")) == list(
        reduced["reduction_factor"] == 0.3
    )
    assert factors["ring"] == 0.3
    depth = reduced["depth_mm"].iloc[1]
    back = query_atlas(demo, zones=ZONES[:1], duration=60, sampling="amp", depth=depth, warming=1)
    assert back["recurrence_years"].item() == pytest.approx(2, rel=0.01)


def test_awkward_zones(cli, demo, journal, tmp_path):
    bow = shapely.Polygon([(19, 52), (20, 53), (20, 52), (19, 53)])
    shapes = [
        bow,
        None,
        shapely.box(2, 48, 3, 49),
        shapely.box(19, 51, 20, 52),
        shapely.box(20, 51, 21, 52),
    ]
    zones = gpd.GeoDataFrame({"kod": ["bow", "none", "Paris", "a", "a"]}, geometry=shapes, crs=4326)
    found = query_atlas(demo, zones=zones, id="kod", **RAIN)
    assert list(found["zone_id"]) == ["bow", "a"]
    assert list(found["area_km2"]) == pytest.approx([3778, 15_447], rel=0.002)
    assert said(journal.warnings, "none, Paris")
    zones[2:3].to_file(tmp_path / "far.gpkg")
    cli("query", atlas=demo, zones=tmp_path / "far.gpkg").refused("every zone", "CRS")
    cli("query", atlas=demo, zones=tmp_path / "far.gpkg", lon=21, lat=52).refused("either")


def test_polands_own_border(data, demo):
    found = query_atlas(demo, zones=data / "poland-geo/poland_border_epsg2180.gpkg", **RAIN)
    assert found["area_km2"].item() == pytest.approx(312_700, rel=0.002)
    assert "range of the areal" in found["caution"].item()


def test_parts_that_overlap_count_once(demo, journal):
    parts = [MIDDLE.buffer(5000), shapely.Point(502_000, 480_000).buffer(5000)]
    shapes = [shapely.MultiPolygon(parts), shapely.union_all(parts)]
    found = query_atlas(demo, zones=gpd.GeoDataFrame(geometry=shapes, crs=2180), **RAIN)
    assert len(found[["area_km2", "depth_mm"]].drop_duplicates()) == 1
