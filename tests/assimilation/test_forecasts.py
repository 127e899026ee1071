"""Tuning, hindcasts and the daily forecast."""

import numpy as np
import pandas as pd
import pytest

import hydrogeo
from hydrogeo import InputError
from hydrogeo.hydrology.skill import nse
from hydrogeo_assimilation import assimilate, forecast, hindcast
from hydrogeo_assimilation.verification import baselines
from hydrogeo_hbv import simulate
from support import ROOT, read, said, save

pytestmark = pytest.mark.usefixtures("journal")

BOTH = {"discharge": "discharge_m3s", "soil_moisture": "soil_moisture"}
LIGHT = {"members": 20, "tune": "off", "output_correction": "on", "train": "2001-06/2001-12"}


def unobserved_after(table, day):
    known = table["date"] <= day
    return table.assign(**{name: table[name].where(known) for name in BOTH.values()})


def test_useless_soil_moisture_is_left_alone_by_default(river, fitted, journal):
    wander = np.sin(np.arange(len(river)) / 23) * 0.4 + 0.5
    table = river.assign(soil_moisture=wander)
    result = assimilate(table, fitted, soil_moisture="soil_moisture", members=20)
    assert said(journal.warnings, "soil moisture", "no clear gain")
    assert not result.tuning.query("chosen")["use_soil"].item()
    for name in ("prior_mm", "analysis_mm"):
        np.testing.assert_allclose(result.assimilation[name], result.assimilation["open_loop_mm"])


def test_tuning_sees_only_the_training_period_and_the_prior_not_its_own_step(river, fitted):
    table, fitted = river[:900], fitted.model_copy(deep=True)
    fitted.catchments["station"] = fitted.catchments["station"].model_copy(
        update={"calibration": None}
    )
    changed = table.assign(
        **{name: table[name].mask(table.index >= 800, table[name] / 3) for name in BOTH.values()}
    )
    options = BOTH | {"train": "2001-05/2002-12", "members": 20, "rain_error": 0.33}
    options |= {
        "flow_error": 0.05,
        "soil_error": 0.01,
        "store_error": 0.2,
        "rescale": "cdf",
        "observation_error": 0.1,
    }
    one, other = (assimilate(own, fitted, **options) for own in (table, changed))
    pd.testing.assert_frame_equal(one.tuning, other.tuning)
    assert set(one.tuning["rain_error"]) == {0.33}
    assert one.assimilation["prior_mm"][:801].equals(other.assimilation["prior_mm"][:801])
    assert one.assimilation["analysis_mm"][800] > other.assimilation["analysis_mm"][800]


@pytest.mark.parametrize(
    "options",
    [{"filter": "enkf-bc"}, {"filter": "ensrf-4dvar"}, {"restart": True}, {"weather": "climate"}],
)
def test_changing_later_data_never_changes_an_earlier_forecast(river, fitted, options):
    table, changed = river[:420], river[:430].copy()
    changed.loc[400:, list(BOTH.values())] *= 0.3
    changed.loc[400 if "weather" in options else 403 :, ["precip_mm", "temp_c"]] += 9
    one, other = (
        hindcast(own, fitted, period="2002/", **BOTH, **LIGHT, **options).forecasts.drop(
            columns="observed_mm"
        )
        for own in (table, changed)
    )
    earlier = (one["issue_time"] < river["date"][400]).sum()
    assert earlier == 35 * 3
    pd.testing.assert_frame_equal(one[:earlier], other[:earlier], check_exact=True)
    assert one["mean_mm"][earlier] != other["mean_mm"][earlier]


