"""`calibrate`: fits a runoff model to each catchment's flow."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from hydrogeo.contracts import Run, RunoffModel
from hydrogeo.errors import InputError, counted
from hydrogeo.feedback import note, warn
from hydrogeo.io.documents import MOST_BYTES
from hydrogeo.io.periods import time_text, within
from hydrogeo.io.series import Sources
from hydrogeo.io.tables import Source
from hydrogeo.registry import registry
from hydrogeo.runoff.basin import Basin, prepare_basin
from hydrogeo.runoff.calibration import Search, fit
from hydrogeo.runoff.catchments import Outcome, Outcomes, each_catchment, entry_for
from hydrogeo.runoff.forcing import Forcing, read_forcing
from hydrogeo.runoff.library import given_facts
from hydrogeo.runoff.parameter_file import (
    CalibrationRecord,
    CatchmentParameters,
    ParameterFile,
    checked_values,
)
from hydrogeo.runoff.simulation import Setup
from hydrogeo.signature import validate
from hydrogeo_hbv.plugin import CalibrateOptions, CalibrateParameters
from hydrogeo_hbv.tables import periods_of, run_tables
from hydrogeo_hbv.terrain import read_catchments, read_hypsometry

LEAST_OBSERVATIONS = 30
POOR_SCORE = 0.5


@dataclass(frozen=True)
class Calibration:
    """What the task writes, under the same names. `parameters.save(path)` stores them."""

    parameters: ParameterFile
    simulation: pd.DataFrame
    scores: pd.DataFrame
    balance: pd.DataFrame


def calibrate(
    forcing: Sources,
    *,
    hypsometry: Source | None = None,
    catchments: Source | None = None,
    **options: Any,
) -> Calibration:
    """Fit a runoff model. `options` are those of the `calibrate` task, and include `period`."""
    settings = validate(CalibrateOptions, options)
    outcomes = _calibrate(forcing, hypsometry, catchments, settings)
    tables = map(outcomes.table, ("simulation", "scores", "balance"))
    return Calibration(_parameter_file(outcomes, settings), *tables)


def run(parameters: CalibrateParameters, run: Run) -> pd.DataFrame:
    from hydrogeo_hbv.report import model_report

    tables = parameters.forcing, parameters.hypsometry, parameters.catchments
    outcomes = _calibrate(*tables, parameters, run)
    file, path = _parameter_file(outcomes, parameters), run.folder / "parameters.yaml"
    file.save(path)
    if path.stat().st_size > MOST_BYTES:
        file.save(path.with_suffix(".json"))
        warn("parameters.yaml is too large to be read back. Give later runs parameters.json.")
    model_report("Calibration", registry().get("runoff_models", parameters.model), outcomes).write(
        run
    )
    return outcomes.table("scores")


def _parameter_file(outcomes: Outcomes, options: CalibrateOptions) -> ParameterFile:
    return ParameterFile(model=options.model, catchments=outcomes.extras("parameters"))


def _calibrate(
    sources: Sources,
    hypsometry: Source | None,
    catchments: Source | None,
    options: CalibrateOptions,
    run: Run | None = None,
) -> Outcomes:
    model = registry().get("runoff_models", options.model)
    search, forcings = _search(model, options), read_forcing(sources, options)
    if hypsometry is None and options.temperature_elevation_m is not None:
        raise InputError("--temperature-elevation-m needs --hypsometry, to compare it with.")
    job = _Job(
        model,
        search,
        options,
        given_facts(options, forcings),
        None if hypsometry is None else read_hypsometry(hypsometry, options, options.zones),
        None if catchments is None else read_catchments(catchments, options),
        len(forcings) == 1,
    )
    return each_catchment("Calibrating", job, forcings, run)


def _search(model: RunoffModel, options: CalibrateOptions) -> Search:
    ranges: dict[str, tuple[float, float]] = {}
    for name, text in options.ranges.items():
        try:
            low, high = sorted(map(float, text.split(":")))
        except ValueError:
            raise InputError(f"--ranges: write '{name}={text}' like fc=100:400.") from None
        checked_values(model, {name: low}, "--ranges")
        ranges |= dict.fromkeys(checked_values(model, {name: high}, "--ranges"), (low, high))
    fixed = checked_values(model, options.fixed, "--fixed")
    return Search(
        options.objective, fixed, ranges, options.generations, options.seed, options.starts
    )


@dataclass(frozen=True)
class _Job:
    model: RunoffModel
    search: Search
    options: CalibrateOptions
    facts: dict[str, float]
    elevations: dict[str, np.ndarray] | None
    catchments: dict[str, dict[str, float]] | None
    alone: bool

    def __call__(self, forcing: Forcing) -> Outcome:
        basin = prepare_basin(self.model, self._unfitted(forcing), forcing)
        periods = periods_of(basin, self._warm_up_steps(basin))
        observed = _observed(basin, periods == "calibration", self.options.period)
        basin.warn_of_unexplained()
        usual = float(np.nanmedian(observed)) * 24 / basin.step_hours
        catchment = replace(basin.setup.catchment, usual_flow_mm_d=usual)
        values = fit(self.model, catchment, basin.weather, observed, self.search)
        found = basin.parameters.model_copy(update={"values": values, "initial_flow_mm_d": usual})
        basin = replace(basin, parameters=found, setup=Setup(self.model, values, catchment))
        outcome = run_tables(basin, basin.setup.start(), periods)
        objective = self.options.objective
        for row in outcome.summaries["scores"].to_dict("records"):
            if row[objective] < POOR_SCORE:
                warn(
                    f"{basin.place}: the {row['period']} {objective.upper()} is only "
                    f"{row[objective]:.2f}. Check the area, the units and the dates of the flow."
                )
        return replace(outcome, extras={"parameters": found})

    def _unfitted(self, forcing: Forcing) -> CatchmentParameters:
        facts: dict[str, Any] = {}
        if self.catchments is not None:
            facts |= entry_for(forcing, self.catchments, "--catchments", self.alone)
        if self.elevations is not None:
            heights = entry_for(forcing, self.elevations, "--hypsometry", self.alone)
            base = self.options.temperature_elevation_m
            rises = heights - (heights.mean() if base is None else base)
            facts["zone_rise_m"] = tuple((rises.round(1) + 0).tolist())
        record = CalibrationRecord(
            period=self.options.period,
            objective=self.options.objective,
            ranges=self.search.searched(self.model),
        )
        return CatchmentParameters(values={}, calibration=record, **facts | self.facts)

    def _warm_up_steps(self, basin: Basin) -> int:
        """A short period gives up no more than a third of itself."""
        inside = np.flatnonzero(within(basin.times, self.options.period, "--period"))
        wanted = round(self.options.warm_up_days * 24 / basin.step_hours)
        steps = min(wanted, int(inside[0]) + len(inside) // 3)
        if steps > inside[0]:
            note(
                f"{basin.place}: too little comes before the period, so the model warms up until "
                f"{time_text(basin.times[steps - 1])}. See --warm-up-days."
            )
        return steps


def _observed(basin: Basin, counts: np.ndarray, period: str) -> np.ndarray:
    observed = np.where(counts, basin.flow, np.nan)
    seen = observed[np.isfinite(observed)]
    if len(seen) < LEAST_OBSERVATIONS:
        raise InputError(
            f"{basin.place} has {counted(len(seen), 'observed flow')} in {period}, and "
            f"{LEAST_OBSERVATIONS} are needed. Choose another --period, or point to the flow with "
            "--columns discharge_m3s=NAME or discharge_mm=NAME."
        )
    basin.require_explained(counts)
    if not np.ptp(seen):
        raise InputError(f"{basin.place}: the flow never changes in {period}. Check the column.")
    if len(seen) * basin.step_hours < 2 * 8700:
        warn(f"{basin.place}: under two years of flow were fitted, so other years may go badly.")
    return observed
