import sys

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats

from hydrogeo_atlas import build_atlas, open_atlas, query_atlas
from hydrogeo_frequency import fit_frequency
from support import ROOT, RZESZOW, assert_in_order, network, read, said

pytestmark = pytest.mark.usefixtures("journal")


def fit(maxima, stations=None, **options):
    return fit_frequency(maxima, stations, model="regional-gev", **options)


@pytest.fixture
def benchmark_module(monkeypatch):
    """The benchmarks hold the experiments, and these tests hold them to their targets."""
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    return lambda name: __import__(name) and sys.modules[name]


def test_the_rzeszow_medians(cli, tmp_path):
    cli(
        "frequency", maxima=RZESZOW / "annual_max.csv", model="regional-gev", out=tmp_path
    ).succeeded()
    observed = read(RZESZOW / "annual_max.csv").groupby("duration_min")["depth_mm"].median()
    found = read(tmp_path / "quantiles.csv").query("p_percent == 50")["depth_mm"]
    np.testing.assert_allclose(found, observed, rtol=0.12)


def test_it_beats_pmaxtp_on_left_out_polish_years(data, benchmark_module):
    gains = benchmark_module("split_sample").gains("poland-imgw-synop")
    assert gains.loc["index flood", [1, "mean_of_gains"]].tolist() == pytest.approx(
        [17.9, 6.3], abs=0.05
    )
    assert (gains[1] >= 17).all()
    assert (gains["mean_of_gains"] >= 6).all()


def test_ninety_percent_intervals_hold_the_truth(benchmark_module):
    trial = benchmark_module("intervals").trial
    found = pd.concat(trial("gev", "regional-gev", seed) for seed in range(25)).mean()
    assert found.between(0.85, 0.95).all(), found


def test_one_gauge_alone_has_honest_intervals():
    random, held = np.random.default_rng(0), []
    for _ in range(80):
        law = stats.genextreme(-random.normal(0.11, 0.06), 30, 9)
        table = fit(
            pd.DataFrame({"1d": law.rvs(30, random)}),
            probabilities="50,1",
            confidence=90,
            resamples=60,
        ).quantiles
        held.append(
            table["lower_mm"].le(law.isf([0.5, 0.01])) & table["upper_mm"].ge(law.isf([0.5, 0.01]))
        )
    assert 0.84 <= np.mean(held) <= 0.96


def test_the_bootstrap_knows_that_copies_of_a_gauge_add_nothing():
    alone = network(1, 60, (60,))[0]
    copies = pd.concat(alone.assign(station_id=name) for name in "abcdefghijklmnopqrst")
    shuffled = copies.assign(
        year=np.concatenate([np.random.default_rng(n).permutation(60) for n in range(20)])
    )
    dependent, independent = (
        fit(t, probabilities=0.5).quantiles["relative_error_percent"].mean()
        for t in (copies, shuffled)
    )
    assert dependent > 1.3 * independent


@pytest.mark.parametrize(("flattening", "multiscaling"), [(0, 0), (0.004, 0), (0, -0.06)])
def test_known_parameters_are_recovered(flattening, multiscaling):
    minutes, random = np.array([5, 10, 20, 60, 180, 360, 720, 1440, 4320]), np.random.default_rng(3)
    index = pd.MultiIndex.from_product(
        [range(30), range(80), minutes], names=["station_id", "year", "duration_min"]
    )
    mean = 2 * minutes * ((minutes + 8) ** -0.75 + flattening)
    law, spread = stats.genextreme(-0.15), 0.22 * ((minutes + 8) / 68) ** multiscaling
    depths = mean * (1 + spread * (law.rvs((2400, 9), random) - law.mean()))
    result = fit(pd.DataFrame({"depth_mm": depths.ravel()}, index), probabilities=1)
    found = result.fits.iloc[0]
    assert found["shape"] == pytest.approx(0.15, abs=0.02)
    assert found["multiscaling"] == pytest.approx(multiscaling, abs=0.01)
    assert (found["flattening"] > 0) >= (flattening > 0)
    truth = mean * (1 + spread * (law.isf(0.01) - law.mean()))
    np.testing.assert_allclose(
        result.quantiles.groupby("duration_min")["depth_mm"].mean(), truth, rtol=0.04
    )
    parameters = stats.genextreme(-found["shape"], found["location"], found["scale"])
    assert parameters.isf(0.01) == pytest.approx(result.quantiles["depth_mm"][0])


