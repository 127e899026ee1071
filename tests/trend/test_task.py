"""`trend` on generated networks: its choices, its files and its refusals."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest

from hydrogeo import InputError
from hydrogeo.registry import registry
from hydrogeo.testing import check_task
from hydrogeo_trend import fit_trend
from support import network, read, said, save

pytestmark = pytest.mark.usefixtures("journal")
YEARS = np.arange(1950, 2051)
WARMING = pd.DataFrame({"year": YEARS, "anomaly_k": (0.02 * (YEARS - 1990)).round(2)})


def rising(percent=10, gauges=30, years=40):
    """From 1990, with little noise. The covariate rises by 0.02 K a year."""
    maxima, stations = network(gauges, years, (60, 1440))
    noise = np.random.default_rng(0).lognormal(0, 0.05, len(maxima))
    growth = (1 + percent / 100) ** (0.02 * (maxima["year"] - 1990))
    depths = 5 * maxima["duration_min"] ** 0.3 * growth * noise
    return maxima.assign(depth_mm=depths.round(2)), stations


@pytest.fixture
def maxima():
    return rising()[0]


def factors(result, maxima):
    both = result.adjusted.merge(maxima, on=["station_id", "year", "duration_min"])
    assert len(both) == len(maxima)
    return (both["depth_mm_x"] / both["depth_mm_y"]).groupby(both["year"]).mean()


def test_the_adjusted_maxima_go_straight_into_frequency_and_atlas_in_a_workflow(cli, tmp_path):
    maxima, stations = rising(gauges=12)
    maxima = maxima.assign(validated=0, suspect=(maxima["year"] == 1995).astype(int))
    save(tmp_path, maxima=maxima, stations=stations, warming=WARMING)
    (tmp_path / "flow.yaml").write_text(WORKFLOW, encoding="utf-8")
    done = cli("run", tmp_path / "flow.yaml", out=tmp_path / "out").succeeded()
    adjusted = read(tmp_path / "out/trend/adjusted.csv")
    assert set(adjusted.query("suspect == 1")["year"]) == {1995}
    assert set(adjusted["validated"]) == {0}
    assert "left out 24 rows marked in 'suspect'" in done.err
    medians = read(tmp_path / "out/frequency/quantiles.csv").query("duration_min == 60")
    assert medians["depth_mm"].mean() == pytest.approx(5 * 60**0.3 * 1.1**0.78, rel=0.015)
    layer = gpd.read_file(tmp_path / "out/trend/gauges.gpkg", layer="gauges")
    assert layer.geometry.x.tolist() == pytest.approx(stations["lon"].tolist())
    assert layer["percent_per_unit"].mean() == pytest.approx(10, abs=1.5)
    site = stations.iloc[0][["lon", "lat"]].to_dict()
    asked = cli("query", atlas=tmp_path / "out/atlas", **site, warming=1).succeeded()
    assert f"adjusted to the climate of {adjusted['adjusted_to'][0]}. Count any" in asked.err
    again = cli("trend", maxima=tmp_path / "out/trend/adjusted.csv", out=tmp_path / "again")
    again.refused("adjusted already")


WORKFLOW = """\
version: 1
steps:
  - task: trend
    with: {maxima: maxima.csv, covariate: warming.csv, stations: stations.csv}
  - task: frequency
    with: {maxima: "${trend}/adjusted.csv", model: gumbel, probabilities: [50], exclude: suspect}
  - task: atlas
    with:
      maxima: ${trend}/adjusted.csv
      stations: stations.csv
      model: gumbel
      probabilities: [50, 10]
      resolution: 20000
