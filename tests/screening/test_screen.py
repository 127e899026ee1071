import numpy as np
import pandas as pd
import pytest
from scipy import stats
from statsmodels.stats.diagnostic import acorr_ljungbox

from hydrogeo_screening import screen
from hydrogeo_screening.report import verdict
from support import RZESZOW, read, save


def test_each_series_of_a_table_is_tested_in_time_order(cli, tmp_path):
    shuffled = (
        read(RZESZOW / "annual_max.csv")
        .query("duration_min in (5, 60)")
        .sample(frac=1, random_state=0)
    )
    shuffled.loc[shuffled["duration_min"].idxmin(), "depth_mm"] = np.nan
    done = cli(
        "screen", **save(tmp_path, table=shuffled), column="depth_mm", out=tmp_path / "o"
    ).succeeded()
    assert "left out 1 row" in done.err
    found = read(tmp_path / "o/screening.csv").query("duration_min == 60").set_index("test")
    assert len(found) == 12
    np.testing.assert_allclose(
        found["p_value"][["kruskal_wallis", "spearman_mean", "spearman_variance"]],
        [0.8519, 0.7551, 0.3209],
        atol=1e-4,
    )
    assert "independent and stationary" in (tmp_path / "o/report.html").read_text(encoding="utf-8")


def test_a_constant_column_is_explained(cli, tmp_path):
    files = save(tmp_path, table=pd.DataFrame({"q": [2.5] * 30}))
    cli("screen", **files, column="q", out=tmp_path / "o").refused("all values are equal")


def test_ljung_box_and_mann_kendall_against_peers():
    x = np.random.default_rng(0).gumbel(30, 8, 60).round()
    found = screen(x).set_index("test")[["statistic", "p_value"]]
    np.testing.assert_allclose(found.loc["autocorrelation_8"], acorr_ljungbox(x, [8]).iloc[0])
    score = np.triu(np.sign(x - x[:, None])).sum()
    uncorrected = stats.norm.isf(stats.kendalltau(range(60), x).pvalue / 2)
    assert found.loc["mann_kendall", "statistic"] == pytest.approx(
        uncorrected * (score - np.sign(score)) / abs(score)
    )


def test_the_four_classes():
    from scipy.signal import lfilter

    sound = np.random.default_rng(1).normal(size=(40, 300))
    verdicts = [verdict(screen(row)) for row in sound]
    assert verdicts.count("independent and stationary") >= 34
    noise = sound[verdicts.index("independent and stationary")]
    assert verdict(screen(noise * np.linspace(1, 2, 300))) == "independent and non-stationary"
    assert verdict(screen(lfilter([1], [1, -0.5], noise))) == "dependent and stationary"
    walk = screen(noise.cumsum())
    assert verdict(walk) == "dependent and non-stationary"
    assert not walk.set_index("test")["passed"][["adf", "kpss"]].any()


@pytest.mark.parametrize("size", [30, 500])
def test_the_svm_finds_a_misplaced_decimal_mark_and_spares_sound_series(size):
    samples = np.random.default_rng(2).gumbel(35, 10, (60, size))
    assert sum(not screen(row, tests="svm")["passed"].item() for row in samples) <= 6
    assert screen([*samples[0], 350], tests="svm")["detail"].item() == "outliers: 350"


def test_the_repeated_hour_of_autumn_keeps_its_order(cli, tmp_path):
    times = pd.date_range("2020-10-24 23:00", periods=16, freq="15min", tz="UTC")
    table = pd.DataFrame({"time": times.tz_convert("Europe/Warsaw").tz_localize(None)})
    files = save(tmp_path, table=table.assign(level=range(16)))
    flags = {"column": "level", "tests": "spearman_mean", "timezone": "Europe/Warsaw"}
    assert "times repeat" not in cli("screen", **files, **flags, out=tmp_path / "o").succeeded().err
    assert read(tmp_path / "o/screening.csv")["p_value"].item() < 1e-12
