"""The daily job with faulty readings, revisions, gaps and many gauges."""

import json
import sqlite3
from contextlib import closing

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from hydrogeo import InputError
from hydrogeo.hydrology import CalibratedModel, CatchmentOptions, ParameterFile
from hydrogeo_assimilation import assimilate, forecast, hindcast
from hydrogeo_assimilation.readings import check_flow, stuck_steps
from hydrogeo_assimilation.scheme import OpenLoop
from hydrogeo_assimilation.state import ForecastState
from support import ROOT, read, said, save

pytestmark = pytest.mark.usefixtures("journal")

TODAY = "2018-01-03"


def test_an_ordinary_day_raises_no_warning(bruche, journal):
    ahead = bruche.run("d1").forecast
    assert ahead["mean_m3s"][0] == pytest.approx(47, rel=0.1)
    assert 5 < ahead["warning_percent"][0] < 70
    assert not journal.warnings


@pytest.mark.parametrize("name", ["d1_spike", "d1_x100", "d1_zero"])
def test_a_slipped_reading_is_set_aside_and_named(bruche, journal, name):
    found = bruche.run(name)
    assert_frame_equal(found.forecast, bruche.run("d1_blank", issue_time=TODAY).forecast)
    assert found.forecast["mean_m3s"][0] == pytest.approx(47, rel=0.1)
    assert said(journal.warnings, "set aside", TODAY, "--check-flow off")
    assert found.doubted_flows.query("set_aside")["date"].tolist() == [pd.Timestamp(TODAY)]
    # Put right tomorrow, it leaves no trace.
    assert_frame_equal(bruche.run("d1", state=found.state).forecast, bruche.usual)


def test_a_forced_reading_counts_until_it_is_withdrawn(bruche, journal):
    forced = bruche.run("d1_spike", check_flow="off")
    assert forced.forecast["mean_m3s"][0] > 90
    emptied = bruche.run("d1_blank", state=forced.state, check_flow="off").forecast
    assert_frame_equal(emptied, bruche.run("d1_blank", issue_time=TODAY).forecast)
    assert said(journal.warnings, "withdrawn", TODAY)
    # A table with no column of flow withdraws nothing.
    weather = bruche.table("d1").drop(columns="discharge_m3s")
    assert_frame_equal(bruche.run(weather, state=bruche.run("d1").state).forecast, bruche.usual)


def test_hindcasts_and_assimilation_check_too_and_score_what_was_read(bruche):
    table = bruche.history.copy()
    slip = table["date"] == "2017-10-10"
    table.loc[slip, "discharge_m3s"] *= 100
    options = bruche.options | {"train": "2016/2016"}
    past = hindcast(table, bruche.parameters, period="2017-10/2017-10", **options).forecasts
    run = assimilate(table, bruche.parameters, **options).assimilation
    for own, name in ((past, "mean_mm"), (run[run["date"].dt.month == 10], "prior_mm")):
        assert own["observed_mm"].max() > 10 * own[name].max()


def test_real_floods_pass_the_check_in_years_that_its_limits_have_not_seen(data, bruche):
    sieve = pd.read_csv(data / "sieve-hourly" / "sieve.csv").assign(temp_c=12)
    flashy = [data / "camels-fr" / f"{name}.csv" for name in ("Y643401001", "Y862000101")]
    for source, parameters in [
        (sieve, bruche.folder / "sieve_parameters.yaml"),
        (flashy, ROOT / "tests/assimilation/camels_parameters.yaml"),
    ]:
        model = CalibratedModel.load(parameters, CatchmentOptions())
        for basin in map(model.basin, model.read_forcing(source)):
            checked, doubted = check_flow(basin, loop := OpenLoop.of(basin))
            assert not stuck_steps(checked, loop).any()
            assert not (doubted["observed_mm"] > 0).any()


def test_a_gauge_that_keeps_to_a_new_level_is_believed_unless_that_is_absurd(bruche):
    model = CalibratedModel.load(bruche.parameters, CatchmentOptions())
    for factor, verdicts in ((8, [True, True, False]), (100, [True] * 8), (0, [True] * 8)):
        table = bruche.table("d1")[:8].copy()
        table = pd.concat([bruche.history.query("date < '2017-12-20'"), table])
        table.loc[table["date"] >= "2017-12-20", "discharge_m3s"] *= factor
        basin = model.basin(model.read_forcing(table)[0])
        assert check_flow(basin, OpenLoop.of(basin))[1]["set_aside"].tolist() == verdicts


def test_rain_that_is_revised_a_week_back_counts_as_in_an_unbroken_run(bruche, journal):
    revised = bruche.run("d1_oldrev").forecast
    whole = pd.concat([bruche.history.query("date < '2017-12-20'"), bruche.table("d1_oldrev")])
    assert revised["filter_mean_mm"][0] > 1.03 * bruche.usual["filter_mean_mm"][0]
    unbroken = bruche.run(whole, state=None, **bruche.options).forecast
    np.testing.assert_allclose(revised["filter_mean_mm"], unbroken["filter_mean_mm"])
    assert said(journal.notes, "revised", "precip_mm on 2017-12-27")


