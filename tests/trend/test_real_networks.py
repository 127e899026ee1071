"""Real networks: their own trends, shuffled years, and planted trends."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest

from hydrogeo_trend import fit_trend
from hydrogeo_trend.covariate import read_covariate
from hydrogeo_trend.network import Network
from hydrogeo_trend.options import TrendOptions
from support import read, said

pytestmark = pytest.mark.usefixtures("journal")
KEY = ["station_id", "year", "duration_min"]


@pytest.fixture(scope="module")
def temperature(data):
    return data / "global-temperature/annual.csv"


@pytest.fixture(scope="module")
def warming(temperature):
    return read_covariate(temperature, TrendOptions())


@pytest.fixture(scope="module")
def canada(data):
    return read(data / "canada-idf/annual_max.csv").query("duration_min in (15, 60, 1440)")


def ratios(adjusted, maxima):
    return (adjusted.set_index(KEY)["depth_mm"] / maxima.set_index(KEY)["depth_mm"]).rename("ratio")


def test_canada_rises_by_about_six_percent_per_kelvin(canada, temperature, journal):
    result = fit_trend(canada, temperature)
    trend = result.trend.set_index("duration_min")
    assert trend["percent_per_unit"].tolist() == pytest.approx([6.1, 5.8, 6.1], abs=0.7)
    assert trend["standard_error"].tolist() == pytest.approx([2.9, 2.4, 2.4], abs=0.35)
    assert (trend["serial_standard_error"] > trend["standard_error"]).all()
    (rate,) = set(trend["applied_percent_per_unit"])
    assert 5.5 < rate < 6
    # The 11-year means about 1970 and 2017, from the table itself.
    anomaly = read(temperature).set_index("year")["anomaly_k"]
    warmer = anomaly.loc[2012:2022].mean() - anomaly.loc[1965:1975].mean()
    factors = ratios(result.adjusted, canada)
    np.testing.assert_allclose(factors.xs(1970, level="year"), (1 + rate / 100) ** warmer, 1e-4)
    np.testing.assert_allclose(factors.xs(2017, level="year"), 1)
    assert "climate of 2017" in result.climate
    assert said(journal.warnings, "applied, but is tentative")


@pytest.mark.parametrize("against_time", [False, True])
def test_wuppers_short_durations_are_implausible_and_nothing_is_adjusted(
    cli, data, temperature, tmp_path, against_time
):
    folder = data / "wupper-multiduration"
    flags = {"exclude": "suspect"} if against_time else {"covariate": temperature}
    done = cli(
        "trend",
        maxima=folder / "annual_max.csv",
        stations=folder / "stations.csv",
        out=tmp_path,
        **flags,
    ).succeeded()
    trend = read(tmp_path / "trend.csv").set_index("duration_min")
    assert set(trend.loc[:120, "verdict"]) == {"implausible"}
    assert "implausible" not in set(trend.loc[1440:, "verdict"])
    assert not trend["applied_percent_per_unit"].any()
    assert trend.loc[60, "climate_year"] > trend.loc[1440, "climate_year"] + 25
    for text in (done.err, (tmp_path / "report.html").read_text(encoding="utf-8")):
        assert "is implausible at 1 min" in text
        assert "are as measured" in text
    measured = read(folder / "annual_max.csv").query("suspect == 0" if against_time else "year > 0")
    adjusted = read(tmp_path / "adjusted.csv").drop(columns="adjusted_to")
    pd.testing.assert_frame_equal(*(t.set_index(KEY).sort_index() for t in (adjusted, measured)))
    assert len(read(tmp_path / "gauges.csv")) == 92
    assert len(gpd.read_file(tmp_path / "gauges.gpkg", layer="gauges")) == 91


def test_a_nameless_covariate_in_another_unit_gets_the_same_verdict(data, temperature):
    maxima = read(data / "wupper-multiduration/annual_max.csv").query("duration_min in (16, 1440)")
    hundredths = read(temperature).eval("index_value = 100 * anomaly_k").drop(columns="anomaly_k")
    trend = fit_trend(maxima, hundredths).trend
    assert trend["verdict"].tolist() == ["implausible", "significant"]
    assert set(trend["unit"]) == {"unit"}


def test_poland_is_left_as_measured(data, temperature):
    maxima = read(data / "poland-imgw-synop/annual_max.csv")
    result = fit_trend(maxima, temperature)
    (row,) = result.trend.itertuples()
    assert (row.percent_per_unit, row.standard_error) == pytest.approx((3.0, 5.1), abs=0.4)
    assert (row.verdict, row.climate_year) == ("not significant", round(maxima["year"].mean()))
    assert (ratios(result.adjusted, maxima) == 1).all()


@pytest.mark.parametrize(
    ("folder", "minutes"),
    [("canada-idf", 60), ("wupper-multiduration", 60), ("poland-imgw-synop", 1440)],
)
def test_shuffled_years_seldom_raise_an_alarm(data, warming, folder, minutes):
    maxima = read(data / folder / "annual_max.csv").query(f"duration_min == {minutes}")
    years, places = np.unique(maxima["year"], return_inverse=True)
    random = np.random.default_rng(0)
    shuffles = (maxima.assign(year=random.permutation(years)[places]) for _ in range(150))
    p_values = np.array([Network(own, warming).common.p_value for own in shuffles])
    assert (p_values < 0.05).mean() < 0.09
    assert 0.38 < (p_values < 0.5).mean() < 0.62  # nor are the errors too wide


def test_planted_trends_are_found_and_removed_with_durations_in_order(canada, temperature, warming):
    years, places = np.unique(canada["year"], return_inverse=True)
    shuffled = canada.assign(year=np.random.default_rng(0).permutation(years)[places])
    planted = {15: 20, 60: 12, 1440: 0}
    growth = (1 + shuffled["duration_min"].map(planted) / 100) ** warming.at(shuffled["year"])
    maxima = shuffled.assign(depth_mm=shuffled["depth_mm"] * growth)
    result = fit_trend(maxima, temperature)
    trend = result.trend.set_index("duration_min")
    for column in ("percent_per_unit", "applied_percent_per_unit"):
        assert ((trend[column] - pd.Series(planted)).abs() < 2 * trend["standard_error"]).all()
    left = Network(result.adjusted, warming).slopes.values()
    assert all(abs(slope.value) < slope.error.size for slope in left)
    before, after = (
        table.pivot(index=KEY[:2], columns=KEY[2], values="depth_mm").diff(axis=1)
        for table in (maxima, result.adjusted)
    )
    assert not ((before >= 0) & (after < 0)).any(axis=None)
    assert ((before > 0) & (after == 0)).any(axis=None)  # some would have crossed
