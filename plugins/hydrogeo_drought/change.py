"""Whether droughts differ between periods, seasons or gauges. The values are logarithms."""

from typing import NamedTuple

import numpy as np
from numpy import ndarray as Array
from scipy import special

CHANGE_RESAMPLES = 2000


class Change(NamedTuple):
    t: float
    #: The achieved significance level of a rise, which is one-sided, and the two-sided p-value.
    asl: float
    p_value: float


def _welch(first: Array, second: Array) -> Array:
    spread = sum(part.var(axis=-1, ddof=1) / part.shape[-1] for part in (first, second))
    return (second.mean(axis=-1) - first.mean(axis=-1)) / np.sqrt(np.maximum(spread, 1e-18))


def bootstrap_change(first: Array, second: Array, random: np.random.Generator) -> Change:
    """Efron and Tibshirani's (1993) test of equal means, which resamples the pooled values."""
    pooled = np.concatenate([first, second])
    drawn = pooled[random.integers(len(pooled), size=(CHANGE_RESAMPLES, len(pooled)))]
    seen, chance = float(_welch(first, second)), _welch(*np.hsplit(drawn, [len(first)]))
    as_far = (np.abs(chance) >= abs(seen)).sum()
    return Change(seen, float((chance >= seen).mean()), (as_far + 1) / (CHANGE_RESAMPLES + 1))


def equal_means(sizes: Array, means: Array, sigmas: Array) -> tuple[float, float]:
    """F and its p-value, by one-way analysis of variance. `sigmas` divide by n.

    For two groups F is the square of Student's t, with the same p-value.
    """
    between, within = len(sizes) - 1, sizes.sum() - len(sizes)
    spread = sizes @ (means - np.average(means, weights=sizes)) ** 2
    ratio = float(spread / between / (sizes @ sigmas**2 / within))
    return ratio, float(special.fdtrc(between, within, ratio))
