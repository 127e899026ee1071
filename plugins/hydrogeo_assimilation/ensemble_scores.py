"""Scores of an ensemble. Cases with a missing observation or member are left out."""

import numpy as np
from numpy.typing import ArrayLike


def crps(observed: ArrayLike, members: ArrayLike) -> float:
    """The mean continuous ranked probability score. `members` has a row for each observation."""
    observed, members = _pairs(observed, members)
    size = members.shape[1]
    half_spread = np.sort(members, axis=1) @ (2 * np.arange(size) - size + 1) / size**2
    distance = np.abs(members - observed[:, None]).mean(axis=1)
    return float(np.mean(distance - half_spread)) if len(observed) else np.nan


def rank_histogram(observed: ArrayLike, members: ArrayLike, seed: int = 0) -> np.ndarray:
    """How often 0, 1, ... all members lie below the observation. Ties are broken at random."""
    observed, members = _pairs(observed, members)
    below, tied = (test(members, observed[:, None]).sum(axis=1) for test in (np.less, np.equal))
    ranks = below + np.random.default_rng(seed).integers(0, tied + 1)
    return np.bincount(ranks, minlength=members.shape[1] + 1)


def _pairs(observed: ArrayLike, members: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    first, second = np.asarray(observed, float), np.asarray(members, float)
    known = ~np.isnan(first) & ~np.isnan(second).any(axis=1)
    return first[known], second[known]
