import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hydrogeo import InputError
from hydrogeo_bias import join_series
from support import read, said, save


def table(periods=5, freq="D", start="2020-01-01", **columns):
    return pd.DataFrame({"date": pd.date_range(start, periods=periods, freq=freq), **columns})


def areal(values, start="2020-01-01", freq="D", zone="upper"):
    times = pd.date_range(start, periods=len(values), freq=freq)
    return pd.DataFrame({"zone_id": zone, "time": times, "value": values, "coverage": 1.0})


def joined(left, right, **options):
    return join_series(left, right, name="sat", **options)["sat"].to_numpy()


def test_unmatched_times_are_missing_and_rows_keep_their_order(cli, tmp_path):
    forcing = table(temp_c=[1.5, 2, 3, 4, 5]).iloc[[3, 0, 1, 2, 4]]
    paths = save(tmp_path, table=forcing, series=areal([0, np.nan, 7.25], "2020-01-02"))
    outcome = cli("join", **paths, name="satellite_mm", out=tmp_path / "out").succeeded()
    assert (tmp_path / "out/joined.csv").read_text(encoding="utf-8").splitlines() == [
        "date,temp_c,satellite_mm",
        "2020-01-04,4,7.25",
        "2020-01-01,1.5,",
        "2020-01-02,2,0",
        "2020-01-03,3,",
        "2020-01-05,5,",
    ]
    assert "3 of 5 rows have no value" in outcome.err


def test_a_spreadsheet_comes_back_clean_and_its_flags_spare_the_series(cli, tmp_path):
    text = (
        "Pomiary 2020\nData;Kod;Opad [cm];Przepływ;Uwagi;Stan\n"
        "01.01.2020;007;0,15;1,234;=1+1;1,5\n02.01.2020;007;-999;2,000;śnieg, mgła;lód\n"
        "03.01.2020;007;0;3,500;;2,25\n"
    )
    (tmp_path / "t.csv").write_bytes(text.encode("cp1250"))
    series = save(tmp_path, series=areal([1.234, 2.5, 0]))["series"]
    flags = {"decimal": "comma", "missing": -999, "separator": "semicolon", "name": "sat"}
    cli("join", table=tmp_path / "t.csv", series=series, out=tmp_path / "o", **flags).succeeded()
    assert (tmp_path / "o/joined.csv").read_text(encoding="utf-8").splitlines() == [
        "Data,Kod,Opad [cm],Przepływ,Uwagi,Stan,sat",
        "2020-01-01,007,0.15,1.234,'=1+1,1.5,1.234",
        '2020-01-02,007,,2,"śnieg, mgła",lód,2.5',
        "2020-01-03,007,0,3.5,,2.25,0",
    ]


def test_an_ambiguous_number_in_any_column_is_refused(tmp_path):
    (tmp_path / "t.csv").write_text("date;q\n2020-01-01;1.234\n2020-01-02;2.345\n", "utf-8")
    with pytest.raises(InputError, match="ambiguous"):
        joined(tmp_path / "t.csv", areal([1, 2]))


@pytest.mark.parametrize(
    "columns",
    [
        {"rok": 2020, "miesiąc": 1, "dzień": [1, 2]},
        {"date": ["2019-12-31", "2020-01-01"], "time": "24:00"},
    ],
)
def test_split_times_mean_the_same_when_the_result_is_read_again(cli, tmp_path, columns):
    paths = save(tmp_path, table=pd.DataFrame(columns), series=areal([5, 6]))
    cli("join", **paths, name="first", out=tmp_path / "o").succeeded()
    assert read(tmp_path / "o/joined.csv")["date"].tolist() == ["2020-01-01", "2020-01-02"]
    assert joined(tmp_path / "o/joined.csv", paths["series"]).tolist() == [5, 6]


def test_stations_meet_their_zones(journal):
    gauges = pd.concat([table(2, station_id=code) for code in ("7", "8", "9")])
    zones = pd.concat([areal([3, 4], zone="008"), areal([1, 2], zone="007")])
    np.testing.assert_array_equal(joined(gauges, zones), [1, 2, 3, 4, np.nan, np.nan])
    assert said(journal.warnings, "lacks 1 station: 9")
    assert joined(gauges, zones, zone="008").tolist() == [3, 4] * 3


def test_a_column_called_gauge_or_id_is_not_taken_for_stations():
    left = table(3, id=[1, 2, 3], gauge=[0, 0, 4.5])
    assert joined(left, areal([1, 2, 3])).tolist() == [1, 2, 3]


