"""Work on threads, by the host's loops and by a plugin's own dask graphs."""

import threading

import dask
import dask.array as da
import numpy as np
import pytest
import xarray as xr

import hydrogeo
from hydrogeo import InputError
from hydrogeo.compute import for_each
from hydrogeo.contracts import Parameters, Task
from hydrogeo.feedback import warn
from hydrogeo.toolkit import for_each_station


def test_each_item_is_left_whole_and_its_warnings_arrive_in_order(journal):
    def work(item):
        warn(f"item {item[1]}")
        return for_each("Inner", abs, [item[1], -1])

    assert for_each("Outer", work, [(max, -n) for n in range(9)]) == [[n, 1] for n in range(9)]
    assert journal.warnings == [f"item {-n}" for n in range(9)]


def task_of(function):
    return Task(name="own", summary="Own.", parameters=Parameters, function=function)


@pytest.mark.parametrize("workers", [1, 3])
def test_workers_govern_a_plugins_own_graphs(plug, tmp_path, workers):
    threads, together = set(), threading.Barrier(workers, timeout=60)

    def visit(block):
        threads.add(threading.get_ident())
        together.wait()  # it passes only if so many threads run at once
        warn("Seen in a chunk.")
        return block

    def work(parameters, run):
        ones = da.ones(12, chunks=1).map_blocks(visit, meta=np.empty(0))
        return float(xr.DataArray(ones).sum())

    plug(tasks=[task_of(work)])
    result = hydrogeo.run("own", workers=workers, out=tmp_path)
    assert (result.value, len(threads)) == (12, workers)
    assert result.warnings == ("Seen in a chunk.",)
    assert dask.config.get("scheduler", None) is None


def test_a_graph_inside_an_item_stays_on_the_items_thread(plug, tmp_path):
    def item(number):
        return dask.delayed(threading.get_ident, pure=False)().compute() == threading.get_ident()

    plug(tasks=[task_of(lambda parameters, run: for_each("Items", item, range(4)))])
    assert hydrogeo.run("own", workers=2, out=tmp_path).value == [True] * 4


@pytest.mark.parametrize("form", [dict, iter])
def test_a_faulty_station_stops_the_run_or_is_left_out(journal, form):
    def root(value):
        if value < 0:
            raise InputError(f"{value} is negative.")
        return value**0.5

    stations = [("a", 4), ("b", -1), ("c", 9)]
    assert for_each_station("Roots", root, form(stations), leave_out="gauge") == {"a": 2, "c": 3}
    assert journal.warnings == ["-1 is negative. This gauge was left out."]
    for given, noun in ((stations, ""), (stations[1:2], "gauge")):
        with pytest.raises(InputError, match="negative"):
            for_each_station("Roots", root, form(given), leave_out=noun)