@pytest.mark.parametrize(
    "options",
    [{"filter": "enkf-bc"}, {"filter": "enkf-4dvar"}, {"filter": "direct"}, {"restart": True}],
)
def test_a_daily_job_equals_an_unbroken_run_and_the_hindcast(river, fitted, tmp_path, options):
    options, path = BOTH | LIGHT | options, tmp_path / "state.json"

    def today(day, first=0):
        return unobserved_after(river[first : day + 4], river["date"][day])

    early = today(500)
    early.loc[498, "discharge_m3s"], early.loc[499, "precip_mm"] = np.nan, 30  # put right tomorrow
    forecast(early, fitted, **options).state.save(path)
    forecast(today(501, 498), fitted, state=path).state.save(path)
    resumed = forecast(today(520, 502), fitted, state=path, **options)
    unbroken = forecast(today(520), fitted, **options)
    pd.testing.assert_frame_equal(resumed.forecast, unbroken.forecast, check_exact=True)
    assert resumed.state == unbroken.state
    past = hindcast(river[:524], fitted, period="2002-06-05/2002-06-05", **options).forecasts
    names = ["mean_mm", "q10_mm", "q90_mm"]
    np.testing.assert_allclose(past[names], unbroken.forecast[names], rtol=1e-9)


def test_hourly_steps_look_72_hours_ahead_and_resume(river, fitted, tmp_path):
    table = pd.DataFrame({"date": pd.date_range("2001", periods=400, freq="h"), "temp_c": 10})
    table["precip_mm"] = river["precip_mm"][:400] / 5
    table["discharge_mm"] = 1.3 * simulate(table, fitted).simulation["discharge_mm"]
    options = {
        "filter": "ensrf-4dvar",
        "members": 10,
        "tune": "off",
        "train": "2001-01-02/2001-01-08",
        "window_hours": 30,
    }
    forecast(table, fitted, issue_time="2001-01-11 05:00", **options).state.save(
        tmp_path / "s.json"
    )
    resumed = forecast(table, fitted, issue_time="2001-01-12 09:00", state=tmp_path / "s.json")
    whole = forecast(table, fitted, issue_time="2001-01-12 09:00", **options)
    pd.testing.assert_frame_equal(resumed.forecast, whole.forecast)
    assert whole.forecast["valid_time"].iloc[-1] == pd.Timestamp("2001-01-15 09:00")
    assert len(whole.updating) == 30


def test_a_forecast_with_no_weather_ahead_says_so_and_is_wider(river, fitted, journal):
    options = LIGHT | {"train": "2002/2003", "warning_mm": 1.5}
    told = forecast(unobserved_after(river[:1303], river["date"][1299]), fitted, **options)
    blind = forecast(river[1299:1300], fitted, state=told.state).forecast
    assert said(journal.warnings, "weather for 0 of the 3 steps")
    assert blind["issue_time"].equals(told.forecast["issue_time"])
    widths = [(own["q90_mm"] / own["q10_mm"]).iloc[-1] for own in (told.forecast, blind)]
    assert widths[1] > 1.2 * widths[0]
    with pytest.raises(InputError, match="another --filter"):
        forecast(river, fitted, state=told.state, filter="direct")
    with pytest.raises(InputError, match="must go on from 2004-07-24"):
        forecast(river[1302:], fitted, state=told.state)


def test_without_a_gauge_the_bands_are_the_members_own(river, fitted, journal):
    table = river[:560].drop(columns="discharge_m3s")
    options = {"soil_moisture": "soil_moisture", "tune": "off", "issue_time": "2002-07-01"}
    ahead = forecast(table, fitted, **options).forecast
    assert said(journal.warnings, "members' own spread")
    assert ((ahead["q10_mm"] < ahead["mean_mm"]) & (ahead["mean_mm"] < ahead["q90_mm"])).all()


