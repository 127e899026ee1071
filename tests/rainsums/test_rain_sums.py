import numpy as np
import pandas as pd
import pytest
from scipy import stats

from hydrogeo import InputError
from hydrogeo_rainsums import fit_rain_sums
from hydrogeo_rainsums.gamma_scaling import fit_scaling
from support import read, said, save

pytestmark = pytest.mark.usefixtures("journal")
JULY = pd.DataFrame({"month": [7], "mean_mm": 80, "sd_daily_mm": 6.2, "sd_monthly_mm": 39.4})


def test_the_pulawy_row(cli, tmp_path):
    printed = np.array([62, 93, 116, 153, 221, 272, 396])
    days = np.array([1, 2, 3, 5, 10, 15, 31])
    daily, exponent = fit_scaling(days, [62, 93, 116, 151, 230, 267, 394])
    np.testing.assert_allclose(daily * ((days - 0.2) / 0.8) ** exponent, printed, atol=1.5)
    cli("rain-sums", **save(tmp_path, statistics=JULY), out=tmp_path / "o").succeeded()
    sums = read(tmp_path / "o/sums.csv")
    np.testing.assert_allclose(10 * sums["sd_mm"], printed, rtol=0.01)
    month = stats.gamma(sums["shape"].iloc[-1], scale=1 / sums["rate"].iloc[-1])
    assert (month.mean(), month.std()) == pytest.approx((80, 39.4))
    quantiles, chances = (
        read(tmp_path / f"o/{name}.csv").query("days == 31") for name in ("quantiles", "exceedance")
    )
    np.testing.assert_allclose(quantiles["depth_mm"], month.isf(quantiles["p_percent"] / 100))
    np.testing.assert_allclose(chances["p_percent"], 100 * month.sf(chances["threshold_mm"]))


def test_independent_gamma_days_are_recovered():
    days = pd.date_range("1800", "2100", inclusive="left")
    series = pd.Series(np.random.default_rng(0).gamma(0.4, 5, len(days)), days)
    found = fit_rain_sums(series, harmonics=0, thresholds=5, parts="12-15/01-13")
    np.testing.assert_allclose(
        found.sums["sd_mm"], 5 * np.sqrt(0.4 * found.sums["days"]), rtol=0.04
    )
    np.testing.assert_allclose(found.sums["mean_mm"], 2 * found.sums["days"], rtol=0.01)
    expected = 30 * stats.gamma.sf(5, 0.4, scale=5)
    assert found.rain_days["expected_days"].iloc[-1] == pytest.approx(expected, rel=0.02)


def test_a_real_century(cli, data, tmp_path):
    path = data / "long-precip" / "fort-collins.csv"
    cli("rain-sums", series=path, parts="05-01/05-31,04-16/05-15", out=tmp_path).succeeded()
    sums = read(tmp_path / "sums.csv")
    assert (sums["sd_mm"] / sums["sd_observed_mm"] - 1).abs().max() < 0.1
    daily = pd.read_csv(path, index_col=0, parse_dates=True)["precip_mm"]
    totals = daily.resample("MS").sum()
    may, same = (row for _, row in sums.query("part == '05-01/05-31' and days == 31").iterrows())
    assert [may["mean_mm"], may["sd_observed_mm"]] == pytest.approx(
        list(totals[totals.index.month == 5].agg(["mean", "std"]))
    )
    assert [same["mean_mm"], same["sd_mm"]] == pytest.approx(
        [may["mean_mm"], may["sd_mm"]], rel=0.01
    )
    straddling = (
        daily[daily.index.strftime("%m-%d").map(lambda day: "04-16" <= day <= "05-15")].sum() / 100
    )
    assert sums["mean_mm"].iloc[-1] == pytest.approx(
        straddling, rel=0.1
    )  # a century's own error: 6%
    tenth = (
        read(tmp_path / "quantiles.csv")
        .query("days >= 28 and p_percent == 10")
        .dropna()
        .set_index("month")
    )
    assert np.mean(totals.to_numpy() > tenth.loc[totals.index.month, "depth_mm"]) == pytest.approx(
        0.1, abs=0.02
    )


def test_hours_gaps_and_a_rainless_month():
    hours = pd.date_range("2000", "2006", freq="6h", inclusive="left")
    series = pd.Series(np.random.default_rng(1).gamma(0.1, 5, len(hours)).round(1), hours)
    series[series.index.month == 8] = 0
    series["2001-03-04 06:00"] = np.nan
    found = fit_rain_sums(series)
    march = series[(series.index.month == 3) & (series.index.year != 2001)].sum() / 5
    assert found.sums.query("month == 3 and days == 31")["mean_mm"].item() == pytest.approx(march)
    assert (found.quantiles.query("month == 8")["depth_mm"] == 0).all()


def test_it_warns_outside_its_range_and_refuses_nonsense(journal):
    fit_rain_sums(statistics=JULY, days=92, probabilities=0.1)
    assert said(journal.warnings, "more than a month")
    assert said(journal.warnings, "1–99%")
    with pytest.raises(InputError, match="swapped"):
        fit_rain_sums(statistics=JULY.assign(sd_daily_mm=50))
    with pytest.raises(InputError, match="all 12 months"):
        fit_rain_sums(statistics=JULY, parts="07-01/08-10")


def test_a_file_of_rainy_days_alone_gives_the_same_sums(journal):
    random, days = np.random.default_rng(0), pd.date_range("2001", "2008-12-31")
    rain = pd.Series(random.gamma(1, 4, len(days)) * (random.random(len(days)) < 0.6), days)
    rain.iloc[[0, -1]] = 1
    listed = fit_rain_sums(rain[rain > 0], absent="dry")
    pd.testing.assert_frame_equal(listed.sums, fit_rain_sums(rain).sums)
