"""Pearson's and Kolmogorov's tests, for values that may be tied because they are whole days."""

from collections.abc import Callable

import numpy as np
from numpy import ndarray as Array

from hydrogeo.hydrology import chi_square
from hydrogeo.toolkit import kernel

Cdf = Callable[[Array], Array]

#: Four classes of five values: the least that Pearson's test can judge a two-parameter fit by.
LEAST_EVENTS = 20
LEAST_EXPECTED = 5
MOST_CLASSES = 10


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
