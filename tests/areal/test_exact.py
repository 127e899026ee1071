"""Area weights against exactextract and closed forms."""

import geopandas as gpd
import numpy as np
import pytest
import shapely
import xarray as xr
from exactextract import exact_extract
from exactextract.raster import NumPyRasterSource
from hypothesis import given
from hypothesis import strategies as st
from pyproj import Transformer

from grid_support import SOUTH, WEST, box, geographic, km, layer, planar
from hydrogeo import InputError
from hydrogeo.toolkit.grids import blocks as stack
from hydrogeo_areal import areal_means
from support import said

pytestmark = pytest.mark.usefixtures("journal")
RAMP = np.arange(16.0).reshape(1, 4, 4)


def star(random, centre, radius):
    angles = np.sort(random.uniform(0, 2 * np.pi, random.integers(5, 40)))
    radii = radius * random.uniform(0.3, 1, len(angles))
    corners = centre + np.column_stack([radii * np.cos(angles), radii * np.sin(angles)])
    return shapely.Polygon(corners).buffer(0)


def only(*sources, **options):
    (row,) = areal_means(*sources, **options).series.itertuples()
    return row.value, row.coverage


@given(st.integers(0, 2**31))
def test_agreement_with_exactextract(seed):
    random = np.random.default_rng(seed)
    rows, columns = random.integers(2, 30, 2)
    values = random.gamma(1, 10, (2, rows, columns))
    values[random.random(values.shape) < random.choice([0, 0.3])] = np.nan
    shapes = {"edges": box(0, 0, 1, 2)}
    for name in "abcd":
        centre, radius = random.uniform(0, [columns, rows]), 10 ** random.uniform(-2, 1.3)
        shape = star(random, centre, radius) - star(random, centre, radius / 3)
        shapes[name] = km(shape | star(random, centre + 2 * radius, radius / 2))
    zones, grid = layer(**shapes), planar(values)
    for axis in "xy":
        grid = grid.isel({axis: slice(None, None, random.choice([1, -1]))})
    found = areal_means(grid.transpose(*random.permutation(grid.dims)), zones, min_coverage=0)
    bounds = WEST, SOUTH, WEST + 1000 * columns, SOUTH + 1000 * rows
    for step, (_, own) in enumerate(found.series.groupby("time")):
        raster = NumPyRasterSource(values[step, ::-1].copy(), *bounds, srs_wkt=zones.crs.to_wkt())
        peer = exact_extract(raster, zones, ["mean", "count"], output="pandas")
        np.testing.assert_allclose(own["value"], peer["mean"], rtol=1e-6)
        np.testing.assert_allclose(own["coverage"], peer["count"] * 1e6 / zones.area, atol=1e-6)


def test_cells_count_by_their_area_on_the_sphere():
    grid = geographic([[[0.0, 0], [1, 1]]], [5, 15], [20, 60])
    sine = np.sin(np.radians([10, 40, 70]))
    value, _ = only(grid, layer(4326, z=shapely.box(2, 10, 13, 70)))
    assert value == pytest.approx((sine[2] - sine[1]) / (sine[2] - sine[0]), rel=1e-12)
    # A triangle whose width falls from 1 at the equator to 0 at 80°.
    lat = np.linspace(0, 80, 400_001)
    weights = (80 - lat) * np.cos(np.radians(lat))
    value, _ = only(grid, layer(4326, z=shapely.Polygon([(0, 0), (20, 0), (3, 80)])))
    assert value == pytest.approx(weights[lat > 40].sum() / weights.sum(), rel=1e-4)


def test_a_projection_that_distorts_areas_is_allowed_for():
    move = Transformer.from_crs(4326, 3857, always_xy=True)
    y = np.arange(5e6, 12e6, 2e4)
    north = np.broadcast_to(y[:, None] > 8.01e6, (1, len(y), 3)).astype(float)
    grid = xr.DataArray(north, {"y": y, "x": [0, 1e6, 2e6]}, ("band", "y", "x"))
    sine = np.sin(np.radians([45, move.transform(0, 8.01e6, direction="INVERSE")[1], 70]))
    value, coverage = only(grid, layer(4326, z=shapely.box(0, 45, 10, 70)), crs="EPSG:3857")
    assert value == pytest.approx((sine[2] - sine[1]) / (sine[2] - sine[0]), rel=0.003)
    assert coverage == 1


