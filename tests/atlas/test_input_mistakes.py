"""Ordinary slips of heights, positions and coordinate systems."""

import json

import numpy as np
import pytest
import rioxarray  # noqa: F401  (it adds the .rio accessor)
import xarray as xr
from pyproj import Geod, Transformer

from hydrogeo_atlas import build_atlas, open_atlas, query_atlas
from hydrogeo_atlas.network import AtlasInputs, read_network
from hydrogeo_atlas.options import AtlasOptions
from support import network, read, said

pytestmark = pytest.mark.usefixtures("journal")


@pytest.fixture
def atlas(cli, cases, tmp_path, monkeypatch):
    monkeypatch.chdir(cases / "mistakes")
    usual = {"maxima": "maxima_24h.csv", "stations": "stations.csv", "families": "gumbel"}
    usual |= {"probabilities": "50,1", "resolution": 2000, "out": tmp_path, "overwrite": True}
    return lambda **flags: cli("atlas", **usual | flags)


def warnings_of(folder):
    return json.loads((folder / "run.json").read_bytes())["warnings"]


@pytest.mark.parametrize(
    ("stations", "dem", "culprit"),
    [
        ("stations.csv", "dem.tif", None),
        ("stations.csv", "dem_feet.tif", "DEM's heights look like feet"),
        ("stations_feet.csv", "dem.tif", "gauges' heights look like feet"),
    ],
)
def test_heights_in_feet(atlas, tmp_path, stations, dem, culprit):
    atlas(stations=stations, dem=dem).succeeded()
    assert (
        said(warnings_of(tmp_path), "disagree", culprit) if culprit else not warnings_of(tmp_path)
    )
    found = query_atlas(tmp_path, "points.csv", probabilities=1)
    assert found["depth_mm"][0] == pytest.approx(124.13, abs=0.05)
    assert (list(found)[-2:], found["name"][0]) == (["caution", "name"], "Alder")


def test_zeros_that_stand_for_holes(atlas, tmp_path):
    atlas(dem="dem_nodata_0.tif").succeeded()
    assert said(warnings_of(tmp_path), "disagree", "holes")
    assert float(open_atlas(tmp_path)["depth"].sel(p_percent=1).mean()) == pytest.approx(
        110.7, 0.01
    )


def test_heights_of_other_gauges_and_one_mistyped_height(cases, journal):
    folder = cases / "mistakes"
    stations = read(folder / "stations.csv")

    def complaints(heights):
        journal.warnings.clear()
        table = stations.assign(elevation_m=heights)
        read_network(
            AtlasInputs(folder / "maxima_24h.csv", table, dem=folder / "dem.tif"), AtlasOptions()
        )
        return journal.warnings

    assert said(complaints(stations["elevation_m"].to_numpy()[::-1]), "fitted on the DEM's heights")
    assert said(
        complaints(stations["elevation_m"].replace(580, 5800)), "G02 (5800 m", "own heights"
    )


@pytest.mark.parametrize(
    ("name", "dem"),
    [
        ("canada-idf", "canada-idf/dem.tif"),
        ("poland-imgw-synop", "poland-geo/dem_30s_epsg4326.tif"),
    ],
)
def test_real_heights_and_positions_pass_in_peace(data, journal, name, dem):
    outline = next((data / dem).parent.glob("*b[o]*"))
    files = (data / name / "annual_max.csv", data / name / "stations.csv")
    read_network(AtlasInputs(*files, dem=data / dem, boundary=outline), AtlasOptions())
    assert journal.warnings == []


def test_interpolate_checks_its_dem_too(cli, cases, tmp_path, monkeypatch):
    monkeypatch.chdir(cases / "mistakes")
    flags = {"points": "stations.csv", "value": "annual_mm", "covariates": "elevation_m"}
    for dem in ("dem.tif", "dem_feet.tif"):
        done = cli("interpolate", **flags, dem=dem, resolution=5000, out=tmp_path / dem).succeeded()
        assert ("look like feet" in done.err) == (dem == "dem_feet.tif")


