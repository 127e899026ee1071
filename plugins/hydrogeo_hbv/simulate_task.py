"""`simulate`: runs a model with known parameters, from the start or from a saved state."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from hydrogeo import InputError
from hydrogeo.contracts import Run
from hydrogeo.hydrology import (
    CalibratedModel,
    CatchmentOptions,
    Forcing,
    Outcome,
    Outcomes,
    ParameterFile,
    Snapshot,
)
from hydrogeo.toolkit import Source, Sources, Stored, parse_options, takes_options, time_text
from hydrogeo_hbv.options import SimulateParameters
from hydrogeo_hbv.side_tables import read_sets
from hydrogeo_hbv.simulation import periods_of, run_sets, run_tables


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


@takes_options(CatchmentOptions)
def simulate(
    forcing: Sources,
    parameters: ParameterFile | str | os.PathLike[str],
    *,
    state: ModelState | str | os.PathLike[str] | None = None,
    sets: Source | None = None,
    catchment: str | None = None,
    area_km2: float | None = None,
    lat: float | None = None,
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
) -> Simulation:
    """Turn rain and temperature into flow, with a runoff model whose parameters are known.

    Parameters
    ----------
    forcing
        Tables of date, precip_mm and temp_c, and perhaps pet_mm and observed flow.
    parameters
        The `parameters` that `calibrate` returned, or the path of a parameters.yaml.
    state
        The `state` of an earlier run, or the path of its state.json, to go on from.
    sets
        More parameter sets to run, with a row for each set and a column for each parameter.

    Returns
    -------
    Simulation
        `simulation` has the flow and the stores at each step, `scores` the skill, `balance` each
        year's water, and `state` the last stores. If sets were given, `sets` has their scores and
        `set_flows` their flows.

    References
    ----------
    HBV-96 is that of Lindström and others (1997), and HBV-light that of Seibert and Vis (2012). See
    docs/methods/runoff.md.

    Examples
    --------
    >>> from hydrogeo.hydrology import ParameterFile
    >>> import numpy as np, pandas as pd
    >>> days, rain = pd.date_range("2020", periods=400), np.resize([20.0, 0, 0, 5, 0, 0, 0], 400)
    >>> table = pd.DataFrame({"date": days, "precip_mm": rain, "temp_c": 10, "pet_mm": 1})
    >>> model = ParameterFile(model="hbv96", catchments={"river": {"values": {}}})
    >>> round(float(simulate(table, model).simulation["discharge_mm"].mean()), 1)
    2.4
    """
    _, outcomes = _simulate(forcing, parameters, state, sets, parse_options(CatchmentOptions))
    tables = map(outcomes.table, ("simulation", "scores", "balance", "sets", "set_flows"))
    return Simulation(ModelState(catchments=outcomes.extras("state")), *tables)


def run(parameters: SimulateParameters, run: Run) -> pd.DataFrame:
    from hydrogeo_hbv.report import model_report

    given = parameters.forcing, parameters.parameters, parameters.state, parameters.sets
    job, outcomes = _simulate(*given, parameters, run)
    # A catchment that was left out today keeps its state for tomorrow.
    earlier = job.state.catchments if job.state and outcomes.named else {}
    ModelState(catchments=earlier | outcomes.extras("state")).save(run.folder / "state.json")
    model_report("Simulation", job.calibrated.model, outcomes).write(run)
    return outcomes.table("scores")


@dataclass(frozen=True)
class _Job:
    calibrated: CalibratedModel
    state: ModelState | None
    sets: pd.DataFrame | None

    def __call__(self, forcing: Forcing) -> Outcome:
        basin = self.calibrated.basin(forcing)
        basin.warn_of_unexplained()
        state, periods = basin.setup.start(), periods_of(basin)
        if self.state is not None:
            saved = forcing.entry(self.state.catchments, "--state")
            state, basin = saved.restore(basin), basin.after(saved.stamp, saved.step_hours)
            if not len(basin.times):
                raise InputError(
                    f"{basin.place} has no row after {time_text(saved.stamp)}, where --state "
                    "ends. Add newer rows, or leave the state out."
                )
            periods = periods_of(basin, 0)
        outcome = run_tables(basin, state, periods)
        if self.sets is not None:
            found = run_sets(basin, self.sets, np.asarray(periods != "warm-up"))
            outcome.series["set_flows"], outcome.summaries["sets"] = found
        outcome.extras["parameters"] = basin.parameters
        outcome.extras["state"] = Snapshot.take(basin.setup, basin.times[-1], state)
        return outcome


def _simulate(
    sources: Sources,
    parameters: ParameterFile | str | os.PathLike[str],
    state: ModelState | str | os.PathLike[str] | None,
    sets: Source | None,
    options: CatchmentOptions,
    run: Run | None = None,
) -> tuple[_Job, Outcomes]:
    if state is not None and sets is not None:
        raise InputError("--state belongs to one parameter set, so it cannot go with --sets.")
    calibrated = CalibratedModel.load(parameters, options)
    forcings = calibrated.read_forcing(sources)
    job = _Job(
        calibrated,
        state if state is None or isinstance(state, ModelState) else ModelState.load(state),
        None if sets is None else read_sets(sets, calibrated.model, options),
    )
    return job, Outcomes.gather("Simulating", job, forcings, run)
