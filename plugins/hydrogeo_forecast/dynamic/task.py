"""`dynamic-regression`: reads the table, runs each station and gathers the results."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal

import pandas as pd

from hydrogeo import InputError
from hydrogeo.contracts import Run
from hydrogeo.toolkit import (
    RAIN,
    Source,
    for_each_station,
    listing,
    note,
    parse_options,
    read_frames,
    stage,
    takes_options,
    warn,
    write_csv,
)
from hydrogeo_forecast.columns import distinct, named_column
from hydrogeo_forecast.dynamic.forecasting import StationRun, resume, start
from hydrogeo_forecast.dynamic.parameters import DynamicOptions, DynamicParameters
from hydrogeo_forecast.dynamic.state import DynamicState, StationState
from hydrogeo_forecast.scoring import FEW_CASES, score_row, warn_of_narrow_bands
from hydrogeo_forecast.stations import keyed, match_saved, stacked

TABLES = ("forecasts", "scores", "coefficients", "settings")


@dataclass(frozen=True)
class DynamicForecasts:
    """The tables that the task writes, under the same names, and the state to go on from."""

    forecasts: pd.DataFrame
    scores: pd.DataFrame
    coefficients: pd.DataFrame
    settings: pd.DataFrame
    state: DynamicState


@takes_options(DynamicOptions)
def dynamic_regression(
    table: Source,
    *,
    state: DynamicState | str | os.PathLike[str] | None = None,
    target: str,
    predictors: Sequence[str] = (),
    model: Literal["vcr", "dwr"] = "vcr",
    leads: int = 3,
    train: str | None = None,
    lags: int | None = None,
    max_lags: int | None = None,
    discount: float | None = None,
    drift: float | None = None,
    variance_power: float | None = None,
    intervals: Literal["calibrated", "student"] | None = None,
    paper: bool = False,
    include_training: bool = False,
    columns: Mapping[str, str] | None = None,
    missing: Sequence[str] = (),
    decimal: Literal["point", "comma"] | None = None,
    separator: Literal["comma", "semicolon", "tab", "pipe", "space"] | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    date_order: Literal["dmy", "mdy", "ymd"] | None = None,
    timezone: str | None = None,
) -> DynamicForecasts:
    """Forecast a column of a DataFrame or a file. `options` are those of the task."""
    return _forecast(table, state, parse_options(DynamicOptions))


def run(parameters: DynamicParameters, run: Run) -> DynamicForecasts:
    from hydrogeo_forecast.dynamic.report import dynamic_report

    result = _forecast(parameters.table, parameters.state, parameters)
    with stage("Writing"):
        for name in TABLES:
            write_csv(getattr(result, name), run.folder / f"{name}.csv")
        result.state.save(run.folder / "state.json")
        dynamic_report(result, parameters.target).write(run)
    return result


def _forecast(
    source: Source, saved: DynamicState | str | os.PathLike[str] | None, options: DynamicOptions
) -> DynamicForecasts:
    if saved is None:
        runs = for_each_station(
            "Forecasting",
            partial(start, options=options),
            _read(source, options),
            leave_out="station",
        )
        state = DynamicState(model=options.model, stations={n: r.state for n, r in runs.items()})
    else:
        earlier = saved if isinstance(saved, DynamicState) else DynamicState.load(saved)
        runs, state = _resume(source, earlier, options)
    return DynamicForecasts(
        stacked({name: run.forecasts for name, run in runs.items()}),
        stacked({name: _scores(run) for name, run in runs.items()}),
        stacked({name: run.coefficients for name, run in runs.items()}),
        stacked({name: _settings(run.state) for name, run in runs.items()}),
        state,
    )


def _read(source: Source, options: DynamicOptions) -> dict[str, pd.DataFrame]:
    given = [] if options.predictors == ("none",) else options.predictors
    names = [options.target, *distinct([options.target], given)]
    # Without its fallbacks, since a column called 'value' may well be the target.
    rain = replace(RAIN, fallbacks=())
    optional = [] if options.predictors or rain.rank(options.target) is not None else [rain]
    frames = read_frames(source, [*map(named_column, names)], optional, options=options)
    if optional:
        for frame in frames.values():
            if rain.name in frame and frame[rain.name].isna().all():
                del frame[rain.name]
        found = any(rain.name in frame for frame in frames.values())
        note(
            f"The predictors are the past of '{options.target}'{' and of rain' if found else ''}. "
            "Name others with --predictors."
        )
    return keyed(frames, source)


def _resume(
    source: Source, earlier: DynamicState, options: DynamicOptions
) -> tuple[dict[str, StationRun], DynamicState]:
    first = next(iter(earlier.stations.values()))
    if first.variables[0].name != options.target:
        raise InputError(
            f"--state forecasts '{first.variables[0].name}', and --target is '{options.target}'. "
            "Change one of them."
        )
    held = {"leads": len(first.leads), "model": earlier.model}
    if overruled := [
        f"--{name} is {value}"
        for name, value in held.items()
        if name in options.model_fields_set and getattr(options, name) != value
    ]:
        warn(f"In the state, {listing(overruled)}, and that holds. To change it, train again.")
    note("The predictors, lags and other settings are the state's; nothing was trained.")
    names = dict.fromkeys(v.name for own in earlier.stations.values() for v in own.variables)
    frames = keyed(read_frames(source, [*map(named_column, names)], options=options), source)
    keys = match_saved(frames, earlier.stations, "--state")
    jobs = {name: (frames[name], earlier.stations[key]) for name, key in keys.items()}
    runs = for_each_station("Forecasting", _resume_one, jobs, leave_out="station")
    stations = earlier.stations | {keys[name]: run.state for name, run in runs.items()}
    return runs, DynamicState(model=earlier.model, stations=stations)


def _resume_one(job: tuple[pd.DataFrame, StationState]) -> StationRun:
    return resume(*job)


def _scores(run: StationRun) -> pd.DataFrame:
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


def _settings(state: StationState) -> pd.DataFrame:
    return pd.DataFrame(
        lead.recipe.model_dump(exclude={"terms"})
        | {
            "intervals": "student" if lead.band is None else "calibrated",
            "terms": ", ".join(map(str, lead.recipe.terms)),
        }
        for lead in state.leads
    )
