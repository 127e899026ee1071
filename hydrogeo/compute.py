"""Runs dask work on local threads or on a cluster, and compiles numba kernels."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar, cast

from hydrogeo.errors import InputError
from hydrogeo.feedback import stage

Function = TypeVar("Function", bound=Callable[..., Any])

# Each thread holds a chunk, so the default is capped to keep memory within a laptop's.
MOST_DEFAULT_WORKERS = 8

_workers: ContextVar[int | None] = ContextVar("workers", default=None)
_client: ContextVar[Any] = ContextVar("client", default=None)


def kernel(function: Function) -> Function:
    """Compile with numba, releasing the GIL, and cache wherever a folder can be written."""
    import numba

    try:
        return cast(Function, numba.njit(function, nogil=True, cache=True, error_model="numpy"))
    except RuntimeError:  # neither the install folder nor the user's cache is writable
        return cast(Function, numba.njit(function, nogil=True, error_model="numpy"))


@contextmanager
def resources(workers: int | None, scheduler: str | None) -> Iterator[None]:
    """Make `compute` use this many threads, or this cluster."""
    client = _connect(scheduler) if scheduler else None
    tokens = _workers.set(workers), _client.set(client)
    try:
        yield
    finally:
        _workers.reset(tokens[0])
        _client.reset(tokens[1])
        if client is not None:
            client.close()


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs dask.distributed: pip install distributed") from None
    try:
        return Client(address, timeout="15s", set_as_default=False)
    except (OSError, ValueError) as fault:
        raise InputError(
            f"--scheduler: no dask scheduler answers at {address} ({fault}). "
            "Check the address, or leave the flag out to work on this machine."
        ) from None


def compute(title: str, *collections: Any) -> tuple[Any, ...]:
    """Compute dask collections together, as one stage with a progress bar."""
    import dask
    from dask.callbacks import Callback
    from threadpoolctl import threadpool_limits

    with stage(title) as advance:
        if (client := _client.get()) is not None:
            from distributed import as_completed

            futures = client.compute(list(collections))
            for done, _ in enumerate(as_completed(futures, loop=client.loop), 1):
                advance(done / len(futures))
            return tuple(client.gather(futures))

        def after_task(key: Any, result: Any, graph: Any, state: Any, worker: Any) -> None:
            left = sum(len(state[part]) for part in ("ready", "waiting", "running"))
            advance(len(state["finished"]) / (len(state["finished"]) + left))

        # Threads of BLAS inside dask's own would only fight for the same cores.
        with threadpool_limits(1), Callback(posttask=after_task):
            return tuple(dask.compute(*collections, num_workers=worker_count()))


def worker_count() -> int:
    return _workers.get() or min(os.cpu_count() or 1, MOST_DEFAULT_WORKERS)
