"""Tests of stationarity that allow for dependent values. Their hypotheses are opposite."""

import warnings

import numpy as np

from hydrogeo.contracts import ScreeningResult, ScreeningTest


class DickeyFuller(ScreeningTest):
    """The augmented test of Dickey and Fuller (1979). A series passes with a small p-value."""

    name = "adf"
    question = "Does the series return to its mean, and not wander like a random walk?"
    failure = "Wandering cannot be ruled out. In a short series this test often cannot tell."
    least_values = 12

    def run(self, values: np.ndarray, alpha: float) -> ScreeningResult:
        from statsmodels.tsa.stattools import adfuller

        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            statistic, p_value, lags = adfuller(values)[:3]
        return ScreeningResult(statistic, p_value, p_value < alpha, f"lags: {lags}")


class Kpss(ScreeningTest):
    """Kwiatkowski, Phillips, Schmidt and Shin (1992), whose table spans p from 0.01 to 0.1."""

    name = "kpss"
    question = "Does the series keep one level throughout?"
    failure = "The level shifts or drifts by more than the series' own memory explains."
    least_values = 12

    def run(self, values: np.ndarray, alpha: float) -> ScreeningResult:
        from statsmodels.tsa.stattools import kpss

        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # it warns at each end of its table
                statistic, p_value = kpss(values)[:2]
        except (OverflowError, ValueError):  # its rule for the lags fails on some degenerate series
            return ScreeningResult(np.nan, np.nan)
        detail = {0.01: "p is at most 0.01", 0.1: "p is at least 0.1"}.get(p_value, "")
        return ScreeningResult(
            statistic, p_value, p_value >= min(alpha, 0.1) and p_value > 0.01, detail
        )
