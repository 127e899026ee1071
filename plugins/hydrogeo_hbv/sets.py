"""Runs a table of parameter sets, a batch at a time."""

from functools import partial

import numpy as np
import pandas as pd

from hydrogeo import InputError
from hydrogeo.contracts import RunoffModel, TableOptions
from hydrogeo.hydrology import Basin, Setup, scores
from hydrogeo.toolkit import Column, Source, for_each, listing, open_table, warn
from hydrogeo_hbv.terrain import own_options

BATCH = 200


def read_sets(source: Source, model: RunoffModel, options: TableOptions) -> pd.DataFrame:
    """A column for each parameter that the table has, indexed by the set's number from 1."""
    known = [Column(p.name, sentinels=()) for p in model.parameters]
    table = open_table(source, known, own_options(options), label="the sets")
    cells, sets, unused = table.whole(), {}, dict(enumerate(table.header))
    for parameter, column in zip(model.parameters, known, strict=True):
        if (place := table.find(column)) is not None:
            sets[column.name] = table.values(cells, column)
            low, high = parameter.allowed
            outside = ~sets[column.name].between(low, high)
            table.forbid(cells, place, outside, f"should be from {low:g} to {high:g}")
            del unused[place]
    if not sets:
        raise InputError(
            f"{table.origin} has no column that is a parameter of {model.name}. "
            f"Name them from: {listing((column.name for column in known), 40)}."
        )
    if others := [name for name in unused.values() if name and name != "set"]:
        warn(f"{table.origin}: {model.name} has no parameter called {listing(others)}.")
    return pd.DataFrame(sets).set_axis(pd.RangeIndex(1, len(cells) + 1, name="set"))


def run_sets(basin: Basin, sets: pd.DataFrame, scored: np.ndarray) -> dict[str, pd.DataFrame]:
    """Each set with its scores, and its flow in mm."""
    batches = [sets[first : first + BATCH] for first in range(0, len(sets), BATCH)]
    done = for_each("Running the sets", partial(_run_batch, basin, scored), batches)
    flows = pd.concat([flow for flow, _ in done], axis=1).rename_axis("date").reset_index()
    return {"set_flows": flows, "sets": pd.concat([own for _, own in done]).reset_index()}


def _run_batch(
    basin: Basin, scored: np.ndarray, sets: pd.DataFrame
) -> tuple[pd.DataFrame, pd.DataFrame]:
    values = dict(basin.setup.values) | {name: sets[name].to_numpy() for name in sets}
    setup = Setup(basin.setup.model, values, basin.setup.catchment)
    flows = setup.advance(setup.start(len(sets)), *basin.weather[..., None])
    rows = [scores(basin.flow[scored], flow) for flow in flows[scored].T]
    names = [f"set_{number}_mm" for number in sets.index]
    return pd.DataFrame(flows, basin.times, names), sets.join(pd.DataFrame(rows, sets.index))
