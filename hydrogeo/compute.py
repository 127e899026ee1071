"""Runs dask work on local threads or on a cluster, and compiles numba kernels."""

import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, TypeVar, cast

from hydrogeo.cluster import Cluster
from hydrogeo.errors import InputError
from hydrogeo.feedback import Journal, recording, relay, stage, warn

Function = TypeVar("Function", bound=Callable[..., Any])
Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

# Each thread holds a chunk, so the default is capped to keep memory within a laptop's.
MOST_DEFAULT_WORKERS = 8

_workers: ContextVar[int | None] = ContextVar("workers", default=None)
_cluster: ContextVar[Cluster | None] = ContextVar("cluster", default=None)
_in_item: ContextVar[bool] = ContextVar("in_item", default=False)


def kernel(function: Function) -> Function:
    """Compile with numba, releasing the GIL, and cache wherever a folder can be written."""
    import numba

    try:
        return cast(Function, numba.njit(function, nogil=True, cache=True, error_model="numpy"))
    except RuntimeError:  # neither the install folder nor the user's cache is writable
        return cast(Function, numba.njit(function, nogil=True, error_model="numpy"))


@contextmanager
def resources(
    workers: int | None, scheduler: str | None, shared: Sequence[Path] = ()
) -> Iterator[None]:
    """Make `compute` use this many threads, or this cluster, which must see the `shared` paths."""
    cluster = Cluster(scheduler, shared) if scheduler else None
    tokens = _workers.set(workers), _cluster.set(cluster)
    try:
        yield
    finally:
        _workers.reset(tokens[0])
        _cluster.reset(tokens[1])
        if cluster is not None:
            cluster.close()


def compute(title: str, *collections: Any) -> tuple[Any, ...]:
    """Compute dask collections together, as one stage with a progress bar."""
    import dask.threaded
    from dask.callbacks import Callback
    from threadpoolctl import threadpool_limits

    if _in_item.get():
        return tuple(dask.compute(*collections, scheduler="synchronous"))
    with stage(title) as advance:
        if (cluster := _cluster.get()) is not None:
            return cluster.compute(collections, advance)

        def after_task(key: Any, result: Any, graph: Any, state: Any, worker: Any) -> None:
            left = sum(len(state[part]) for part in ("ready", "waiting", "running"))
            advance(len(state["finished"]) / (len(state["finished"]) + left))

        # Threads of BLAS inside dask's own would only fight for the same cores. Leaving our own
        # pool waits for its threads, so that none still writes once a run has failed.
        with (
            threadpool_limits(1),
            Callback(posttask=after_task),
            ThreadPoolExecutor(worker_count()) as pool,
        ):
            return tuple(dask.compute(*collections, scheduler=dask.threaded.get, pool=pool))


def for_each(
    title: str, function: Callable[[Item], Outcome], items: Iterable[Item]
) -> list[Outcome]:
    """Call `function` on each item through `compute`, passing on its warnings and notes in order.

    On a cluster the function and the items are pickled, and an item may be run twice.
    """
    from dask import delayed

    # Wrapped, because dask would look inside a tuple or a list for tasks of its own.
    calls = [_Call(function, item) for item in items]
    if len(calls) == 1 and _cluster.get() is None:  # alone, it may use the threads itself
        return [function(calls[0].item)]
    outcomes = compute(title, *(delayed(call.run, pure=False)() for call in calls))
    for _, journal in outcomes:
        relay(journal)
    return [outcome for outcome, _ in outcomes]


def for_each_sound(
    title: str, function: Callable[[Item], Outcome], items: Mapping[str, Item], noun: str
) -> dict[str, Outcome]:
    """`for_each` by name. Bad input leaves that `noun` out, and is an error only if all have it."""
    outcomes = for_each(title, partial(_attempt, function), items.values())
    faults = [outcome for outcome in outcomes if isinstance(outcome, InputError)]
    if faults and len(faults) == len(outcomes):
        raise faults[0]
    for fault in faults:
        warn(f"{fault} This {noun} was left out.")
    named = zip(items, outcomes, strict=True)
    return {name: outcome for name, outcome in named if not isinstance(outcome, InputError)}


def _attempt(function: Callable[[Item], Outcome], item: Item) -> Outcome | InputError:
    try:
        return function(item)
    except InputError as fault:
        return fault


@dataclass(frozen=True, eq=False, repr=False)
class _Call:
    function: Callable[[Any], Any]
    item: Any

    def run(self) -> tuple[Any, Journal]:
        token = _in_item.set(True)
        try:
            with recording(Journal(silent=True)) as journal:
                return self.function(self.item), journal
        finally:
            _in_item.reset(token)


def worker_count() -> int:
    return _workers.get() or min(os.cpu_count() or 1, MOST_DEFAULT_WORKERS)
