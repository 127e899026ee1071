"""The likelihood of Tajvidi's p and k. A margin is a row of shift, scale, shape and share."""

import numpy as np
from numpy import ndarray as Array

from hydrogeo.toolkit import kernel

#: Dependence is all but complete here, and the likelihood of exactly related data has no maximum.
MOST_P = 100.0


@kernel
def prepare(
    deficits: Array, durations: Array, deficit: Array, duration: Array
) -> tuple[Array, Array, float]:
    """For each drought that passes a shift: |ln(u/v)| and its kind. Then the likelihood's constant.

    Kind 0 passes both shifts; 1 only that of the larger of u and v; 2 only that of the smaller.
    """
    gaps, kinds = np.empty(len(deficits)), np.empty(len(deficits), np.int64)
    size, constant = 0, 0.0
    for place in range(len(deficits)):
        x, t = deficits[place] - deficit[0], durations[place] - duration[0]
        if x <= 0 and t <= 0:
            continue
        log_u, log_v = np.log(deficit[3]), np.log(duration[3])
        if x > 0:
            log_u -= np.log1p(deficit[2] * x / deficit[1]) / deficit[2]
            constant -= np.log(deficit[1] + deficit[2] * x)
        if t > 0:
            log_v -= np.log1p(duration[2] * t / duration[1]) / duration[2]
            constant -= np.log(duration[1] + duration[2] * t)
        constant += max(log_u, log_v)
        gaps[size] = abs(log_u - log_v)
        kinds[size] = 0 if x > 0 and t > 0 else 1 if (x > 0) == (log_u >= log_v) else 2
        size += 1
    return gaps[:size], kinds[:size], constant


@kernel
def likelihood(gaps: Array, kinds: Array, log_u: float, log_v: float, p: float, k: float) -> float:
    """The part of the log-likelihood that depends on p and k. Products spare most logarithms."""
    ratio = np.exp(-p / 2 * abs(log_u - log_v))
    total = -len(gaps) * (max(log_u, log_v) + np.log1p(k * ratio + ratio**2) / p)
    sums = factors = 1.0
    for place in range(len(gaps)):
        ratio = np.exp(-p / 2 * gaps[place])
        inner = 1 + k * ratio + ratio**2
        sums *= inner
        if kinds[place] == 0:
            factors *= (k * (p - 2) / 4 * (1 + ratio**2) + (p - 1 - k**2 / 4) * ratio) / inner**2
        else:
            factors *= (1 + k / 2 * ratio if kinds[place] == 1 else k / 2 + ratio) / inner
        if kinds[place] != 1:
            total -= p / 2 * gaps[place]
        if not (1e-100 < factors < 1e100 and sums < 1e100) or place == len(gaps) - 1:
            total += np.log(max(factors, 1e-300)) + np.log(sums) / p
            sums = factors = 1.0
    return total


@kernel
def _dependence(point: complex) -> tuple[float, float]:
    """p and k within their limits, from any point of the plane."""
    p = min(2 + point.real**2, MOST_P)
    return p, 2 * (p - 1) * np.sin(point.imag) ** 2


@kernel
def _gain(data: tuple[Array, Array, float, float], point: complex) -> float:
    p, k = _dependence(point)
    return likelihood(data[0], data[1], data[2], data[3], p, k)


@kernel
def fit_dependence(
    deficits: Array, durations: Array, deficit: Array, duration: Array
) -> tuple[float, float]:
    """(p, 0) and (2p, 2) are one distribution, so the likelihood often has a peak near each."""
    gaps, kinds, _ = prepare(deficits, durations, deficit, duration)
    data = gaps, kinds, np.log(deficit[3]), np.log(duration[3])
    first = _climb(data, 6.0, 0.5)
    p, k = _dependence(first)
    second = _climb(data, min(2 * p, MOST_P - 10), 2.0) if k < 1 else _climb(data, 1 + p / 2, 0.1)
    return _dependence(first if _gain(data, first) >= _gain(data, second) else second)


@kernel
def _climb(data: tuple[Array, Array, float, float], p: float, k: float) -> complex:
    """Nelder and Mead's search, compiled because the choice of shifts makes hundreds of them."""
    start = complex(np.sqrt(p - 2), np.arcsin(np.sqrt(k / (2 * p - 2))))
    points = np.array([start, start + 0.3, start + 0.08j])
    gains = np.array([_gain(data, points[0]), _gain(data, points[1]), _gain(data, points[2])])
    for _ in range(300):
        best, worst = gains.argmax(), gains.argmin()
        if not gains[best] - gains[worst] > 1e-5:
            break
        away = (points.sum() - 3 * points[worst]) / 2
        trial = points[worst] + 2 * away
        reached = _gain(data, trial)
        if reached > gains[best] or reached <= gains[3 - best - worst]:
            stretch = 3.0 if reached > gains[best] else 1.5 if reached > gains[worst] else 0.5
            other = points[worst] + stretch * away
            further = _gain(data, other)
            if further > reached:
                trial, reached = other, further
        if reached > gains[worst]:
            points[worst], gains[worst] = trial, reached
        else:
            for corner in range(3):
                points[corner] = (points[corner] + points[best]) / 2
                gains[corner] = _gain(data, points[corner])
    return points[gains.argmax()]
