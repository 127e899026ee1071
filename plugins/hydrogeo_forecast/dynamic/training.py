"""From a station's training period to filters that are ready to start."""

import numpy as np
import pandas as pd

from hydrogeo import InputError
from hydrogeo.toolkit import RAIN, counted, listing, note, time_text, warn, within
from hydrogeo_forecast.band import Band, trouble_signs
from hydrogeo_forecast.collinearity import dependent_columns
from hydrogeo_forecast.dynamic.choice import Search, first_belief, follow, judged_steps
from hydrogeo_forecast.dynamic.design import Lagged, Variable
from hydrogeo_forecast.dynamic.parameters import DynamicOptions
from hydrogeo_forecast.dynamic.state import LeadState
from hydrogeo_forecast.scoring import FEW_CASES

LEAST_CASES = 20
DEFAULT_YEARS = 5
#: A predictor that is zero this often is taken for rain.
_DRY_SHARE = 0.05


def training_part(frame: pd.DataFrame, period: str | None, place: str) -> pd.DataFrame:
    if period is not None:
        return frame[within(frame.index, period, f"{place}: --train")]
    usual = frame.index < frame.index[0] + pd.DateOffset(years=DEFAULT_YEARS)
    part = frame.iloc[: max(min(usual.sum(), len(frame) // 2), 1)]
    ends = "/".join(time_text(time) for time in part.index[[0, -1]])
    note(f"{place}: the training period is {ends}. Choose another with --train.")
    return part


def train(
    part: pd.DataFrame, options: DynamicOptions, place: str
) -> tuple[list[Variable], list[LeadState]]:
    """The variables in use, and each lead's filter before its first step."""
    variables = [Variable.of(name, part[name].to_numpy()) for name in _usable(part, place)]
    values = {variable.name: part[variable.name].to_numpy() for variable in variables}
    lagged = Lagged(values, variables, standard=not options.paper)
    _require_cases(lagged, options, place)
    if not lagged.target.never_negative:
        warn(
            f"{place}, column '{lagged.target.name}': some values are negative, so forecasts may "
            "be too. If they are codes for 'no value', list them in --missing."
        )
    for variable in variables[1:]:
        if not variable.never_negative and RAIN.rank(variable.name) is not None:
            warn(
                f"{place}, column '{variable.name}': some rain is negative. If that is a code for "
                "'no value', list it in --missing."
            )
    showery = [
        variable.name
        for variable in variables[1:]
        if lagged.target.never_negative and _is_showery(variable, values[variable.name])
    ]
    hours = pd.Timedelta(part.index[1] - part.index[0]) < pd.Timedelta(days=1)
    student = options.intervals == "student" or (options.paper and not options.intervals)
    search = Search(lagged, options, options.max_lags or (24 if hours else 6), showery, student)
    leads = []
    for lead in range(1, options.leads + 1):
        recipe = search.best(lead)
        start, band = first_belief(recipe.terms, lagged.standard), None
        if not student:
            result, steps = follow(recipe, lagged, start), judged_steps(lagged, lead)
            errors = lagged.observed[steps + lead] - result.forecast[steps]
            signs = trouble_signs(result.forecast, lagged.observed, result.recent_error)
            band = Band.fit(errors, signs[steps])
        leads.append(LeadState.of(recipe, band, start))
    used = {term.variable for lead in leads for term in lead.recipe.terms}
    if idle := [f"'{name}'" for name in values if name not in used]:
        note(f"{place}: no use was found for {listing(idle)} in the training period.")
    return [variable for variable in variables if variable.name in used], leads


def _is_showery(variable: Variable, values: np.ndarray) -> bool:
    dry = np.mean(values[np.isfinite(values)] == 0) >= _DRY_SHARE
    return variable.never_negative and (dry or RAIN.rank(variable.name) is not None)


def _usable(part: pd.DataFrame, place: str) -> list[str]:
    """The target, and the predictors that add something to it."""
    counts = part.count()
    if len(sparse := counts[counts < LEAST_CASES]):
        raise InputError(
            f"{place}, column '{sparse.index[0]}': the training period has "
            f"{counted(sparse.iloc[0], 'value')}, and {LEAST_CASES} are needed. Lengthen --train"
            + ("." if sparse.index[0] == part.columns[0] else ", or leave it out of --predictors.")
        )
    if part.iloc[:, 0].nunique() == 1:
        raise InputError(
            f"{place}, column '{part.columns[0]}': the target is constant in the training "
            "period. Choose another --train."
        )
    complete = part.dropna()
    sample = complete if len(complete) > max(LEAST_CASES, part.shape[1]) else part.iloc[:, :0]
    reasons = {name: "is constant" for name in part if part[name].nunique() == 1}
    reasons = dependent_columns(sample) | reasons
    reasons.pop(part.columns[0], None)
    for name, reason in reasons.items():
        warn(f"{place}: the predictor '{name}' {reason} in the training period, and was left out.")
    return [name for name in part if name not in reasons]


def _require_cases(lagged: Lagged, options: DynamicOptions, place: str) -> None:
    cases = len(judged_steps(lagged, options.leads))
    terms = (options.lags or 0) * len(lagged.variables)
    if cases < max(LEAST_CASES, 2 * terms):
        gaps = {name: int(np.isnan(values).sum()) for name, values in lagged.values.items()}
        columns = listing(f"'{name}' ({count} missing)" for name, count in gaps.items())
        raise InputError(
            f"{place}: the training period gives {cases} cases at lead {options.leads} with all "
            f"of {columns}, and {max(LEAST_CASES, 2 * terms)} are needed. Lengthen --train, or "
            "give fewer --predictors, --lags or --leads."
        )
    if cases < FEW_CASES:
        warn(f"{place}: {cases} training cases are too few for sure intervals. Lengthen --train.")
