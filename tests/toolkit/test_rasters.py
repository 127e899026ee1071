"""Our tiles and headers, judged by GDAL and by rio-cogeo."""

from xml.etree import ElementTree

import geopandas as gpd
import numpy as np
import pytest
import rasterio
import shapely
from pyproj import CRS
from rio_cogeo import cog_validate

from hydrogeo.toolkit.rasters import tiff
from hydrogeo.toolkit.rasters.cog import Raster, write_rasters
from hydrogeo.toolkit.rasters.grid import Grid
from hydrogeo.toolkit.rasters.region import Region
from hydrogeo.toolkit.styles import Legend


def paint(cells):
    x, y = cells
    yield np.array([x / 7, y / 3, np.where(x < 30, np.nan, -x)])


def write(folder, width, height):
    grid = Grid(CRS(2180), 0, height, 1, width, height)
    region = Region(grid, shapely.Polygon([(0, 0), (width, 0), (0, height)]))
    raster = Raster(folder / "a.tif", ["x <ł>", "y", "holes"], "mm", {"title": "a & b"}, 2)
    write_rasters([raster], grid, region.layers([]), paint, folder)
    expected = np.full((3, height, width), np.nan, np.float32)
    inside = region.mask(grid)
    expected[:, inside] = next(paint(np.array(np.meshgrid(grid.x, grid.y))[:, inside]))
    return raster.path, expected


@pytest.mark.parametrize("big", [False, True])
@pytest.mark.parametrize(("width", "height"), [(1, 1), (128, 128), (129, 50), (1301, 530)])
def test_gdal_reads_back_every_cell(tmp_path, monkeypatch, width, height, big):
    if big:
        monkeypatch.setattr(tiff, "_CLASSIC_LIMIT", 0)
    path, expected = write(tmp_path, width, height)
    assert path.read_bytes()[2] == (43 if big else 42)
    assert cog_validate(path, strict=True, quiet=True) == (True, [], [])
    with rasterio.open(path) as raster:
        np.testing.assert_array_equal(raster.read(masked=True).filled(np.nan), expected)
        assert raster.tags(ns="IMAGE_STRUCTURE")["LAYOUT"] == "COG"
        assert (raster.crs.to_epsg(), raster.nodata) == (2180, -9999)
        assert tuple(raster.bounds) == (0, 0, width, height)
        assert (raster.descriptions[0], raster.units[2]) == ("x <ł>", "mm")
        assert raster.tags()["title"] == "a & b"


def test_overviews_hold_data_and_keep_nodata(tmp_path):
    path, expected = write(tmp_path, 1280, 512)
    for level, step in enumerate([4, 8]):
        with rasterio.open(path, overview_level=level) as overview:
            found = overview.read(masked=True).filled(np.nan)
        np.testing.assert_array_equal(found, expected[:, 2::step, 2::step])


def test_the_style_has_ten_classes_of_equal_area(tmp_path):
    path, expected = write(tmp_path, 300, 400)
    renderer = ElementTree.parse(path.with_suffix(".qml")).find("pipe/rasterrenderer")
    assert (renderer.get("type"), renderer.get("band")) == ("singlebandpseudocolor", "2")
    tops = [float(item.get("value")) for item in renderer.iter("item")]
    values = expected[1][np.isfinite(expected[1])]
    np.testing.assert_allclose(
        [np.mean(values <= t) for t in tops], np.arange(1, 11) / 10, atol=0.01
    )


def test_a_flat_map_has_one_class():
    assert len(Legend.deciles(np.full(9, 3.0), "depth").colours) == 1


def test_every_point_of_the_shape_has_a_cell():
    shape = shapely.Point(500, 500).buffer(433).difference(shapely.Point(400, 400).buffer(90))
    region = Region(Grid.covering(shape, 3, None), shape)
    inside = np.isfinite(region.layers([]).sel(layer="easting").to_numpy())
    edge = gpd.GeoSeries([shape.buffer(-0.01).segmentize(1)]).get_coordinates().to_numpy()
    rows, columns, on_grid = region.grid.cells(edge)
    assert (on_grid & inside[rows, columns]).all()
    assert inside.sum() * 9 == pytest.approx(shape.area, rel=0.02)
