"""A table written in any supported form reads back the same."""

import csv
import gzip
import io
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hydrogeo.contracts import TableOptions, TimeOptions
from hydrogeo.hydrology.frequency.reading import read_maxima
from hydrogeo.toolkit.stations import read_stations
from hydrogeo.toolkit.tables import decoding, series, vocabulary
from hydrogeo.toolkit.tables.writing import write_csv
from support import RZESZOW, network

pytestmark = pytest.mark.usefixtures("journal")

FORMS = st.fixed_dictionaries(
    {
        "separator": st.sampled_from(",;\t|"),
        "comma": st.booleans(),
        "encoding": st.sampled_from(["utf-8", "utf-8-sig", "cp1250", "utf-16", "utf-16-be"]),
        "line_end": st.sampled_from(["\n", "\r\n", "\r"]),
        "quoting": st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
        "title": st.sampled_from([[], [["Opad, stacja; rok 2020"], []], [["Stacja", "Łódź"]]]),
        "gaps": st.booleans(),
        "padding": st.sampled_from(["", " "]),
        "trailing": st.booleans(),
        "container": st.sampled_from(["plain", "gzip", "zip", "xlsx"]),
    }
)


def write(path, header, rows, form):
    rows = [*form["title"], header, *rows]
    if form["gaps"]:
        rows = [*rows[:-1], [], [""] * len(header), rows[-1], []]
    if form["container"] == "xlsx":
        book = openpyxl.Workbook()
        book.active.append(["Read me first"])
        sheet = book.create_sheet("Dane")
        for row in rows:
            sheet.append(row)
        book.save(path)
        return path

    def text(cell):
        if isinstance(cell, float) and form["comma"]:
            cell = str(cell).replace(".", ",")
        return f"{cell}{form['padding']}"

    stream = io.StringIO()
    writer = csv.writer(
        stream,
        delimiter=form["separator"],
        lineterminator=form["line_end"],
        quoting=form["quoting"],
    )
    writer.writerows([*map(text, row), *[""] * form["trailing"]] for row in rows)
    content = stream.getvalue().encode(form["encoding"])
    if form["container"] == "zip":
        with zipfile.ZipFile(path, "w") as archive:
            archive.writestr("../../dane/t.csv", content)
    else:
        path.write_bytes(gzip.compress(content) if form["container"] == "gzip" else content)
    return path


@settings(max_examples=150)
@given(
    form=FORMS,
    header=st.sampled_from(
        [
            ["station_id", "year", "duration_min", "depth_mm"],
            ["Stacja", "Rok", "Czas trwania [min]", "Opad [mm]"],
            ["STATION ID", "Year", "Duration (min)", "Wysokość opadu w mm"],
            ["Kod stacji", "rok", "5m", "1h", "1d"],
            ["station", "year", "5 min", "60 min [mm]", "24 godz."],
            ["station", "year", "5", "60", "1440"],
        ]
    ),
)
def test_maxima(tmp_path, form, header):
    clean = network(2, 3, (5, 60, 1440))[0].replace({"G00": "00123", "G01": "Łódź, Śródmieście"})
    table = clean
    if len(header) == 5:
        table = clean.pivot(
            index=["station_id", "year"], columns="duration_min", values="depth_mm"
        ).reset_index()
    found = read_maxima(
        write(tmp_path / "t", header, table.to_numpy().tolist(), form), sampling="amp"
    )
    expected = clean.sort_values(["station_id", "duration_min", "year"], ignore_index=True)
    pd.testing.assert_frame_equal(found, expected)
    assert [path.name for path in tmp_path.iterdir()] == ["t"]


def records(source, **options):
    settings = TimeOptions(**options)
    readings = series.Readings(vocabulary.RAIN, settings)
    for table in series.open_tables(source, [vocabulary.RAIN], settings):
        readings.add(table)
    return {
        record.station: pd.Series(record.values, record.times(np.arange(len(record.values))))
        for record in readings.records()
    }


