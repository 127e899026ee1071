"""`forecast`: updates the model up to the issue time, looks ahead, and saves the state."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np
import pandas as pd

from hydrogeo import InputError
from hydrogeo.contracts import Run, period_limits
from hydrogeo.hydrology import Basin, Forcing, Outcome, Outcomes, ParameterFile, Snapshot
from hydrogeo.toolkit import (
    Sources,
    counted,
    listing,
    note,
    parse_options,
    takes_options,
    time_text,
    warn,
)
from hydrogeo_assimilation.cycle import Ensemble
from hydrogeo_assimilation.ensemble_forecast import Climate, Forecaster, last_priors
from hydrogeo_assimilation.error_model import (
    EDGES,
    Cases,
    forecast_table,
    lead_count,
    train_errors,
    warn_of_raw_bands,
    warning_level,
)
from hydrogeo_assimilation.options import FilterSettings, ForecastOptions, ForecastParameters
from hydrogeo_assimilation.scheme import OpenLoop, Scheme
from hydrogeo_assimilation.state import (
    CatchmentState,
    ForecastState,
    Learnt,
    SavedEnsemble,
    to_matrix,
)
from hydrogeo_assimilation.training import Trainer

_TRAINED_WITH = {*FilterSettings.model_fields, "train", "tune", "output_correction", "leads"}
#: Remembered too, but a later table may call its columns something else.
_COLUMNS = {"discharge", "soil_moisture", "layer_depths_cm"}


@dataclass(frozen=True)
class Forecast:
    """What the task writes, under the same names. `state.save("state.json")` stores the state."""

    state: ForecastState
    forecast: pd.DataFrame
    updating: pd.DataFrame
    settings: pd.DataFrame
    tuning: pd.DataFrame


@takes_options(ForecastOptions)
def forecast(
    forcing: Sources,
    parameters: ParameterFile | str | os.PathLike[str],
    *,
    state: ForecastState | str | os.PathLike[str] | None = None,
    issue_time: str | None = None,
    catchment: str | None = None,
    area_km2: float | None = None,
    lat: float | None = None,
    filter: str = "enkf",
    discharge: str | None = None,
    soil_moisture: Sequence[str] = (),
    layer_depths_cm: Sequence[float] = (7.0, 28.0, 100.0, 289.0),
    train: str | None = None,
    tune: Literal["on", "off"] = "on",
    output_correction: Literal["on", "off"] | None = None,
    members: int = 100,
    rescale: Literal["cdf", "linear", "none"] | None = None,
    smoothing_days: float | None = None,
    observation_error: float | None = None,
    flow_error: float | None = None,
    timing_error: float | None = None,
    rain_error: float | None = None,
    store_error: float | None = None,
    soil_error: float | None = None,
    frost_c: float = 3,
    window_hours: float = 120,
    blend: float = 0.5,
    leads: int | None = None,
    restart: bool = False,
    warning_mm: float | None = None,
    warning_m3s: float | None = None,
    columns: Mapping[str, str] | None = None,
    missing: Sequence[str] = (),
    decimal: Literal["point", "comma"] | None = None,
    separator: Literal["comma", "semicolon", "tab", "pipe", "space", "fixed"] | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    column_units: Mapping[str, str] | None = None,
    where: Mapping[str, str] | None = None,
    header_row: int | str | None = None,
    date_order: Literal["dmy", "mdy", "ymd"] | None = None,
    timezone: str | None = None,
    trace: Sequence[str] = (),
    tip_mm: float | None = None,
    running_total: bool = False,
    seed: int = 0,
) -> Forecast:
    """Update a runoff model up to the issue time, and forecast the flow with probability bands.

    Parameters
    ----------
    forcing
        Tables as for `assimilate`. Rows after the issue time are the weather forecast.
    parameters
        The `parameters` that `calibrate` returned, or the path of a parameters.yaml.
    state
        The `state` of an earlier forecast, or the path of its state.json, to go on from.

    Returns
    -------
    Forecast
        `forecast` has the mean and the quantiles of each lead, and `updating` the steps that led up
        to it. `state` lets the next forecast go on without training. `settings` has those that were
        used, and `tuning` every trial.

    References
    ----------
    The filters are those of `assimilate`. The bands are described in docs/methods/runoff.md.

    Examples
    --------
    >>> from hydrogeo.hydrology import ParameterFile
    >>> import numpy as np, pandas as pd
    >>> days, rain = pd.date_range("2020", periods=400), np.resize([20.0, 0, 0, 5, 0, 0, 0], 400)
    >>> table = pd.DataFrame({"date": days, "precip_mm": rain, "temp_c": 10, "pet_mm": 1})
    >>> table["discharge_mm"] = 0.8 * table["precip_mm"].ewm(span=10).mean().rolling(4, 1).mean()
    >>> model = ParameterFile(model="hbv96", catchments={"river": {"values": {}}})
    >>> forecast(table, model, issue_time="2021-01-20", tune="off").forecast["lead"].tolist()
    [1, 2, 3]
    """
    saved, outcomes = _forecast(forcing, parameters, state, parse_options(ForecastOptions))
    return Forecast(saved, *map(outcomes.table, ("forecast", "updating", "settings", "tuning")))


def run(parameters: ForecastParameters, run: Run) -> pd.DataFrame:
    from hydrogeo_assimilation.report import forecast_report

    given = parameters.forcing, parameters.parameters, parameters.state
    saved, outcomes = _forecast(*given, parameters, run)
    saved.save(run.folder / "state.json")
    forecast_report(outcomes).write(run)
    return outcomes.table("forecast")


def _forecast(
    sources: Sources,
    parameters: ParameterFile | str | os.PathLike[str],
    state: ForecastState | str | os.PathLike[str] | None,
    options: ForecastOptions,
    run: Run | None = None,
) -> tuple[ForecastState, Outcomes]:
    if not (state is None or isinstance(state, ForecastState)):
        state = ForecastState.load(state)
    options = options if state is None else _resumed(options, state)
    job = partial(_job, state=state)
    outcomes = Trainer.each("Forecasting", job, sources, parameters, options, run)
    # A catchment that was left out today keeps its state for tomorrow.
    earlier = state.catchments if state and outcomes.named else {}
    kept = options.model_dump(mode="json", include=_TRAINED_WITH | _COLUMNS)
    return ForecastState(options=kept, catchments=earlier | outcomes.extras("state")), outcomes


def _resumed(options: ForecastOptions, state: ForecastState) -> ForecastOptions:
    saved = parse_options(ForecastOptions, state.options)
    given = options.model_fields_set
    taken = {name: getattr(saved, name) for name in state.options if name not in given}
    merged = options.model_copy(update=taken)
    changed = [n for n in sorted(_TRAINED_WITH & given) if getattr(options, n) != getattr(saved, n)]
    layers_differ = len(merged.soil_moisture) != len(saved.soil_moisture)
    if layers_differ or merged.offers_flow != saved.offers_flow:
        changed += sorted(_COLUMNS & given)
    if changed:
        flags = listing("--" + name.replace("_", "-") for name in changed)
        raise InputError(
            f"--state was trained with another {flags}. Leave that out to go on as before, or "
            "start again without the state."
        )
    return merged


def _job(
    trainer: Trainer[ForecastOptions], forcing: Forcing, state: ForecastState | None
) -> Outcome:
    options, basin = trainer.options, trainer.basin(forcing)
    if state is None:
        issue = _issue_step(basin, options, 0)
        learnt, tables = _train(trainer, basin.part(slice(issue + 1)))
        scheme, start, smoothing = _scheme(trainer, basin, learnt), basin.setup.start(), np.zeros(2)
        ensemble = scheme.cycle.start(start)
    else:
        saved = forcing.entry(state.catchments, "--state")
        basin, learnt = saved.joined(basin), saved.learnt
        issue = _issue_step(basin, options, len(saved.rows) - 1)
        start = saved.open_loop.restore(basin)
        scheme, ensemble = _scheme(trainer, basin, learnt), saved.ensemble.restore()
        smoothing = np.array(saved.smoothing)
        tables = {"settings": pd.DataFrame([learnt.settings.model_dump()])}
    first = max(issue + 1 - max(scheme.cycle.window_steps, 2), 0)
    if first:
        early = basin.part(slice(first))
        loop = OpenLoop.of(early, start)
        observed, start = scheme.observed(early, loop, smoothing), loop.before(first)
        if not scheme.settings.restart:
            scheme.cycle.run(ensemble, early.weather, observed)
    basin, issue = basin.part(slice(first, None)), issue - first
    rows = np.column_stack([basin.weather.T, basin.flow, basin.soil])[: issue + 1]
    before = basin.times[0] - pd.Timedelta(hours=basin.step_hours)
    kept = CatchmentState(
        learnt=learnt,
        open_loop=Snapshot.take(basin.setup, before, start),
        ensemble=SavedEnsemble.of(ensemble),
        smoothing=tuple(smoothing.tolist()),
        rows=to_matrix(rows),
    )
    level, loop = warning_level(basin, options), OpenLoop.of(basin, start)
    observed = scheme.observed(basin, loop, smoothing)
    tables |= _issue_forecast(scheme, learnt, basin, loop, observed[: issue + 1], ensemble, options)
    units = {"flow_unit": basin.flow_unit, "m3s_per_mm": basin.m3s_per_mm}
    return Outcome({}, tables, {"state": kept, "level": level} | units)


def _issue_step(basin: Basin, options: ForecastOptions, earliest: int) -> int:
    if options.issue_time is not None:
        try:
            start, stop = period_limits(f"{options.issue_time}/{options.issue_time}")
        except ValueError as fault:
            raise InputError(f"--issue-time: {fault}.") from None
        step = int(basin.times.searchsorted(stop)) - 1
        if step < earliest or basin.times[step] < start:
            span = " to ".join(time_text(basin.times[end]) for end in (earliest, -1))
            raise InputError(
                f"--issue-time: {basin.place} can be forecast from {span}. Choose one."
            )
        return step
    seen = np.flatnonzero(np.isfinite(basin.flow) | np.isfinite(basin.soil[:, 0]))
    step = max(int(seen[-1]), earliest) if len(seen) else earliest or len(basin.times) - 1
    said = f"{basin.place}: the forecast is issued at {time_text(basin.times[step])}"
    if (later := len(basin.times) - 1 - step) > lead_count(basin, options):
        warn(
            f"{said}, as nothing was observed since, but {counted(later, 'row')} follow. If the "
            "gauge is down, give the present with --issue-time."
        )
    else:
        note(f"{said}, the last observation. Later rows are taken as the weather forecast.")
    return step


def _train(
    trainer: Trainer[ForecastOptions], past: Basin
) -> tuple[Learnt, dict[str, pd.DataFrame]]:
    trained = trainer.train(past, len(past.times))
    scheme, climate = trained.scheme, Climate.of(past, int(np.flatnonzero(trained.rows)[-1]) + 1)
    learnt = Learnt(
        settings=scheme.settings,
        rescaling=None if scheme.rescaling is None else to_matrix(scheme.rescaling),
        mapping=None if scheme.mapping is None else to_matrix(scheme.mapping),
        errors=train_errors(past, trained, trainer.options, None),
        climate_errors=train_errors(past, trained, trainer.options, climate),
        climate_start=climate.start.to_pydatetime(),
        climate=climate.weather.tolist(),
    )
    return learnt, dict(trained.tables)


def _scheme(trainer: Trainer[ForecastOptions], basin: Basin, learnt: Learnt) -> Scheme:
    matrices = learnt.rescaling, learnt.mapping
    arrays = (None if own is None else np.array(own, float) for own in matrices)
    return Scheme(basin.setup, trainer.method, learnt.settings, *arrays)


def _issue_forecast(
    scheme: Scheme,
    learnt: Learnt,
    basin: Basin,
    loop: OpenLoop,
    observed: np.ndarray,
    ensemble: Ensemble,
    options: ForecastOptions,
) -> dict[str, pd.DataFrame]:
    """Update over the steps of `observed`, and look ahead from the last."""
    now, leads = len(observed), len(learnt.errors)
    given = min(len(basin.times) - now, leads)
    if given < leads:
        warn(
            f"{basin.place} has weather for {given} of the {counted(leads, 'step')} ahead. The "
            "rest is that of the same season in other years, so a coming storm is not foreseen. "
            "Add the weather forecast as rows with no flow."
        )
    models = learnt.errors[:given] + learnt.climate_errors[given:]
    climate = learnt.past_weather(basin.step_hours) if given < leads else None
    forecaster = Forecaster(scheme, basin, leads, climate, given, warn_of_raw_bands(basin, models))
    rows = slice(0, now)
    if scheme.settings.restart:
        rows = slice(max(now - scheme.cycle.window_steps, 0), now)
        ensemble = scheme.cycle.start(loop.before(rows.start), forecaster.key(now - 1))
    trace = scheme.cycle.run(ensemble, basin.weather[:, rows], observed[rows])
    forecaster.issue(now - 1, ensemble)
    raw, tables = forecaster.collected([now - 1], last_priors(trace)[None]), []
    for lead, model in enumerate(models, 1):
        cases = Cases.of(raw, lead, basin, loop, options.offers_flow, lead <= given)
        level = warning_level(basin, options)
        table = forecast_table(raw, lead, cases, model, basin, level)[0]
        rain = basin.weather[0, now + lead - 1] if lead <= given else np.nan
        tables.append(table.assign(precip_mm=rain, weather="given" if lead <= given else "climate"))
    ahead = pd.concat(tables, ignore_index=True)
    if basin.m3s_per_mm:
        for name in ("mean", *(f"q{percent:02d}" for percent in EDGES)):
            ahead[f"{name}_m3s"] = ahead[f"{name}_mm"] * basin.m3s_per_mm
    updating = {
        "date": basin.times[rows],
        "precip_mm": basin.weather[0, rows],
        "observed_mm": basin.flow[rows],
        "open_loop_mm": loop.flow[rows],
        "analysis_mm": trace.analysis,
        "added_mm": trace.added,
    }
    return {"forecast": ahead, "updating": pd.DataFrame(updating)}
