"""Tests of what the intervals assume: errors that are normal, independent and of one variance."""

import warnings

import numpy as np
import pandas as pd
from scipy import stats

ALPHA = 0.05
LEAST_CASES = 8
#: What each test's failure means.
FAILURES = {
    "shapiro-wilk": "the residuals are not normal",
    "breusch-pagan": "their spread changes with the predictors",
    "ljung-box": "neighbouring rows have similar residuals",
    "reset": "the relation is curved",
}


def residual_tests(design: np.ndarray, target: np.ndarray) -> pd.DataFrame:
    """On the least-squares residuals, for which the tests were made. `design` has the constant."""
    from statsmodels.regression.linear_model import OLS
    from statsmodels.stats import diagnostic

    found = dict.fromkeys(FAILURES, (np.nan, np.nan))
    standard = np.column_stack([design[:, 0], stats.zscore(design[:, 1:])])
    fit = OLS(stats.zscore(target), standard).fit()
    if len(target) >= LEAST_CASES and design.shape[1] > 1 and fit.ssr > 1e-18 * len(target):
        # They warn of samples that are large or small, and of a predictor with two values.
        with warnings.catch_warnings(action="ignore"):
            box = diagnostic.acorr_ljungbox(fit.resid, [min(len(target) // 5, 10)])
            curve = diagnostic.linear_reset(fit, power=2, use_f=True)
            found = {
                "shapiro-wilk": tuple(stats.shapiro(fit.resid)),
                "breusch-pagan": diagnostic.het_breuschpagan(fit.resid, standard)[:2],
                "ljung-box": tuple(box.iloc[0]),
                "reset": (float(curve.statistic), float(curve.pvalue)),
            }
    table = pd.DataFrame(found, ["statistic", "p_value"]).T.rename_axis("test").reset_index()
    passed = (table["p_value"] >= ALPHA).astype("boolean")
    return table.assign(passed=passed.mask(table["p_value"].isna()))


def inflation(predictors: np.ndarray) -> np.ndarray:
    """Each predictor's variance inflation factor."""
    if predictors.shape[1] < 2:
        return np.ones(predictors.shape[1])
    triangle = np.linalg.qr(stats.zscore(predictors), mode="r")
    return len(predictors) * np.sum(np.linalg.inv(triangle) ** 2, axis=1)


def influence(design: np.ndarray, targets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each case's leverage, and its Cook's distance for each target."""
    orthogonal = np.linalg.qr(design)[0]
    leverage = np.sum(orthogonal**2, axis=1, keepdims=True)
    squares = (targets - orthogonal @ (orthogonal.T @ targets)) ** 2
    variance = squares.sum(axis=0) / (len(design) - design.shape[1])
    with np.errstate(divide="ignore", invalid="ignore"):
        distance = squares * leverage / (design.shape[1] * variance * (1 - leverage) ** 2)
    return leverage, np.where(leverage < 1 - 1e-9, distance, np.nan)
