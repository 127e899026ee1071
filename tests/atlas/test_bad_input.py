import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely
import xarray as xr
from affine import Affine

from hydrogeo_atlas import build_atlas
from support import network, said, save, snapshot

QUICK = {"resolution": 10000, "probabilities": "50,1"}
BOX = gpd.GeoSeries([shapely.box(18.2, 51.2, 20.8, 52.8)], crs=4326)


def dem(path, west=17, hole=None, nodata=-9999):
    """A slope that rises by 1 m a cell towards the east."""
    heights = np.tile(np.arange(100, 350, dtype="int16"), (200, 1))
    if hole is not None:
        heights[80:110, 100:130] = hole
    transform = Affine(0.02, 0, west, 0, -0.02, 54)
    with rasterio.open(
        path, "w", "GTiff", 250, 200, 1, "EPSG:4326", transform, "int16", nodata
    ) as out:
        out.write(heights, 1)
    return path


@pytest.fixture(scope="module")
def earlier(cli, tmp_path_factory):
    folder = tmp_path_factory.mktemp("earlier")
    maxima, stations = network()
    BOX.to_file(folder / "box.geojson")
    flags = save(folder, maxima=maxima, stations=stations) | QUICK | {"out": folder / "atlas"}
    cli("atlas", **flags).succeeded()
    return folder, flags | {"overwrite": True}


def faults(folder):
    maxima, stations = network()
    swapped = stations.rename(columns={"lon": "lat", "lat": "lon"})
    box = {"boundary": folder / "box.geojson"}
    return {
        "swapped": ({"stations": swapped} | box, "swapped"),
        "swapped against the CRS": ({"stations": swapped, "crs": "EPSG:2180"}, "swapped"),
        "one swapped": ({"stations": pd.concat([stations[1:], swapped[:1]])}, "swapped for G00"),
        "elsewhere": ({"stations": stations.eval("lon = lon - 12")} | box, "km from"),
        "metres": ({"stations": stations.eval("lon = lon * 30000")}, "not a longitude"),
        "other ids": ({"stations": stations.assign(station_id=stations.index)}, "same station_id"),
        "moved twin": (
            {"stations": pd.concat([stations, stations[:1].assign(lon=19)])},
            "rows 2, 18",
        ),
        "two gauges": ({"stations": stations[:2]}, "three places"),
        "conflict": ({"maxima": pd.concat([maxima, maxima[:1].assign(depth_mm=5)])}, "rows 2, 962"),
        "negative": (
            {"maxima": maxima.assign(depth_mm=maxima["depth_mm"].mask(maxima.index == 7, -2))},
            "row 9, column 'depth_mm'",
        ),
        "short": ({"maxima": maxima.query("year < 1995")}, "--min-values"),
        "dem misses": ({"dem": dem(folder / "far.tif", west=2)}, "does not cover"),
        "dem half": ({"dem": dem(folder / "half.tif", west=19.5)}, "does not cover"),
        "not a dem": ({"dem": folder / "box.geojson"}, "not a readable raster"),
        "not a boundary": ({"boundary": folder / "stations.csv"}, "stations.csv"),
        "huge": ({"resolution": 0.01}, "too large"),
        "degrees": ({"crs": "EPSG:4326"}, "not projected"),
        "mercator": ({"crs": "EPSG:3857"}, "distorts"),
        "no such crs": ({"crs": "PUWG"}, "not a known CRS"),
        "probability": ({"probabilities": "10,100"}, "--probabilities"),
    }


def test_bad_input_is_refused_before_fitting_and_earlier_results_stay(cli, earlier, tmp_path):
    folder, flags = earlier
    before = snapshot(flags["out"])
    for name, (changes, phrase) in faults(folder).items():
        tables = {key: value for key, value in changes.items() if isinstance(value, pd.DataFrame)}
        done = cli("atlas", **flags | changes | save(tmp_path, **tables))
        assert (done.code, phrase in done.err, "Fitting" in done.err) == (2, True, False), (
            name,
            done.err,
        )
    assert snapshot(flags["out"]) == before


