"""Base flow, recession and the rarity of annual minima."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from hydrogeo_drought import analyse_droughts
from hydrogeo_drought.base_flow import base_flow, base_flow_index
from hydrogeo_drought.minima import LowFlowCurve
from support import said

BARE = {"bootstrap": 0, "sensitivity_step": 0, "models": ["yearly-maxima"]}


def indices(flow, **options):
    return analyse_droughts(flow, **BARE | options).indices.set_index("index")["value"]


def test_the_textbooks_base_flow(river):
    """Tallaksen and Van Lanen's separation of the Ngaruroro, as lfstat's tests hold it."""
    flow = river()["1991":]
    base = pd.Series(base_flow(flow.to_numpy()), flow.index)
    printed = {
        "1991-01-10": 4.196,
        "1991-01-25": 4.087,
        "1991-02-18": 4.617,
        "1991-05-02": 9.060,
        "1991-08-09": 16.896,
        "1991-11-05": 6.915,
        "1992-07-22": 11.435,
        "1992-10-24": 12.475,
    }
    np.testing.assert_allclose(base[list(printed)], list(printed.values()), atol=6e-4)
    assert base[:"1991-01-09"].isna().all()


@pytest.mark.parametrize(
    ("name", "index", "days"),
    [
        ("ngaruroro", 0.5468, 18.529),
        ("ngaruroro-lfstat", 0.5511, 19.810),
        ("lambourn", 0.9659, 42.628),
        ("rhine", 0.8350, 34.551),
    ],
)
def test_the_index_and_the_recession_are_those_of_lfstats_routines(river, name, index, days):
    found = indices(river(name))
    assert found["BFI"] == pytest.approx(index, abs=3e-4)
    assert found["recession_days"] == pytest.approx(days, rel=1e-3)


def test_a_linear_store_gives_its_own_constant():
    flow = np.tile(50 * np.exp(-np.arange(60) / 25), 20)
    found = indices(pd.Series(flow, pd.date_range("2000", periods=len(flow))))
    assert found[["recession_days", "recession_k"]].tolist() == pytest.approx([25, np.exp(-0.04)])


def test_base_flow_crosses_a_missing_day_but_not_a_gap():
    flow = np.full(200, 3.0)
    flow[42], flow[100:130] = np.nan, np.nan
    base = base_flow(flow)
    assert (base[[41, 43, 90, 135]] == 3).all()
    assert np.isnan(base[91:135]).all()
    assert base_flow_index(flow) == 1
    assert np.isnan([base_flow_index(np.zeros(99)), base_flow_index(np.ones(3))]).all()


def test_the_textbooks_low_flow_frequency(river):
    book = {"year_start": 9, "fill_days": 15, "completeness": 100, "minima_days": [1]}
    result = analyse_droughts(river("ngaruroro"), minima_distribution="weibull2", **book | BARE)
    assert list(result.minima)[:4] == ["year", "days", "discharge_m3s", "station_id"]
    minima = result.minima["discharge_m3s"].to_numpy()
    assert len(minima) == 50
    fitted = np.ravel(LowFlowCurve.fit(minima, "weibull2").parameters)
    np.testing.assert_allclose(fitted, [4.497841, 0, 4.266122], atol=1e-6)
    flows = result.minima_quantiles.set_index("return_period_years")["discharge_m3s"]
    np.testing.assert_allclose(flows[[50, 100]], [1.79, 1.53], atol=0.005)


@pytest.mark.parametrize(
    ("family", "truth"),
    [
        ("weibull3", stats.weibull_min(2.2, 3, 4)),
        ("weibull2", stats.weibull_min(3, 0, 4)),
        ("log-pearson3", stats.loggamma(4, 0, 0.3)),
    ],
)
def test_a_long_record_with_dry_years_gives_the_true_flows(family, truth):
    scale = np.exp if family == "log-pearson3" else np.array
    random, chances = np.random.default_rng(0), np.array([0.02, 0.1, 0.5])
    minima = np.r_[np.zeros(1000), scale(truth.rvs(19_000, random_state=random))]
    curve = LowFlowCurve.fit(minima, family)
    flows = curve.flows(chances)[0]
    np.testing.assert_allclose(flows, [0, *scale(truth.ppf((chances[1:] - 0.05) / 0.95))], 0.015)
    np.testing.assert_allclose(curve.chances(flows), [0.05, 0.1, 0.5])


def test_no_observed_year_is_impossible_and_intervals_hold_the_truth():
    truth, random, held = stats.weibull_min(1.5, 2, 3), np.random.default_rng(1), []
    for minima in truth.rvs((150, 30), random_state=random):
        curve = LowFlowCurve.fit(minima, "weibull3")
        assert curve.chances(minima).min() > 0
        refits = curve.refitted(30, 100, random).flows(np.array([0.1]))
        held.append(0.05 < (refits < truth.ppf(0.1)).mean() < 0.95)
    assert 0.8 < np.mean(held) < 0.97


@pytest.mark.parametrize("name", ["lambourn", "lagen", "rhine"])
def test_about_one_real_year_in_ten_falls_below_7q10(river, name):
    result = analyse_droughts(river(name), **BARE | {"bootstrap": 50})
    level = result.indices.set_index("index")["value"]["7Q10"]
    week, table = result.minima.query("days == 7"), result.minima_quantiles
    below = week["discharge_m3s"] < level
    assert stats.binomtest(int(below.sum()), len(week), 0.1).pvalue > 0.2
    assert (below == (week["return_period_years"] > 10)).all()
    assert table["discharge_m3s"].between(table["lower"], table["upper"], "neither").all()


def test_a_river_that_runs_dry_has_a_7q10_of_zero(river):
    found = indices(river("sabar"), bootstrap=50)
    assert found["7Q10"] == 0
    assert np.isnan(found["recession_days"])


def test_a_short_record_has_no_7q10(river, journal):
    assert "7Q10" not in indices(river()[:2000])
    assert said(journal.notes, "minima have no return periods", "10 complete years")
