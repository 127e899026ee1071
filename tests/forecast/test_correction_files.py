"""The tables that `correct-forecast` takes, and the corrections that it saves."""

import numpy as np
import pandas as pd
import pytest

from hydrogeo import InputError
from hydrogeo_forecast import correct_forecast
from support import ROOT, read, said, save

STORED = ROOT / "tests/stored/forecast-correction-1.json"


def test_the_command_keeps_the_pairs_and_saves_what_it_fitted(cli, pairs, tmp_path):
    table = pd.concat(pairs(500, seed=n).assign(station=f"0{n}", remark="=1+1") for n in (1, 2))
    path = save(tmp_path, pairs=table)
    cli("correct-forecast", **path, train="2000/2000", out=tmp_path / "a").succeeded()
    cli(
        "correct-forecast", **path, correction=tmp_path / "a/correction.json", out=tmp_path / "b"
    ).succeeded()
    first, second = (
        pd.read_csv(tmp_path / n / "corrected.csv", dtype={"station": str}) for n in "ab"
    )
    assert list(first)[:7] == [*table, "corrected_m3s"]
    assert first["station"].tolist() == table["station"].tolist()
    assert set(first["remark"]) == {"'=1+1"}
    assert first["corrected_m3s"].equals(second["corrected_m3s"])
    scores = read(tmp_path / "a/scores.csv").set_index(["station", "forecast"]).loc[1, "rmse"]
    own = first[first["station"] == "01"]
    later = own["issue_time"] >= "2001"
    for name, values in [
        ("corrected", own["corrected_m3s"]),
        ("uncorrected", own["forecast_m3s"]),
        ("persistence", own["observed_m3s"].shift()),
    ]:
        assert scores[name] == pytest.approx(
            np.sqrt(((values - own["observed_m3s"])[later] ** 2).mean())
        )


def test_the_forecasts_of_dynamic_regression_are_taken_unedited(cli, river, tmp_path):
    flags = {"target": "discharge_m3s", "train": "2000/2000", "leads": 2}
    cli(
        "dynamic-regression", **save(tmp_path, table=river(1100)), **flags, out=tmp_path / "a"
    ).succeeded()
    path = tmp_path / "a/forecasts.csv"
    cli(
        "correct-forecast", pairs=path, train="2001/2001", method="regression", out=tmp_path / "b"
    ).succeeded()
    rows = read(tmp_path / "b/corrected.csv")
    pd.testing.assert_frame_equal(rows[list(read(path))], read(path))
    second = rows[rows["lead"] == 2]
    known = second[(second["issue_time"] >= "2001") & (second["valid_time"] < "2002")]
    line = np.polyfit(known["mean"], known["observed"], 1)
    np.testing.assert_allclose(second["corrected"], np.polyval(line, second["mean"]), rtol=1e-7)


def test_forecasts_in_millimetres_keep_their_unit(pairs):
    table = pairs(leads=(1, 2))
    depths = table.rename(columns={"forecast_m3s": "mean_mm", "observed_m3s": "observed_mm"})
    depths["lead"] = depths.pop("lead_h") // 24
    depths["valid_time"] = depths["issue_time"] + pd.to_timedelta(depths["lead"], "D")
    flows, found = (correct_forecast(t, train="/2000") for t in (table, depths))
    np.testing.assert_array_equal(found.corrected["corrected_mm"], flows.corrected["corrected_m3s"])
    both = depths.drop(columns="observed_mm").assign(mean_m3s=1)
    assert "corrected_mm" in correct_forecast(both, correction=found.correction).corrected
    with pytest.raises(InputError, match=r"fitted in m³/s.*in mm"):
        correct_forecast(depths, correction=flows.correction)


@pytest.mark.parametrize(
    ("headings", "factor"),
    [(["Prognoza [l/s]", "Obserwacja [l/s]"], 1000), (["Forecast", "Observed"], 1)],
)
def test_a_polish_spreadsheet_gives_the_same_flows(pairs, tmp_path, headings, factor):
    table = pairs()
    sheet = pd.DataFrame(
        {"Data wydania": table["issue_time"].dt.strftime("%d.%m.%Y"), "Wyprzedzenie [d]": 1}
    )
    sheet[headings] = (factor * table[["forecast_m3s", "observed_m3s"]]).round(4)
    sheet.to_csv(tmp_path / "p.csv", sep=";", decimal=",", encoding="cp1250", index=False)
    found, plain = (
        correct_forecast(t, train="/2000").corrected for t in (tmp_path / "p.csv", table)
    )
    np.testing.assert_allclose(found["corrected_m3s"], plain["corrected_m3s"])