@pytest.mark.parametrize(("middle", "west"), [(180, 170), (180, -190), (180, -180), (-100, 0)])
def test_a_dem_whose_longitudes_run_past_180(journal, middle, west):
    maxima, stations = network()
    stations["lon"] = (stations["lon"] - 19.5 + middle + 180) % 360 - 180
    lons = np.arange(west + 0.05, west + (20 if abs(west) in (170, 190) else 360), 0.1)
    slope = 1000 + 100 * ((lons - middle + 180) % 360 - 180).clip(-5, 5)
    dem = xr.DataArray(np.tile(slope, (80, 1)), {"y": np.arange(55.95, 48, -0.1), "x": lons})
    sources = AtlasInputs(maxima, stations.drop(columns="elevation_m"), dem=dem.rio.write_crs(4326))
    found = read_network(sources, AtlasOptions(resolution=5000))
    assert journal.warnings == []
    for points in (found.sample_cells, found.points(found.gauges.index)):
        east = (points.covariates["lon"] - middle + 180) % 360 - 180
        np.testing.assert_allclose(points.covariates["elevation"], 1000 + 100 * east, atol=10)


def test_a_boundary_far_beyond_the_gauges(atlas, tmp_path):
    atlas(boundary="boundary_poland.geojson", resolution=10000).succeeded()
    assert said(warnings_of(tmp_path), "Most of the map", "far from any gauge")
    assert query_atlas(tmp_path, lon=18.6, lat=54.3)["caution"].str.contains("far from").all()


def test_coordinates_of_another_crs(atlas, tmp_path):
    atlas(stations="stations_utm34.csv", crs="EPSG:2180").succeeded()
    assert said(warnings_of(tmp_path), "area of use", "16 gauges", "and 11 more")
    assert set(read(tmp_path / "warnings.csv")["name"]) == set(read("stations.csv")["station_id"])
    done = atlas(stations="stations_xy_geodetic.csv", crs="EPSG:2180").succeeded()
    assert "centred on lon 14.82, lat 52.40" in done.err
    assert not (tmp_path / "warnings.csv").exists()


def test_a_continent_gets_a_projection_that_is_true_to_scale(atlas, tmp_path):
    atlas(stations="stations_wide.csv", resolution=50000).succeeded()
    lon, lat = read("stations_wide.csv")[["lon", "lat"]].to_numpy().T
    to_grid = Transformer.from_crs(4326, open_atlas(tmp_path).rio.crs, always_xy=True)
    ends = Geod(ellps="WGS84").fwd(lon, lat, 0 * lon, 0 * lon + 1000)[:2]
    lengths = np.hypot(*np.subtract(to_grid.transform(*ends), to_grid.transform(lon, lat)))
    np.testing.assert_allclose(lengths, 1000, rtol=0.02)
    done = atlas(stations="stations_wide.csv", resolution=50000, crs="EPSG:32614").succeeded()
    assert "scale error of up to 9%" in done.err


@pytest.mark.parametrize("model", ["gumbel", "regional-gev"])
def test_the_antimeridian_changes_nothing(model):
    maxima, stations = network()
    found = []
    for shift in (-19.5 + 60, -19.5 + 180):  # twenty UTM zones apart
        lon = (stations["lon"] + shift + 180) % 360 - 180
        options = {"model": model, "probabilities": 10, "resolution": 10000}
        found.append(build_atlas(maxima, stations.assign(lon=lon), **options)["depth"].to_numpy())
    np.testing.assert_allclose(*found, atol=0.02)


@pytest.mark.parametrize("resolution", [1e-300, 1e-9, 0.02])
def test_a_grid_that_is_too_large(atlas, resolution):
    atlas(resolution=resolution).refused("too large", "--resolution")


@pytest.mark.parametrize(
    ("place", "slip"),
    [
        ((-70.9, -53.1), None),  # the far end of a long, thin country
        ((-70.3, -18.4), None),
        ((70.7, -33.5), "a wrong sign"),
        ((-70.7, 33.5), "a wrong sign"),
        ((-7.07, -33.5), "decimal mark"),
        ((0, 0), "zero"),
        ((-17.7, -33.5), "km from the others"),
    ],
)
def test_a_remote_gauge_is_kept_unless_it_looks_mistyped(journal, place, slip):
    maxima, stations = network()
    stations = stations.eval("lon = -71 + (lon - 19.5) / 3\nlat = lat - 85.5")
    stations.loc[0, ["lon", "lat"]] = place
    gauges = read_network(AtlasInputs(maxima, stations), AtlasOptions()).gauges
    assert ("G00" in gauges.index) == (slip is None)
    assert said(journal.warnings, "G00", *(("Left out", slip) if slip else ("Kept",)))
