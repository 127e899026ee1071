"""The general means: units, filters, headers, calendars and loggers, on generated rain."""

import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from hydrogeo import InputError
from hydrogeo.contracts import RainOptions, TableOptions
from hydrogeo.hydrology import read_maxima
from hydrogeo.toolkit import DISCHARGE, RAIN, TEMPERATURE, Readings, read_frames, read_stations
from hydrogeo.toolkit.tables import loggers
from hydrogeo_maxima import extract_maxima
from support import following_advice, read, said

pytestmark = pytest.mark.usefixtures("journal")


def rain(start="2019-01-01", end="2020-12-31", freq="D", wet=0.4, mean=5, seed=0):
    times = pd.date_range(start, end, freq=freq, unit="s")
    random = np.random.default_rng(seed)
    depths = (random.random(len(times)) < wet) * (random.gamma(0.8, mean / 0.8, len(times)) + 0.1)
    return pd.Series(depths.round(1), times)


DAYS = rain()
HOURS = rain("2019-01-01", "2019-12-31 23:00", "h", 0.08, 1)


def lines(series, form, head=(), foot=()):
    """`form` has {t} for the time, {v} for millimetres and {x} for tenths of them."""
    rows = [form.format(t=t, v=v, x=round(10 * v), n=n) for n, (t, v) in enumerate(series.items())]
    return "\n".join([*head, *rows, *foot]) + "\n"


def series_of(path, **options):
    records = Readings.read(path, RAIN, RainOptions(**options), least=0).records()
    return {r.station: pd.Series(r.values, r.times(np.arange(len(r.values)))) for r in records}


def saved(tmp_path, text, name="t.csv"):
    (tmp_path / name).write_text(text, encoding="utf-8")
    return tmp_path / name


def assert_read(tmp_path, text, expected, **options):
    (found,) = series_of(saved(tmp_path, text), **options).values()
    pd.testing.assert_series_equal(found, expected, check_freq=False, atol=1e-6)


@pytest.mark.parametrize(
    ("form", "head", "options"),
    [
        ("{t:%F},{x}", ["RR : precipitation amount in 0.1 mm", "", "date,RR"], {}),
        ("{t:%F};{x}", ["Opad dobowy w 0,1 mm", "data;opad"], {}),
        ("{t:%F},{x}", ["# Rainfall, in tenths of a millimetre", "date,value"], {}),
        ("{t:%F},{x}", ["Units: 0.1 mm", "Resolution: 1 mm", "date,rain"], {}),
        ("{t:%F},{v}", ["Rain gauge of 8 inches, resolution in 0.1 mm", "date,rain"], {}),
        ("{t:%F},{v}", ["Rainfall in Perth (missing in May)", "date,rain"], {}),
        ("{t:%F},{x},0.1 mm", ["date,value,unit"], {}),
        ("{t:%F},{x}", ["date,rain", "yyyy-mm-dd,0.1 mm"], {}),
        ("{t:%F},{x}", ["date,RR"], {"column_units": {"RR": "0.1 mm"}}),
        ("{t:%F},{x}", ["date,precip_mm"], {"column_units": {"precip_mm": "0.1mm"}}),
        ("{t:%F},{v}", ["date,rain [mm/day]"], {}),
        ("{t:%F},{v}", [], {}),
        ("{t:%d.%m.%Y};{v}", ["Miejsce;Łąka"], {"header_row": "none"}),
        ("{t:%Y %m %d} {v} 7", [], {"header_row": "none", "columns": {"precip_mm": "4"}}),
        ("{t:%F},{v}", ["date,rain,note", "date,rain"], {"header_row": 2}),
        ("{t:%F},{v}", ["Station,Alder", "Päivä,Sademäärä"], {}),
        ("{t:%Y},{t:%j},{v}", ["Year,DOY,Rain"], {}),
        ("{t:%F},{v}", ["date,rain"], {}),
        ("{t:%F}  {v:6.1f}", ["date        rain", "----------  ------"], {}),
        ("{n},{t:%F},{v}", ["id,date,rain"], {}),
    ],
)
def test_days(tmp_path, journal, form, head, options):
    assert_read(tmp_path, lines(DAYS, form, head), DAYS, **options)
    assert not journal.warnings


