"""Periods, time tables, scores, stored documents and `for_each`."""

from typing import ClassVar

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from sklearn import metrics

from hydrogeo import InputError
from hydrogeo.compute import for_each
from hydrogeo.contracts import TimeOptions
from hydrogeo.contracts.period import period_limits
from hydrogeo.feedback import warn
from hydrogeo.io import vocabulary as words
from hydrogeo.io.frames import read_frame, read_frames
from hydrogeo.io.periods import within
from hydrogeo.io.stored import Stored
from hydrogeo.stats import scores
from support import RZESZOW, said

HOURS = pd.date_range("2007-12-30", "2009-01-02", freq="h")


@pytest.mark.parametrize(
    ("period", "first", "last"),
    [
        ("2008/2008", "2008-01-01", "2008-12-31 23:00"),
        ("2008-01/2008-02", "2008-01-01", "2008-02-29 23:00"),
        ("2008-12/2008-12-03", "2008-12-01", "2008-12-03 23:00"),
        ("/2008-01-05T06:00", "2007-12-30", "2008-01-05 06:00"),
        ("2008-06-01 12/9999", "2008-06-01 12:00", "2009-01-02"),
    ],
)
def test_a_period_holds_the_whole_of_both_ends(period, first, last):
    assert list(HOURS[within(HOURS, period)][[0, -1]]) == [pd.Timestamp(first), pd.Timestamp(last)]


@pytest.mark.parametrize("text", ["2008", "2009/2008", "2008-02-30/2009", "01/02/2008", "/"])
def test_other_text_is_no_period(text):
    with pytest.raises(ValueError, match=r"period|calendar"):
        period_limits(text)


def test_a_period_beside_the_data_says_where_they_lie():
    with pytest.raises(InputError, match=r"--train: 1990/1999 .* 2007-12-30 to 2009-01-02"):
        within(HOURS, "1990/1999", "--train")


def forcing(tmp_path, text, **options):
    (tmp_path / "Soła.csv").write_text(text, encoding="utf-8")
    optional = [words.TEMPERATURE, words.DISCHARGE, words.RUNOFF]
    return read_frames(
        tmp_path / "Soła.csv", [words.RAIN], optional, options=TimeOptions(**options)
    )


def test_a_polish_table_comes_back_sorted_in_plain_units_with_its_gaps(tmp_path, journal):
    text = "Data;Opad [cm];Temperatura [°C];Przepływ [l/s]\n14.01.2020;0,5;-3,5;1500\n"
    text += "11.01.2020;0;1;\n12.01.2020;1;2;900\nSuma;1,5;;\n"
    frame = forcing(tmp_path, text)["Soła"]
    assert list(frame) == ["precip_mm", "temp_c", "discharge_m3s"]
    assert list(frame.index) == list(pd.date_range("2020-01-11", periods=4))
    np.testing.assert_array_equal(
        frame, [[0, 1, np.nan], [10, 2, 0.9], [np.nan] * 3, [5, -3.5, 1.5]]
    )
    assert said(journal.warnings, "row 5", "summary")


@pytest.mark.parametrize(
    ("heading", "plain"),
    [("Q", "discharge_m3s"), ("Q [mm]", "discharge_mm"), ("flow_cfs", "discharge_m3s")],
)
def test_the_unit_tells_a_flow_from_a_depth(tmp_path, heading, plain):
    frame = forcing(tmp_path, f"date,rain,{heading}\n2020-01-01,0,2\n")["Soła"]
    assert list(frame) == ["precip_mm", plain]


def test_a_named_column_wins_and_a_misspelt_one_is_not_replaced(tmp_path):
    text = "date,precip_mm,corrected\n2020-01-01,1,2\n"
    assert forcing(tmp_path, text, columns={"precip_mm": "corrected"})["Soła"].iloc[0, 0] == 2
    with pytest.raises(InputError, match="no column 'corected'"):
        forcing(tmp_path, text, columns={"precip_mm": "corected"})


def test_a_column_name_that_changed_nothing_is_reported(cli, tmp_path):
    flags = {"table": RZESZOW / "annual_max.csv", "column": "depth_mm", "out": tmp_path}
    assert "rain=depth_mm had no effect" in cli("screen", **flags, columns="rain=depth_mm").err


