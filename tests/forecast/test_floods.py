"""`flood-events`, against hand-worked records, a plain loop and scipy."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from hydrogeo import InputError
from hydrogeo_forecast import flood_events
from hydrogeo_forecast.floods.events import find_events
from support import read, said, save

CALM = [1.0] * 8


def series(values, start="2001-01-01", step="D"):
    return pd.Series(values, pd.date_range(start, periods=len(values), freq=step), float)


def years_with(peaks, start=1990):
    """Calendar years of 1 m³/s, each with one day's peak in March."""
    flow = pd.Series(1.0, pd.date_range(f"{start}-01-01", f"{start + len(peaks) - 1}-12-31"))
    flow[(flow.index.month == 3) & (flow.index.day == 1)] = peaks
    return flow


def test_a_merged_flood_leaves_its_dip_out(cli, tmp_path):
    flow = series([*CALM, 12, 15, 8, 7, 10, 20, *CALM])
    table = pd.DataFrame({"date": flow.index, "discharge_m3s": flow, "precip_mm": range(len(flow))})
    cli(
        "flood-events", **save(tmp_path, flow=table), threshold=10, merge_flow=5, out=tmp_path / "o"
    ).succeeded()
    (event,) = read(tmp_path / "o/events.csv").to_dict("records")
    assert list(event.items())[:5] == [
        ("start", "2001-01-09"),
        ("end", "2001-01-14"),
        ("peak_m3s", 20),
        ("volume_m3", 17 * 86400),
        ("duration_days", 4),
    ]
    assert (event["flow_before_m3s"], event["rain_5d_mm"]) == (1, 3 + 4 + 5 + 6 + 7)
    assert np.isnan(event["rain_30d_mm"])


@pytest.mark.parametrize(
    ("dip", "count"), [([6] * 4, 1), ([6] * 5, 2), ([5], 1), ([6, 4.9], 2), ([6, np.nan], 2)]
)
def test_only_a_short_shallow_measured_dip_merges(dip, count):
    events = flood_events(series([*CALM, 12, *dip, 12, *CALM]), threshold=10, merge_flow=5).events
    assert len(events) == count
    assert events["complete"].all() == np.isfinite(dip).all()


@given(st.lists(st.sampled_from([0, 4, 5, 9, 10, 13, np.nan]), max_size=50), st.integers(0, 5))
def test_events_equal_a_plain_loop(values, dip):
    expected = []
    for day in np.flatnonzero(np.greater_equal(values, 10)):
        between = values[expected[-1][-1] + 1 : day] if expected else None
        if between == [] or (between and len(between) < dip and all(v >= 5 for v in between)):
            expected[-1].append(day)
        else:
            expected.append([day])
    found = find_events(np.array(values, float), 10, 5, dip)
    assert list(zip(found.first, found.last, found.length, found.excess, strict=True)) == [
        (days[0], days[-1], len(days), sum(values[day] - 10 for day in days)) for days in expected
    ]


def test_hourly_flow_gives_days_and_cubic_metres():
    flow = series([1] * 200 + [11] * 6 + [6] * 100 + [12] * 6 + [1] * 200, step="h")
    rain = series([2] * 30, start="2000-12-20")
    (event,) = flood_events(flow, rain=rain, threshold=10, merge_flow=5).events.itertuples()
    assert (event.duration_days, event.volume_m3, event.rain_5d_mm) == (0.5, 18 * 3600, 10)


def test_the_thresholds_come_from_whole_winters(data):
    table = pd.read_csv(data / "camels-fr/J421191001.csv", parse_dates=["date"])
    result = flood_events(table, months=["11-4"])
    winter = table[~table["date"].dt.month.between(5, 10)]
    years = winter["date"].dt.year + (winter["date"].dt.month > 10)
    seasons = winter.groupby(years)["discharge_m3s"].agg(["max", "mean"]).loc[2000:2018]
    found = result.thresholds.iloc[0]
    assert found["threshold_m3s"] == seasons["max"].min()
    assert found["merge_flow_m3s"] == pytest.approx(seasons["mean"].mean())
    highest = result.events.groupby("year")["peak_m3s"].max()
    assert highest.loc[2000:2018].tolist() == seasons["max"].tolist()


@pytest.mark.parametrize("unit", [0.001, 1, 300])
def test_peak_quantiles_are_in_the_rivers_own_units(unit):
    peaks = np.random.default_rng(1).gumbel(50, 12, 30).round(1)
    flow = unit * years_with(peaks)
    gumbel = flood_events(flow, year_start=1, families=["gumbel"])
    fitted = stats.gumbel_r(*stats.gumbel_r.fit(unit * peaks))
    expected = fitted.isf(gumbel.quantiles["p_percent"] / 100)
    np.testing.assert_allclose(gumbel.quantiles["peak_m3s"], expected, rtol=1e-5)
    assert gumbel.fits["aic"].item() == pytest.approx(4 - 2 * fitted.logpdf(unit * peaks).sum())
    scaled, plain = (flood_events(q, year_start=1).quantiles for q in (flow, years_with(peaks)))
    np.testing.assert_allclose(scaled["upper_m3s"], unit * plain["upper_m3s"], rtol=1e-5)


def test_another_frequency_model_can_fit_the_peaks(journal):
    peaks = np.random.default_rng(1).gumbel(50, 12, 30)
    result = flood_events(years_with(peaks), year_start=1, model="regional-gev", probabilities=[50])
    assert result.quantiles["peak_m3s"].item() == pytest.approx(np.median(peaks), rel=0.1)
    assert said(journal.warnings, "regional-gev", "rain")


def test_the_record_flood_counts_though_the_gauge_then_failed(journal):
    flow = years_with([500, 58, 41, *range(40, 62, 2)])
    for year in (1990, 1991, 1992):
        flow[f"{year}-04" : f"{year}-08"] = np.nan
    result = flood_events(flow, year_start=1)
    assert result.annual_peaks["used"].tolist()[:4] == [True, False, False, True]
    assert result.quantiles["peak_m3s"].max() > 200
    assert said(journal.warnings, "1990", "above all others")
    assert said(journal.warnings, "1991", "--min-coverage")


def test_a_bad_gauge_does_not_stop_the_others(cli, tmp_path):
    flow = years_with(range(40, 52))
    table = pd.DataFrame({"date": flow.index, "discharge_m3s": flow})
    table = pd.concat(
        [table.assign(station_id="007", discharge_m3s=0), table.assign(station_id="<b>")]
    )
    done = cli("flood-events", **save(tmp_path, flow=table), out=tmp_path / "o").succeeded()
    assert "station 007" in done.err
    assert set(read(tmp_path / "o/quantiles.csv")["station_id"]) == {"<b>"}
    assert "Station &lt;b&gt;" in (tmp_path / "o/report.html").read_text(encoding="utf-8")


def test_no_flood_is_an_empty_table(cli, tmp_path):
    table = series(CALM).rename_axis("date").reset_index(name="discharge_m3s")
    done = cli("flood-events", **save(tmp_path, flow=table), threshold=9, out=tmp_path / "o")
    assert "no flood" in done.succeeded().err
    assert read(tmp_path / "o/events.csv").empty


@pytest.mark.parametrize(
    ("values", "options", "message"),
    [
        (CALM, {}, "--threshold"),
        ([1, -5, 2], {"threshold": 1}, "discharge_m3s: -5 on 2001-01-02"),
        (CALM, {"threshold": 1, "months": [7]}, "--months"),
        (CALM, {"months": [13]}, "months"),
    ],
)
def test_refusals(values, options, message):
    with pytest.raises(InputError, match=message):
        flood_events(series(values), **options)
