import shutil

import numpy as np
import pandas as pd
import pytest

from hydrogeo import InputError
from hydrogeo.toolkit.stations import read_stations
from hydrogeo_imgw import read_imgw
from hydrogeo_maxima import extract_maxima
from support import read, said

pytestmark = pytest.mark.usefixtures("journal")


@pytest.fixture
def raw(data):
    return data / "poland-imgw-raw"


@pytest.mark.parametrize(
    ("name", "days", "unmeasured"), [("o_d_07_2023.csv", 31, 0), ("o_d_06_2024.csv", 30, 44)]
)
def test_rain_posts_in_both_dialects(raw, name, days, unmeasured):
    found = read_imgw(raw / name)
    plain = pd.read_csv(raw / name, header=None, encoding="cp1250")
    assert set(found.groupby("station_id").size()) == {days}
    assert found["precip_mm"].isna().sum() == unmeasured
    assert found["precip_mm"].sum() == pytest.approx(plain[5].sum())
    assert "WISŁA WIELKA" in set(found["name"])


@pytest.mark.parametrize(
    ("archive", "member"),
    [
        ("2023_07_o.zip", "o_d_07_2023.csv"),
        ("2023_07_k.zip", "k_d_07_2023.csv"),
        ("2023_375_s.zip", "s_d_375_2023.csv"),
    ],
)
def test_archives_and_renamed_files_are_recognised(raw, tmp_path, archive, member):
    renamed = shutil.copy(raw / member, tmp_path / "dane.txt")
    pd.testing.assert_frame_equal(read_imgw(raw / archive), read_imgw(renamed))


def test_status_8_is_missing_though_the_value_reads_zero(raw):
    assert read_imgw(raw / "k_d_07_2023.csv")["precip_mm"].isna().sum() == 31


def test_synoptic_days_of_both_dialects_join_into_one_record(raw):
    found = extract_maxima([raw / "2023_375_s.zip", raw / "2024_375_s.zip"], durations=1440)
    assert list(found.completeness["coverage"]) == [1, 1]
    plain = pd.read_csv(raw / "s_d_375_2023.csv", header=None, encoding="cp1250")
    assert found.maxima.iloc[0, :4].tolist() == ["352200375", 2023, 1440, plain[13].max()]
    assert read_imgw(raw / "2024_375_s.zip").iloc[0, 3:].tolist() == [12.7, 2.8]


def test_monthly_files_give_the_published_annual_maxima(raw, data):
    found = extract_maxima(raw / "s_m_d_2010.csv").maxima.set_index("station_id")["depth_mm"]
    published = read(data / "poland-imgw-synop/annual_max.csv").query("year == 2010")
    np.testing.assert_array_equal(found[published["station_id"]], published["depth_mm"])


def test_river_years_are_hydrological(raw):
    november, december = (read_imgw(raw / f"codz_2022_0{month}.zip") for month in (1, 2))
    assert november.iloc[0, :6].tolist() == [
        "149180020",
        "CHAŁUPKI",
        "Odra (1)",
        pd.Timestamp("2021-11-01"),
        10.1,
        78,
    ]
    assert december["date"].max() == pd.Timestamp("2021-12-31")
    assert november["discharge_m3s"].isna().any()
    assert (november[["discharge_m3s", "stage_cm", "water_temp_c"]].max() < [5000, 2000, 30]).all()


def test_a_flow_of_999_is_real_and_a_bad_row_is_named(tmp_path):
    row = '"149180020","A","Odra","2023","03","05",,999.000,,"1"\n'
    (path := tmp_path / "codz.csv").write_text(row, encoding="cp1250")
    assert read_imgw(path).iloc[0, 3:5].tolist() == [pd.Timestamp("2023-01-05"), 999]
    for bad, phrase in ((row[:30], "row 2 has"), (row.replace('"05"', '"32"'), "row 2, column 6")):
        path.write_text(row + bad, encoding="cp1250")
        with pytest.raises(InputError, match=phrase):
            read_imgw(path)


def test_station_lists(raw, data, journal):
    found = read_stations(raw / "kody_stacji.csv")
    known = read(data / "poland-imgw-synop/stations.csv").set_index("station_id").loc["349190600"]
    place = found.loc["349190600"]
    assert [place.geometry.x, place.geometry.y, place["elevation_m"]] == pytest.approx(
        list(known[1:]), abs=1e-5
    )
    assert said(journal.warnings, "impossible positions", "254160140")
    assert read_imgw(raw / "wykaz_stacji.csv").iloc[0, :2].tolist() == ["250180460", "ADAMOWICE"]


def test_a_damaged_archive_is_named_and_the_rest_kept(cli, raw, tmp_path):
    damaged = raw / "damaged/2024_07_k.zip"
    cli("maxima", series=damaged, out=tmp_path).refused("2024_07_k.zip", "damaged")
    done = cli("maxima", "--series", damaged, raw / "2023_375_s.zip", out=tmp_path).succeeded()
    assert "2024_07_k.zip" in done.err
    assert set(read(tmp_path / "annual_max.csv")["year"]) == {2023}


@pytest.mark.parametrize(("name", "later"), [("2021_01", -1), ("2023", 1), ("2024", 2)])
def test_each_layout_of_the_river_file_gives_the_same_rows(data, cases, journal, name, later):
    found = read_imgw(cases / f"imgw-dialects/codz_{name}.csv").set_index(["station_id", "date"])
    original = read_imgw(data / "poland-imgw-raw/codz_2022_01.zip")
    original["date"] += pd.DateOffset(years=later)
    expected = original.set_index(["station_id", "date"]).loc[found.index]
    assert len(found) > 50
    if name == "2021_01":
        assert said(journal.warnings, "stages but no flow")
        expected["discharge_m3s"] = np.nan
    pd.testing.assert_frame_equal(found, expected, check_index_type=False)


def test_the_newer_station_list_has_the_positions_of_the_older(data, cases, journal):
    newer = read_stations(cases / "imgw-dialects/kody_stacji.csv")
    assert newer.geometry.notna().sum() == 29
    assert newer.loc["249180010"].geometry.coords[0] == pytest.approx((18.919167, 49.995556))
    assert newer.loc["249180010", "elevation_m"] == 270
