"""One station's forecasts and scores: from its training period on, or from a saved state on."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from hydrogeo import InputError
from hydrogeo.toolkit import counted, listing, time_text, warn
from hydrogeo_forecast.dynamic.kalman import Filtered
from hydrogeo_forecast.dynamic.options import DynamicOptions
from hydrogeo_forecast.dynamic.state import (
    DynamicState,
    FilterSettings,
    Lagged,
    LeadState,
    StationState,
    Variable,
    delayed,
)
from hydrogeo_forecast.dynamic.training import filter_record, train, training_part
from hydrogeo_forecast.verification import (
    FEW_CASES,
    QUANTILES,
    error_signs,
    score_row,
    warn_of_narrow_bands,
)


@dataclass(frozen=True)
class DynamicForecasts:
    """The tables that the task writes, under the same names, and the state to go on from."""

    forecasts: pd.DataFrame
    scores: pd.DataFrame
    coefficients: pd.DataFrame
    settings: pd.DataFrame
    state: DynamicState


@dataclass(frozen=True)
class StationRun:
    forecasts: pd.DataFrame
    coefficients: pd.DataFrame
    state: StationState
    place: str


def start(frame: pd.DataFrame, options: DynamicOptions) -> StationRun:
    """Train, and forecast from the last training step on. The target is the first column."""
    place = frame.attrs["place"]
    part = training_part(frame, options.train, place)
    variables, leads = train(part, options, place)
    record = frame.loc[part.index[0] :]
    run = _advance(record, variables, leads, place, standard=not options.paper, first=0)
    forecasts, end = run.forecasts, part.index[-1]
    forecasts["period"] = np.where(forecasts["issue_time"] < end, "train", "test")
    if not options.include_training:
        # A record that ends in a gap still gives its latest forecast.
        forecasts = forecasts[forecasts["issue_time"] >= min(end, run.state.time)]
    _warn_of_data(record.loc[end:, [variable.name for variable in variables]], variables, place)
    return replace(run, forecasts=forecasts)


def resume(job: tuple[pd.DataFrame, StationState]) -> StationRun:
    """Forecast at the steps after the state's. Earlier rows only fill gaps in predictors."""
    frame, state = job
    place, step = frame.attrs["place"], pd.Timedelta(seconds=state.step_seconds)
    saved = pd.DataFrame(state.recent, dtype=float)
    saved.index = pd.date_range(state.recent_start, periods=len(saved), freq=step, unit="s")
    frame = frame[saved.columns].dropna(how="all")
    if len(odd := frame.index[(frame.index - state.time) % step != pd.Timedelta(0)]):
        raise InputError(
            f"{place}: {time_text(odd[0])} falls between two steps of the state, which has a step "
            f"of {step.total_seconds() / 60:g} min and ends at {time_text(state.time)}. Give data "
            "on the same steps, or train again without --state."
        )
    new, target = frame[frame.index > state.time], state.variables[0].name
    if new[target].isna().all():
        raise InputError(
            f"{place} has no value of '{target}' after {time_text(state.time)}, where the state "
            "ends. Add the new rows, or give an earlier --state."
        )
    # Rain often comes in after the flow. The filters have not yet learnt from its latest values.
    saved = saved.fillna(frame.drop(columns=target))
    _warn_of_revisions(frame, saved.loc[: state.time], place)
    times = pd.date_range(saved.index[0], max(saved.index[-1], new.index[-1]), freq=step, unit="s")
    record = new.combine_first(saved).reindex(times, columns=saved.columns)
    first = int((times <= state.time).sum())
    _warn_of_data(record.iloc[first:], state.variables, place)
    run = _advance(
        record, state.variables, state.leads, place, standard=state.standard, first=first
    )
    return replace(run, forecasts=run.forecasts.assign(period="test"))


def _advance(
    record: pd.DataFrame,
    variables: Sequence[Variable],
    leads: Sequence[LeadState],
    place: str,
    *,
    standard: bool,
    first: int,
) -> StationRun:
    step = record.index[1] - record.index[0]
    # Rows past the last observation wait in the state, for the target may yet be filled in.
    end = int(np.flatnonzero(record[variables[0].name].notna())[-1]) + 1
    values = {variable.name: record[variable.name].to_numpy()[:end] for variable in variables}
    lagged, times = Lagged(values, variables, standard=standard), record.index[:end]
    forecasts, coefficients, states = [], [], []
    for lead in leads:
        result = filter_record(lead.recipe, lagged, lead.belief(), first)
        forecasts.append(_forecast_rows(lead, result, lagged, times, step))
        coefficients.append(_coefficient_rows(lead.recipe, result, lagged, times, first))
        states.append(LeadState.of(lead.recipe, lead.band, result.last))
    reach = max(lead.recipe.lead + term.lag for lead in leads for term in lead.recipe.terms)
    recent = record[list(values)].iloc[max(end - reach, 0) :]
    recent = recent.loc[: recent.last_valid_index()]
    state = StationState(
        time=times[-1].to_pydatetime(),
        step_seconds=int(step.total_seconds()),
        variables=tuple(variables),
        standard=standard,
        leads=tuple(states),
        recent_start=recent.index[0].to_pydatetime(),
        recent=recent.astype(object).where(recent.notna(), None).to_dict("list"),
    )
    table = pd.concat(forecasts).sort_values(["issue_time", "lead"], ignore_index=True)
    return StationRun(table, pd.concat(coefficients, ignore_index=True), state, place)


