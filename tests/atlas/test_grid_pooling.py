"""The mathematics of `grid-atlas`, against pandas, scipy and generated truths."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage, special, stats

from hydrogeo.registry import registry
from hydrogeo_atlas.from_grid.pooling import fit_pooled
from hydrogeo_atlas.from_grid.scaling import CONSTANT, fit_scaling
from hydrogeo_atlas.from_grid.sliding import SlidingMaxima

PERCENTS = np.array([50, 20, 10, 5, 2, 1])


def pooled(maxima):
    return fit_pooled(maxima.astype("f4"), PERCENTS, 68.27).at(np.arange(maxima[0].size))


@given(st.integers(0, 999), st.sets(st.integers(1, 70), min_size=1, max_size=4), st.integers(1, 60))
def test_sliding_maxima_are_pandas_rolling_sums_however_the_steps_arrive(seed, widths, block):
    random, widths = np.random.default_rng(seed), np.array(sorted(widths))
    rain = random.exponential(5, (60, 7)).round(1) * (random.random((60, 7)) < 0.4)
    rain[random.random(rain.shape) < 0.1] = np.nan
    sums = SlidingMaxima(widths, 7 * 200)  # more cells than one pass takes
    for first in range(0, 60, block):
        sums.add(np.tile(rain[first : first + block], 200))
    expected = [pd.DataFrame(rain).fillna(0).rolling(n, min_periods=1).sum().max() for n in widths]
    np.testing.assert_allclose(sums.largest, np.tile(expected, 200), atol=1e-4)
    assert (sums.measured == np.tile(np.isfinite(rain).sum(axis=0), 200)).all()


def test_long_records_give_scipys_quantiles():
    law = stats.genextreme(-0.2, 30, 9)
    depth, _ = pooled(law.rvs((3000, 4, 4), random_state=1))
    np.testing.assert_allclose(depth.mean(axis=1), law.isf(PERCENTS / 100), rtol=0.015)


def test_copies_of_one_cell_are_no_more_evidence_than_the_cell():
    maxima = stats.genextreme(-0.1, 30, 9).rvs((20, 30, 30), random_state=2)
    few, many = (pooled(np.tile(maxima[:, :1, :1], (1, n, n))) for n in (2, 30))
    np.testing.assert_allclose(np.array(many)[..., 0], np.array(few)[..., 0], rtol=1e-3)
    shared, apart = ((upper / depth - 1)[-1].mean() for depth, upper in (many, pooled(maxima)))
    assert shared > 1.3 * apart


def test_a_real_contrast_in_spread_is_kept_and_noise_is_not():
    scale = np.where(np.arange(40) < 20, 5, 15) * np.ones((40, 1))
    law = stats.genextreme(-0.1, 30, scale)
    maxima = law.rvs((30, 40, 40), random_state=3)
    ratio = pooled(maxima)[0][-1].reshape(40, 40) / law.isf(0.01)
    assert ratio[:, :15].mean() == pytest.approx(1, abs=0.04)
    assert ratio[:, 25:].mean() == pytest.approx(1, abs=0.04)
    own = (maxima.mean(axis=0) + 3.137 * maxima.std(axis=0, ddof=1)) / law.isf(0.01)
    assert ratio.std() < 0.75 * own.std()


@pytest.mark.parametrize("storm_cells", [1, 6])
def test_the_bound_holds_about_as_often_as_it_says(storm_cells):
    law, held = stats.genextreme(-0.1, 30, 9), []
    for seed in range(30):
        noise = np.random.default_rng(seed).normal(size=(25, 60, 60))
        noise = ndimage.gaussian_filter(noise, (0, storm_cells, storm_cells), mode="wrap")
        maxima = law.ppf(special.ndtr(noise / noise.std())[:, :20, :20])
        held.append((pooled(maxima)[1] > law.isf(PERCENTS[:, None] / 100)).mean(axis=1))
    # It says 84%. Where a few storms cover the whole grid, the rarest depths fall short of that.
    np.testing.assert_allclose(np.mean(held, axis=0), 0.84, atol=0.04 if storm_cells == 1 else 0.1)


@given(st.integers(0, 999), st.integers(2, 12), st.integers(2, 12), st.integers(4, 25))
def test_any_mask_and_gaps_give_ordered_depths_that_scale_with_the_rain(seed, rows, columns, years):
    random = np.random.default_rng(seed)
    maxima = random.gamma(random.uniform(0.5, 9), 5, (years, rows, columns)) + 0.1
    maxima[4:][random.random(maxima[4:].shape) < 0.3] = np.nan
    empty = random.random((rows, columns)) < 0.5
    empty[0, 0] = False
    maxima[:, empty] = np.nan
    depth, upper = (own[:, ~empty.ravel()] for own in pooled(maxima))
    assert (depth > 0).all()
    assert (np.diff(depth, axis=0) >= 0).all()
    assert (upper >= depth).all()
    turned = pooled(4 * maxima[:, ::-1])[0].reshape(-1, rows, columns)[:, ::-1]
    np.testing.assert_allclose(turned[:, ~empty], 4 * depth, rtol=2e-3)


@pytest.mark.parametrize("split", ["odd and even", "early and late"])
def test_on_iberia_pooling_beats_each_cells_own_fit_in_left_out_years(data, split):
    rain = xr.load_dataset(data / "iberia-grid/rain.nc")["rr"]
    maxima = rain.groupby("time.year").max().values
    land, p = np.isfinite(maxima[0]).ravel(), PERCENTS[:, None] / 100
    half = np.arange(20) % 2 == 0 if split == "odd and even" else np.arange(20) < 10
    losses = np.zeros(2)
    for seen in (half, ~half):
        known, later = (maxima[part].reshape(10, -1)[:, land] for part in (seen, ~seen))
        scale = known.std(axis=0, ddof=1) * np.sqrt(6) / np.pi
        own = stats.gumbel_r(known.mean(axis=0) - np.euler_gamma * scale, scale).isf(p)
        misses = later[:, None, None] - np.array([own, pooled(maxima[seen])[0][:, land]])
        losses += np.maximum((1 - p) * misses, -p * misses).mean(axis=(0, 2, 3))
    assert losses[1] < 0.98 * losses[0]


def test_one_factor_is_the_mean_of_the_other_gauges_and_few_gauges_hardly_move_the_spread():
    pairs = pd.DataFrame({"years": 10, "gauge_mean_mm": [20, 40, 80], "cell_mean_mm": 10})
    pairs = pairs.assign(gauge_l_cv=[0.2, 0.2, 0.8], cell_l_cv=0.2, ratio_error=0.1)
    xy, kriging = np.eye(3)[:, :2] * 1e4, registry().get("interpolators", "kriging")
    scaling, left_out = fit_scaling(pairs, xy, np.full(3, 10), kriging)
    assert (scaling.method, np.exp(scaling.level)) == (CONSTANT, pytest.approx(4))
    np.testing.assert_allclose(np.exp(left_out.level), np.sqrt([32, 16, 8]))
    assert left_out.spread[2] == pytest.approx(1)
    assert 1 < scaling.spread < 1.2
