"""The slope of log maxima on a yearly covariate, with a level for each series.

Gauges share storms, so the years, and not the values, are the independent evidence. The errors
are clustered by year, and corrected as in Young (2016) for the few years that carry most weight.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import stats

LEAST_YEARS = 10
#: Near 1, a run of wet years cannot be told from a trend at all.
MOST_AUTOCORRELATION = 0.8


class Error(NamedTuple):
    """A standard error, and its degrees of freedom."""

    size: float
    freedom: float

    def p_value(self, estimate: float) -> float:
        # The floor keeps rounding in constant series from passing for a trend.
        return float(2 * stats.t.sf(abs(estimate) / max(self.size, 1e-12), self.freedom))

    def margin(self, level: float = 0.95) -> float:
        return float(self.size * stats.t.ppf((1 + level) / 2, self.freedom))


@dataclass(frozen=True)
class Slope:
    """The change in log depth for one unit of the covariate."""

    value: float
    #: Allows for storms that the gauges share.
    error: Error
    #: Allows also for runs of wet or dry years.
    serial_error: Error
    autocorrelation: float
    #: Each year's part in the error. Their squares add up to the plain clustered variance.
    scores: np.ndarray
    #: How fast the covariate changes in these records, per decade.
    drift: float

    @property
    def p_value(self) -> float:
        return self.error.p_value(self.value)

    @property
    def serial_p_value(self) -> float:
        return self.serial_error.p_value(self.value)

    def p_value_against(self, other: "Slope") -> float:
        """Whether it differs from a slope in the same years, whose storms it may share."""
        own, apart = np.linalg.norm(self.scores), np.linalg.norm(self.scores - other.scores)
        size = self.serial_error.size * apart / own if own else apart
        return Error(float(size), self.serial_error.freedom).p_value(self.value - other.value)


def fit_slope(logs: np.ndarray, years: np.ndarray, covariate: np.ndarray) -> Slope | None:
    """Least squares for `logs` of (series, years), with NaN for no value.

    Gives None if there are too few years, or the covariate does not vary within the series.
    """
    logs = logs[np.isfinite(logs).sum(axis=1) > 1]
    used = np.isfinite(logs).any(axis=0)
    if used.sum() < LEAST_YEARS:
        return None
    logs, years, covariate = logs[:, used], years[used], covariate[used]
    present = np.isfinite(logs).astype(float)
    shares = present / present.sum(axis=1, keepdims=True)

    def centred(values: np.ndarray) -> np.ndarray:
        return present * (values - (shares * values).sum(axis=1, keepdims=True))

    x, y, decades = centred(covariate), centred(np.nan_to_num(logs)), centred(years / 10)
    if np.abs(x).max() <= 1e-9 * np.abs(covariate).max():
        return None
    weights = x / (x**2).sum()
    slope = (weights * y).sum()
    residuals = y - slope * x
    scores = (weights * residuals).sum(axis=0)

    # What a shock to all gauges in one year (a column) does to the slope, and to each year's
    # score and sum of residuals. The fit absorbs part of it, which makes plain errors too small.
    to_slope = weights.sum(axis=0)
    to_scores = np.diag(to_slope) - weights.T @ shares - np.outer((weights * x).sum(0), to_slope)
    to_sums = np.diag(present.sum(0)) - present.T @ shares - np.outer(x.sum(0), to_slope)
    if np.linalg.norm(to_scores) <= 1e-9 * np.linalg.norm(to_slope):
        return None
    lags = np.abs(np.subtract.outer(years, years))

    def error(autocorrelation: float) -> Error:
        correlation = autocorrelation**lags
        expected = to_scores @ correlation @ to_scores.T
        variance = scores @ scores * (to_slope @ correlation @ to_slope) / np.trace(expected)
        return Error(np.sqrt(variance), np.trace(expected) ** 2 / (expected**2).sum())

    autocorrelation = _autocorrelation(residuals.sum(axis=0), to_sums, np.diff(years) == 1)
    plain, serial = error(0.0), error(float(np.clip(autocorrelation, 0, MOST_AUTOCORRELATION)))
    # A covariate that swings from year to year gains from persistence. That is not relied on.
    serial = Error(max(serial.size, plain.size), min(serial.freedom, plain.freedom))
    every_year = np.zeros(len(used))
    every_year[used] = scores
    drift = (x * decades).sum() / (decades**2).sum()
    return Slope(float(slope), plain, serial, autocorrelation, every_year, float(drift))


def _autocorrelation(sums: np.ndarray, to_sums: np.ndarray, adjacent: np.ndarray) -> float:
    """At a lag of one year, less the negative value that the fit gives to independent years."""
    if not sums.any():
        return 0.0
    found = (sums[1:] * sums[:-1])[adjacent].sum() / (sums @ sums)
    by_fitting = (to_sums[1:] * to_sums[:-1])[adjacent].sum() / (to_sums**2).sum()
    return float(found - by_fitting)


def percent(slope: float | np.ndarray) -> np.ndarray:
    """A change in log depth as a percentage, which compounds."""
    with np.errstate(over="ignore"):
        return 100 * np.expm1(slope)