def _forecast_rows(
    lead: LeadState, result: Filtered, lagged: Lagged, times: pd.DatetimeIndex, step: pd.Timedelta
) -> pd.DataFrame:
    steps = lead.recipe.lead
    if lead.band is None:
        points = stdtrit(result.freedom[:, None], list(QUANTILES.values()))
        offsets = np.sqrt(result.variance)[:, None] * points
    else:
        signs = error_signs(result.forecast, lagged.observed, result.recent_error)
        offsets = lead.band.offsets(signs)
    least = 0 if lagged.target.never_negative else -np.inf
    quantiles = np.maximum(result.forecast[:, None] + offsets, least)
    table = pd.DataFrame(
        {
            "issue_time": times,
            "lead": steps,
            "valid_time": times + steps * step,
            "mean": result.forecast,
            **dict(zip(QUANTILES, quantiles.T, strict=True)),
            "observed": delayed(lagged.observed, -steps),
            "persistence": lagged.observed,
            "gap_filled": ~lagged.matrix(lead.recipe.terms)[1],
        }
    )
    return table.dropna(subset="mean")


def _coefficient_rows(
    settings: FilterSettings, result: Filtered, lagged: Lagged, times: pd.DatetimeIndex, first: int
) -> pd.DataFrame:
    """In the columns' own units, at up to about a thousand times, the last among them."""
    rows = np.arange(len(times) - 1, first - 1, -max((len(times) - first) // 1000, 1))[::-1]
    origin, unit = lagged.units(lagged.target.name)
    origins, units = np.array([lagged.units(term.variable) for term in settings.terms]).T
    slopes = result.coefficients[rows, 1:] * unit / units
    constant = origin + unit * result.coefficients[rows, 0] - slopes @ origins
    spreads = np.sqrt(np.maximum(result.coefficient_variances[rows, 1:], 0)) * unit / units
    names = ["constant", *map(str, settings.terms)]
    return pd.DataFrame(
        {
            "time": times[rows].repeat(len(names)),
            "lead": settings.lead,
            "term": np.tile(names, len(rows)),
            "coefficient": np.column_stack([constant, slopes]).ravel(),
            "sd": np.column_stack([np.full(len(rows), np.nan), spreads]).ravel(),
        }
    )


def _warn_of_data(record: pd.DataFrame, variables: Sequence[Variable], place: str) -> None:
    absent = {name: values.index[values.isna()] for name, values in record.items()}
    gaps = [
        f"'{name}' at {counted(len(times), 'step')} (the last {time_text(times[-1])})"
        for name, times in absent.items()
        if len(times)
    ]
    if gaps:
        warn(f"{place}: no forecast is issued while a value is missing: {listing(gaps)}.")
    for variable in variables:
        if variable.never_negative and len(below := record.index[record[variable.name] < 0]):
            warn(
                f"{place}, column '{variable.name}': negative from {time_text(below[0])}, but "
                "never in training. If that is a code for 'no value', list it in --missing."
            )


def _warn_of_revisions(frame: pd.DataFrame, saved: pd.DataFrame, place: str) -> None:
    given = frame.reindex(saved.index)
    changed = given.notna() & ~np.isclose(given, saved)
    if changed.any(axis=None):
        name = changed.any().idxmax()
        warn(
            f"{place}, column '{name}': the value of {time_text(changed[name].idxmax())} differs "
            "from the state's, which was used. To use revised data, give an earlier --state."
        )


def score_table(run: StationRun) -> pd.DataFrame:
    tested, rows = run.forecasts[run.forecasts["period"] == "test"], []
    for lead in (own.recipe.lead for own in run.state.leads):
        cases = tested[tested["lead"] == lead]
        band = cases["q10"], cases["q90"]
        keys = {"lead": lead, "period": "test"}
        rows += [
            keys | {"forecast": "model"} | score_row(cases["observed"], cases["mean"], band),
            keys | {"forecast": "persistence"} | score_row(cases["observed"], cases["persistence"]),
        ]
    scores = pd.DataFrame(rows)
    warn_of_narrow_bands(scores, "lead", run.place)
    errors = scores[scores["n"] >= FEW_CASES].set_index("lead")
    model, plain = (errors["rmse"][errors["forecast"] == name] for name in ("model", "persistence"))
    if len(beaten := model.index[model > plain]):
        warn(
            f"{run.place}: after training, persistence had the lower RMSE at lead "
            f"{listing(beaten, 8)}. Lengthen --train, or try other --predictors."
        )
    return scores


def settings_table(state: StationState) -> pd.DataFrame:
    return pd.DataFrame(
        lead.recipe.model_dump(exclude={"terms"})
        | {
            "intervals": "student" if lead.band is None else "calibrated",
            "terms": ", ".join(map(str, lead.recipe.terms)),
        }
        for lead in state.leads
    )
