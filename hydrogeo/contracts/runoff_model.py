"""A rainfall-runoff model, which runs many members (parameter sets or ensemble members) at once.

Depths are millimetres, and fluxes are millimetres in one step. A state is an array of
(stores, members). Each of a model's `values` is one number, or an array of (members,).
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, Protocol

Values = Mapping[str, Any]


@dataclass(frozen=True)
class ModelParameter:
    """One parameter. Give rates per day, so that a value means the same on every step."""

    name: str
    default: float
    #: The range that `calibrate` searches. None leaves the parameter at its default.
    search: tuple[float, float] | None = None
    unit: str = ""
    help: str = ""
    #: The values that the model can run with, ends included.
    allowed: tuple[float, float] = (0.0, float("inf"))
    #: True if it acts only on snow, so that `calibrate --snow off` need not search it.
    snow: bool = False


@dataclass(frozen=True)
class Catchment:
    """What a model knows beside its parameters."""

    step_hours: float = 24.0
    #: The height of each zone above the catchment's mean. The zones have equal areas.
    zone_rise_m: tuple[float, ...] = (0.0,)
    #: A usual flow in mm a day, for filling the stores at the start.
    usual_flow_mm_d: float = 1.0
    #: False where all precipitation is rain. A model with snow stores is then given warm air.
    snow: bool = True


@dataclass(frozen=True)
class Store:
    """One row of the state. Rows of one name are perturbed together and reported as NAME_mm."""

    name: str
    #: Soil wetness is the water in the `soil` stores over their capacity. `quick` and `slow`
    #: stores drain to the river, and `routing` holds water on its way to the gauge.
    role: Literal["snow", "soil", "quick", "slow", "routing"]
    #: Each is one number, or an array of (members,). A soil store needs a finite capacity.
    initial: Any = 0.0
    capacity: Any = float("inf")
    #: The part of the catchment's area that it covers.
    share: float = 1.0


class Advance(Protocol):
    """Moves `state` on in place, and returns the discharge as (steps, members).

    `precip`, `temp` and `pet` are each (steps, members) or (steps, 1). A `history` of
    (steps, stores + 2, members) is filled with the state after each step, then the precipitation
    that the model took in after any correction of its own, then the evaporation.
    """

    def __call__(self, state: Any, precip: Any, temp: Any, pet: Any, history: Any = None) -> Any:
        """All arrays are float64."""


class RunoffModel(ABC):
    """Write `stores` and `step`. A compiled model overrides `prepare` in place of `step`."""

    name: str
    parameters: Sequence[ModelParameter]

    @abstractmethod
    def stores(self, values: Values, catchment: Catchment) -> Sequence[Store]:
        """Every place that holds water between steps."""

    def step(
        self, values: Values, catchment: Catchment, state: Any, precip: Any, temp: Any, pet: Any
    ) -> tuple[Any, Any]:
        """Move `state` on by one step in place, and return the discharge and the evaporation.

        `precip`, `temp` and `pet` are read-only arrays of (members,) or (1,).
        """
        raise NotImplementedError(f"The runoff model '{self.name}' has neither step nor prepare.")

    def prepare(self, values: Values, catchment: Catchment) -> Advance:
        """A function that runs these values. It is called often, so do slow work here."""
        import numpy as np

        def advance(state: Any, precip: Any, temp: Any, pet: Any, history: Any = None) -> Any:
            weather = [np.broadcast_to(series, series.shape) for series in (precip, temp, pet)]
            discharge = np.empty((len(precip), state.shape[1]))
            for time, now in enumerate(zip(*weather, strict=True)):
                discharge[time], evaporation = self.step(values, catchment, state, *now)
                if history is not None:
                    history[time, :-2] = state
                    history[time, -2], history[time, -1] = now[0], evaporation
            return discharge

        return advance
