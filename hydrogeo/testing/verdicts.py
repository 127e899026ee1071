"""How a check fails. Plain `assert` would vanish under `python -O`."""

import pickle
from typing import Any, TypeVar

Thing = TypeVar("Thing")


def require(holds: object, plugin: Any, promise: str) -> None:
    if not holds:
        raise AssertionError(f"'{plugin.name}' breaks its contract: {promise}.")


def shipped(thing: Thing, plugin: Any) -> Thing:
    """A copy made as dask makes one for its workers."""
    import cloudpickle

    try:
        return pickle.loads(cloudpickle.dumps(thing))
    except Exception as fault:
        require(False, plugin, f"it must survive pickling, to reach a cluster ({fault})")
        raise
