"""One run of a model, as the tables that `calibrate` and `simulate` both write."""

import numpy as np
import pandas as pd

from hydrogeo.hydrology import Basin, Outcome, scores
from hydrogeo.toolkit import time_text, within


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
    rows = [
        {
            "period": period,
            "start": time_text(own["date"].min()),
            "end": time_text(own["date"].max()),
        }
        | scores(own["observed_mm"], own["discharge_mm"])
        for period, own in seen.groupby("period")
    ]
    return pd.DataFrame(rows, columns=["period", "start", "end", *scores([], [])])


def _balance(simulation: pd.DataFrame, gained: np.ndarray) -> pd.DataFrame:
    fluxes = simulation[["precip_mm", "input_mm", "evaporation_mm", "discharge_mm", "observed_mm"]]
    years = fluxes.assign(storage_change_mm=gained).groupby(
        simulation["date"].dt.year.rename("year")
    )
    sums = years.sum().where(years.count().eq(years.size(), axis=0))
    sums.insert(0, "steps", years.size())
    spent = sums[["evaporation_mm", "discharge_mm", "storage_change_mm"]].sum(axis=1)
    return sums.assign(residual_mm=sums["input_mm"] - spent).reset_index()