@pytest.mark.parametrize("column", ["precip_mm", "temp_c", "discharge_m3s"])
def test_an_older_revision_is_said_to_be_too_old(bruche, journal, column):
    whole = pd.concat([bruche.history.query("date < '2017-12-20'"), bruche.table("d1")])
    bruche.run(whole)
    assert not journal.warnings
    whole.loc[whole["date"] == "2017-11-05", column] += 1
    assert_frame_equal(bruche.run(whole).forecast, bruche.usual)
    assert said(journal.warnings, "too old", "2017-11-05", "without --state")


def test_a_gap_keeps_the_stored_value_or_is_filled_and_a_long_one_is_refused(bruche, journal):
    assert_frame_equal(bruche.run("d1_raingap").forecast, bruche.usual)
    assert said(journal.notes, "precip_mm is missing on 2018-01-01")
    table = bruche.table("d1")
    table.loc[table["date"] == TODAY, ["precip_mm", "temp_c"]] = np.nan
    assert bruche.run(table).updating["precip_mm"].iloc[-1] == pytest.approx((6.3 + 40.4) / 2)
    assert said(journal.warnings, "precip_mm is missing on 2018-01-03")
    table.loc[table["date"].between(TODAY, "2018-01-05"), "precip_mm"] = np.nan
    with pytest.raises(InputError, match="gap of 3 steps"):
        bruche.run(table)


def test_evaporation_ahead_comes_from_the_latitude(bruche, journal):
    ahead = bruche.run("d1_nopet").forecast
    assert set(ahead["weather"]) == {"given"}
    np.testing.assert_allclose(ahead["mean_mm"], bruche.usual["mean_mm"], rtol=0.005)
    assert said(journal.notes, "pet_mm is missing", "Oudin")


def test_rain_ahead_counts_without_a_temperature(bruche, journal):
    table = bruche.table("d1")
    ahead = table["date"] > TODAY
    found = bruche.run(table.assign(temp_c=table["temp_c"].mask(ahead))).forecast
    assert said(journal.warnings, "temp_c is missing on 2018-01-04 to 2018-01-06", "repeats")
    same = bruche.run(table.assign(temp_c=table["temp_c"].mask(ahead, 5.9))).forecast
    assert_frame_equal(found, same)


@pytest.mark.parametrize("day", [TODAY, "2018-01-04"])
def test_a_slip_in_the_rain_is_named(bruche, journal, day):
    table = bruche.table("d1")
    table.loc[table["date"] == day, "precip_mm"] *= 10
    bruche.run(table)
    assert said(journal.warnings, "precip_mm is", day, "most in a step of the training years")


def test_a_gauge_that_stands_still_in_a_rise_is_named(bruche, journal):
    table = bruche.table("d1")
    table.loc[table["date"].between("2017-12-29", TODAY), "discharge_m3s"] = 7.4
    bruche.run(table)
    assert said(journal.warnings, "has not changed since 2017-12-29", "stuck")


def test_ten_rows_ahead_give_ten_leads(bruche, journal):
    ahead = bruche.run("d1_10day").forecast
    assert_frame_equal(ahead[:3], bruche.usual)
    assert ahead["weather"].tolist() == ["given"] * 10
    assert ahead["mean_mm"][1:].is_monotonic_decreasing
    assert not journal.warnings
    assert len(bruche.run("d1_10day", leads=5).forecast) == 5


def test_many_gauges_each_with_its_levels_and_a_map(cli, bruche, tmp_path):
    (own,) = ParameterFile.load(bruche.parameters).catchments.values()
    (kept,) = bruche.state.catchments.values()
    names = ["007", "low", "text", "twice", "gap", "silent"]
    ParameterFile(model="hbv96", catchments=dict.fromkeys(names, own)).save(tmp_path / "p.yaml")
    state = bruche.state.model_copy(update={"catchments": dict.fromkeys(names, kept)})
    state.save(tmp_path / "state.json")
    day = bruche.table("d1")
    tables = {
        "007": bruche.table("d1_members"),
        "low": bruche.table("d1_spike"),
        "text": day.astype(str).replace("23.9", "high"),
        "twice": pd.concat([day, day[-5:-4].assign(precip_mm=99)]),
        "gap": day[-2:],
    }
    forcing = pd.concat(table.assign(station_id=name) for name, table in tables.items())
    stations = pd.DataFrame({"station_id": ["7", *names[1:]], "lon": 7.3, "lat": 48.5})
    stations = stations.assign(warning_m3s=[500, 10, 50, 50, 50, 50], alarm_m3s=[None, *[50] * 5])
    flags = save(tmp_path, forcing=forcing, stations=stations) | {"out": tmp_path / "out"}
    done = cli("forecast", **flags, parameters=tmp_path / "p.yaml", state=tmp_path / "state.json")
    assert done.succeeded().err.count("left out") == 3
    assert "forcing.csv, row 58, column 'discharge_m3s': 'high'" in done.err
    ahead = read(tmp_path / "out/forecast.csv").groupby("station_id")
    assert ahead["warning_percent"].max().to_dict() == {"007": 0, "low": 100}
    alone = bruche.run("d1_spike").forecast["warning_percent"]
    np.testing.assert_allclose(ahead.get_group("low")["alarm_percent"], alone, atol=1e-3)
    layer = gpd.read_file(tmp_path / "out/forecast.gpkg", layer="gauges")
    assert layer["status"].tolist() == ["forecast", "readings set aside", *["no forecast"] * 4]
    np.testing.assert_array_equal(layer["warning_percent"], [0, 100, *[np.nan] * 4])
    with closing(sqlite3.connect(tmp_path / "out/forecast.gpkg")) as file:
        (style,) = file.execute("select styleQML from layer_styles").fetchone()
    assert "&quot;warning_percent&quot; &gt; 20 AND" in style
    after = ForecastState.load(tmp_path / "out/state.json").catchments
    assert [name for name in names if after[name] != kept] == ["007", "low"]


