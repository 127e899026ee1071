"""The tables of `regress`."""

import numpy as np
import pandas as pd
from scipy import stats

from hydrogeo_forecast.scoring import score_row
from hydrogeo_forecast.static.diagnostics import inflation, influence
from hydrogeo_forecast.static.model import Model, with_constant
from hydrogeo_forecast.static.parameters import RegressOptions
from hydrogeo_forecast.static.sample import CONSTANT, Sample
from hydrogeo_forecast.static.selection import forward_steps
from hydrogeo_forecast.static.validation import Unseen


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
        "vif": np.append(np.nan, inflation(predictors[:, model.used]))[:, None],
        "residual_sd": np.sqrt(np.diag(fit.error_covariance)),
        "degrees_of_freedom": np.where(np.isinf(fit.freedom), np.nan, fit.freedom),
    }
    return _long(columns, estimate.shape)


def prediction_table(
    sample: Sample, model: Model, periods: np.ndarray, crossed: Unseen, options: RegressOptions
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
    leverage[training], distance[training] = influence(design, sample.targets[training])
    columns |= {
        "residual": sample.targets - model.predict(sample.predictors, coverage).centre,
        "cross_validated": crossed.centre,
        "leverage": leverage,
        "cooks_distance": distance,
    }
    keys = pd.concat([sample.keys] * len(options.targets), ignore_index=True)
    return keys.join(_long(columns, centre.shape))


def score_table(sample: Sample, unseen: dict[str, Unseen], options: RegressOptions) -> pd.DataFrame:
    """Every rival is scored on the rows that the model predicted."""
    previous, rows = _previous(sample), []
    for period, found in unseen.items():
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