@pytest.mark.parametrize(
    "foot",
    [["", "DISCLAIMER", '"Not for use, ever."'], ["", "Mean,2.1", "Source,the service"], ["# end"]],
)
def test_footers(tmp_path, foot):
    assert_read(tmp_path, lines(DAYS, "{t:%F},{v}", ["date,rain"], foot), DAYS)


@pytest.mark.parametrize(
    ("form", "header"),
    [
        ("{t:%Y%m%d},{t.hour},{v}", "date,hour,rain"),
        ("{t:%Y%m%d},{t:%H%M},{v}", "date,time,rain"),
        ("{t:%Y},{t:%j},{t.hour}00,{v}", "year,doy,hhmm,rain"),
        ("{t:%F},{t.hour}:00,{v}", "Datum,Uhrzeit,Niederschlag"),
        ("{t:%Y%m%d%H},{v}", "when,rain"),
    ],
)
def test_hours(tmp_path, form, header):
    text = lines(HOURS, form, [header]).replace(",000,", ",0,")
    assert_read(tmp_path, text, HOURS)


def calendar(by):
    frame = DAYS.to_frame("v").assign(
        year=DAYS.index.year, month=DAYS.index.month, day=DAYS.index.day
    )
    return frame.pivot(index=["year", "day" if by == "month" else "month"], columns=by, values="v")


def test_calendars(tmp_path, journal):
    days = calendar("day").rename(columns="D{:02d}".format)
    assert_read(tmp_path, days.to_csv(na_rep="-99.9"), DAYS)
    roman = "I II III IV V VI VII VIII IX X XI XII".split()  # noqa: SIM905
    months = calendar("month").set_axis(roman, axis=1).rename_axis(["Rok", "Dzień"])
    assert_read(tmp_path, months.to_csv(sep=";", decimal=","), DAYS)
    hours = pd.DataFrame(HOURS.to_numpy().reshape(-1, 24), HOURS.index[::24].rename("date"))
    assert_read(tmp_path, hours.rename(columns=lambda h: f"H{h + 1}").to_csv(), HOURS)
    assert not journal.warnings
    days.loc[(2019, 2), "D30"] = 4
    with pytest.raises(InputError, match=r"row 3, column 'D30': '4\.0' stands on a day"):
        series_of(saved(tmp_path, days.to_csv()))
    with pytest.raises(InputError, match="Monthly totals"):
        series_of(saved(tmp_path, months.groupby("Rok").sum().to_csv()))


def test_31_numbered_stations_are_no_calendar(tmp_path):
    table = pd.DataFrame({n: rain(seed=n) for n in range(1, 32)}).rename_axis("date")
    assert len(series_of(saved(tmp_path, table.to_csv()))) == 31


def test_fixed_widths_keep_empty_cells_and_names_with_spaces(tmp_path):
    text = "id  name           elevation    lon    lat\n"
    text += "A1  Bad Mühle Nord       510  10.50  51.25\n"
    text += "A2  Ort                        9.00  50.00\n"
    text += "A3  Au                    20   9.50  50.50\n"
    found = read_stations(saved(tmp_path, text), TableOptions(separator="fixed"))
    assert found["name"].tolist() == ["Bad Mühle Nord", "Ort", "Au"]
    np.testing.assert_array_equal(found["elevation_m"], [510, np.nan, 20])
    gappy = lines(DAYS, "{t:%F} {v:6.1f}   9", ["date         rain   q"])
    gappy = gappy.replace(f"2019-01-09 {DAYS.iloc[8]:6.1f}", "2019-01-09       ")
    assert_read(tmp_path, gappy, DAYS.mask(DAYS.index == "2019-01-09"))


def test_flags_for_one_table_leave_another_alone(tmp_path):
    options = TableOptions(header_row="none", separator="space", where={"kind": "a"})
    found = read_stations(saved(tmp_path, "station_id,lon,lat\nA,19,50\n"), options)
    assert list(found.index) == ["A"]


def test_traces_are_measured(tmp_path):
    text = lines(DAYS, "{t:%F},{v}", ["date,rain"])
    for code, options in (("T", {}), ("ślad", {}), ("-1", {"trace": ["-1"]})):
        assert_read(tmp_path, text.replace(",0.0\n", f",{code}\n"), DAYS, **options)
    above = "Missing value code = -99.9\n" + text.replace(",0.0\n", ",-99.9\n")
    assert_read(tmp_path, above, DAYS.where(DAYS > 0))


