import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from statsmodels.sandbox.stats.runs import runstest_1samp
from statsmodels.tsa.stattools import acf

from hydrogeo.contracts import ScreeningResult, ScreeningTest
from hydrogeo.hydrology.frequency.screening import screen_rows
from hydrogeo.registry import registry
from hydrogeo_frequency import fit_frequency
from hydrogeo_screening.outliers import grubbs_beck_limit
from support import RZESZOW, network


def routine():
    return [test for test in registry().all("screening_tests") if test.routine]


@pytest.mark.parametrize(
    ("file", "sampling", "p_values", "outliers"),
    [
        ("annual_max.csv", "amp", [0.8519, 0.7551, 0.3209], ""),
        ("peaks.csv", "pot", [0.9503, 0.6183, 0.6216], "outliers: 48.31, 45.75"),
    ],
)
def test_the_printed_rzeszow_results(file, sampling, p_values, outliers):
    table = fit_frequency(RZESZOW / file, sampling=sampling).screening
    table = table.query("duration_min == 60").set_index("test")
    found = table.loc[["kruskal_wallis", "spearman_mean", "spearman_variance"], "p_value"]
    np.testing.assert_allclose(np.floor(found * 1e4) / 1e4, p_values)  # printed truncated
    assert table.loc["grubbs_beck", "detail"] == outliers
    assert grubbs_beck_limit(30) == pytest.approx(2.564, abs=1e-3)


@given(seed=st.integers(0, 999), size=st.integers(10, 90))
def test_against_scipy_and_statsmodels(seed, size):
    x, time = np.random.default_rng(seed).gumbel(30, 8, size).round(), np.arange(size)
    found = screen_rows(x[None], routine(), 0.05).set_index("test")
    peers = {
        "kruskal_wallis": stats.kruskal(x[: size // 2], x[size // 2 :]),
        "spearman_mean": stats.spearmanr(x, time),
        "regression_trend": stats.pearsonr(x, time),
        "runs": runstest_1samp(x[x != np.median(x)], np.median(x), correction=False),
    }
    for name, peer in peers.items():
        np.testing.assert_allclose(
            found.loc[name, ["statistic", "p_value"]].astype(float), peer, atol=1e-6
        )
    assert found.loc["autocorrelation", "statistic"] == pytest.approx(acf(x)[1])


def test_sound_series_fail_at_the_stated_rate():
    rows = np.random.default_rng(0).lognormal(3, 0.4, (4000, 40))
    rates = 1 - screen_rows(rows, routine(), 0.05).groupby("test")["passed"].mean().astype(float)
    assert rates.pop("grubbs_beck") == pytest.approx(0.19, abs=0.02)  # 10% in each tail
    np.testing.assert_allclose(rates, 0.05, atol=0.025)


def test_an_untestable_series_neither_passes_nor_fails():
    found = screen_rows(np.array([[3.0] * 12, range(12)]), routine(), 0.05)
    assert found.loc[0, "passed"].isna().all()
    assert found.loc[1].set_index("test").loc["grubbs_beck", "detail"] == "needs values above zero"


def test_an_outside_test_runs_on_every_series(plug):
    class Normal(ScreeningTest):
        name, routine = "normal", True

        def run(self, values, alpha):
            return ScreeningResult(*stats.shapiro(values))

    plug(screening_tests=[Normal()])
    maxima = network(2)[0]
    found = fit_frequency(maxima).screening.query("test == 'normal'")
    expected = maxima.groupby(["station_id", "duration_min"])["depth_mm"].agg(
        lambda x: stats.shapiro(x)[1]
    )
    np.testing.assert_allclose(found["p_value"], expected)