def test_unusable_gauges_are_named_and_change_nothing_else(journal):
    maxima, stations = network(21)
    clean = build_atlas(maxima.query("station_id < 'G15'"), stations, boundary=BOX, **QUICK)
    stations.loc[15, "lon"] = np.nan
    stations.loc[16, ["lon", "lat"]] = 0
    maxima = maxima.query("station_id != 'G17' or year < 1995")
    maxima.loc[maxima["station_id"] == "G18", "depth_mm"] = 30
    maxima.loc[maxima["station_id"] == "G19", "depth_mm"] *= 100
    xr.testing.assert_equal(build_atlas(maxima, stations[:20], boundary=BOX, **QUICK), clean)
    reasons = {
        15: "no coordinates",
        16: "km from",
        17: "fewer than",
        18: "constant",
        19: "impossible",
        20: "no coordinates",
    }
    for number, reason in reasons.items():
        assert said(journal.warnings, f"G{number}", reason)


def test_a_gauge_in_the_wrong_unit_is_pointed_out(journal):
    maxima, stations = network(30)
    maxima.loc[maxima["station_id"] == "G07", "depth_mm"] *= 0.1
    build_atlas(maxima, stations, **QUICK)
    assert said(journal.warnings, "G07", "factor of two")


@pytest.mark.parametrize(("hole", "nodata"), [(-9999, -9999), (-32768, None)])
@pytest.mark.parametrize("resolution", [5000, 170])
def test_dem_holes_leave_no_holes(tmp_path, journal, hole, nodata, resolution):
    from hydrogeo_atlas.network import AtlasInputs, read_network
    from hydrogeo_atlas.options import AtlasOptions

    maxima, stations = network()
    stations.loc[0, ["lon", "lat", "elevation_m"]] = 18.51, 52.5, np.nan
    stations.loc[1, ["lon", "lat", "elevation_m"]] = 19.02, 52.1, np.nan  # in the hole
    sources = AtlasInputs(
        maxima, stations, dem=dem(tmp_path / "dem.tif", 17, hole, nodata), boundary=BOX
    )
    found = read_network(sources, AtlasOptions(resolution=resolution))
    assert found.gauges.loc["G00", "elevation_m"] == 175
    assert found.gauges.loc["G01", "elevation_m"] == pytest.approx(200, abs=4)
    layers = found.region.layers(found.terrain.names, found.terrain.layers).compute()
    heights, lon = layers.sel(layer="elevation"), layers.sel(layer="lon")
    assert (heights.notnull() == lon.notnull()).all()
    misfit = abs(heights - (99.5 + (lon - 17) / 0.02))
    assert misfit.median() < 0.5
    assert misfit.max() < 20


def test_names_stay_text_everywhere(cli, tmp_path):
    maxima, stations = network(6)
    hostile = {"G00": "=1+1", "G01": "<script>x</script>", "G02": "'); drop table fits; $\\frac$"}
    files = save(tmp_path, maxima=maxima.replace(hostile), stations=stations.replace(hostile))
    cli("atlas", **files, **QUICK, banner="<i>$\\x$", out=tmp_path / "a").succeeded()
    cli("frequency", **files, out=tmp_path / "f").succeeded()
    assert set(hostile.values()) < set(
        gpd.read_file(tmp_path / "a/atlas.gpkg", layer="gauges")["station_id"]
    )
    assert "\n'=1+1," in (tmp_path / "f/quantiles.csv").read_text(encoding="utf-8")
    for folder in "af":
        page = (tmp_path / folder / "report.html").read_text(encoding="utf-8")
        assert "<script>" not in page
        assert "<i>" not in page


def test_a_remote_gauge_inside_the_boundary_is_kept(journal):
    maxima, stations = network()
    stations = stations.eval("lon = 19 + (lon - 19) / 10\nlat = 50 + (lat - 52) / 10")
    stations.loc[0, ["lon", "lat"]] = 14.5, 54
    country = gpd.GeoSeries([shapely.box(14, 49, 24, 55)], crs=4326)
    build_atlas(maxima, stations, boundary=country, **QUICK)
    assert not said(journal.warnings, "Left out")