def test_999_tenths_are_rain(tmp_path):
    days = DAYS.mask(DAYS.index == "2019-07-01", 99.9)
    assert_read(tmp_path, lines(days, "{t:%F},{x}", ["date,rain [0.1 mm]"]), days)


def test_netcdf_of_several_stations(tmp_path):
    flux = np.array([HOURS, 2 * HOURS]) / 3600
    marks = {"units": "kg m-2 s-1", "standard_name": "precipitation_flux"}
    dataset = xr.Dataset(
        {
            "pr": (("station", "time"), flux, marks),
            "temperature": (("station", "time"), np.full(flux.shape, 283.15), {"units": "K"}),
            "code": ("station", [b"007", b"B"], {"cf_role": "timeseries_id"}),
        },
        {"time": HOURS.index},
    )
    dataset.to_netcdf(tmp_path / "t.nc")
    frames = read_frames(tmp_path / "t.nc", [RAIN, TEMPERATURE], options=RainOptions())
    np.testing.assert_allclose(frames["007"]["precip_mm"], HOURS, atol=1e-6)
    np.testing.assert_allclose(frames["B"], np.column_stack([2 * HOURS, HOURS * 0 + 10]), atol=1e-6)
    dataset[["pr"]].expand_dims(y=[1, 2]).to_netcdf(tmp_path / "g.nc")
    with pytest.raises(InputError, match="holds grids"):
        series_of(tmp_path / "g.nc")


def two(first, second, heading):
    halves = [lines(own, f"{name},{{t:%F}},{{v}}") for name, own in (first, second)]
    return f"{heading},date,value\n" + "".join(halves)


@pytest.mark.parametrize(
    ("text", "stations"),
    [
        (two(("TMAX", DAYS + 9), ("PRCP", DAYS), "element"), 1),
        (two(("Alder", DAYS), ("Birch", DAYS / 2), "Asema"), 2),
        (two(("Alder", DAYS), ("Birch", DAYS), "Asema"), 2),
        (two(("7", DAYS[:"2019"]), ("8", DAYS["2020":]), "Stationsnr"), 2),
        (lines(DAYS, "{t:%F},{v},7{n},1.{n}", ["date,Sade,Kosteus,Tuuli"]), 1),
        (lines(DAYS, "A,{t:%F},{v},{n}", ["station,date,Total Precip,Total Rain"]), 1),
        (lines(DAYS, "{t:%F},{v}", ["date,rain"]).replace(",0.0\n", ",-1\n"), 1),
        (lines(DAYS, "{t:%F},{v}", ["date,rain"]).replace(",0.0\n", ",-999\n", 3), 1),
        (lines(DAYS, "{t:%F},{x}", ["date,rain"]), 1),
        (lines(DAYS.cumsum().round(1), "{t:%F},{v}", ["date,rain"]), 1),
        (
            lines(DAYS, "{t:%F},{v},{v}", ['date,"rain, $x",rain gauge'])
            .replace("date", "station,date", 1)
            .replace("\n2", "\nA,2"),
            1,
        ),
    ],
    ids=range(11),
)
def test_a_refusal_proposes_flags_that_work(cli, tmp_path, text, stations):
    following_advice(
        cli, "maxima", series=saved(tmp_path, text), durations="1d", out=tmp_path / "o"
    )
    found = read(tmp_path / "o/annual_max.csv")
    assert found["station_id"].nunique() == stations
    assert found.groupby("year")["depth_mm"].max().tolist() == pytest.approx(
        DAYS.groupby(DAYS.index.year).max().tolist()
    )


def test_an_unknown_column_that_may_name_stations_is_never_ignored(tmp_path, journal):
    series_of(saved(tmp_path, two(("Alder", DAYS[:"2019"]), ("Birch", DAYS["2020":]), "Asema")))
    assert said(journal.warnings, "'Asema'", "station_id=Asema")
    years = "".join(f"{n % 20 + 1990},{'AB'[n // 20]}x,{30 + n}\n" for n in range(40))
    with pytest.raises(InputError, match="station_id=Asema"):
        read_maxima(saved(tmp_path, f"Vuosi,Asema,24h\n{years}"), sampling="amp")