BOW_TIE = shapely.Polygon([(0, 0), (2, 1), (2, 0), (0, 1)])
OVERLAPPING = shapely.MultiPolygon([shapely.box(0, 0, 2, 1), shapely.box(1, 0, 4, 1)])


@pytest.mark.parametrize(
    ("shape", "value", "coverage"),
    [
        (shapely.box(1.5, 2.5, 1.5001, 2.5001), 9, 1),
        (shapely.box(0.99, 0.5, 1.03, 0.51), 0.75, 1),
        (shapely.box(-1, 0, 3, 1), 1, 0.75),
        (shapely.box(0, 0, 4, 3) - shapely.box(1, 1, 2, 2), (66 - 5) / 11, 1),
        (BOW_TIE, 0.5, 1),
        (OVERLAPPING, 1.5, 1),
        (shapely.force_3d(shapely.box(0, 0, 2, 1), 300), 0.5, 1),
    ],
    ids=["speck", "speck on an edge", "partly off", "hole", "bow tie", "overlapping parts", "3-D"],
)
@pytest.mark.parametrize("crs", [2180, 4326, 3035])
def test_awkward_polygons(shape, value, coverage, crs, journal):
    found = only(planar(RAMP), layer(z=km(shape)).to_crs(crs))
    assert found == pytest.approx((value, coverage), abs=1e-9 if crs == 2180 else 2e-3)
    assert said(journal.warnings, "repaired") == (not shape.is_valid)


def test_gaps_renormalise_the_weights_and_never_give_zero(journal):
    values = np.tile([[1.0, 2, 3, 6]], (4, 2, 1))
    values[1, :, 3] = values[2, :, 1:] = values[3] = np.nan
    found = areal_means(planar(values), layer(z=box(0, 0, 4, 2))).series
    np.testing.assert_allclose(found["value"], [3, 2, np.nan, np.nan])
    np.testing.assert_allclose(found["coverage"], [1, 0.75, 0.25, 0])
    assert said(journal.warnings, "2 steps in 1 zone", "--min-coverage")
    found = areal_means(planar(values), layer(z=box(0, 0, 4, 2)), min_coverage=0).series
    np.testing.assert_allclose(found["value"], [3, 2, 1, np.nan])


@pytest.mark.parametrize("lon", [np.arange(0.0, 361, 10), np.arange(-180.0, 180, 10)])
def test_seams_and_poles(lon):
    lat = np.arange(-90.0, 91, 10)
    grid = geographic((np.cos(np.radians(lon)) + 0 * lat[:, None])[None], lon, lat, name="wave")
    cap = gpd.GeoSeries([shapely.Point(0, 0).buffer(1e6)], crs=3413)
    assert only(grid, cap) == pytest.approx((0, 1), abs=1e-6)
    assert only(grid, layer(4326, z=shapely.box(-180, -90, 180, 90))) == pytest.approx((0, 1))
    for west, east, value in ((-5, 5, 1), (355, 359, 1), (175, -175, -1), (176, 184, -1)):
        assert only(grid, layer(4326, z=shapely.box(west, 0, east, 9))) == pytest.approx((value, 1))


def test_a_zone_across_the_edge_of_a_projected_world():
    x = (np.arange(36) - 17.5) * 17_367_530.445 / 18
    values = np.where(np.arange(36) == 0, 4.0, 0) * np.ones((1, 3, 1))
    grid = xr.DataArray(values, {"y": [-1e6, 0, 1e6], "x": x}, ("band", "y", "x"))
    zone = layer(4326, z=shapely.box(177, 0, -179, 5))
    assert only(grid, zone, crs="EPSG:6933") == pytest.approx((1, 1))