def test_the_commands_write_what_they_promise(cli, river, fitted, tmp_path):
    fitted.save(tmp_path / "parameters.yaml")
    table = river.assign(corrected=river["precip_mm"], precip_mm=0.0).rename(
        columns={"discharge_m3s": "Gauge"}
    )
    flags = save(tmp_path, forcing=table) | LIGHT | {"train": "2002/2003", "discharge": "Gauge"}
    flags |= {"parameters": tmp_path / "parameters.yaml", "columns": "precip_mm=corrected"}
    cli("assimilate", **flags, out=tmp_path / "a").succeeded()
    run, scores = (read(tmp_path / "a" / name) for name in ("assimilation.csv", "scores.csv"))
    assert list(run)[:4] == ["date", "open_loop_mm", "prior_mm", "analysis_mm"]
    later = scores.query("period == 'validation'").set_index("series")["nse"]
    assert later["prior"] > later["ar1"] > later["open_loop"] > 0.7

    done = cli(
        "hindcast", **flags, period="2004/2005", warning_m3s=20, out=tmp_path / "h"
    ).succeeded()
    for text in (done.err, (tmp_path / "h/report.html").read_text(encoding="utf-8")):
        assert "observed rain" in text
    past, scores = (read(tmp_path / "h" / name) for name in ("forecasts.csv", "scores.csv"))
    quantiles = past.filter(regex=r"^q\d+_mm")
    assert quantiles.shape[1] == 7
    assert (np.diff(quantiles, axis=1) > 0).all()
    level = 20 * 86.4 / 500
    assert (past["warning_percent"] > 50).equals(past["q50_mm"] > level)
    observed = river.set_index("date")["discharge_m3s"][past["valid_time"]] * 86.4 / 500
    np.testing.assert_allclose(past["observed_mm"], observed)
    third, row = past[past["lead"] == 3], scores.query("lead == 3 and series == 'forecast'").iloc[0]
    assert row["nse"] == pytest.approx(nse(third["observed_mm"], third["mean_mm"]))
    assert row["coverage_80"] == pytest.approx(
        third["observed_mm"].between(third["q10_mm"], third["q90_mm"]).mean()
    )
    assert 0.7 < row["coverage_80"] < 0.9
    assert row["crps"] < row["mae"]
    assert read(tmp_path / "h/ranks.csv").query("lead == 3")["count"].sum() == len(third)
    pairs = tmp_path / "h/forecasts.csv"
    cli("correct-forecast", pairs=pairs, train="2004/2004", out=tmp_path / "c").succeeded()

    flags |= {"out": tmp_path / "f", "overwrite": True, "warning_mm": 2}
    cli("forecast", **flags, issue_time="2004-03-01").succeeded()
    cli("forecast", **flags, state=tmp_path / "f/state.json").succeeded()
    assert read(tmp_path / "f/forecast.csv")["valid_time"].iloc[-1] == "2006-01-03"


def test_a_hindcast_that_has_seen_its_period_says_so(river, fitted, journal):
    hindcast(river[:500], fitted, period="2002-04/", **LIGHT | {"train": "2001/2002"})
    assert said(journal.warnings, "--train does not end before")
    assert said(journal.warnings, "calibrated on part of --period")


def test_the_baselines_carry_the_last_observation_over_a_gap():
    flow, alone = np.array([np.nan, 5, np.nan, np.nan, 9]), np.array([1.0, 1, 2, 3, 4])
    plain = baselines(flow, alone, 0.5, np.arange(4), 1)
    np.testing.assert_array_equal(plain["persistence"], [np.nan, 5, 5, 5])
    np.testing.assert_array_equal(plain["ar1"], [np.nan, 4, 4, 4.5])


def test_the_stored_state_still_resumes():
    stored = ROOT / "tests" / "stored"
    days = pd.DataFrame({"date": pd.date_range("2003-06-01", periods=2), "precip_mm": [20, 0]})
    days = days.assign(temp_c=14, discharge_m3s=[9, np.nan], soil_moisture=[0.7, np.nan])
    ahead = forecast(
        days, stored / "parameters-1.yaml", state=stored / "forecast-state-1.json"
    ).forecast
    # Loosely, as numpy may change how it draws normal numbers.
    np.testing.assert_allclose(
        ahead[["q10_mm", "mean_mm", "q90_mm"]].iloc[0], [2.11, 2.37, 2.63], rtol=0.1
    )


def test_the_catchment_workflow_is_valid():
    hydrogeo.check_workflow(ROOT / "configs" / "catchment.yaml")
