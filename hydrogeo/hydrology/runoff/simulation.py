"""Runs any runoff model over arrays of weather."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from hydrogeo.contracts.runoff_model import Advance, Catchment, RunoffModel, Store, Values
from hydrogeo.errors import PluginError
from hydrogeo.hydrology.runoff.evaporation import oudin

# An hourly model can have hundreds of routing stores, so its history is summed piece by piece.
# A small piece also stays in the cache.
_STEPS_AT_ONCE = 1000
#: Too warm for snow, even in a zone 4 km above the catchment's mean.
_SNOWLESS_C = 35.0


def _without_snow(
    advance: Advance, state: Any, precip: Any, temp: Any, pet: Any, history: Any = None
) -> Any:
    return advance(state, precip, np.full((len(precip), 1), _SNOWLESS_C), pet, history)


@dataclass(frozen=True)
class History:
    """One member's run. Each is (steps,), and the stores stand at the end of the step."""

    discharge: np.ndarray
    precipitation: np.ndarray
    evaporation: np.ndarray
    #: (steps, sums): the state times each row of the matrix that was asked for.
    sums: np.ndarray


@dataclass(frozen=True)
class Setup:
    """A model with its values, on a catchment."""

    model: RunoffModel
    values: Values
    catchment: Catchment

    @cached_property
    def stores(self) -> Sequence[Store]:
        return self.model.stores(self.values, self.catchment)

    @cached_property
    def advance(self) -> Advance:
        advance = self.model.prepare(self.values, self.catchment)
        if self.catchment.snow or not self.shares("snow").any():
            return advance
        return partial(_without_snow, advance)

    @cached_property
    def names(self) -> list[str]:
        return list(dict.fromkeys(store.name for store in self.stores))

    @cached_property
    def totals(self) -> np.ndarray:
        """(names, stores): turns a state into the catchment's depth of water under each name."""
        return np.array([[s.share * (s.name == name) for s in self.stores] for name in self.names])

    @cached_property
    def wetness(self) -> np.ndarray:
        """(stores,): turns a state into soil wetness, 0 to 1. All zero if there is no soil."""
        shares = self.shares("soil")
        room = sum(store.share * store.capacity for store in self.stores if store.role == "soil")
        return shares / room if room else shares

    @cached_property
    def capacities(self) -> np.ndarray:
        return np.array([store.capacity for store in self.stores], float)

    @staticmethod
    def daily_pet(temp: np.ndarray, day_of_year: np.ndarray, lat: Any) -> np.ndarray:
        """Potential evaporation in mm a day, as a calibration without pet_mm finds it."""
        return oudin(temp, day_of_year, lat)

    def shares(self, *roles: str) -> np.ndarray:
        """(stores,): turns a state into the catchment's depth of water in these roles."""
        return np.array([store.share * (store.role in roles) for store in self.stores], float)

    def start(self, members: int = 1) -> np.ndarray:
        state = np.empty((len(self.stores), members))
        for row, store in zip(state, self.stores, strict=True):
            row[:] = store.initial
        return state

    def history(self, state: np.ndarray, weather: np.ndarray, sums: np.ndarray) -> History:
        """Move a state of one member on in place. `sums` is (sums, stores)."""
        steps = weather.shape[1]
        discharge, kept = np.empty(steps), np.empty((steps, len(sums) + 2))
        picks = np.zeros((len(state) + 2, len(sums) + 2))
        picks[:-2, :-2], picks[-2:, -2:] = sums.T, np.eye(2)
        piece = np.empty((min(steps, _STEPS_AT_ONCE), len(state) + 2, 1))
        for first in range(0, steps, _STEPS_AT_ONCE):
            part = slice(first, min(first + _STEPS_AT_ONCE, steps))
            history = piece[: part.stop - first]
            precip, temp, pet = weather[:, part, None]
            discharge[part] = self.advance(state, precip, temp, pet, history)[:, 0]
            np.dot(history[:, :, 0], picks, out=kept[part])
        if not np.isfinite(discharge).all():
            raise PluginError(
                f"The runoff model '{self.model.name}' gave a discharge that is not a number at "
                f"step {np.argmin(np.isfinite(discharge)) + 1}. Check its parameters."
            )
        return History(discharge, kept[:, -2], kept[:, -1], kept[:, :-2])
