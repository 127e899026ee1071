"""Smoothing of one gauge's depths over durations.

Rows are durations, short to long. Columns are probabilities, frequent to rare.
"""

import numpy as np

#: A Gumbel fit can reach below zero at the frequent end. Such depths are raised to this.
LEAST_DEPTH_MM = 0.01
LEAST_POWER_DURATIONS = 3


def power_law(durations: np.ndarray, depths: np.ndarray) -> np.ndarray:
    """a·t^b for each probability, by least squares on logarithms."""
    # A depth at the floor is a placeholder, whose logarithm would drag the whole line.
    usable = depths > LEAST_DEPTH_MM
    weights = usable | (usable.sum(axis=0) < 2)
    weights = weights / weights.sum(axis=0)
    log_depth, log_time = np.log(depths), np.log(durations)[:, None]
    centred = log_time - (weights * log_time).sum(axis=0)
    exponent = (weights * centred * log_depth).sum(axis=0) / (weights * centred**2).sum(axis=0)
    fitted = np.exp((weights * log_depth).sum(axis=0) + np.maximum(exponent, 0) * centred)
    # Lines with different exponents can cross.
    return np.maximum.accumulate(np.maximum(fitted, LEAST_DEPTH_MM), axis=1)


def monotone(depths: np.ndarray) -> np.ndarray:
    """Replace each run of depths that breaks the order by its mean, and keep all the others."""
    from scipy.optimize import isotonic_regression

    ordered = depths.copy()
    for column in np.flatnonzero((np.diff(depths, axis=0) < 0).any(axis=0)):
        ordered[:, column] = isotonic_regression(depths[:, column]).x
    return np.maximum.accumulate(ordered, axis=1)


def smooth(durations: np.ndarray, depths: np.ndarray, method: str) -> np.ndarray:
    if method == "power":
        return power_law(durations, depths)
    return monotone(depths) if method == "monotone" else depths


def method_for(requested: str | None, durations: int) -> str:
    """The smoothing that a gauge with this many durations gets."""
    if durations == 1:
        return "none"
    if requested in (None, "power"):
        return "power" if durations >= LEAST_POWER_DURATIONS else "monotone"
    return requested
