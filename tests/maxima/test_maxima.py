import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hydrogeo import InputError
from hydrogeo_frequency import fit_frequency
from hydrogeo_maxima import extract_maxima
from hydrogeo_maxima.sampling import threshold_mm
from support import read, said, save

pytestmark = pytest.mark.usefixtures("journal")


def rain(start="2000", end="2003", step="h", **storms):
    times = pd.date_range(start, end, freq=step, inclusive="left")
    series = pd.Series(0.0, times, name="precip_mm")
    for time, depths in storms.get("at", {}).items():
        first = times.get_loc(pd.Timestamp(time))
        series.iloc[first : first + len(depths)] = depths
    return series


@pytest.mark.parametrize("expanded", [False, True])
def test_goerlitz_gives_dwds_maxima(cli, data, tmp_path, expanded):
    folder = data / "goerlitz-5min"
    flags = {"series": folder / "series_5min_sparse.csv.gz"}
    reference = read(folder / "annual_max.csv").query("year >= 1993")
    if expanded:
        sparse = pd.read_csv(flags["series"], index_col=0, parse_dates=True)
        steps = pd.date_range("1991", "2021", freq="5min", inclusive="left", name="time")
        found = extract_maxima(
            sparse.reindex(steps, fill_value=0), durations=list(reference["duration_min"].unique())
        )
        maxima, years = found.maxima, found.completeness
    else:
        cli("maxima", **flags, out=tmp_path).refused("--absent dry")
        durations = ",".join(map(str, reference["duration_min"].unique()))
        cli("maxima", **flags, absent="dry", durations=durations, out=tmp_path).succeeded()
        maxima, years = read(tmp_path / "annual_max.csv"), read(tmp_path / "completeness.csv")
    pairs = maxima.merge(reference, on=["year", "duration_min"], how="outer")
    assert len(pairs) == 28 * 12
    np.testing.assert_allclose(pairs["depth_mm_x"], pairs["depth_mm_y"], atol=0.002)
    assert list(years.loc[~years["used"], "year"]) == [1991, 1992]
    assert not maxima["suspect"].any()


@pytest.mark.parametrize("file", ["daily_5_stations.csv", "monthly.csv"])
def test_polish_daily_and_monthly_records_give_the_published_maxima(data, file):
    folder = data / "poland-imgw-synop"
    found = extract_maxima(folder / file, durations=1440).maxima
    pairs = found.merge(read(folder / "annual_max.csv"), on=["station_id", "year"])
    assert len(pairs) == (3230 if file == "monthly.csv" else 270)
    np.testing.assert_array_equal(pairs["depth_mm_x"], pairs["depth_mm_y"])


@given(
    seed=st.integers(0, 99),
    hours=st.sampled_from([3, 7, 24]),
    widths=st.sets(st.integers(1, 12), min_size=1, max_size=3),
    month=st.integers(1, 12),
)
def test_annual_maxima_equal_pandas_rolling(seed, hours, widths, month):
    random, series = np.random.default_rng(seed), rain("2000-03-05", "2003", f"{hours}h")
    series[:] = np.where(
        random.random(len(series)) < 0.03, np.nan, random.gamma(0.2, 6, len(series)).round(1)
    )
    found = extract_maxima(
        series, durations=[60 * hours * w for w in widths], first_month=month, min_coverage=0.7
    )
    years = series.index.year + ((month > 1) & (series.index.month >= month))
    assert found.completeness["used"].sum() >= 2
    for row in found.maxima.itertuples():
        width = row.duration_min // (60 * hours)
        assert row.depth_mm == pytest.approx(
            series[years == row.year].fillna(0).rolling(width).sum().max()
        )
        assert row.depth_mm == pytest.approx(series[pd.Timestamp(row.start) :].iloc[:width].sum())


def test_hydrological_years_and_stamps_at_the_end():
    series = rain(
        "2000-11-01", "2002-11-01", at={"2000-12-05": [5], "2001-11-01": [9], "2002-02-02": [7]}
    )

    def depths(**options):
        return (
            extract_maxima(series, durations=60, **options)
            .maxima.set_index("year")["depth_mm"]
            .to_dict()
        )

    assert depths(year="hydrological") == {2001: 5, 2002: 9}
    assert depths(year="hydrological", stamp="end") == {2001: 9, 2002: 7}
    assert depths() == {2001: 9}


def test_the_completeness_rule(journal):
    series = rain(step="D") + np.arange(1096) % 3
    series["2000-06":"2000-07"] = np.nan
    series = series.drop(series["2001-07-01":"2001-07-20"].index)
    years = extract_maxima(series).completeness
    np.testing.assert_allclose(years["coverage"], [305 / 366, 345 / 365, 1])
    assert (list(years["used"]), list(years["longest_gap_days"])) == (
        [False, True, True],
        [61, 20, 0],
    )
    assert said(journal.warnings, "incomplete", "2000")
    assert said(journal.warnings, "gap", "2001")
    assert extract_maxima(series, min_coverage=0.8).completeness["used"].all()