def test_a_curvilinear_copy_of_a_grid_gives_the_same_means():
    grid = planar(np.random.default_rng(1).random((2, 12, 15)))
    lon, lat = Transformer.from_crs(2180, 4326, always_xy=True).transform(
        *np.meshgrid(grid["x"], grid["y"])
    )
    coordinates = {"time": grid["time"], "lon": (("j", "i"), lon), "lat": (("j", "i"), lat)}
    bent = xr.DataArray(grid.to_numpy(), coordinates, ("time", "j", "i"))
    ring = km(shapely.Point(7, 6).buffer(5, 300) - shapely.box(6, 5, 8, 7))
    zones = layer(ring=ring, rim=box(-1, -1, 4, 4), speck=box(3.1, 3.1, 3.2, 3.2)).to_crs(4326)
    for method in ("exact", "centroid"):
        found, expected = (
            areal_means(g, zones[1:] if method != "exact" else zones, method=method)
            for g in (bent, grid)
        )
        for column in ("value", "coverage"):
            np.testing.assert_allclose(found.series[column], expected.series[column], atol=1e-4)


def test_centroid_and_thiessen_on_a_grid():
    zone = layer(z=box(0.2, 0.2, 3, 4))
    assert only(planar(RAMP), zone, method="centroid") == (9, 1)
    assert only(planar(RAMP), zone, method="thiessen") == only(planar(RAMP), zone)


def test_only_the_needed_window_is_read_and_block_size_changes_nothing(tmp_path, monkeypatch):
    grid = planar(np.random.default_rng(0).random((9, 120, 120)))
    grid.to_netcdf(path := tmp_path / "grid.nc", encoding={"precip": {"chunksizes": (9, 5, 5)}})
    zones = layer(a=box(0.5, 0.5, 10, 10), b=box(110, 110, 119.5, 119.5))
    expected, sizes, read = areal_means(grid, zones).series, [], stack._window_values

    def counting(*arguments):
        sizes.append((found := read(*arguments)).size)
        return found

    monkeypatch.setattr(stack, "_window_values", counting)
    monkeypatch.setattr(stack.Block, "MOST_VALUES", 200)
    np.testing.assert_allclose(areal_means(path, zones).series["value"], expected["value"], 1e-12)
    assert sum(sizes) <= 9 * 200 * 1.5
    assert max(sizes) <= 250


def test_zones_that_miss_the_grid(journal):
    found = areal_means(planar(RAMP), layer(near=box(0, 0, 1, 1), far=box(4, 0, 9, 9))).series
    np.testing.assert_array_equal(found[["value", "coverage"]], [[0, 1], [np.nan, 0]])
    assert said(journal.warnings, "miss the grid", "far")
    for method in ("exact", "centroid", "kriging"):
        with pytest.raises(InputError, match=r"miss the grid.*longitudes 50.00 to 51.00.*CRS"):
            areal_means(planar(RAMP), layer(4326, z=shapely.box(50, 19, 51, 20)), method=method)


def test_zones_are_named_merged_and_checked(journal):
    grid, shapes = planar(RAMP), [box(0, 0, 1, 1), box(1, 0, 2, 1), box(2, 0, 3, 1), None]
    fields = {
        "river": ["Soła", "Soła", "Raba", "Wda"],
        "KOD": [7.0, 8, 9, 10],
        "gap": [1, None, 2, 3],
    }
    zones = gpd.GeoDataFrame(fields, geometry=shapes, crs=2180)
    assert areal_means(grid, zones).series["zone_id"].tolist() == ["7", "8", "9"]
    assert said(journal.warnings, "no area", "10")
    merged = areal_means(grid, zones, id="River").series
    assert dict(zip(merged["zone_id"], merged["value"], strict=True)) == {"Soła": 0.5, "Raba": 2}
    assert said(journal.warnings, "merged", "Soła")
    assert areal_means(grid, zones.geometry).series["zone_id"].tolist() == ["1", "2", "3"]
    nowhere = zones.set_crs(None, allow_override=True)
    assert len(areal_means(grid, nowhere, crs="EPSG:2180").series) == 3
    for source, options, message in (
        (zones, {"id": "rivers"}, "Did you mean 'river'"),
        (zones, {"id": "gap"}, r"empty in 1 feature \(2\)"),
        (nowhere, {}, "CRS is unknown.*--crs"),
        (nowhere.set_crs(4326), {}, "claims to be in degrees"),
        (zones.centroid, {}, "must be Polygon"),
    ):
        with pytest.raises(InputError, match=message):
            areal_means(grid, source, **options)