def test_a_file_that_cannot_be_opened_and_a_new_gauge_do_not_stop_the_rest(
    bruche, tmp_path, journal
):
    (own,) = ParameterFile.load(bruche.parameters).catchments.values()
    parameters = ParameterFile(model="hbv96", catchments=dict.fromkeys(["d0", "new"], own))
    (kept,) = bruche.state.catchments.values()
    state = bruche.state.model_copy(update={"catchments": {"d0": kept}})
    save(tmp_path, d0=bruche.table("d1"), new=bruche.history)
    (tmp_path / "empty.csv").touch()
    levels = pd.DataFrame({"station_id": ["d0"], "Warning [l/s]": 50_000})
    found = forecast(tmp_path, parameters, state=state, stations=levels)
    assert found.state.catchments["new"] == kept
    assert found.gauges["warning_percent"][0] == pytest.approx(
        bruche.usual["warning_percent"].max()
    )
    assert said(journal.warnings, "empty.csv", "left out")
    assert said(journal.warnings, "'new'", "no warning level")


def test_one_gauges_faulty_weather_does_not_stop_the_rest(bruche, journal):
    table, (own,) = bruche.table("d1"), ParameterFile.load(bruche.parameters).catchments.values()
    (saved,) = bruche.state.catchments.values()
    parameters = ParameterFile(model="hbv96", catchments={"a": own, "b": own})
    state = bruche.state.model_copy(update={"catchments": {"a": saved, "b": saved}})
    past = pd.concat([table[:-3].assign(station_id=name) for name in "ab"])
    ahead = table[-3:].drop(columns="discharge_m3s")
    weather = pd.concat([ahead.assign(station_id="a", temp_c=280), ahead.assign(station_id="b")])
    found = forecast(past, parameters, state=state, weather=weather).forecast
    assert said(journal.warnings, "kelvin", "Catchment a is forecast without")
    assert set(found.query("station_id == 'a'")["weather"]) == {"climate"}
    np.testing.assert_allclose(found.query("station_id == 'b'")["mean_mm"], bruche.usual["mean_mm"])
    with pytest.raises(InputError, match="kelvin"):
        forecast(past, parameters, state=state, weather=weather.assign(temp_c=280))


@pytest.mark.parametrize(("heading", "doubted"), [("warning_m3s", False), ("Warning level", True)])
def test_a_warning_level_without_a_unit_may_be_a_stage(bruche, journal, heading, doubted):
    bruche.run("d1", stations=pd.DataFrame({"station_id": ["d1"], heading: 3.2}), warning_m3s=None)
    assert bool(said(journal.warnings, "has no unit", "water level")) == doubted


def test_a_gauge_that_has_fallen_behind_is_marked(bruche, journal):
    (own,) = ParameterFile.load(bruche.parameters).catchments.values()
    (kept,) = bruche.state.catchments.values()
    parameters = ParameterFile(model="hbv96", catchments=dict.fromkeys("ab", own))
    state = bruche.state.model_copy(update={"catchments": dict.fromkeys("ab", kept)})
    day = bruche.table("d1")
    table = pd.concat([day.assign(station_id="a"), day.ffill().assign(station_id="b")])
    found = forecast(table, parameters, state=state)
    assert found.gauges["status"].tolist() == ["out of date", "forecast"]
    assert said(journal.warnings, "over a day before 2018-01-06", ": a.")


@pytest.mark.parametrize("version", [1, 2])
def test_a_stored_state_goes_on_and_is_saved_in_the_current_format(version, tmp_path):
    stored = ROOT / "tests" / "stored"
    days = pd.DataFrame({"date": pd.date_range("2003-06-01", periods=4), "precip_mm": 10})
    days = days.assign(temp_c=14, discharge_m3s=[9, *[np.nan] * 3], soil_moisture=np.nan, sat=7)
    state = stored / f"forecast-state-{version}.json"
    found = forecast(days, stored / "parameters-1.yaml", state=state, leads=3)
    assert found.forecast["mean_m3s"].between(7, 25).all()
    found.state.save(tmp_path / "state.json")
    assert json.loads((tmp_path / "state.json").read_bytes())["format_version"] == 2
    again = forecast(days, stored / "parameters-1.yaml", state=tmp_path / "state.json")
    assert_frame_equal(again.forecast, found.forecast)
