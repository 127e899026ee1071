import geopandas as gpd
import numpy as np
import pytest

from hydrogeo_atlas import open_atlas, query_atlas
from support import assert_in_order, read


def test_poland_at_one_kilometre(cli, data, tmp_path):
    gauges, geo = data / "poland-imgw-synop", data / "poland-geo"
    done = cli(
        "atlas",
        maxima=gauges / "annual_max.csv",
        stations=gauges / "stations.csv",
        dem=geo / "dem_30s_epsg4326.tif",
        boundary=geo / "poland_border_epsg2180.gpkg",
        coast=geo / "baltic_coastline.geojson",
        crs="EPSG:2180",
        resolution=1000,
        out=tmp_path,
    ).succeeded()
    assert "349200628" in done.err  # Hala Gąsienicowa has one year
    atlas = open_atlas(tmp_path)
    assert_in_order(atlas)
    assert int(atlas["depth"][0, 0, 0].count()) == pytest.approx(312_475, rel=0.01)
    assert len(gpd.read_file(tmp_path / "atlas.gpkg", layer="gauges")) == 62
    scores = read(tmp_path / "validation.csv").query("p_percent == 10").iloc[0]
    assert scores["rmse"] < 0.7 * scores["rmse_of_mean"]
    # The observations themselves: a tenth should exceed the map's 10-year depth.
    mapped = query_atlas(tmp_path, gauges / "stations.csv").query("p_percent == 10")
    pairs = read(gauges / "annual_max.csv").merge(mapped, on="station_id")
    assert np.mean(pairs["depth_mm_x"] > pairs["depth_mm_y"]) == pytest.approx(0.1, abs=0.015)


@pytest.mark.parametrize("screened", [False, True])
def test_wupper(cli, data, tmp_path, screened):
    folder = data / "wupper-multiduration"
    flags = {"maxima": folder / "annual_max.csv", "stations": folder / "stations.csv"}
    flags |= {"exclude": "suspect"} if screened else {}
    done = cli("atlas", **flags, resolution=1000, out=tmp_path).succeeded()
    assert "stations.csv: 102." in done.err
    assert ("above the world record" in done.err) != screened
    assert "Maxima of fixed observation days" in done.err
    atlas = open_atlas(tmp_path)
    assert atlas.sizes["duration_min"] == 15
    assert_in_order(atlas)
    day = atlas["depth"].sel(duration_min=1440, p_percent=50)
    observed = read(flags["maxima"]).query("duration_min == 1440")["depth_mm"].median()
    assert float(day.mean()) == pytest.approx(observed, rel=0.1)
