"""The compiled overlaps and sums, in the cases that their shortcuts could get wrong."""

import numpy as np
import pytest
import shapely

from grid_support import box, layer, planar
from hydrogeo_areal import areal_means
from hydrogeo_areal.overlap import enclosed, overlap, segments


@pytest.mark.parametrize("seed", range(40))
def test_outlines_along_edges_and_through_corners_overlap_as_in_shapely(seed):
    random = np.random.default_rng(seed)
    ring = shapely.make_valid(shapely.Polygon(random.integers(-4, 16, (9, 2)) / 2))
    shape = shapely.buffer(ring, 0).difference(shapely.box(2, 2, 3.5, 4))
    xs, ys = np.arange(7.0), np.array([0, 1, 2, 4, 4.5, 6])
    found, (outlines, nothing) = np.zeros((5, 6)), segments(np.array([shape, None]))
    for sides in outlines:
        rows, columns, areas = overlap(sides, xs, ys, False)
        found[rows, columns] += areas
    cells = shapely.box(xs[:-1], ys[:-1, None], xs[1:], ys[1:, None])
    np.testing.assert_allclose(found, shapely.area(shapely.intersection(cells, shape)), atol=1e-12)
    assert sum(enclosed(sides, False) for sides in outlines) == pytest.approx(shape.area)
    assert nothing == []


@pytest.mark.parametrize("steps", [2, 4, 7])
def test_a_code_counts_only_in_its_own_step_and_inside_a_zone(steps, journal):
    values = np.random.default_rng(steps).random((steps, 4, 4))
    zones = layer(a=box(0, 0, 4, 3), b=box(0, 3, 3, 4))
    values[:, 3, 3] = -999  # within the window that is read, but in no zone
    given = values.copy()
    found = areal_means(planar(values), zones).series["value"]
    np.testing.assert_allclose(found[:steps], values[:, :3].mean(axis=(1, 2)))
    np.testing.assert_array_equal(values, given)
    assert not any("codes" in warning for warning in journal.warnings)

    values[1, 3, 0] = -999
    found = areal_means(planar(values), zones).series[steps:]
    known = np.ma.masked_less(values[:, 3, :3], 0)
    np.testing.assert_allclose(found["value"], known.mean(axis=1))
    np.testing.assert_allclose(found["coverage"], known.count(axis=1) / 3, atol=1e-6)
    assert any("codes" in warning for warning in journal.warnings)
