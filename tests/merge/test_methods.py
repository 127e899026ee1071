"""The mathematics of merging, against PyKrige, plain formulas and refitting."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pykrige import OrdinaryKriging, UniversalKriging
from scipy.optimize import minimize
from scipy.spatial.distance import cdist

from hydrogeo_merge import methods
from hydrogeo_merge.kriging import Kriging, Variogram
from hydrogeo_merge.methods import KRIGED, Network, Steps
from hydrogeo_merge.timing import shared_out
from hydrogeo_merge.validation import RIDGE, Validation, estimated_reach, scores, with_variograms

VARIOGRAM = Variogram(60_000, 0.1)
PYKRIGE = {
    "variogram_model": "exponential",
    "variogram_parameters": {"sill": 1, "range": 60_000, "nugget": 0.1},
}


def generated(seed=0, gauges=12, steps=8, gaps=0.2, dry=0.0):
    random = np.random.default_rng(seed)
    xyz = np.c_[random.uniform(0, 80_000, (gauges, 2)), np.zeros(gauges)]
    grid = random.gamma(4, 4, (steps, gauges))
    rain = 1.3 * grid + random.gamma(4, 2, grid.shape)
    for own in (rain, grid):
        own[random.random(own.shape) < dry] = 0
        own[random.random(own.shape) < gaps] = np.nan
    totals = np.where(np.isnan(rain + grid), 0, [rain, grid]).sum(axis=1)
    heights = random.uniform(0, 900, gauges)
    return Network(xyz, heights, totals, 1e9, True, dict.fromkeys(KRIGED, VARIOGRAM)), rain, grid


def test_each_method_equals_its_textbook_form(monkeypatch):
    slope = methods._Places._slope
    monkeypatch.setattr(methods._Places, "_slope", lambda *given: slope(*given[:3], 1e9))
    network, rain, grid = generated(gauges=16)
    rain[0, 5:] = np.nan  # most gauges silent, which is solved in another way
    grid[0, :5] = rain[0, :5] / 2 + np.arange(5)
    cells, rise = generated(1, gauges=5)[0].xyz, np.arange(5) * 200.0
    there = np.random.default_rng(2).gamma(9, 2, (len(rain), 5))
    steps = Steps(network, rain, grid)
    found = {name: steps.at(cells, there, rise, {name: 1}) for name in network.methods}

    def kriged(values, known, drift=None, at=None):
        data = *network.xyz[known, :2].T, values[known]
        if drift is None:
            return OrdinaryKriging(*data, **PYKRIGE).execute("points", *cells.T[:2])[0]
        terms = {"drift_terms": ["specified"], "specified_drift": [drift[known]]}
        model = UniversalKriging(*data, **PYKRIGE, **terms)
        return model.execute("points", *cells.T[:2], specified_drift_arrays=[at])[0]

    def weighted(values, known):
        return [np.average(values[known], weights=d**-2) for d in cdist(cells, network.xyz[known])]

    for step, (own, seen, cell) in enumerate(zip(rain, grid, there, strict=True)):
        known, paired = ~np.isnan(own), ~np.isnan(own + seen)
        expected = {
            "grid": cell,
            "scaled": cell * network.totals[0].sum() / network.totals[1].sum(),
            "idw": weighted(own, known),
            "kriging": kriged(own, known),
            "elevation": kriged(own, known, network.heights, rise),
            "residuals": cell + weighted(own - seen, paired),
            "conditional": kriged(own, paired) + cell - kriged(seen, paired),
            "drift": kriged(own, paired, seen, cell),
        }
        assert list(expected) == list(found)
        for name, values in expected.items():
            np.testing.assert_allclose(found[name][step], np.maximum(values, 0), 1e-7, err_msg=name)


@given(st.integers(0, 999), st.integers(3, 9), st.sampled_from([0, 0.2, 0.6]), st.booleans())
def test_leaving_out_equals_merging_without_the_gauge(seed, gauges, gaps, decide):
    network, rain, grid = generated(seed, gauges, gaps=gaps, dry=0.6)
    network = replace(network, reach=25_000, gauges_decide=decide)
    found = Steps(network, rain, grid).left_out(network.methods)
    rest = replace(
        network, xyz=network.xyz[1:], heights=network.heights[1:], totals=network.totals[:, 1:]
    )
    steps, known = Steps(rest, rain[:, 1:], grid[:, 1:]), ~np.isnan(rain[:, 0])
    for name in network.methods:
        expected = steps.at(network.xyz[:1], grid[:, :1], network.heights[:1], {name: 1})[:, 0]
        np.testing.assert_allclose(found[name][known, 0], expected[known], atol=1e-6, err_msg=name)
        assert not (expected < 0).any()
        assert not np.isnan(expected[~np.isnan(grid[:, 0])]).any()


def test_steps_with_the_same_gauges_share_one_system(monkeypatch):
    network, rain, _ = generated(steps=300, gaps=0)
    reporting = np.ones(rain.shape, bool)
    reporting[::3, 2], reporting[1::3, :9] = False, False
    solved, original = [], Kriging._solved
    monkeypatch.setattr(Kriging, "_solved", lambda *given: solved.append(1) or original(*given))
    Kriging(VARIOGRAM, network.distances).solve(rain[None], reporting)
    assert len(solved) == 3


def test_a_trace_at_the_gauges_does_not_blow_up_a_storm_between_them():
    network, rain, _ = generated(gaps=0)
    cell = np.array([[40_000.0, 40_000, 0]])
    traces = 1e-4 * rain + np.random.default_rng(0).uniform(0, 1e-3, rain.shape)
    found = Steps(network, rain, traces).at(cell, np.full((8, 1), 30.0), None, {"drift": 1})
    assert found.max() < rain.max()


def test_a_dry_district_stays_dry_while_it_rains_elsewhere():
    network, _, _ = generated(gauges=40)
    rain = np.where(network.xyz[:, 0] > 60_000, 20.0, 0)[None]
    cells, steps = np.array([[0.0, 30_000, 0]] * 2), Steps(network, rain, rain / 2)
    for name in network.methods[1:]:
        found = steps.at(cells, np.array([[0, 9.0]]), np.zeros(2), {name: 1})[0]
        assert found[0] == 0
        assert (found[1] > 0) == (name not in methods.GAUGES_ALONE), name


def test_scores_and_the_blend_equal_their_direct_calculation():
    network, rain, grid = generated(steps=60)
    validation = Validation.of(network, rain, grid)
    found = Steps(network, rain, grid).left_out(network.methods)
    scored = ~np.isnan(rain + grid)
    for name, values in found.items():
        row = scores(validation.gauge_sums(name).sum(axis=0)[None]).iloc[0]
        errors = (values - rain)[scored]
        correlation = np.corrcoef(values[scored], rain[scored])[0, 1]
        expected = [np.sqrt(np.mean(errors**2)), errors.mean(), correlation]
        np.testing.assert_allclose(row[["rmse_mm", "bias_mm", "correlation"]], expected, atol=1e-9)
    mix = validation.mix("blend")
    errors = np.array([(found[name] - rain)[scored] for name in mix])
    least = (errors**2).sum(axis=1).min()
    best = minimize(
        lambda w: ((w @ errors) ** 2).sum() / least + RIDGE / 12 * w @ w,
        np.full(len(mix), 1 / len(mix)),
        constraints={"type": "eq", "fun": lambda w: w.sum() - 1},
        tol=1e-12,
    )
    assert len(mix) > 1
    np.testing.assert_allclose(list(mix.values()), best.x, atol=1e-4)


def field(gauges, range_m, nugget, steps=150):
    network, *_ = generated(gauges=gauges)
    covariances = Variogram(range_m, nugget).covariances(network.distances)
    noise = np.random.default_rng(0).normal(size=(steps, gauges))
    return network, 50 + 5 * noise @ np.linalg.cholesky(covariances + nugget * np.eye(gauges)).T


def test_clear_evidence_changes_the_variogram():
    network, showers = field(60, 15_000, 0.25)
    assert with_variograms(network, showers, showers).variograms["kriging"].range < 25_000
    network, fronts = field(60, 500_000, 0.001)
    assert with_variograms(network, fronts, fronts).variograms["kriging"].nugget_share < 0.02


def test_the_reach_is_where_a_neighbour_and_the_grid_are_equally_wrong():
    network, rain = field(80, 60_000, 0.001, steps=400)
    # Two gauges differ by 2·25·(1 − exp(−3d/range)), which is 30 at 0.305 of the range.
    grid = rain + np.random.default_rng(1).normal(0, np.sqrt(30), rain.shape)
    assert estimated_reach(20 * network.distances, rain, grid) == pytest.approx(366e3, rel=0.15)


@given(st.integers(0, 999))
def test_sharing_out_keeps_each_total_and_invents_no_burst(seed):
    random, firsts = np.random.default_rng(seed), np.array([0, 5, 29, 53])
    fine = random.gamma(0.3, 2, (53, 6)) * (random.random((53, 6)) < 0.1)
    totals = random.gamma(1, 9, (3, 6))
    found = shared_out(totals, fine, firsts)
    assert (found <= 3 * fine + (totals / [[5], [24], [24]]).repeat([5, 24, 24], 0) + 1e-9).all()
    fine[random.random(fine.shape) < 0.3] = np.nan
    for own in (found, shared_out(totals, fine, firsts)):
        np.testing.assert_allclose(np.add.reduceat(own, firsts[:-1]), totals)
        assert own.min() >= 0
