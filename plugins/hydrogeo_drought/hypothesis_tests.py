"""Tests of fit, and of whether droughts differ between periods, seasons or gauges.

Pearson's and Kolmogorov's tests allow for values that are tied because they are whole days. The
tests of equal means are given logarithms.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy import ndarray as Array
from scipy import special

from hydrogeo.hydrology import chi_square
from hydrogeo.toolkit import kernel

Cdf = Callable[[Array], Array]

#: Four classes of five values: the least that Pearson's test can judge a two-parameter fit by.
LEAST_EVENTS = 20
LEAST_EXPECTED = 5
MOST_CLASSES = 10
CHANGE_RESAMPLES = 2000


@kernel
def classes(ordered: Array) -> tuple[Array, Array]:
    """The inner edges and the counts of classes of about equal count. Ties are never split."""
    size = len(ordered)
    wanted = max(4, min(MOST_CLASSES, size // LEAST_EXPECTED))
    edges, counts = np.empty(wanted), np.empty(wanted)
    found = start = 0
    while found < wanted - 1:
        cut = start + max(1, round((size - start) / (wanted - found)))
        while cut < size and ordered[cut] == ordered[cut - 1]:
            cut += 1
        if cut >= size:
            break
        edges[found], counts[found] = (ordered[cut - 1] + ordered[cut]) / 2, cut - start
        found, start = found + 1, cut
    counts[found] = size - start
    return edges[:found], counts[: found + 1]


def pearson(observed: Array, expected: Array, fitted: int) -> float:
    """The p-value, or NaN if `fitted` parameters leave no degree of freedom."""
    return float(chi_square(observed.ravel(), expected.ravel(), fitted)[1])


def size_test(values: Array, cdf: Cdf, fitted: int) -> float:
    edges, observed = classes(np.sort(values))
    return pearson(observed, len(values) * np.diff(cdf(edges), prepend=0, append=1), fitted)


def count_test(counts: Array, masses: Array, fitted: int) -> float:
    """Neighbouring counts share a class until five years are expected in it."""
    group, filled, groups = 0, 0.0, []
    for mass in masses:
        groups.append(group)
        filled += mass * len(counts)
        if filled >= LEAST_EXPECTED:
            group, filled = group + 1, 0.0
    member = np.minimum(groups, max(group - 1, 0))
    expected = len(counts) * np.bincount(member, masses)
    observed = np.bincount(member[np.minimum(counts, len(masses) - 1)], minlength=len(expected))
    return pearson(observed, expected, fitted)


def kolmogorov_lambda(values: Array, cdf: Cdf, *, step: float = 0, above: float = 0) -> float:
    """√n times the greatest distance between the CDFs, among the values beyond `above`.

    A value that is rounded to `step` stands for the interval around it.
    """
    ordered = np.sort(values)
    tested = np.unique(ordered[ordered > above])
    before, after = (np.searchsorted(ordered, tested, side) for side in ("left", "right"))
    gaps = [
        np.abs(ranks / len(values) - cdf(tested + offset))
        for ranks, offset in ((before, -step / 2), (after, step / 2))
    ]
    return float(np.sqrt(len(values)) * np.max(gaps, initial=0))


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