def test_levels_may_be_negative(pairs):
    table = pairs(bias=3)
    levels = table[["issue_time", "lead_h"]].copy()
    levels[["forecast [cm]", "observed [cm]"]] = table[["forecast_m3s", "observed_m3s"]] - 100.0
    found, plain = (correct_forecast(t, train="/2000").corrected for t in (levels, table))
    np.testing.assert_allclose(found["corrected"], plain["corrected_m3s"] - 100, atol=1e-8)


def test_offsets_are_converted_before_errors_count_as_known(pairs):
    table = pairs()
    utc = table["issue_time"].dt.tz_localize("UTC") + pd.Timedelta(hours=6)
    local = table.assign(issue_time=utc.dt.tz_convert("Europe/Warsaw").map(pd.Timestamp.isoformat))
    found, plain = (
        correct_forecast(t, train="/2000").corrected for t in (local, table.assign(issue_time=utc))
    )
    pd.testing.assert_frame_equal(found, plain)


def test_a_correction_of_version_1_still_applies():
    """It was fitted to generated errors of mean 2 that keep 0.9 of their excess from day to day."""
    table = pd.DataFrame({"issue_time": ["2005-01-01", "2005-01-02"], "lead_h": 24})
    table = table.assign(forecast_m3s=100, observed_m3s=[106, np.nan])
    last = correct_forecast(table, correction=STORED).corrected.iloc[-1]
    assert last["corrected_m3s"] == pytest.approx(102 + 0.9 * 4, abs=0.3)
    assert last["corrected_q90_m3s"] - last["corrected_q10_m3s"] == pytest.approx(2.56, abs=0.5)


def test_unknown_stations_and_leads_are_left_uncorrected(pairs, journal):
    saved = correct_forecast(pairs().assign(station="A"), train="/2000").correction
    table = pd.concat([pairs(leads=(1, 2)).assign(station=name) for name in "AB"])
    rows = correct_forecast(table, correction=saved).corrected
    changed = rows[rows["corrected_m3s"] != rows["forecast_m3s"]]
    assert set(zip(changed["station"], changed["lead_h"], strict=True)) == {("A", 24)}
    assert said(journal.warnings, "no rule for 48 h")
    assert said(journal.warnings, "nothing for these stations", "B")


@pytest.mark.parametrize(
    ("spoil", "flags", "message"),
    [
        (lambda t: t, {"train": None}, "either --train"),
        (lambda t: t, {"train": "1980/1981"}, "holds none of the data"),
        (
            lambda t: t,
            {"train": None, "correction": STORED.with_name("dynamic-state-1.json")},
            "is needed",
        ),
        (lambda t: t.drop(columns="observed_m3s"), {}, "no column 'observed_m3s'"),
        (lambda t: t.drop(columns="forecast_m3s"), {}, "no column 'forecast_m3s'"),
        (lambda t: t.rename(columns={"lead_h": "lead"}), {}, "hours, days or steps"),
        (lambda t: t.assign(lead_h=np.nan), {}, "row 2, column 'lead_h'"),
        (lambda t: t.assign(valid_time=t["issue_time"]), {}, "column 'valid_time'"),
        (lambda t: t.assign(issue_time="soon"), {}, "column 'issue_time'"),
        (lambda t: t.assign(observed_m3s=-999), {}, "--missing=-999"),
        (lambda t: pd.concat([t, t[:1].assign(forecast_m3s=1)]), {}, "rows 2 and 62"),
    ],
)
def test_refusals(cli, pairs, tmp_path, spoil, flags, message):
    flags = {name: value for name, value in ({"train": "/2000"} | flags).items() if value}
    path = save(tmp_path, pairs=spoil(pairs(60)))
    cli("correct-forecast", **path, **flags, out=tmp_path / "o").refused(message)


def test_the_forecasts_of_hindcast_are_taken_unedited(cli, samples, tmp_path):
    forcing = save(tmp_path, forcing=read(samples / "forcing.csv")[:1095])
    basin = {"area_km2": 500, "lat": 49.7}
    cli("calibrate", **forcing, **basin, period="2001-07/2001", out=tmp_path / "a").succeeded()
    flags = {"parameters": tmp_path / "a/parameters.yaml", "tune": "off", "members": 5, "leads": 1}
    cli("hindcast", **forcing, **flags, period="2002/2003", out=tmp_path / "b").succeeded()
    given = read(path := tmp_path / "b/forecasts.csv")
    fitted = correct_forecast(path, train="2002/2002", method="regression")
    known = given[given["valid_time"] < "2003"]
    line = np.polyfit(known["mean_mm"], known["observed_mm"], 1)
    applied = correct_forecast(
        given[-30:].drop(columns="observed_mm"), correction=fitted.correction
    )
    for rows in (fitted.corrected, applied.corrected):
        np.testing.assert_allclose(rows["corrected_mm"], np.polyval(line, rows["mean_mm"]).clip(0))