@settings(max_examples=25)
@given(
    seed=st.integers(0, 999),
    gauges=st.sampled_from([1, 2, 9]),
    count=st.integers(1, 7),
    scatter=st.floats(0, 0.8),
)
def test_disordered_data_still_give_ordered_depths(seed, gauges, count, scatter):
    random = np.random.default_rng(seed)
    durations = np.sort(
        random.choice([5, 10, 15, 30, 60, 65, 720, 1440, 2880], count, replace=False)
    )
    maxima, stations = network(gauges, 12, durations, seed)
    maxima["depth_mm"] *= random.lognormal(0, scatter, len(maxima)) * np.tile(
        random.lognormal(0, scatter, count), 12 * gauges
    )
    table = fit(maxima, stations, resamples=30, missing="none").quantiles
    lower, depth, upper = (
        table[c].to_numpy().reshape(gauges, count, -1) for c in ("lower_mm", "depth_mm", "upper_mm")
    )
    assert ((lower > 0) & (lower < depth) & (depth < upper)).all()
    assert (np.diff(depth, axis=2) >= 0).all()
    assert (np.diff(depth, axis=1) >= -1e-9).all()


def test_a_short_record_leans_on_its_neighbours():
    maxima, stations = network(30, 60, (60,))
    maxima["depth_mm"] *= np.r_[1.25, np.random.default_rng(0).lognormal(0, 0.2, 29)].repeat(60)

    def pull(table):
        own = table.query("station_id == 'G00'")["depth_mm"].median()
        return own / fit(table, stations, probabilities=50).quantiles["depth_mm"][0]

    same = np.quantile(maxima["depth_mm"][:60], (np.arange(10) + 0.5) / 10)
    assert pull(pd.concat([maxima[:10].assign(depth_mm=same), maxima[60:]])) > pull(maxima) + 0.02


def test_peaks_get_a_pareto_law_and_annual_return_periods():
    law, random = stats.genpareto(0.12, 15, 6), np.random.default_rng(4)
    index = pd.MultiIndex.from_product(
        [range(40), range(60), [60]], names=["station_id", "event", "duration_min"]
    )
    peaks = pd.DataFrame({"depth_mm": law.rvs(2400, random)}, index)
    table = fit(peaks, sampling="pot", probabilities="50,10,1", peaks_per_year=2).quantiles
    np.testing.assert_allclose(
        table.groupby("p_percent")["depth_mm"].mean(), law.isf([0.01, 0.1, 0.5]), rtol=0.04
    )
    assert table["annual_return_period_years"][0] == pytest.approx(1 / stats.poisson(1).sf(0))


def test_any_confidence_level_and_the_seed():
    maxima = network(5, 200, (60,))[0]
    usual, wide = (fit(maxima, confidence=level).quantiles for level in (68.27, 0.95))
    ratio = np.log(wide["upper_mm"] / wide["depth_mm"]) / np.log(
        usual["upper_mm"] / usual["depth_mm"]
    )
    np.testing.assert_allclose(ratio[-8:], 1.96, rtol=0.01)
    pd.testing.assert_frame_equal(fit(maxima).quantiles, usual)
    other = fit(maxima, seed=1).quantiles
    assert not other["upper_mm"].equals(usual["upper_mm"])
    np.testing.assert_allclose(other["depth_mm"], usual["depth_mm"], rtol=0.01)


def test_fallbacks_are_announced(journal, monkeypatch):
    assert_in_order(build_atlas(*network(5), model="regional-gev", resolution=20000))
    assert said(journal.notes, "falls back", "8 gauges")
    solve = optimize.least_squares
    monkeypatch.setattr(optimize, "least_squares", lambda *a, **k: solve(*a, **k, max_nfev=1))
    assert set(fit(network(2)[0]).fits["theta_min"]) == {0}
    assert said(journal.warnings, "did not converge")


def test_wupper_with_its_daily_only_gauges(cli, data, tmp_path):
    folder = data / "wupper-multiduration"
    files = {"maxima": folder / "annual_max.csv", "stations": folder / "stations.csv"}
    cli(
        "atlas", **files, model="regional-gev", exclude="suspect", resolution=1000, out=tmp_path
    ).succeeded()
    assert_in_order(open_atlas(tmp_path))
    assert read(tmp_path / "validation.csv")["raised_cells_percent"].max() == 0
    mapped = query_atlas(tmp_path, files["stations"]).query("p_percent == 10")
    pairs = (
        read(files["maxima"]).query("suspect == 0").merge(mapped, on=["station_id", "duration_min"])
    )
    exceeded = (pairs["depth_mm_x"] > pairs["depth_mm_y"]).groupby(pairs["duration_min"]).mean()
    assert exceeded.between(0.05, 0.18).all(), exceeded
    assert exceeded[1440] == pytest.approx(0.1, abs=0.015)  # the one duration with long records


@pytest.mark.parametrize("method", ["idw", "pykrige"])
def test_any_interpolator_carries_the_parameters(method):
    maxima, stations = network(12)
    stations.loc[1, ["lon", "lat"]] = stations.loc[0, ["lon", "lat"]]
    assert_in_order(
        build_atlas(maxima, stations, model="regional-gev", method=method, resolution=20000)
    )
