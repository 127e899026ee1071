"""Tests for a jump or a trend. Time is the position in the series."""

import numpy as np
import pandas as pd
from scipy import special

from hydrogeo.contracts import ScreeningResult, ScreeningTest

_DRIFT = "One distribution may not describe the whole record, nor the future."


def _ranks(values: np.ndarray) -> np.ndarray:
    return pd.DataFrame(values).rank(axis=1).to_numpy()


def _correlation_with(values: np.ndarray, pattern: np.ndarray) -> np.ndarray:
    centred, pattern = values - values.mean(axis=1, keepdims=True), pattern - pattern.mean()
    return centred @ pattern / np.sqrt((centred**2).sum(axis=1) * (pattern**2).sum())


def _time_correlation(values: np.ndarray) -> ScreeningResult:
    size = values.shape[1]
    r = np.clip(_correlation_with(values, np.arange(size, dtype=float)), -1, 1)
    t = r * np.sqrt((size - 2) / (1 - r**2))
    return ScreeningResult(r, 2 * special.stdtr(size - 2, -np.abs(t)))


class KruskalWallis(ScreeningTest):
    """Kruskal and Wallis (1952) on the two halves. The statistic is H, corrected for ties."""

    name = "kruskal_wallis"
    question = "Is the level the same in the first and the second half of the record?"
    failure = f"The level jumps. Look for a moved gauge or a new instrument. {_DRIFT}"
    routine = vectorized = True

    def run(self, values: np.ndarray, alpha: float) -> ScreeningResult:
        size = values.shape[1]
        later = (np.arange(size) >= size // 2).astype(float)
        statistic = (size - 1) * _correlation_with(_ranks(values), later) ** 2
        return ScreeningResult(statistic, special.chdtrc(1, statistic))


class SpearmanMean(ScreeningTest):
    """Spearman's (1904) rank correlation of the values with time."""

    name = "spearman_mean"
    question = "Is the series free of a steady rise or fall, judged by ranks?"
    failure = f"The values rise (statistic above 0) or fall over time. {_DRIFT}"
    routine = vectorized = True

    def run(self, values: np.ndarray, alpha: float) -> ScreeningResult:
        return _time_correlation(_ranks(values))


class SpearmanVariance(ScreeningTest):
    """Spearman's rank correlation of |x − mean| with time."""

    name = "spearman_variance"
    question = "Does the scatter around the mean stay the same over time?"
    failure = f"The scatter grows (statistic above 0) or shrinks over time. {_DRIFT}"
    routine = vectorized = True

    def run(self, values: np.ndarray, alpha: float) -> ScreeningResult:
        deviations = np.abs(values - values.mean(axis=1, keepdims=True))
        return _time_correlation(_ranks(deviations))


class RegressionTrend(ScreeningTest):
    """The F test of a straight line in time. The statistic is Pearson's r."""

    name = "regression_trend"
    question = "Is a straight line through the series level, within chance?"
    failure = f"The fitted line slopes. A single outlier near either end can cause this. {_DRIFT}"
    routine = vectorized = True

    def run(self, values: np.ndarray, alpha: float) -> ScreeningResult:
        return _time_correlation(values)


class MannKendall(ScreeningTest):
    """Mann (1945) and Kendall, corrected for ties and for continuity. The statistic is z."""

    name = "mann_kendall"
    question = "Are later values no more often higher than lower than earlier ones?"
    failure = (
        f"The values rise (statistic above 0) or fall. Correlated values can mimic this. {_DRIFT}"
    )

    def run(self, values: np.ndarray, alpha: float) -> ScreeningResult:
        from scipy.stats import kendalltau

        size, ties = float(len(values)), np.unique(values, return_counts=True)[1].astype(float)
        pairs, tied = size * (size - 1) / 2, (ties * (ties - 1)).sum() / 2
        tau = kendalltau(np.arange(size), values, method="asymptotic").statistic
        score = np.round(tau * np.sqrt(pairs * (pairs - tied)))
        variance = (2 * pairs * (2 * size + 5) - (ties * (ties - 1) * (2 * ties + 5)).sum()) / 18
        z = (score - np.sign(score)) / np.sqrt(variance)
        return ScreeningResult(z, 2 * special.ndtr(-abs(z)))