SPELLINGS = {
    "iso": (["time"], lambda t: [t.isoformat()]),
    "polish": (["Data"], lambda t: [f"{t:%d.%m.%Y %H:%M}"]),
    "american": (["Timestamp"], lambda t: [f"{t.month}/{t.day}/{t.year} {t:%I:%M %p}"]),
    "british": (["date"], lambda t: [f"{t:%d/%m/%Y %H:%M:%S}"]),
    "named": (["date"], lambda t: [f"{t:%d-%b-%Y %H:%M}"]),
    "compact": (["datetime"], lambda t: [f"{t:%Y%m%d%H%M}"]),
    "zulu": (["time"], lambda t: [f"{t:%Y/%m/%dT%H:%M:%S}.000Z"]),
    "offset": (["time"], lambda t: [t.tz_localize("UTC").tz_convert("Europe/Warsaw").isoformat()]),
    "serial": (["date"], lambda t: [round(t.timestamp() / 86400 + 25569, 7)]),
    "two": (["Data", "Godzina"], lambda t: [f"{t:%Y-%m-%d}", f"{t:%H:%M}"]),
    "parts": (["Rok", "Miesiąc", "Dzień", "Godzina"], lambda t: [t.year, t.month, t.day, t.hour]),
    "24:00": (["time"], lambda t: [f"{t}" if t.hour else f"{t - pd.Timedelta(days=1):%F} 24:00"]),
}


@settings(max_examples=150)
@given(
    form=FORMS,
    spelling=st.sampled_from(list(SPELLINGS)),
    wide=st.booleans(),
    backwards=st.booleans(),
)
def test_series(tmp_path, form, spelling, wide, backwards):
    times = pd.date_range("2021-10-30 20:00", periods=30, freq="h", unit="s")  # clocks change
    clean = pd.DataFrame(np.arange(60).reshape(30, 2) / 10, times, ["007", "Żywiec"])
    names, spell = SPELLINGS[spelling]
    if wide:
        header, rows = [*names, *clean], [[*spell(t), *row.tolist()] for t, row in clean.iterrows()]
    else:
        header = ["Stacja", *names, "Opad [mm]"]
        rows = [[s, *spell(t), float(depth)] for (t, s), depth in clean.stack().items()]
    found = records(write(tmp_path / "t", header, rows[:: -1 if backwards else 1], form))
    pd.testing.assert_frame_equal(pd.DataFrame(found)[clean.columns], clean, check_freq=False)


@pytest.mark.parametrize("backwards", [False, True])
def test_a_local_clock_is_read_through_both_its_changes(backwards):
    utc = pd.date_range("2021-03-01", "2021-11-30", freq="30min", tz="UTC", unit="s")
    table = pd.DataFrame({"time": utc.tz_convert("Europe/Warsaw").tz_localize(None)})
    table["precip_mm"] = np.arange(len(utc)) / 100
    found = records(table[:: -1 if backwards else 1], timezone="Europe/Warsaw", missing=["none"])[
        "station"
    ]
    assert (found.index == utc.tz_localize(None)).all()
    np.testing.assert_array_equal(found, table["precip_mm"])


def test_days_keep_their_dates_whatever_the_zone():
    days = pd.date_range("2021-03-20", periods=20, tz="Europe/Warsaw")
    found = records(pd.Series(1.0, days))["station"]
    assert list(found.index) == list(days.tz_localize(None))


def test_blocks_and_spilling_change_nothing(tmp_path, monkeypatch):
    times = pd.date_range("2020-01-01", periods=9000, freq="h")
    table = pd.DataFrame(
        {"time": times.strftime("%d/%m/%Y %H:%M").repeat(3), "station_id": ["a", "ż", "c"] * 9000}
    )
    table["precip_mm"] = np.random.default_rng(0).gamma(0.2, 2, len(table)).round(1)
    table["remark"] = np.where(table.index % 9000 == 5, "two\nlines", "")
    table.to_csv(tmp_path / "t.csv", index=False, lineterminator="\r\n")
    monkeypatch.setattr(series, "MOST_READINGS_IN_MEMORY", 5000)
    for size in (1 << 23, 150_001, 3001):
        monkeypatch.setattr(decoding, "BLOCK_BYTES", size)
        found = pd.DataFrame(records(tmp_path / "t.csv"))
        np.testing.assert_array_equal(found.to_numpy().ravel(), table["precip_mm"])
        assert (found.index == times).all()


