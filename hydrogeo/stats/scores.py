"""Scores of simulations and forecasts. Pairs with a missing side are left out.

A score that the data do not define, such as the NSE of a constant record, is NaN.
"""

import numpy as np
from numpy.typing import ArrayLike

SCORE_NAMES = ("mad", "mae", "rom", "rmse", "r2", "nse", "kge")


def scores(observed: ArrayLike, modelled: ArrayLike) -> dict[str, float]:
    """`n` and every one of `SCORE_NAMES`.

    MAD is the largest absolute error, RoM the modelled mean over the observed, and R² the square of
    Pearson's correlation.
    """
    observed, modelled = _pairs(observed, modelled)
    if not len(observed):
        return {"n": 0} | dict.fromkeys(SCORE_NAMES, np.nan)
    errors = np.abs(modelled - observed)
    return {
        "n": len(observed),
        "mad": float(errors.max()),
        "mae": float(errors.mean()),
        "rom": _ratio(modelled.mean(), observed.mean()),
        "rmse": rmse(observed, modelled),
        "r2": _correlation(observed, modelled) ** 2,
        "nse": nse(observed, modelled),
        "kge": kge(observed, modelled),
    }


def rmse(observed: ArrayLike, modelled: ArrayLike) -> float:
    observed, modelled = _pairs(observed, modelled)
    return _ratio(np.sum((modelled - observed) ** 2), len(observed)) ** 0.5


def nse(observed: ArrayLike, modelled: ArrayLike) -> float:
    """Nash and Sutcliffe's efficiency."""
    observed, modelled = _pairs(observed, modelled)
    return 1 - _ratio(rmse(observed, modelled), _spread(observed)) ** 2


def kge(observed: ArrayLike, modelled: ArrayLike) -> float:
    """The Kling-Gupta efficiency, in its 2009 form."""
    observed, modelled = _pairs(observed, modelled)
    parts = (
        _correlation(observed, modelled),
        _ratio(_spread(modelled), _spread(observed)),
        _ratio(modelled.sum(), observed.sum()),
    )
    return 1 - sum((part - 1) ** 2 for part in parts) ** 0.5


def crps(observed: ArrayLike, members: ArrayLike) -> float:
    """The mean continuous ranked probability score. `members` has a row for each observation."""
    observed, members = _pairs(observed, members)
    size = members.shape[1]
    half_spread = np.sort(members, axis=1) @ (2 * np.arange(size) - size + 1) / size**2
    distance = np.abs(members - observed[:, None]).mean(axis=1)
    return _ratio(np.sum(distance - half_spread), len(observed))


def band_coverage(observed: ArrayLike, lower: ArrayLike, upper: ArrayLike) -> float:
    """The share of observations, 0 to 1, within a band, its edges included."""
    observed, band = _pairs(observed, np.column_stack([lower, upper]))
    inside = (band[:, 0] <= observed) & (observed <= band[:, 1])
    return _ratio(int(inside.sum()), len(observed))


def rank_histogram(observed: ArrayLike, members: ArrayLike, seed: int = 0) -> np.ndarray:
    """How often 0, 1, ... all members lie below the observation. Ties are broken at random."""
    observed, members = _pairs(observed, members)
    below, tied = (test(members, observed[:, None]).sum(axis=1) for test in (np.less, np.equal))
    ranks = below + np.random.default_rng(seed).integers(0, tied + 1)
    return np.bincount(ranks, minlength=members.shape[1] + 1)


def _pairs(observed: ArrayLike, modelled: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    first, second = np.asarray(observed, float), np.asarray(modelled, float)
    known = ~np.isnan(first) & ~np.isnan(second).any(axis=tuple(range(1, second.ndim)))
    return first[known], second[known]


def _spread(values: np.ndarray) -> float:
    """Exactly zero for equal values, whose mean may be rounded."""
    return float(values.std()) if len(values) and np.ptp(values) else 0.0


def _correlation(first: np.ndarray, second: np.ndarray) -> float:
    spreads = _spread(first) * _spread(second)
    if not spreads:
        return np.nan
    return float(np.mean((first - first.mean()) * (second - second.mean())) / spreads)


def _ratio(above: float, below: float) -> float:
    return float(above / below) if below else np.nan
