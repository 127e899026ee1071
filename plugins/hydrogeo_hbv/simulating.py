"""`simulate`: runs a model with known parameters, from the start or from a saved state."""

import os
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from hydrogeo.contracts import Run
from hydrogeo.errors import InputError
from hydrogeo.io.periods import time_text
from hydrogeo.io.series import Sources
from hydrogeo.io.stored import Stored
from hydrogeo.io.tables import Source
from hydrogeo.runoff.catchments import Outcome, Outcomes, each_catchment, entry_for
from hydrogeo.runoff.forcing import Forcing, read_forcing
from hydrogeo.runoff.library import Library, given_facts, usual_step
from hydrogeo.runoff.options import CatchmentOptions
from hydrogeo.runoff.parameter_file import ParameterSource, load_parameters
from hydrogeo.runoff.snapshot import Snapshot
from hydrogeo.signature import validate
from hydrogeo_hbv.plugin import SimulateParameters
from hydrogeo_hbv.sets import read_sets, run_sets
from hydrogeo_hbv.tables import periods_of, run_tables


class ModelState(Stored):
    FORMAT = "hydrogeo-model-state"

    catchments: dict[str, Snapshot]


@dataclass(frozen=True)
class Simulation:
    """What the task writes, under the same names. `state.save(path)` stores the state."""

    state: ModelState
    simulation: pd.DataFrame
    scores: pd.DataFrame
    balance: pd.DataFrame
    sets: pd.DataFrame
    set_flows: pd.DataFrame


def simulate(
    forcing: Sources,
    parameters: ParameterSource,
    *,
    state: ModelState | str | os.PathLike[str] | None = None,
    sets: Source | None = None,
    **options: Any,
) -> Simulation:
    """Run a model. `options` are those of the `simulate` task."""
    _, outcomes = _simulate(forcing, parameters, state, sets, validate(CatchmentOptions, options))
    tables = map(outcomes.table, ("simulation", "scores", "balance", "sets", "set_flows"))
    return Simulation(ModelState(catchments=outcomes.extras("state")), *tables)


def run(parameters: SimulateParameters, run: Run) -> pd.DataFrame:
    from hydrogeo_hbv.report import model_report

    given = parameters.forcing, parameters.parameters, parameters.state, parameters.sets
    job, outcomes = _simulate(*given, parameters, run)
    # A catchment that was left out today keeps its state for tomorrow.
    earlier = job.state.catchments if job.state and outcomes.named else {}
    ModelState(catchments=earlier | outcomes.extras("state")).save(run.folder / "state.json")
    model_report("Simulation", job.library.model, outcomes).write(run)
    return outcomes.table("scores")


@dataclass(frozen=True)
class _Job:
    library: Library
    state: ModelState | None
    sets: pd.DataFrame | None

    def __call__(self, forcing: Forcing) -> Outcome:
        basin = self.library.basin(forcing)
        basin.warn_of_unexplained()
        state, periods = basin.setup.start(), periods_of(basin)
        if self.state is not None:
            saved = entry_for(forcing, self.state.catchments, "--state", self.library.alone)
            state, basin = saved.restore(basin), basin.after(saved.stamp, saved.step_hours)
            if not len(basin.times):
                raise InputError(
                    f"{basin.place} has no row after {time_text(saved.stamp)}, where --state "
                    "ends. Add newer rows, or leave the state out."
                )
            periods = periods_of(basin, 0)
        outcome = run_tables(basin, state, periods)
        if self.sets is not None:
            tables = run_sets(basin, self.sets, np.asarray(periods != "warm-up"))
            outcome.series["set_flows"] = tables["set_flows"]
            outcome.summaries["sets"] = tables["sets"]
        outcome.extras["parameters"] = basin.parameters
        outcome.extras["state"] = Snapshot.take(basin.setup, basin.times[-1], state)
        return outcome


def _simulate(
    sources: Sources,
    parameters: ParameterSource,
    state: ModelState | str | os.PathLike[str] | None,
    sets: Source | None,
    options: CatchmentOptions,
    run: Run | None = None,
) -> tuple[_Job, Outcomes]:
    if state is not None and sets is not None:
        raise InputError("--state belongs to one parameter set, so it cannot go with --sets.")
    model, catchments = load_parameters(parameters)
    forcings = read_forcing(sources, options, lone_step_hours=usual_step(catchments))
    job = _Job(
        Library(model, catchments, given_facts(options, forcings), len(forcings) == 1),
        state if state is None or isinstance(state, ModelState) else ModelState.load(state),
        None if sets is None else read_sets(sets, model, options),
    )
    return job, each_catchment("Simulating", job, forcings, run)
