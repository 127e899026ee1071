"""Further layouts of the services, generated after their descriptions, and `inspect`."""

import shutil

import numpy as np
import pandas as pd
import pytest

from hydrogeo import InputError
from hydrogeo.contracts import RainOptions
from hydrogeo.toolkit import DISCHARGE, RAIN, TEMPERATURE, Readings, read_frames, read_stations
from hydrogeo.toolkit.tables.series import tables_in
from support import said

pytestmark = pytest.mark.usefixtures("journal")


def frames(tmp_path, text, *columns):
    (tmp_path / "t.txt").write_text(text, encoding="utf-8")
    return read_frames(tmp_path / "t.txt", columns, options=RainOptions())


def values(tmp_path, text, column):
    (frame,) = frames(tmp_path, text, column).values()
    return frame[column.name].to_numpy()


def test_usgs_instantaneous_flow_through_a_clock_change_at_two_sites(tmp_path):
    def site(number, code="00060"):
        head = f"# site\nagency_cd\tsite_no\tdatetime\ttz_cd\t{number}_{code}\t{number}_{code}_cd\n"
        rows = [("00:00", "EDT", 100), ("01:00", "EDT", "Ice"), ("01:00", "EST", "Zfl")]
        cells = (f"USGS\t0{number}\t2020-11-01 {t}\t{zone}\t{q}\tA\n" for t, zone, q in rows)
        return head + "5s\t15s\t20d\t6s\t14n\t10s\n" + "".join(cells)

    found = frames(tmp_path, "#\n" * 150 + site(1) + site(2), DISCHARGE)
    np.testing.assert_allclose(found["02"]["discharge_m3s"], [2.8316846592, np.nan, 0])
    assert found["01"].index[0] == pd.Timestamp("2020-11-01 04:00")
    with pytest.raises(InputError, match="other columns"):
        frames(tmp_path, site(1) + site(2, "00065"), DISCHARGE)


def test_canadian_flows_by_month_and_by_day_of_the_year(tmp_path):
    months = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split()  # noqa: SIM905
    text = " ID,PARAM,TYPE,YEAR,DD," + ",".join(f"{month},SYM" for month in months) + "\n"
    for param in (2, 1):
        for day in range(1, 29):
            text += (
                f"A,{param},1,2001,{day},"
                + ",".join(f"{param * m}.{day:02d},B" for m in range(1, 13))
                + "\n"
            )
    assert values(tmp_path, text, DISCHARGE)[[0, 31, 32]].tolist() == [1.01, 2.01, 2.02]
    text = " ID,PARAM,YEAR,DD,Value,SYM\nA,1,2000,366,3.5,\nA,1,2001,1,4,\nA,2,2001,1,9,\n"
    assert values(tmp_path, text, DISCHARGE).tolist() == [3.5, 4]


def test_hidroweb_prefers_checked_daily_means(tmp_path, journal):
    days = [f"Vazao{day:02d}" for day in range(1, 32)]
    text = ";".join(["EstacaoCodigo;NivelConsistencia;Data;Hora;MediaDiaria", *days])
    text += ";" + ";".join(f"{day}Status" for day in days) + "\n"
    for level, mean, flow in ((1, 1, "7,0"), (2, 1, "8,125"), (2, 0, "9,0")):
        text += f"5;{level};01/03/2019;;{mean};" + f"{flow};" * 31 + "3;" + "1;" * 30 + "\n"
    assert values(tmp_path, text, DISCHARGE).tolist() == [8.125] * 31
    assert said(journal.warnings, "doubtful", "1 value")


def test_ghcn_leaves_out_what_failed_its_checks(tmp_path, journal):
    rows = [(10, ""), (4444, "X"), (999, "")]
    text = "".join(
        f"USC00999999,2020010{n + 1},PRCP,{v},,{q},7,\n" for n, (v, q) in enumerate(rows)
    )
    np.testing.assert_array_equal(values(tmp_path, text, RAIN), [1, np.nan, 99.9])
    assert said(journal.warnings, "failed", "4444")


@pytest.mark.parametrize(
    ("form", "factor", "degrees"),
    [("{:.2f}", 1 / 25.4, 50), ("{:.1f}", 1, 10), ("{:5.0f}", 10, 100)],
)
def test_noaa_s_three_units(tmp_path, form, factor, degrees):
    depths = np.tile([0, 2.54, 7.62, 0.254, 12.7], 8)
    text = '"STATION","DATE","LATITUDE","PRCP","PRCP_ATTRIBUTES","TAVG"\n' + "".join(
        f'"USW00099999","{day:%F}",9,"{form.format(depth * factor)}",",,W","{degrees}"\n'
        for day, depth in zip(pd.date_range("2020", periods=40), depths, strict=True)
    )
    (frame,) = frames(tmp_path, text, RAIN, TEMPERATURE).values()
    np.testing.assert_allclose(frame, np.column_stack([depths, [10] * 40]), atol=0.05)


def test_whole_millimetres_are_not_tenths(tmp_path):
    for form in ("{}.0", "{}"):
        rows = (f"ASN00099999,A,2020-01-{day:02d},{form.format(day)}\n" for day in range(1, 31))
        assert values(tmp_path, "STATION,NAME,DATE,PRCP\n" + "".join(rows), RAIN)[-1] == 30


def test_gsod_is_in_inches(tmp_path):
    rows = (
        f"12375099999,2020-01-0{n + 1},{v},G\n" for n, v in enumerate(["1.30", "99.99", "0.00"])
    )
    found = values(tmp_path, "STATION,DATE,PRCP,PRCP_ATTRIBUTES\n" + "".join(rows), RAIN)
    np.testing.assert_array_equal(found, [33.02, np.nan, 0])