def test_a_misspelt_filter_or_unit_stops_the_run(cli, tmp_path):
    path = saved(tmp_path, lines(DAYS, "{t:%F},{v}", ["date,rain"]))
    flags = {"series": path, "out": tmp_path / "o"}
    cli("maxima", **flags, column_units="precip=in").refused("'precip'", "hydrogeo inspect --table")
    cli("maxima", **flags, column_units="rain=stone").refused("'stone' is not a known unit")
    cli("maxima", **flags, where="date=x").refused("no row has 'x'", "2019-01-01")
    assert not (tmp_path / "o").exists()
    with pytest.raises(InputError, match="--where"):
        extract_maxima(path, where={"kind": "rain"})


def test_a_service_s_file_is_known_in_a_workbook_and_in_bulk(tmp_path):
    header = "STAID,SOUID,DATE,RR,Q_RR"
    texts = {n: lines(DAYS * n, f"{n},5,{{t:%Y%m%d}},{{x}},0", [header]) for n in (1, 2)}
    book = openpyxl.Workbook()
    for line in texts[1].splitlines():
        book.active.append([int(cell) if cell.isdecimal() else cell for cell in line.split(",")])
    book.save(tmp_path / "t.xlsx")
    np.testing.assert_allclose(series_of(tmp_path / "t.xlsx")["1"], DAYS)
    with zipfile.ZipFile(tmp_path / "t.zip", "w") as archive:
        archive.writestr("stations.txt", "STAID,STANAME,CN,LAT,LON,HGHT\n1,A,DE,50,9,1\n")
        for n, text in texts.items():
            archive.writestr(f"RR_STAID{n}.txt", text)
    np.testing.assert_allclose(series_of(tmp_path / "t.zip")["2"], 2 * DAYS)
    assert list(read_stations(tmp_path / "t.zip")["name"]) == ["A"]


@given(seed=st.integers(0, 10_000), period=st.sampled_from(["D", "M", "Y"]))
def test_a_running_total_gives_back_its_depths(seed, period):
    depths = rain("2019-12-01", "2020-02-28", "h", 0.1, 1, seed)
    # A restart is unseen if the next value is no lower, so the first step of a period is dry.
    periods = depths.index.to_period(period)
    depths[~periods.duplicated()] = 0
    totals = depths.groupby(periods).cumsum().round(1).to_numpy()
    assert loggers.is_running_total(totals)
    assert not loggers.is_running_total(depths.to_numpy())
    np.testing.assert_allclose(loggers.increments(totals), depths, atol=1e-6)


def test_a_weighing_gauge_wavers_drops_out_and_is_emptied():
    levels = [300, 300.1, 299.9, 300.1, 302.1, 0, 302.1, np.nan, 309, 310, 50, 51]
    expected = [np.nan, 0.1, 0, 0, 2, np.nan, 0, np.nan, np.nan, 1, np.nan, 1]
    np.testing.assert_allclose(loggers.increments(np.array(levels)), expected)


def test_tips_with_no_depths_and_files_that_overlap(tmp_path):
    random = np.random.default_rng(1)
    minutes = np.sort(random.integers(0, 500_000, 300).repeat(8) + random.integers(0, 9, 2400))
    tips = pd.Series(0.2, pd.Timestamp("2019-01-01") + pd.to_timedelta(minutes, "min"))
    paths = [
        saved(tmp_path, lines(own, "A,{t}", ["station,time"]), f"{n}.csv")
        for n, own in enumerate([tips, tips[2000:]])
    ]
    found = extract_maxima(paths, tip_mm=0.2, durations=[5]).maxima
    assert found["depth_mm"].item() == pytest.approx(
        tips.resample("min").sum().rolling(5).sum().max()
    )


def test_hours_among_minutes_count_as_missing_or_are_summed(journal):
    fine = rain("2019-01-01", "2019-12-31 23:50", "10min", 0.05, 0.4)
    mixed = pd.concat([fine[:"2019-01"].resample("h").sum(), fine["2019-02":]]).rename("precip_mm")
    mixed.iloc[100] = 30
    found = extract_maxima(mixed, durations=[10]).maxima
    assert found["depth_mm"].item() == fine["2019-02":].max()
    assert said(journal.warnings, "the step changes", "--step 60")
    summed = extract_maxima(mixed, durations=[120], step=60).maxima
    assert summed["depth_mm"].item() == pytest.approx(
        mixed.resample("h").sum().rolling(2).sum().max()
    )