@pytest.mark.parametrize(("hour", "level"), [("12:00", "notes"), ("06:00", "warnings")])
def test_days_are_matched_by_date(journal, hour, level):
    series = areal([1, 2, 3], f"2020-01-01 {hour}")
    assert joined(table(3), series).tolist() == [1, 2, 3]
    assert said(getattr(journal, level), "matched by date")
    assert joined(table(2), series, shift=-24).tolist() == [2, 3]


def test_months_are_matched_whatever_day_labels_them():
    assert joined(table(3, "MS"), areal([1, 2, 3], "2020-01-31", "ME")).tolist() == [1, 2, 3]
    assert joined(table(2, "MS"), areal(np.ones(70)), aggregate="sum").tolist() == [31, 29]


def test_a_local_clock_meets_a_series_in_utc():
    local = pd.DataFrame({"time": [f"2020-10-25 0{hour}:00" for hour in (1, 2, 2, 3)]})
    series = areal([1, 2, 3, 4], "2020-10-24 23:00", "h")
    result = join_series(local, series, name="sat", timezone="Europe/Warsaw")
    assert result["sat"].tolist() == [1, 2, 3, 4]
    assert result["time"].iloc[0] == pd.Timestamp("2020-10-24 23:00Z")


@given(st.integers(0, 99), st.sampled_from([1, 3, 6]))
def test_sums_and_means_agree_with_pandas(seed, hours):
    random = np.random.default_rng(seed)
    values = random.gamma(0.3, 2, 120 // hours).round(2)
    values[random.integers(len(values))] = np.nan
    series = areal(values, freq=f"{hours}h")
    days = series.set_index("time")["value"].resample("D")
    with pytest.warns(UserWarning, match="1 of 5 rows"):
        sums = joined(table(), series, aggregate="sum")
    np.testing.assert_allclose(sums, days.sum(min_count=24 // hours))
    np.testing.assert_allclose(joined(table(), series, aggregate="mean"), days.mean())


def test_sparse_states_land_in_the_rows_that_hold_them(journal):
    times = pd.to_datetime(["2020-01-01 09:10", "2020-01-01 20:40", "2020-01-04 08:55"])
    result = joined(table(), pd.Series([30.0, 40, 55], times), aggregate="mean")
    np.testing.assert_array_equal(result, [35, np.nan, np.nan, 55, np.nan])


ONES = np.ones(48)


@pytest.mark.parametrize(
    ("left", "right", "flags", "phrases"),
    [
        (table(), areal(ONES, freq="h"), {}, ["step of 1 day", "1 hour", "--aggregate sum"]),
        (table(48, "h"), areal(ONES), {}, ["cannot be split"]),
        (table(48, "h"), areal(ONES), {"aggregate": "sum"}, ["fill the table's exactly"]),
        (table(), areal(ONES, freq="7h"), {"aggregate": "sum"}, ["fill the table's exactly"]),
        (
            table(),
            pd.concat([areal(ONES, freq="h"), areal([1], "2020-01-01 00:30")]),
            {"aggregate": "sum"},
            ["regular steps"],
        ),
        (table(9, "h"), areal(ONES, "2020-01-01 00:30", "h"), {}, ["30 minutes", "--shift=-0.5"]),
        (table(), areal(ONES, "2021-01-01"), {}, ["2020-01-05", "2021-01-01", "same period"]),
        (table(), pd.concat([areal(ONES), areal(ONES, zone="b")]), {}, ["upper, b", "--zone"]),
        (table(), areal(ONES), {"zone": "uper"}, ["Did you mean 'upper'"]),
        (table(station_id="a"), areal(ONES), {}, ["(a)", "(upper)", "--zone"]),
        (table(Sat=1), areal(ONES), {}, ["already has a column 'Sat'"]),
        (table(), areal(ONES), {"name": "time"}, ["read as a time"]),
        (table(), areal(ONES), {"value": "rain"}, ["--value", "zone_id, time, value, coverage"]),
        (table(), pd.concat([areal([1, 2]), areal([1, 3])]), {}, ["row 3", "row 5", "2020-01-02"]),
        (table(), areal([1, -9999]), {}, ["row 3", "--missing=-9999"]),
    ],
)
def test_what_cannot_be_joined_is_explained(cli, tmp_path, left, right, flags, phrases):
    paths = save(tmp_path, table=left, series=right)
    cli("join", **paths, out=tmp_path / "out", **{"name": "sat"} | flags).refused(*phrases)
    assert not (tmp_path / "out/joined.csv").exists()
