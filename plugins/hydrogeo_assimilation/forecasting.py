"""`forecast`: updates the model up to the issue time, looks ahead, and saves the state."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal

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
from hydrogeo_assimilation import bands
from hydrogeo_assimilation.issuing import issue_forecast
from hydrogeo_assimilation.options import ForecastOptions
from hydrogeo_assimilation.outlook import Climate
from hydrogeo_assimilation.plugin import ForecastParameters
from hydrogeo_assimilation.scheme import OpenLoop, Scheme
from hydrogeo_assimilation.settings import FilterSettings
from hydrogeo_assimilation.state import (
    CatchmentState,
    ForecastState,
    Learnt,
    SavedEnsemble,
    to_array,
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
    separator: Literal["comma", "semicolon", "tab", "pipe", "space"] | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    date_order: Literal["dmy", "mdy", "ymd"] | None = None,
    timezone: str | None = None,
    seed: int = 0,
) -> Forecast:
    """Issue one forecast. `options` are those of the `forecast` task."""
    saved, outcomes = _forecast(forcing, parameters, state, parse_options(ForecastOptions))
    return Forecast(saved, *map(outcomes.table, ("forecast", "updating", "settings", "tuning")))


def run(parameters: ForecastParameters, run: Run) -> pd.DataFrame:
    from hydrogeo_assimilation.reports import forecast_report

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
    trainer, forcings = Trainer.with_forcing(sources, parameters, options)
    outcomes = Outcomes.gather("Forecasting", partial(_job, trainer, state), forcings, run)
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
    if (merged.offers_flow, len(merged.soil_moisture)) != (
        saved.offers_flow,
        len(saved.soil_moisture),
    ):
        changed += sorted(_COLUMNS & given)
    if changed:
        flags = listing("--" + name.replace("_", "-") for name in changed)
        raise InputError(
            f"--state was trained with another {flags}. Leave that out to go on as before, or "
            "start again without the state."
        )
    return merged


def _job(trainer: Trainer[Any], state: ForecastState | None, forcing: Forcing) -> Outcome:
    options: ForecastOptions = trainer.options
    basin = trainer.basin(forcing)
    if state is None:
        issue = _issue_step(basin, options, 0)
        learnt, tables = _train(trainer, basin.part(slice(issue + 1)))
        scheme, start, smoothing = _scheme(trainer, basin, learnt), basin.setup.start(), np.zeros(2)
        ensemble = scheme.cycle.start(start)
    else:
        saved = forcing.entry(state.catchments, "--state")
        basin, learnt = saved.joined(basin), saved.learnt
        issue, start = (
            _issue_step(basin, options, len(saved.rows) - 1),
            saved.open_loop.restore(basin),
        )
        scheme, ensemble = _scheme(trainer, basin, learnt), saved.ensemble.restore()
        smoothing, tables = (
            np.array(saved.smoothing),
            {"settings": pd.DataFrame([learnt.settings.model_dump()])},
        )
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
    level, loop = bands.warning_level(basin, options), OpenLoop.of(basin, start)
    observed = scheme.observed(basin, loop, smoothing)
    tables |= issue_forecast(scheme, learnt, basin, loop, observed[: issue + 1], ensemble, options)
    extras = {
        "state": kept,
        "step_hours": basin.step_hours,
        "flow_unit": basin.flow_unit,
        "level": level,
    }
    return Outcome({}, tables, extras | {"m3s_per_mm": basin.m3s_per_mm})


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
    if (later := len(basin.times) - 1 - step) > bands.lead_count(basin, options):
        warn(
            f"{said}, as nothing was observed since, but {counted(later, 'row')} follow. If the "
            "gauge is down, give the present with --issue-time."
        )
    else:
        note(f"{said}, the last observation. Later rows are taken as the weather forecast.")
    return step


def _train(trainer: Trainer[Any], past: Basin) -> tuple[Learnt, dict[str, pd.DataFrame]]:
    trained = trainer.train(past, len(past.times))
    scheme, climate = trained.scheme, Climate.of(past, int(np.flatnonzero(trained.rows)[-1]) + 1)
    learnt = Learnt(
        settings=scheme.settings,
        rescaling=None if scheme.rescaling is None else to_matrix(scheme.rescaling),
        mapping=None if scheme.mapping is None else to_matrix(scheme.mapping),
        errors=list(bands.train_errors(past, trained, trainer.options, None)),
        climate_errors=list(bands.train_errors(past, trained, trainer.options, climate)),
        climate_start=climate.start.to_pydatetime(),
        climate=climate.weather.tolist(),
    )
    return learnt, dict(trained.tables)


def _scheme(trainer: Trainer[Any], basin: Basin, learnt: Learnt) -> Scheme:
    arrays = (None if own is None else to_array(own) for own in (learnt.rescaling, learnt.mapping))
    return Scheme(basin.setup, trainer.method, learnt.settings, *arrays)