def test_flow_takes_its_unit_from_the_text_above(tmp_path):
    text = "Discharge, in cubic feet per second\ndate,flow\n2020-01-01,100\n2020-01-02,200\n"
    frame = read_frames(saved(tmp_path, text), [DISCHARGE], options=RainOptions())["t"]
    assert frame["discharge_m3s"].tolist() == pytest.approx([2.8317, 5.6634], abs=1e-4)


def test_tips_are_known_beside_an_empty_row_and_a_zero(tmp_path):
    minutes = np.sort(np.random.default_rng(2).integers(0, 300, 200))
    tips = pd.Series(
        0.2, pd.Timestamp("2019-01-01") + pd.to_timedelta(3 * minutes + minutes % 2, "min")
    )
    head = ["time,rain", "2018-12-31 23:00,", "2018-12-31 23:30,0"]
    (found,) = series_of(saved(tmp_path, lines(tips, "{t},{v}", head))).values()
    assert found.sum() == pytest.approx(40)


def test_a_service_s_header_in_lower_case_or_over_converted_values(tmp_path, journal):
    header = ["stn,yyyymmdd,rd,sx"]
    assert_read(tmp_path, lines(DAYS, "9,{t:%Y%m%d},{x},0", header), DAYS)
    assert_read(tmp_path, lines(DAYS, "9,{t:%Y%m%d},{v},0", header), DAYS)
    assert said(journal.warnings, "has decimals")


def test_a_header_may_leave_any_heading_empty(tmp_path):
    assert_read(tmp_path, lines(DAYS, "A,{n},{t:%F},{v}", ["station,,date,rain"]), DAYS)


@pytest.mark.parametrize(
    ("head", "more"),
    [
        (["Daily rainfall and snow depth (cm)", "date,rain,snow"], "0"),
        (["Rain gauge: Mill Farm; orifice height (cm): 30", "date,rain,x"], ""),
        (["Rain intensity (mm/h)", "date,rain,x"], ""),
        (["data,opad,jednostka"], "Oddział"),
        (["data,opad,stan gruntu"], "{t.month}"),
        (["date,rain,station_pressure"], "{t.month}"),
        (["date,rain,observer"], "Ann{t.year}"),
    ],
)
def test_other_quantities_mislead_nobody(tmp_path, journal, head, more):
    assert_read(tmp_path, lines(DAYS, "{t:%F},{v}," + more, head), DAYS)
    assert not journal.warnings


def test_a_station_may_be_called_after_rain(tmp_path):
    table = pd.DataFrame({"Kraków": DAYS, "Deszczno": DAYS, "Rainham": DAYS}).rename_axis("data")
    assert len(series_of(saved(tmp_path, table.to_csv()))) == 3


def test_summing_loses_no_rain_beside_a_gap_or_an_extra_row():
    fine = rain("2019-01-01", "2019-12-31 23:50", "10min", 0.05, 0.4).rename("precip_mm")
    fine["2019-06-01 12:00":"2019-06-01 12:50"] = [0, 9, 9, 9, 0, 0]
    fine[pd.Timestamp("2019-06-01 12:13")] = 1
    found = extract_maxima(fine.drop("2019-06-01 12:40").sort_index(), durations=[60], step=60)
    assert found.maxima["depth_mm"].item() == 28


def test_a_daily_restart_hides_no_storm(tmp_path):
    hours = HOURS.copy()
    hours["2019-06-01 23:00":"2019-06-02 01:00"] = [2, 30, 5]
    totals = hours.groupby(hours.index.date).cumsum().round(1)
    (found,) = series_of(
        saved(tmp_path, lines(totals, "{t},{v}", ["time,rain"])), running_total=True
    ).values()
    np.testing.assert_allclose(found, hours, atol=1e-6)


def test_bare_minutes_and_then_hours(tmp_path, journal):
    rows = "".join(f"{1990 + n};{8 + n};{15 + n};{20 + n};{50 + n}\n" for n in range(6))
    found = read_maxima(saved(tmp_path, f"year;10;30;1;24\n{rows}"), sampling="amp")
    assert sorted(set(found["duration_min"])) == [10, 30, 60, 1440]
    assert said(journal.warnings, "taken as hours")