def test_zones_are_kept_apart():
    table = pd.DataFrame({"zone_id": ["01", "b", "01"], "precip_mm": [1, 2, 3]})
    table["time"] = ["2020-01-01 06:00", "2020-01-01 06:00", "2020-01-01 07:00"]
    frames = read_frames(table, [words.RAIN], options=TimeOptions())
    assert {name: list(f["precip_mm"]) for name, f in frames.items()} == {"01": [1, 3], "b": [2]}
    with pytest.raises(InputError, match=r"one station.*01, b"):
        read_frame(table, [words.RAIN], options=TimeOptions())


@given(st.integers(0, 1000))
def test_scores_are_scikit_learns(seed):
    observed, modelled = np.random.default_rng(seed).gamma(2, 2, (2, 30))
    r = stats.pearsonr(observed, modelled).statistic
    parts = [r, modelled.std() / observed.std(), modelled.mean() / observed.mean()]
    assert scores.scores([*observed, np.nan, 1], [*modelled, 1, np.nan]) == pytest.approx(
        {
            "n": 30,
            "mad": metrics.max_error(observed, modelled),
            "mae": metrics.mean_absolute_error(observed, modelled),
            "rom": parts[2],
            "rmse": metrics.root_mean_squared_error(observed, modelled),
            "r2": r**2,
            "nse": metrics.r2_score(observed, modelled),
            "kge": 1 - np.linalg.norm(np.subtract(parts, 1)),
        }
    )


def test_undefined_scores_are_missing():
    assert np.isnan(scores.nse([0.1] * 3, [1, 2, 3]))
    assert np.isnan([scores.kge([], []), scores.rmse([np.nan], [1])]).all()


def test_a_normal_ensemble_has_the_closed_form_crps_and_flat_ranks():
    members = stats.norm.ppf((np.arange(999) + 0.5) / 999)
    exact = 0.7 * (2 * stats.norm.cdf(0.7) - 1) + 2 * stats.norm.pdf(0.7) - np.pi**-0.5
    assert scores.crps([0.7], members[None]) == pytest.approx(exact, abs=1e-4)
    assert scores.band_coverage(members, np.full(999, -1.2816), np.full(999, 1.2816)) == (
        pytest.approx(0.8, abs=0.002)
    )
    tied = np.random.default_rng(1).poisson(0.5, (5000, 10))
    assert stats.chisquare(scores.rank_histogram(tied[:, 0], tied[:, 1:])).pvalue > 0.01


class Gauge(Stored):
    FORMAT: ClassVar[str] = "test-gauge"
    VERSION: ClassVar[int] = 2
    name: str
    depths: tuple[float | None, ...]

    @classmethod
    def upgrade(cls, document, version):
        return {"name": document["name"], "depths": [document["depth"]]}


@pytest.mark.parametrize("suffix", [".yaml", ".json"])
@given(
    name=st.sampled_from(["007", "no", "null", "", "Łódź: 'a'\n#"]),
    depths=st.lists(st.none() | st.floats(allow_nan=False, allow_infinity=False)),
)
def test_a_stored_document_comes_back_exactly(tmp_path, suffix, name, depths):
    gauge = Gauge(name=name, depths=depths)
    gauge.save(tmp_path / f"gauge{suffix}")
    assert Gauge.load(tmp_path / f"gauge{suffix}") == gauge


def test_old_documents_are_upgraded_and_others_refused(tmp_path):
    path = tmp_path / "gauge.yaml"

    def load(text):
        path.write_text(text, encoding="utf-8")
        return Gauge.load(path)

    assert load("{format: test-gauge, format_version: 1, name: a, depth: 2}").depths == (2,)
    for text, message in {
        "{format: test-gauge, format_version: 3}": "Upgrade hydrogeo",
        "{format: hydrogeo-run}": "is a 'hydrogeo-run' file",
        "{format: test-gauge, format_version: 2, name: a, depths: [x]}": "'depths.0'",
    }.items():
        with pytest.raises(InputError, match=message):
            load(text)


def test_each_item_is_left_whole_and_its_warnings_arrive_in_order(journal):
    def work(item):
        warn(f"item {item[1]}")
        return for_each("Inner", abs, [item[1], -1])

    assert for_each("Outer", work, [(max, -n) for n in range(9)]) == [[n, 1] for n in range(9)]
    assert journal.warnings == [f"item {-n}" for n in range(9)]
