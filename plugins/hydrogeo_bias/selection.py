"""Chooses the method and the seasons by cross-validation inside the training period."""

from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean

import numpy as np

from hydrogeo_bias.seasons import Pairs, fit_seasons, season_of
from hydrogeo_bias.training import Recipe

FOLDS = 4
#: A candidate must beat an earlier, simpler one by this share of its distance.
MARGIN = 0.02


@dataclass(frozen=True)
class Candidate:
    recipe: Recipe
    starts: tuple[int, ...]


def folds_of(pairs: Pairs) -> np.ndarray:
    """Unbroken blocks of time with equally many steps, so that neighbours seldom leak."""
    steps, places = np.unique(pairs.times, return_inverse=True)
    return places * FOLDS // len(steps)


def distance(values: np.ndarray, pairs: Pairs) -> float:
    """The mean gap between the sorted values and sorted observations of each fold and month.

    This is the Wasserstein distance. It asks for the right distribution, not the right days.
    """
    groups = folds_of(pairs) * 12 + pairs.months
    ours, theirs = (sample[np.lexsort((sample, groups))] for sample in (values, pairs.observed))
    return float(np.abs(ours - theirs).mean())


def held_out_distance(pairs: Pairs, candidate: Candidate) -> float:
    """Correct each fold with a fit to the others. NaN if some fold cannot be fitted."""
    folds, corrected = folds_of(pairs), np.empty(len(pairs))
    for fold in np.unique(folds):
        fitted = fit_seasons(pairs.take(folds != fold), candidate.recipe, candidate.starts)
        if fitted is None:
            return np.nan
        held = pairs.take(folds == fold)
        seasons = season_of(held.months, candidate.starts)
        corrected[folds == fold] = fitted.apply(held.estimated, seasons, held.draws)
    return distance(corrected, pairs)


def mean_distance(stations: Sequence[Pairs], candidate: Candidate) -> float:
    return fmean(held_out_distance(own, candidate) for own in stations)


def winner(distances: Sequence[float]) -> int:
    """The first candidate that is nearly the best; the first of all if none could be scored."""
    scores = np.nan_to_num(distances, nan=np.inf, posinf=np.inf)
    return int(np.argmax(scores <= scores.min() * (1 + MARGIN) + 1e-12))
