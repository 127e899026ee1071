"""Rolling validation within the training period, and the choice that `auto` makes from it."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from hydrogeo_forecast.correction.cases import Cases
from hydrogeo_forecast.correction.parameters import CorrectionOptions, Method
from hydrogeo_forecast.correction.rule import Rule

FOLDS, LEAST_FOLDS_WON = 5, 4
#: The share of the cases that the first fold is fitted on.
FIRST_SHARE = 0.25
LEAST_VALIDATED = 20
#: A method must save this share of the RMSE, over no correction and over a simpler method.
LEAST_GAIN = 0.02
#: One-sided, at 1%.
LEAST_Z = 2.326


@dataclass(frozen=True)
class Trial:
    """One method's forecasts of the validated cases, each fitted before its fold began."""

    rows: np.ndarray
    corrected: np.ndarray
    rmse_ratio: float
    folds_won: int
    #: Diebold and Mariano's statistic, for squared or absolute errors, whichever is higher.
    z: float

    @property
    def reliable(self) -> bool:
        gains = self.rmse_ratio <= 1 - LEAST_GAIN
        return gains and self.folds_won >= LEAST_FOLDS_WON and self.z >= LEAST_Z


def fold_limits(cases: Cases, least: int) -> list[tuple[int, int]]:
    """Where each fold starts and stops. There are none if the cases are too few."""
    fitted = max(least, int(FIRST_SHARE * len(cases)))
    if fitted >= len(cases):
        return []
    first = int(np.searchsorted(cases.issued, cases.issued[fitted - 1] + cases.wait))
    if len(cases) - first < LEAST_VALIDATED:
        return []
    return list(pairwise(np.linspace(first, len(cases), FOLDS + 1).round().astype(int).tolist()))


def try_method(
    method: Method, cases: Cases, options: CorrectionOptions, *, never_negative: bool
) -> Trial | None:
    """`cases` are the training cases, without gaps."""
    folds = fold_limits(cases, options.min_cases)
    if not folds:
        return None
    forecasts = []
    for start, stop in folds:
        known = cases.known_by(cases.issued[start])
        rule = Rule.fit(method, known, options, never_negative=never_negative)
        forecasts.append(rule.apply(cases.take(slice(stop)))[start:])
    rows, corrected = np.arange(folds[0][0], len(cases)), np.concatenate(forecasts)
    before = cases.observed[rows] - Rule(never_negative=never_negative).apply(cases)[rows]
    after = cases.observed[rows] - corrected
    saved = before**2 - after**2
    by_fold = np.add.reduceat(saved, [start - rows[0] for start, _ in folds])
    overlap = int(cases.wait // np.median(np.diff(cases.issued)))
    return Trial(
        rows,
        corrected,
        rmse_ratio=float(np.sqrt(after @ after / (before @ before))) if before.any() else np.nan,
        folds_won=int((by_fold > 0).sum()),
        z=max(z_of_mean(saved, overlap), z_of_mean(np.abs(before) - np.abs(after), overlap)),
    )


def z_of_mean(values: np.ndarray, overlap: int) -> float:
    """The mean over its standard error, which allows for autocorrelation by Bartlett's weights."""
    size, centred = len(values), values - values.mean()
    reach = min(overlap + int(size ** (1 / 3)), size - 1)
    variance = centred @ centred + 2 * sum(
        (1 - lag / (reach + 1)) * (centred[lag:] @ centred[:-lag]) for lag in range(1, reach + 1)
    )
    # A gain that never varies is as sure as a gain can be.
    return float(values.sum() / np.sqrt(max(variance, 1e-12 * (values @ values), 1e-300)))


def choose(trials: Mapping[Method, Trial | None]) -> Method:
    """`trials` run from the simplest method to the most elaborate."""
    chosen: Method = "none"
    to_beat = np.inf
    for method, trial in trials.items():
        if trial is not None and trial.reliable and trial.rmse_ratio < to_beat:
            chosen, to_beat = method, (1 - LEAST_GAIN) * trial.rmse_ratio
    return chosen
