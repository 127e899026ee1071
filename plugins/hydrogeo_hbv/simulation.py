"""Runs a model, with one parameter set or with many, and makes the tables of the run."""

from functools import partial

import numpy as np
import pandas as pd

from hydrogeo.hydrology import Basin, Outcome, Setup, scores
from hydrogeo.toolkit import for_each, time_text, within

BATCH = 200


def periods_of(basin: Basin, warm_up_steps: int | None = None) -> np.ndarray:
    """What each step counts as: warm-up, calibration, validation or, lacking those, simulation."""
    record = basin.parameters.calibration
    labels = np.full(len(basin.times), "validation" if record else "simulation", object)
    if warm_up_steps is None:
        warm_up_steps = min(basin.warm_up_steps, len(labels) // 3)
    if record:
        labels[within(basin.times, record.period)] = "calibration"
    labels[:warm_up_steps] = "warm-up"
    return labels


def run_tables(basin: Basin, state: np.ndarray, periods: np.ndarray) -> Outcome:
    """Moves `state` on to the end."""
    setup = basin.setup
    before = (setup.totals @ state).sum()
    run = setup.history(state, basin.weather, setup.totals)
    columns = {"date": basin.times, "discharge_mm": run.discharge}
    if basin.m3s_per_mm:
        columns["discharge_m3s"] = run.discharge * basin.m3s_per_mm
    columns |= {
        "observed_mm": basin.flow,
        "precip_mm": basin.weather[0],
        "input_mm": run.precipitation,
        "pet_mm": basin.weather[2],
        "evaporation_mm": run.evaporation,
        **{f"{name}_mm": depth for name, depth in zip(setup.names, run.sums.T, strict=True)},
        "period": periods,
    }
    simulation = pd.DataFrame(columns)
    gained = np.diff(run.sums.sum(axis=1), prepend=before)
    summaries = {"scores": _scores(simulation), "balance": _balance(simulation, gained)}
    return Outcome({"simulation": simulation}, summaries, {"flow_unit": basin.flow_unit})


def _scores(simulation: pd.DataFrame) -> pd.DataFrame:
    seen = simulation[simulation["observed_mm"].notna() & (simulation["period"] != "warm-up")]
    rows = []
    for period, own in seen.groupby("period"):
        span = {"start": time_text(own["date"].min()), "end": time_text(own["date"].max())}
        rows.append({"period": period} | span | scores(own["observed_mm"], own["discharge_mm"]))
    return pd.DataFrame(rows, columns=["period", "start", "end", *scores([], [])])


def _balance(simulation: pd.DataFrame, gained: np.ndarray) -> pd.DataFrame:
    fluxes = simulation[["precip_mm", "input_mm", "evaporation_mm", "discharge_mm", "observed_mm"]]
    year = simulation["date"].dt.year.rename("year")
    years = fluxes.assign(storage_change_mm=gained).groupby(year)
    sums = years.sum().where(years.count().eq(years.size(), axis=0))
    sums.insert(0, "steps", years.size())
    spent = sums[["evaporation_mm", "discharge_mm", "storage_change_mm"]].sum(axis=1)
    return sums.assign(residual_mm=sums["input_mm"] - spent).reset_index()


def run_sets(basin: Basin, sets: pd.DataFrame, scored: np.ndarray) -> tuple[pd.DataFrame, ...]:
    """The flow of each set in mm, and the sets with their scores. They run a batch at a time."""
    batches = [sets[first : first + BATCH] for first in range(0, len(sets), BATCH)]
    done = for_each("Running the sets", partial(_run_batch, basin, scored), batches)
    flows = pd.concat([flow for flow, _ in done], axis=1).rename_axis("date").reset_index()
    return flows, pd.concat([own for _, own in done]).reset_index()


def _run_batch(
    basin: Basin, scored: np.ndarray, sets: pd.DataFrame
) -> tuple[pd.DataFrame, pd.DataFrame]:
    values = dict(basin.setup.values) | {name: sets[name].to_numpy() for name in sets}
    setup = Setup(basin.setup.model, values, basin.setup.catchment)
    flows = setup.advance(setup.start(len(sets)), *basin.weather[..., None])
    rows = [scores(basin.flow[scored], flow) for flow in flows[scored].T]
    names = [f"set_{number}_mm" for number in sets.index]
    return pd.DataFrame(flows, basin.times, names), sets.join(pd.DataFrame(rows, sets.index))
