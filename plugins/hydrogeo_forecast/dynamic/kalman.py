"""The dynamic linear model with an unknown error variance (West and Harrison 1999).

    y[t + lead] = x[t]·θ + noise of variance V[t]·Σ,    θ moves by steps of covariance W·Σ.

VCR has W = drift·I, and DWR has W = C·(1 − δ)/δ. Every covariance here is relative to Σ.
"""

from typing import NamedTuple

import numpy as np

from hydrogeo.toolkit import kernel

#: Discounting inflates a coefficient's variance without end while its predictor stands still,
#: as in a dry river. It pauses at this sum of variances, before rounding ruins the matrix.
MOST_TRACE = 1e6
#: The weight of the newest error in the running mean of their sizes.
ERROR_MEMORY = 0.3


class Belief(NamedTuple):
    """What the filter knows at one time: m, C, n and S, and the size of recent errors."""

    mean: np.ndarray
    covariance: np.ndarray
    freedom: float
    variance: float
    recent_error: float


class Filtered(NamedTuple):
    """A row for each step: the forecast issued then, and the coefficients behind it."""

    forecast: np.ndarray
    #: The squared scale and the degrees of freedom of its Student t.
    variance: np.ndarray
    freedom: np.ndarray
    recent_error: np.ndarray
    coefficients: np.ndarray
    coefficient_variances: np.ndarray
    last: Belief


def run_filter(
    design: np.ndarray,
    target: np.ndarray,
    noise: np.ndarray,
    start: Belief,
    *,
    lead: int = 1,
    discount: float = 1.0,
    drift: float = 0.0,
    trusted: np.ndarray | None = None,
    first: int = 0,
) -> Filtered:
    """Filter from step `first` on. Row t of `design` and `noise` holds what is known at step t.

    Step t learns from `design[t - lead]` and `target[t]`, if that row is `trusted`, and then
    forecasts from `design[t]`. NaN is a gap.
    """
    mean, covariance = start.mean.astype(float), start.covariance.astype(float)
    scalars = np.array(start[2:], float)
    series = np.full((4, len(target)), np.nan)
    paths = np.full((2, *design.shape), np.nan)
    usable = np.isfinite(design).all(axis=1) & (True if trusted is None else trusted)
    design, target, noise = (np.array(a, float, order="C") for a in (design, target, noise))
    rates = float(discount), float(drift)
    written = mean, covariance, scalars, series, paths
    _filter(design, target, noise, usable, lead, first, *rates, *written)
    forecast, variance, freedom, recent_error = series
    last = Belief(mean, covariance, *scalars.tolist())
    return Filtered(forecast, variance, freedom, recent_error, paths[0], paths[1], last)


@kernel
def _filter(
    design: np.ndarray,
    target: np.ndarray,
    noise: np.ndarray,
    usable: np.ndarray,
    lead: int,
    first: int,
    discount: float,
    drift: float,
    mean: np.ndarray,
    covariance: np.ndarray,
    scalars: np.ndarray,
    series: np.ndarray,
    paths: np.ndarray,
) -> None:
    size = len(mean)
    freedom, variance, recent_error = scalars[0], scalars[1], scalars[2]
    gain = np.empty(size)
    for now in range(first, len(target)):
        trace = 0.0
        for i in range(size):
            trace += covariance[i, i]
        growth = 1 / discount if trace < MOST_TRACE else 1.0
        for i in range(size):
            for j in range(size):
                covariance[i, j] *= growth
            covariance[i, i] += drift

        then = now - lead
        if then >= 0 and usable[then] and np.isfinite(target[now]):
            error, spread = target[now], noise[then]
            for i in range(size):
                total = 0.0
                for j in range(size):
                    total += covariance[i, j] * design[then, j]
                gain[i] = total
                error -= design[then, i] * mean[i]
                spread += design[then, i] * total
            weight = 1 / spread
            for i in range(size):
                mean[i] += gain[i] * error * weight
                for j in range(size):
                    covariance[i, j] -= gain[i] * gain[j] * weight
            variance = (freedom * variance + error * error * weight) / (freedom + 1)
            freedom += 1
            recent_error += ERROR_MEMORY * (abs(error) - recent_error)

        forecast, doubt, length = 0.0, 0.0, 0.0
        for i in range(size):
            total = 0.0
            for j in range(size):
                total += covariance[i, j] * design[now, j]
            doubt += design[now, i] * total
            length += design[now, i] ** 2
            forecast += design[now, i] * mean[i]
            paths[0, now, i] = mean[i]
            paths[1, now, i] = covariance[i, i] * variance
        doubt = max(doubt, 0.0) * (1 + lead * (growth - 1)) + lead * drift * length
        series[0, now] = forecast
        series[1, now] = (noise[now] + doubt) * variance
        series[2, now] = freedom
        series[3, now] = recent_error
    scalars[0], scalars[1], scalars[2] = freedom, variance, recent_error
