"""Tests of whether each value is independent of those before it."""

import numpy as np
from scipy import special

from hydrogeo.contracts import ScreeningResult, ScreeningTest
from hydrogeo.toolkit import listing

LAGS = 8


def serial_correlation(values: np.ndarray, lag: int) -> np.ndarray:
    centred = values - values.mean(axis=-1, keepdims=True)
    return (centred[..., lag:] * centred[..., :-lag]).sum(axis=-1) / (centred**2).sum(axis=-1)


def anderson_deviate(correlation: np.ndarray, size: int, lag: int) -> np.ndarray:
    """A serial correlation as a normal deviate, by Anderson's limits (−1 ± z·√(n−k−1))/(n−k)."""
    return (correlation * (size - lag) + 1) / np.sqrt(size - lag - 1)


class Runs(ScreeningTest):
    """Wald and Wolfowitz (1940): runs above and below the median. The statistic is z."""

    name = "runs"
    question = "Do values above and below the median follow one another at random?"
    failure = (
        "High and low values come in spells, or alternate too regularly. The series holds "
        "less information than its length suggests, so stated errors are too small."
    )
    routine = vectorized = True

    def run(self, values: np.ndarray, alpha: float) -> ScreeningResult:
        signs = np.sign(values - np.median(values, axis=1, keepdims=True))
        above, below = (signs > 0).sum(axis=1) * 1.0, (signs < 0).sum(axis=1) * 1.0
        # A value equal to the median takes the sign before it, so it starts no run.
        latest = np.maximum.accumulate(np.where(signs != 0, np.arange(signs.shape[1]), 0), axis=1)
        signs = np.take_along_axis(signs, latest, axis=1)
        runs = 1 + (signs[:, 1:] * signs[:, :-1] < 0).sum(axis=1)
        expected = 1 + 2 * above * below / (above + below)
        z = (runs - expected) / np.sqrt((expected - 1) * (expected - 2) / (above + below - 1))
        return ScreeningResult(z, 2 * special.ndtr(-np.abs(z)))


class Autocorrelation(ScreeningTest):
    """Anderson's (1941) test of the lag-one serial correlation, which is the statistic."""

    name = "autocorrelation"
    question = "Is each value unrelated to the one before it?"
    failure = (
        "Neighbouring values are correlated. Look for one event counted twice, or for a trend. "
        "Errors that assume independent values are too small."
    )
    routine = vectorized = True

    def run(self, values: np.ndarray, alpha: float) -> ScreeningResult:
        correlation = serial_correlation(values, 1)
        z = anderson_deviate(correlation, values.shape[1], 1)
        return ScreeningResult(correlation, 2 * special.ndtr(-np.abs(z)))


class LongAutocorrelation(ScreeningTest):
    """Lags one to eight together, by Ljung and Box (1978), whose Q is the statistic.

    Judging each lag alone would fail a third of all sound series, so those are only listed.
    """

    name = "autocorrelation_8"
    question = "Is each value unrelated to the eight before it?"
    failure = "The series has a memory or a cycle. Errors that assume independence are too small."
    least_values = 2 * LAGS

    def run(self, values: np.ndarray, alpha: float) -> ScreeningResult:
        size, lags = len(values), range(1, LAGS + 1)
        correlations = {lag: serial_correlation(values, lag) for lag in lags}
        statistic = size * (size + 2) * sum(r**2 / (size - lag) for lag, r in correlations.items())
        limit = -special.ndtri(alpha / 2)
        beyond = [
            lag for lag, r in correlations.items() if abs(anderson_deviate(r, size, lag)) > limit
        ]
        detail = f"lags outside Anderson's limits: {listing(beyond)}" if beyond else ""
        return ScreeningResult(statistic, special.chdtrc(LAGS, statistic), detail=detail)