"""


def test_the_task_keeps_its_contract(tmp_path):
    files = save(tmp_path, maxima=rising(gauges=3)[0], covariate=WARMING)
    check_task(registry().get("tasks", "trend"), **files)


def test_the_reference_is_the_last_year_of_the_maxima_and_not_of_a_scenario(maxima, journal):
    result = fit_trend(maxima, WARMING)
    assert set(result.adjusted["adjusted_to"]) == set(result.trend["climate_year"]) == {2029}
    assert factors(result, maxima)[[1990, 2029]].tolist() == pytest.approx([1.1**0.78, 1], 0.01)
    assert not journal.warnings
    result = fit_trend(maxima, WARMING, reference_year=2050)
    assert factors(result, maxima)[2000] == pytest.approx(1.1, rel=0.01)
    assert said(journal.warnings, "2050", "extrapolates")
    with pytest.raises(InputError, match=r"no anomaly_k for 2051. It covers 1950–2050"):
        fit_trend(maxima, WARMING, reference_year=2051)


def test_without_a_covariate_the_rate_is_per_decade(maxima):
    trend = fit_trend(maxima).trend
    assert trend["percent_per_unit"].tolist() == pytest.approx([100 * (1.1**0.2 - 1)] * 2, abs=0.3)
    assert set(trend["unit"]) == {"decade"}


def test_a_chosen_rate_is_applied_unless_it_is_implausible():
    maxima, _ = rising(0)
    result = fit_trend(maxima, WARMING, percent_per_unit=7)
    assert factors(result, maxima)[2004] == pytest.approx(1.07**0.5, rel=1e-5)
    assert "as you chose" in result.climate
    with pytest.raises(InputError, match="7% per decade is implausible"):
        fit_trend(maxima, percent_per_unit=7)
    with pytest.raises(InputError, match="Check the covariate's values"):
        fit_trend(maxima, WARMING.eval("anomaly_k = 100 * anomaly_k"), percent_per_unit=7)


@pytest.mark.parametrize(("percent", "words"), [(-8, "lowers design depths"), (22, "over twice")])
def test_an_unexpected_rate_is_applied_with_a_warning(percent, words, journal):
    trend = fit_trend(rising(percent)[0], WARMING).trend
    assert trend["applied_percent_per_unit"].tolist() == pytest.approx([percent] * 2, abs=1.5)
    assert said(journal.warnings, words)


def test_a_fault_at_one_duration_stops_the_whole_adjustment(maxima):
    maxima.loc[(maxima["duration_min"] == 60) & (maxima["year"] > 2010), "depth_mm"] *= 1.4
    result = fit_trend(maxima, WARMING)
    assert result.trend["verdict"].tolist() == ["implausible", "significant"]
    assert (factors(result, maxima) == 1).all()


def test_a_duration_with_few_years_takes_the_common_rate(maxima, journal):
    trend = fit_trend(maxima.query("duration_min == 1440 or year > 2024"), WARMING).trend
    assert trend["verdict"].tolist() == ["too few years", "significant"]
    assert trend["applied_percent_per_unit"].tolist() == pytest.approx([10, 10], abs=1.5)
    assert said(journal.warnings, "no estimate for 60 min")


def test_one_noisy_gauge_is_not_adjusted(cli, tmp_path):
    depths = [31, 28, 44, 30, 52, 37, 35, 66, 40, 48, 42, 57, 33]
    wide = pd.DataFrame({"year": range(2001, 2014), "24h": depths})
    files = save(tmp_path, maxima=wide, covariate=WARMING)
    done = cli("trend", **files, out=tmp_path / "out").succeeded()
    assert read(tmp_path / "out/trend.csv")["verdict"].tolist() == ["too uncertain"]
    assert read(tmp_path / "out/adjusted.csv")["depth_mm"].tolist() == depths
    assert "only 13 years" in done.err


def test_a_changed_gauge_stands_out(maxima):
    maxima.loc[(maxima["station_id"] == "G07") & (maxima["year"] > 2010), "depth_mm"] *= 1.5
    gauges = fit_trend(maxima, WARMING).gauges
    assert gauges.query("verdict == 'implausible'")["station_id"].tolist() == ["G07"]


def test_zeros_are_left_out_of_the_fit_and_stay_zero(maxima):
    dry = (maxima["year"] == 1991) & (maxima["station_id"] < "G05")
    result = fit_trend(maxima.assign(depth_mm=maxima["depth_mm"].mask(dry, 0)), WARMING)
    without = fit_trend(maxima[~dry], WARMING)
    pd.testing.assert_frame_equal(result.trend, without.trend)
    assert (result.adjusted["depth_mm"] == 0).sum() == dry.sum()


def test_years_that_the_covariate_lacks_are_named_and_kept(maxima, journal):
    result = fit_trend(maxima, WARMING.query("1992 <= year <= 2027 and year != 2005"))
    assert said(journal.warnings, "no anomaly_k for 1990–1991, 2028–2029")
    assert said(journal.warnings, "interpolated for 2005")
    assert result.trend.loc[0, ["years", "climate_year"]].tolist() == [36, 2027]
    found = factors(result, maxima)
    assert found[[1990, 2029]].tolist() == pytest.approx([found[1992], 1], rel=1e-5)


@pytest.mark.parametrize(
    ("heading", "scale", "flags", "unit", "expected"),
    [
        ("Temperatura [°C]", 1, {}, "K", 10),
        ("anomaly_f", 1.8, {}, "K", 10),
        ("gmst", 1.8, {"column_units": {"covariate": "F"}}, "K", 10),
        ("gmst", 1, {}, "unit", 10),
        ("CO2 [ppm]", 100, {}, "unit", 100 * (1.1**0.01 - 1)),
    ],
)
def test_the_covariates_unit_changes_the_rate_but_not_the_depths(
    maxima, heading, scale, flags, unit, expected
):
    table = pd.DataFrame({"Rok": YEARS, heading: 50 + scale * WARMING["anomaly_k"]})
    result = fit_trend(maxima, table, **flags)
    assert set(result.trend["unit"]) == {unit}
    assert result.trend["percent_per_unit"].mean() == pytest.approx(expected, rel=0.1)
    pd.testing.assert_frame_equal(result.adjusted, fit_trend(maxima, WARMING).adjusted, atol=2e-4)


def test_one_of_several_columns_and_sources_can_be_chosen(maxima):
    both = pd.concat([WARMING.assign(source="a"), WARMING.assign(source="b", anomaly_k=3.0)])
    both["upper_k"] = 2 * both["anomaly_k"]
    with pytest.raises(InputError, match="--columns covariate=anomaly_k"):
        fit_trend(maxima, both)
    with pytest.raises(InputError, match=r"is there twice.*--where"):
        fit_trend(maxima, both, columns={"covariate": "anomaly_k"})
    result = fit_trend(maxima, both, columns={"covariate": "anomaly_k"}, where={"source": "a"})
    pd.testing.assert_frame_equal(result.trend, fit_trend(maxima, WARMING).trend)


def test_a_lost_decimal_mark_in_the_covariate_is_named(maxima, journal):
    fit_trend(maxima, WARMING.replace({"anomaly_k": {0.42: 42}}))
    assert said(journal.warnings, "42 in 2011")


@pytest.mark.parametrize(
    ("covariate", "words"),
    [
        (WARMING.query("year < 2010"), "2010–2029, which hold 50% of the maxima"),
        (WARMING.query("year < 1995 or year > 2020"), "1995–2020"),
        (WARMING.assign(anomaly_k=0.3), "varies by only"),
        (WARMING.assign(year=YEARS + 0.5), "should be a year"),
        (WARMING.replace({"anomaly_k": {0.42: -999}}), "looks like a code"),
        (WARMING[["year"]], "no column 'covariate'"),
        (WARMING.assign(anomaly_k=np.nan), "needs a value for each year"),
    ],
)
def test_a_useless_covariate_is_refused(maxima, covariate, words):
    with pytest.raises(InputError, match=words):
        fit_trend(maxima, covariate)


def test_maxima_that_cannot_have_a_trend_are_refused(maxima):
    one = maxima.query("station_id == 'G00' and duration_min == 60")
    peaks = one.assign(event=range(len(one)), year=one["year"] // 2 * 2)
    for table, words in (
        (maxima.query("year < 1999"), "too short for a trend"),
        (maxima.assign(depth_mm=0), "too short for a trend"),
        (one.drop(columns="year"), "needs calendar years"),
        (peaks, "peaks over a threshold. They cannot be scaled"),
        (peaks.drop(columns="year"), "peaks over a threshold. They cannot be scaled"),
    ):
        with pytest.raises(InputError, match=words):
            fit_trend(table)
    assert len(fit_trend(one.assign(event=range(len(one)))).trend) == 1


def test_wrong_options_and_stations_are_refused(maxima):
    with pytest.raises(InputError, match="odd number of years"):
        fit_trend(maxima, WARMING, smooth_years=10)
    with pytest.raises(InputError, match="same station_id"):
        fit_trend(maxima, stations=pd.DataFrame({"station_id": ["X"], "lon": 20, "lat": 52}))


def test_slips_and_doubtful_rates_are_named(maxima, journal):
    with pytest.raises(InputError, match="write 7 and not"):
        fit_trend(maxima, WARMING, percent_per_unit=0.07)
    fit_trend(rising(-9)[0], WARMING.set_axis(["year", "anomaly"], axis=1))
    assert any("A falling trend was applied" in text for text in journal.warnings)


def test_a_verdict_that_stuck_gauges_decide_is_named(data, journal):
    maxima = read(data / "wupper-multiduration/annual_max.csv").query("duration_min == 1440")
    fit_trend(maxima, data / "global-temperature/annual.csv")
    assert any("rests on" in text and "not significant" in text for text in journal.warnings)