def test_peaks_are_independent_over_the_threshold_and_as_many_as_the_years(journal):
    storms = {
        "2000-06-01": [30, 1, 1, 0, 0, 28],  # one event with two bursts
        "2000-08-01": [20, 0, 0, 0, 0, 0, 19],  # two events
        "2001-12-31 23:00": [12, 12],  # across New Year
        "2002-05-01": [10.7],
    }
    found = extract_maxima(rain(at=storms), sampling="pot", durations="60,120,720").maxima
    assert found.groupby("duration_min")["depth_mm"].agg(list).to_dict() == {
        60: [30, 20, 19],
        120: [31, 20, 24],
        720: [60, 39, 24],
    }
    found = extract_maxima(rain(end="2009", at=storms), sampling="pot", durations=60).maxima
    assert list(found["depth_mm"]) == [30, 20, 19, 12]
    assert said(journal.warnings, "fewer events", "4 at 60 min")
    np.testing.assert_allclose(
        threshold_mm(np.array([5, 60, 1440, 4320])), [5.4, 10.8, 25.9, 35], atol=0.05
    )


def test_real_peaks_feed_the_frequency_analysis(data):
    path = data / "long-precip" / "fort-collins.csv"
    peaks, annual = (
        extract_maxima(path, sampling=s, durations=1440).maxima for s in ("pot", "amp")
    )
    assert len(peaks) == 100
    assert (np.sort(peaks["depth_mm"]) >= np.sort(annual["depth_mm"])).all()
    assert pd.to_datetime(peaks["start"]).diff().min() >= pd.Timedelta(days=2)
    rare = [
        fit_frequency(t, sampling=s, probabilities=5).quantiles["depth_mm"].item()
        for t, s in ((peaks, "pot"), (annual, "amp"))
    ]
    assert rare[0] == pytest.approx(rare[1], rel=0.06)


def test_the_sliding_correction_shrinks_with_duration_and_keeps_the_order():
    series = rain(end="2002", step="D", at={"2000-06-01": [50, 50], "2001-06-01": [100]})
    found = extract_maxima(series, durations="1d,2d", sliding_factor=1.13).maxima
    assert list(found["depth_mm"]) == [56.5, 106.5, 113, 113]


def test_doubtful_maxima_are_flagged_kept_and_can_be_excluded(journal):
    storms = {f"{year}-07-01": [year - 1970] for year in range(2000, 2016)}
    storms |= {"2001-03-01": [60] * 7, "2002-03-01": [2500], "2003-03-01": [np.nan, np.nan, 80]}
    found = extract_maxima(rain(end="2016", step="D", at=storms), durations=1440).maxima
    flags = found.query("suspect == 1").set_index("year")["flag"]
    assert [
        word in flags[year]
        for year, word in {2001: "stuck", 2002: "world", 2003: "unmeasured"}.items()
    ] == [True] * 3
    assert set(fit_frequency(found, exclude="suspect").fits["sample_size"]) == {13}
    assert said(journal.warnings, "world record", "2002")


def test_durations_must_suit_the_step():
    with pytest.raises(InputError, match="step of 1440 min"):
        extract_maxima(rain(step="D"), durations=60)
    with pytest.raises(InputError, match="not a duration"):
        extract_maxima(rain(step="D"), durations="long")


def test_many_files_in_a_row_as_a_list_a_pattern_or_a_folder(cli, tmp_path):
    table = (
        (rain(step="D") + np.arange(1096) % 50)
        .rename_axis("date")
        .reset_index()
        .assign(station_id="a")
    )
    (folder := tmp_path / "in").mkdir()
    one, two = save(folder, one=table[:500], two=table[500:]).values()
    for words in (
        [one, two],
        [f"{two},{one}"],
        [folder / "*.csv"],
        [folder],
        [one, "--series", two],
    ):
        cli("maxima", "--series", *words, out=tmp_path / "o", overwrite=True).succeeded()
        assert list(read(tmp_path / "o/completeness.csv")["coverage"]) == [1, 1, 1]


def test_an_archive_damaged_near_its_end_is_skipped_whole(tmp_path, journal):
    for year, depth in ((2001, 1), (2002, 2)):
        times = pd.date_range(str(year), f"{year}-12-31 23:59", freq="2min")
        table = pd.DataFrame({"station_id": "A", "time": times, "precip_mm": depth / 100})
        table.to_csv(path := tmp_path / f"{year}.csv.gz", index=False)
    content = bytearray(path.read_bytes())
    content[-6] ^= 1  # its checksum
    path.write_bytes(content)
    found = extract_maxima(tmp_path, durations="2").maxima
    assert found[["year", "depth_mm"]].to_numpy().tolist() == [[2001, 0.01]]
    assert said(journal.warnings, "2002.csv.gz", "skipped")
