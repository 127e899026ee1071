"""The tables of `regress`, with the diagnostics in them.

The residual tests are of what the intervals assume: normal, independent errors of one variance.
"""

import warnings
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import stats

from hydrogeo_forecast.regression.model import HeldOut, Model, forward_steps, with_constant
from hydrogeo_forecast.regression.options import RegressOptions
from hydrogeo_forecast.regression.sample import CONSTANT, Sample
from hydrogeo_forecast.verification import score_row

ALPHA = 0.05
LEAST_CASES = 8
#: What each test's failure means.
FAILURES = {
    "shapiro-wilk": "the residuals are not normal",
    "breusch-pagan": "their spread changes with the predictors",
    "ljung-box": "neighbouring rows have similar residuals",
    "reset": "the relation is curved",
}


@dataclass(frozen=True)
class Regression:
    """The tables that the task writes, under the same names."""

    coefficients: pd.DataFrame
    predictions: pd.DataFrame
    scores: pd.DataFrame
    diagnostics: pd.DataFrame
    selection: pd.DataFrame
    residual_covariance: pd.DataFrame


def coefficient_table(
    model: Model, predictors: np.ndarray, options: RegressOptions
) -> pd.DataFrame:
    fit = model.posterior
    terms = [CONSTANT, *(options.predictors[place] for place in model.used)]
    estimate, error = fit.coefficients, fit.standard_errors
    reach = fit.reach(options.confidence / 100) * error
    with np.errstate(divide="ignore", invalid="ignore"):
        p_value = 2 * stats.t.sf(np.abs(estimate / error), fit.freedom)
    columns = {
        "target": np.array(options.targets),
        "term": np.array(terms)[:, None],
        "estimate": estimate,
        "standard_error": error,
        "lower": estimate - reach,
        "upper": estimate + reach,
        "confidence_percent": options.confidence,
        "p_value": p_value,
        "vif": np.append(np.nan, _inflation(predictors[:, model.used]))[:, None],
        "residual_sd": np.sqrt(np.diag(fit.error_covariance)),
        "degrees_of_freedom": np.where(np.isinf(fit.freedom), np.nan, fit.freedom),
    }
    return _long(columns, estimate.shape)


def prediction_table(
    sample: Sample, model: Model, periods: np.ndarray, crossed: HeldOut, options: RegressOptions
) -> pd.DataFrame:
    coverage, training = options.confidence / 100, periods == "train"
    centre, lower, upper = map(sample.natural, model.predict(sample.predictors, coverage))
    columns = {
        "target": np.array(options.targets),
        "period": periods[:, None],
        "observed": sample.observed,
        "predicted": centre,
        "lower": lower,
        "upper": upper,
        "confidence_percent": options.confidence,
    }
    if len(options.targets) > 1:
        joint = model.predict(sample.predictors, coverage, joint=True)
        columns["joint_lower"], columns["joint_upper"] = map(sample.natural, joint[1:])
    leverage, distance = np.full((2, *centre.shape), np.nan)
    design = with_constant(sample.predictors[training][:, model.used])
    leverage[training], distance[training] = _influence(design, sample.targets[training])
    columns |= {
        "residual": sample.targets - model.predict(sample.predictors, coverage).centre,
        "cross_validated": crossed.centre,
        "leverage": leverage,
        "cooks_distance": distance,
    }
    keys = pd.concat([sample.keys] * len(options.targets), ignore_index=True)
    return keys.join(_long(columns, centre.shape))


def score_table(
    sample: Sample, held_out: dict[str, HeldOut], options: RegressOptions
) -> pd.DataFrame:
    """Every rival is scored on the rows that the model predicted."""
    previous, rows = _previous(sample), []
    for period, found in held_out.items():
        for place, target in enumerate(options.targets):
            observed = np.where(np.isnan(found.centre), np.nan, sample.observed)[:, place]
            band = found.lower[:, place], found.upper[:, place]
            rivals = {"perceptron": found.perceptron} if options.hidden != 0 else {}
            rivals |= {"mean": found.mean, "persistence": previous}
            keys = {"target": target, "period": period}
            own = score_row(observed, found.centre[:, place], band)
            rows.append(keys | {"forecast": options.method} | own)
            rows += [
                keys | {"forecast": name} | score_row(observed, values[:, place])
                for name, values in rivals.items()
            ]
    return pd.DataFrame(rows)


def _previous(sample: Sample) -> np.ndarray:
    """The target of the case before: in time if there are dates, and at the same station."""
    order = sample.keys.sort_values("time", kind="stable") if "time" in sample.keys else sample.keys
    stations = order.get("station_id", np.zeros(len(order)))
    observed = pd.DataFrame(sample.observed).loc[order.index]
    return observed.groupby(stations).ffill().groupby(stations).shift().sort_index().to_numpy()


def selection_table(
    predictors: np.ndarray, targets: np.ndarray, model: Model, options: RegressOptions
) -> pd.DataFrame:
    rows = [
        (number, options.predictors[step.predictor], *found, step.predictor in model.used)
        for number, step in enumerate(forward_steps(predictors, targets), 1)
        for found in zip(options.targets, step.correlation, step.mean_error, strict=True)
    ]
    return pd.DataFrame(rows, columns=["step", "predictor", "target", "r0", "u0", "used"])


def _long(columns: dict, shape: tuple[int, ...]) -> pd.DataFrame:
    """From arrays of (rows, targets) to one target's rows after another's."""
    return pd.DataFrame({n: np.broadcast_to(v, shape).T.ravel() for n, v in columns.items()})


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


def _inflation(predictors: np.ndarray) -> np.ndarray:
    """Each predictor's variance inflation factor."""
    if predictors.shape[1] < 2:
        return np.ones(predictors.shape[1])
    triangle = np.linalg.qr(stats.zscore(predictors), mode="r")
    return len(predictors) * np.sum(np.linalg.inv(triangle) ** 2, axis=1)


def _influence(design: np.ndarray, targets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each case's leverage, and its Cook's distance for each target."""
    orthogonal = np.linalg.qr(design)[0]
    leverage = np.sum(orthogonal**2, axis=1, keepdims=True)
    squares = (targets - orthogonal @ (orthogonal.T @ targets)) ** 2
    variance = squares.sum(axis=0) / (len(design) - design.shape[1])
    with np.errstate(divide="ignore", invalid="ignore"):
        distance = squares * leverage / (design.shape[1] * variance * (1 - leverage) ** 2)
    return leverage, np.where(leverage < 1 - 1e-9, distance, np.nan)
