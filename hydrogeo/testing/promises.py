"""How a check fails. Plain `assert` would vanish under `python -O`."""

import pickle
import warnings
from typing import Any, TypeVar

from hydrogeo.errors import HydrogeoWarning

Thing = TypeVar("Thing")


def require(holds: object, plugin: Any, promise: str) -> None:
    if not holds:
        raise AssertionError(f"'{plugin.name}' breaks its contract: {promise}.")


def advise(holds: object, plugin: Any, doubt: str) -> None:
    """For what may mislead, but which a plugin can have good reason to do."""
    if not holds:
        warnings.warn(f"'{plugin.name}' may mislead: {doubt}.", HydrogeoWarning, stacklevel=3)


def shipped(thing: Thing, plugin: Any) -> Thing:
    """A copy made as dask makes one for its workers."""
    import cloudpickle

    try:
        return pickle.loads(cloudpickle.dumps(thing))
    except Exception as fault:
        require(False, plugin, f"it must survive pickling, to reach a cluster ({fault})")
        raise
