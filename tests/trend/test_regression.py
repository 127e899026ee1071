"""The slope and its errors, against statsmodels, closed forms and simulation."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy.signal import lfilter

from hydrogeo_trend.adjustment import scaled_in_order
from hydrogeo_trend.covariate import smooth
from hydrogeo_trend.regression import fit_slope
from support import read


def test_slope_and_clustered_error_match_statsmodels_on_real_ragged_records(data):
    maxima = read(data / "poland-imgw-synop/annual_max.csv")
    anomaly = read(data / "global-temperature/annual.csv").set_index("year")["anomaly_k"]
    x = anomaly.rolling(11, center=True).mean()
    peer = smf.ols("np.log(depth_mm) ~ x + C(station_id)", maxima.join(x.rename("x"), on="year"))
    plain, corrected = (
        peer.fit(cov_type="cluster", cov_kwds={"groups": maxima["year"], "use_correction": own})
        for own in (False, True)
    )
    logs = np.log(maxima.pivot(index="station_id", columns="year", values="depth_mm"))
    slope = fit_slope(logs.to_numpy(), logs.columns.to_numpy(), x[logs.columns].to_numpy())
    assert slope.value == pytest.approx(plain.params["x"], rel=1e-9)
    assert np.linalg.norm(slope.scores) == pytest.approx(plain.bse["x"], rel=1e-9)
    assert slope.error.size == pytest.approx(corrected.bse["x"], rel=0.02)
    assert slope.error.size > 1.5 * peer.fit().bse["x"]


def test_the_correction_is_exact_for_storms_that_all_gauges_share():
    """A variance is quadratic in the shocks, so its mean is a sum over one shock at a time."""
    random, years = np.random.default_rng(0), np.arange(2000, 2012)
    gaps = np.where(random.random((5, 12)) < 0.3, np.nan, 0)
    x = np.cumsum(random.random(12))
    fits = [fit_slope(gaps + shock, years, x) for shock in np.eye(12)]
    true = sum(fit.value**2 for fit in fits)
    assert sum(fit.error.size**2 for fit in fits) == pytest.approx(true)
    assert sum(fit.scores @ fit.scores for fit in fits) < 0.85 * true


def test_copies_of_a_gauge_add_no_certainty():
    years = np.arange(1980, 2020)
    logs = np.random.default_rng(1).normal(size=(1, 40))
    one, many = (fit_slope(own, years, years / 10) for own in (logs, logs + np.arange(50)[:, None]))
    assert many.error == pytest.approx(one.error)
    assert many.serial_error == pytest.approx(one.serial_error)


def alarms(years, memory):
    random, span = np.random.default_rng(2), np.arange(years)
    shared = lfilter([np.sqrt(1 - memory**2)], [1, -memory], random.normal(size=(600, years + 20)))
    fits = [fit_slope(u[20:] + random.normal(size=(8, years)), span, span / 10) for u in shared]
    return np.mean([(fit.p_value < 0.05, fit.serial_p_value < 0.05) for fit in fits], axis=0)


def test_ten_years_raise_no_more_false_alarms_than_stated():
    assert 0.03 < alarms(10, 0)[0] < 0.07


def test_the_serial_error_allows_for_runs_of_wet_years():
    plain, serial = alarms(60, 0.5)
    assert plain > 0.18
    assert serial < 0.1


def test_there_is_no_slope_without_years_or_without_change_within_a_series():
    years, logs = np.arange(20), np.random.default_rng(3).normal(size=(2, 20))
    assert fit_slope(logs[:, :9], years[:9], years[:9] / 10) is None
    logs[0, 10:] = logs[1, :10] = np.nan
    assert fit_slope(logs, years, 0.1 + (years >= 10)) is None


def test_a_constant_series_has_no_trend():
    years = np.arange(1990, 2020)
    assert fit_slope(np.full((3, 30), np.log(31.7)), years, years / 10).p_value > 0.9


def test_smoothing_is_the_centred_mean_and_does_not_lag_at_the_ends():
    years = np.arange(1950, 2021)
    noisy = pd.Series(np.random.default_rng(4).normal(size=len(years)), years)
    expected = noisy.rolling(11, center=True).mean().dropna()
    np.testing.assert_allclose(smooth(noisy, 11)[expected.index], expected)
    line = pd.Series(0.02 * years, years)
    for own in (line, line[::10], line[:6], line[:2]):
        np.testing.assert_allclose(smooth(own, 11), line.loc[: own.index[-1]])


def test_scaling_keeps_order_and_mends_no_fault_of_the_record():
    maxima = pd.DataFrame(
        {
            "station_id": "A",
            "year": [1, 1, 1, 2, 2, 3, 3],
            "duration_min": [5, 10, 60, 5, 60, 5, 10],
            "depth_mm": [10, 10, 30, 10, 11, 10, 9],
        }
    )
    factors = np.where(maxima["duration_min"] == 5, 1.2, 1.0)
    assert scaled_in_order(maxima, factors) == pytest.approx([12, 12, 30, 12, 12, 12, 9])