def test_a_filter_keeps_the_unit_of_the_rows_that_the_format_knows(cases):
    options = RainOptions(where={"ELEMENT": "PRCP|MDPR"})
    (record,) = Readings.read(cases / "gauge-files/ghcn_long.csv", RAIN, options).records()
    assert record.values.max() == 33


def test_dwd_s_runs_of_minutes(tmp_path):
    text = "STATIONS_ID;MESS_DATUM_BEGINN;MESS_DATUM_ENDE;QN;RS_01;RTH_01;RWH_01;RS_IND_01;eor\n"
    for first, last, depth in ((0, 2, 0), (3, 3, 0.25), (4, 5, -999)):
        text += f"  44;20220101000{first};20220101000{last};3;{depth};-999;-999;0;eor\n"
    np.testing.assert_array_equal(values(tmp_path, text, RAIN), [0, 0, 0, 0.25, np.nan, np.nan])


def test_knmi_gives_a_whole_forcing(tmp_path):
    text = "# STN,YYYYMMDD,   TG,   RH, EV24\n\n  260,20200101,   -1,   -1,    3\n"
    text += "  260,20200102,   61,   28,     \n"
    (frame,) = frames(tmp_path, text, RAIN, TEMPERATURE).values()
    assert frame.to_numpy().tolist() == [[0, -0.1], [2.8, 6.1]]


def test_ghcn_s_stations(tmp_path):
    text = "ACW00011604  17.1167  -61.7833   10.1    ST JOHNS COOLIDGE FLD                       \n"
    (tmp_path / "s.txt").write_text(
        text + text.replace("604", "605").replace("  10.1", "-999.9"), "utf-8"
    )
    found = read_stations(tmp_path / "s.txt")
    assert (found.geometry.x.iloc[0], found["name"].iloc[0]) == (-61.7833, "ST JOHNS COOLIDGE FLD")
    np.testing.assert_array_equal(found["elevation_m"], [10.1, np.nan])


def test_a_file_of_another_quantity_or_of_two_stations_is_refused(cases, tmp_path):
    with pytest.raises(InputError, match="not a known unit of precip_mm"):
        Readings.read(cases / "flow-files/nrfa_gdf.csv", RAIN, RainOptions())
    text = (cases / "flow-files/zrxp.dat").read_text(encoding="utf-8")
    with pytest.raises(InputError, match="row 733 is not a row of ZRXP"):
        frames(tmp_path, text + text.replace("99999999", "1"), DISCHARGE)


@pytest.mark.parametrize(
    ("name", "phrases"),
    [
        ("gauge-files/ecad_RR_STAID009999.txt", ["ECA&D", "tenths of a mm", "9999", "step 1 d"]),
        ("gauge-files/bom_IDCJAC0009_099999_Data.csv", ["gaps: 1,", "3 steps", "several days"]),
        ("gauge-files/year_month_day_columns.csv", ["a row for each month", "33, at 2019-11-16"]),
        ("gauge-files/maxima_intensity_wide.csv", ["Stopped", "--column-units depth_mm=mm/h"]),
        ("gauge-files/maxima_l_s_ha.csv", ["maxima", "1991 to 2020", "30 values"]),
        ("gauge-files/ecad_stations.txt", ["14: 1, 2", "249 to 686 m"]),
        ("imgw-dialects/B00608S_2022_01.csv", ["step 10 min", "has not validated"]),
        ("flow-files/ehyd.csv", ["discharge_m3s", "yearly means"]),
        ("mistakes/rain_tenths.csv", ["yearly totals", "Stopped", "precip_mm=0.1mm"]),
        ("mistakes/pairs_observed_ls.csv", ["forecasts", "lead_h: from"]),
    ],
)
def test_inspect(cli, cases, name, phrases):
    shown = " ".join(cli("inspect", table=cases / name).succeeded().out.split())
    assert [phrase for phrase in [*phrases, "--header-row"] if phrase not in shown] == []


def test_inspect_s_totals_and_flags(cli, cases):
    path = cases / "mistakes/rain_tenths.csv"
    table = pd.read_csv(path)
    total = table.loc[table["date"] < "2002", "RR"].sum() / 10
    shown = cli("inspect", table=path, column_units="RR=0.1mm").succeeded().out
    assert f"{total:.4g} in 2001" in shown
    assert "Doubts:    none" in shown


def test_a_daily_job_with_members_keeps_the_units_from_above_the_header(cli, cases, tmp_path):
    folder = cases / "daily-forecast"
    table = pd.read_csv(folder / "d1_members.csv", dtype=str)
    rain = (table.pop("precip_mm").astype(float) * 10).round().astype("Int64")
    for name, title, depths in (("a", "Rain in 0.1 mm", rain), ("b", "Rain in mm", rain / 10)):
        text = f"{title}\n" + table.assign(rain=depths).to_csv(index=False, lineterminator="\n")
        (tmp_path / f"{name}.csv").write_text(text, encoding="utf-8")
        flags = {"forcing": tmp_path / f"{name}.csv", "parameters": folder / "parameters.yaml"}
        cli("forecast", **flags, tune="off", out=tmp_path / name).succeeded()
    first, second = (pd.read_csv(tmp_path / name / "forecast.csv")["mean_mm"] for name in "ab")
    np.testing.assert_allclose(first, second)


def test_a_folder_of_several_services_texts_loses_only_its_notes(cases, tmp_path, journal):
    series = {"gauge-files/knmi_neerslaggeg.txt", "flow-files/usgs_rdb.txt"}
    for name in (*series, "gauge-files/ecad_stations.txt"):
        shutil.copy(cases / name, tmp_path)
    assert {path.name for path in tables_in(tmp_path)} == {name.split("/")[1] for name in series}
    assert "ecad_stations.txt" in journal.warnings[0]