def test_the_table_as_printed_equals_the_tidy_one():
    printed, tidy = (
        read_maxima(RZESZOW / name, sampling="amp")
        for name in ("amp_as_printed.tsv", "annual_max.csv")
    )
    pd.testing.assert_frame_equal(printed.iloc[:, 2:], tidy.iloc[:, 2:])


@pytest.mark.parametrize(
    ("text", "options", "minutes", "depth"),
    [
        ("rok;czas trwania [h];opad [cm]\n2000;1,5;2,5", {}, 90, 25),
        ("year,duration,depth_in\n2000,24h,2", {}, 1440, 50.8),
        ("year,duration,depth\n,h,cm\n2000,2,3", {}, 120, 30),
        ("sep=;\nyear;duration;depth\n2000;60;1 234,5 mm\nŹródło danych: IMGW", {}, 60, 1234.5),
        ("year  duration depth\n# checked\n2000   60   7.5", {}, 60, 7.5),
        ("year;duration;depth\n2000;60;1,234\n2001;60;7,5", {}, 60, 1.234),
        ("year;duration;depth\n2000;60;1,234", {"decimal": "comma"}, 60, 1.234),
        ("year;duration;depth\n2000;60;1,234", {"decimal": "point"}, 60, 1234),
        ('year,duration,depth\n2000,"1,440",7.5', {"decimal": "point"}, 1440, 7.5),
        ("year,duration,depth\n1999,60,-999\n2000,60,5", {"missing": ["-999"]}, 60, 5),
        (
            "J,D,Regen,depth\n2000,60,5,9",
            {"columns": {"year": "J", "duration_min": "D", "depth_mm": "regen"}},
            60,
            5,
        ),
    ],
)
def test_units_and_options(tmp_path, text, options, minutes, depth):
    (tmp_path / "t.csv").write_text(text, encoding="utf-8")
    found = read_maxima(tmp_path / "t.csv", TableOptions(**options), sampling="amp")
    assert found.iloc[0].tolist() == ["t", 2000, minutes, depth]


def test_angles_and_lost_leading_zeros():
    table = pd.DataFrame(
        {
            "Kod": ["1684", "b"],
            "Szerokość": ["52°13'48\"N", "33,5 S"],
            "Długość": ["21 00 36", "70.25W"],
        }
    )
    found = read_stations(table, ids=["01684", "B"])
    np.testing.assert_allclose(found.get_coordinates(), [[21.01, 52.23], [-70.25, -33.5]])


def test_formula_like_names_are_guarded_and_read_back(tmp_path):
    names = ["=SUM(A1)", "+48 A", "-x", "@a", "-5"]
    table = pd.DataFrame({"station_id": names, "year": 2000, "duration_min": 5, "depth_mm": 1.5})
    write_csv(table, tmp_path / "t.csv")
    assert [name[0] for name in pd.read_csv(tmp_path / "t.csv")["station_id"]] == list("''''-")
    assert list(read_maxima(tmp_path / "t.csv", sampling="amp")["station_id"]) == names


def test_a_wide_table_tells_stations_from_other_quantities(journal):
    table = pd.DataFrame(
        {"date": ["2020-01-01"], "Tempelhof": 1, "Kraków (Balice)": 2, "temp_c": 9}
    )
    assert list(records(table)) == ["Tempelhof", "Kraków (Balice)"]
    assert "temp_c" in journal.warnings[0]


def test_summary_rows_are_left_out_with_a_warning(journal):
    table = pd.DataFrame({"id": ["a", "b", "Razem", "Średnia"], "lon": [19, 21, 40, 20], "lat": 40})
    assert list(read_stations(table).index) == ["a", "b"]
    assert "row 3 ('Razem')" in journal.warnings[1]


def test_a_row_of_dashes_under_the_header_is_a_row_of_no_units(tmp_path):
    (tmp_path / "t.csv").write_text("stacja;rok;czas trwania;opad\n;-;-;-\nA;2000;5;7\n", "utf-8")
    assert read_maxima(tmp_path / "t.csv", sampling="amp")["depth_mm"].tolist() == [7]
