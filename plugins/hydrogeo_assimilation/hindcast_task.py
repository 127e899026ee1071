"""`hindcast`: issues forecasts through a past period, each from what was known at the time."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Literal

import numpy as np
import pandas as pd

from hydrogeo import InputError
from hydrogeo.contracts import Run
from hydrogeo.hydrology import Basin, Forcing, Outcome, ParameterFile
from hydrogeo.toolkit import Sources, note, parse_options, stage, takes_options, warn, within
from hydrogeo_assimilation.ensemble_forecast import Climate, Forecaster, run_hindcasts
from hydrogeo_assimilation.error_model import (
    Cases,
    forecast_table,
    train_errors,
    warn_of_raw_bands,
    warning_level,
)
from hydrogeo_assimilation.options import HindcastOptions, HindcastParameters
from hydrogeo_assimilation.training import Trained, Trainer
from hydrogeo_assimilation.verification import baselines, error_memory, lead_scores, rank_histogram

OBSERVED_WEATHER = (
    "This hindcast uses the observed rain and temperature as its weather forecast. Real forecasts "
    "will be worse, and their bands should be wider."
)


@dataclass(frozen=True)
class Hindcast:
    """The tables that the task writes, under the same names."""

    forecasts: pd.DataFrame
    scores: pd.DataFrame
    ranks: pd.DataFrame
    settings: pd.DataFrame
    tuning: pd.DataFrame


@takes_options(HindcastOptions)
def hindcast(
    forcing: Sources,
    parameters: ParameterFile | str | os.PathLike[str],
    *,
    period: str,
    weather: Literal["observed", "climate"] = "observed",
    every_hours: float = 6,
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
) -> Hindcast:
    """Issue flow forecasts through a past period, each from what was known then, and score them.

    Parameters
    ----------
    forcing
        Tables of date, precip_mm and temp_c, and perhaps pet_mm and observed flow.
    parameters
        The `parameters` that `calibrate` returned, or the path of a parameters.yaml.

    Returns
    -------
    Hindcast
        `forecasts` has the mean and the quantiles for each issue time and lead. `scores` has the
        skill by lead beside that of plain forecasts, and `ranks` the rank histograms. `settings`
        has those that were used, and `tuning` every trial.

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
    >>> hindcast(table, model, period="2021-01/2021-01", tune="off").forecasts["lead"].size
    93
    """
    settings = parse_options(HindcastOptions)
    outcomes = Trainer.each("Hindcasting", _job, forcing, parameters, settings)
    return Hindcast(*(outcomes.table(table.name) for table in fields(Hindcast)))


def run(parameters: HindcastParameters, run: Run) -> pd.DataFrame:
    from hydrogeo_assimilation.report import hindcast_report

    given = parameters.forcing, parameters.parameters
    outcomes = Trainer[HindcastOptions].each("Hindcasting", _job, *given, parameters, run)
    banner = OBSERVED_WEATHER if parameters.weather == "observed" else ""
    hindcast_report(outcomes, parameters.filter, banner).write(run)
    return outcomes.table("scores")


def _job(trainer: Trainer[HindcastOptions], forcing: Forcing) -> Outcome:
    options, basin = trainer.options, trainer.basin(forcing)
    issues = np.flatnonzero(within(basin.times, options.period, "--period")[:-1])
    if not len(issues):
        raise InputError(f"--period: {basin.place} has no row after it. Start it earlier.")
    issues, level = issues[:: basin.steps(options.every_hours)], warning_level(basin, options)
    trained = trainer.train(basin, int(issues[0]))
    _warn_of_hindsight(basin, trained, issues)
    climate = _climate(basin, trained, options)
    models = train_errors(basin, trained, options, climate)
    own_bands = warn_of_raw_bands(basin, models)
    forecaster = Forecaster(trained.scheme, basin, len(models), climate, with_quantiles=own_bands)
    with stage("Hindcasting"):
        raw = run_hindcasts(trained.scheme, basin, trained.loop, forecaster, issues)
    memory = error_memory(basin.flow, trained.loop.flow, trained.rows)
    tables, rows, ranks = [], [], []
    for lead, model in enumerate(models, 1):
        cases = Cases.of(raw, lead, basin, trained.loop, options.offers_flow, climate is None)
        table, quantiles = forecast_table(raw, lead, cases, model, basin, level)
        kept = issues + lead < len(basin.times)
        plain = baselines(basin.flow, trained.loop.flow, memory, issues[kept], lead)
        if climate is not None:  # the others would have the weather that this hindcast is denied
            plain = {"persistence": plain["persistence"]}
        table = table[kept].assign(**{f"{name}_mm": values for name, values in plain.items()})
        tables.append(table.assign(weather=options.weather))
        rows += lead_scores(lead, table, quantiles[kept], list(plain), level)
        counts = rank_histogram(table["observed_mm"], quantiles[kept], options.seed)
        tenths = enumerate(counts.reshape(10, 10).sum(axis=1), 1)
        ranks += [{"lead": lead, "tenth": tenth, "count": count} for tenth, count in tenths]
    covered = [row["coverage_80"] for row in rows if row["n"] >= 100 and "coverage_80" in row]
    if covered and min(covered) < 0.7:
        warn(
            f"{basin.place}: the 80% band holds as little as {min(covered):.0%} of the "
            "observations. Train on more years, best on ones that the calibration has not seen."
        )
    forecasts = pd.concat(tables).sort_values(["issue_time", "lead"], ignore_index=True)
    summaries = {"scores": pd.DataFrame(rows), "ranks": pd.DataFrame(ranks)} | trained.tables
    extras = {"flow_unit": basin.flow_unit, "level": level}
    return Outcome({"forecasts": forecasts}, summaries, extras)


def _warn_of_hindsight(basin: Basin, trained: Trained, issues: np.ndarray) -> None:
    if trained.rows[issues[0] + 1 :].any():
        warn(
            f"{basin.place}: --train does not end before --period, so these forecasts have learnt "
            "from later data, and their scores flatter them."
        )
    record = basin.parameters.calibration
    if record and within(basin.times[issues + 1], record.period).any():
        warn(f"{basin.place}: the model was calibrated on part of --period, which flatters it.")


def _climate(basin: Basin, trained: Trained, options: HindcastOptions) -> Climate | None:
    if options.weather == "observed":
        note(OBSERVED_WEATHER)
        return None
    if not trained.rows.any():
        raise InputError("--weather climate needs rows before --period to draw weather from.")
    return Climate.of(basin, int(np.flatnonzero(trained.rows)[-1]) + 1)
