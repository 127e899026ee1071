"""Runs any model in many cells at once, each cell as one of its members."""

import numpy as np
from numpy import ndarray as Array

from hydrogeo import PluginError
from hydrogeo.hydrology import Setup
from hydrogeo.toolkit import kernel

#: What is known of each cell at each step. The first three are mapped.
FLUXES = ("discharge_mm", "soil_moisture_mm", "snow_mm", "input_mm", "evaporation_mm")
DISCHARGE, SOIL, SNOW = range(3)
#: The model's history is summed in pieces that stay in the cache.
_HISTORY_VALUES = 100_000


def advance(setup: Setup, state: Array, weather: Array, fluxes: Array) -> None:
    """Move `state` on in place, and fill in `FLUXES`.

    `weather` is (3, steps, cells), and `fluxes` has a first axis of at least `len(FLUXES)`.
    """
    steps, cells = weather.shape[1:]
    size = max(_HISTORY_VALUES // ((len(state) + 2) * cells), 1)
    piece = np.empty((min(size, steps), len(state) + 2, cells))
    shares = np.array([setup.shares("soil"), setup.shares("snow")])
    for first in range(0, steps, size):
        part = slice(first, min(first + size, steps))
        history = piece[: part.stop - first]
        precip, temp, pet = weather[:, part]
        fluxes[DISCHARGE, part] = setup.advance(state, precip, temp, pet, history)
        _summarise(history, shares, fluxes, first)


def require_numbers(setup: Setup, totals: Array, partner: str = "") -> None:
    if not np.isfinite(totals).all():
        raise PluginError(
            f"The runoff model '{setup.model.name}'{partner} gave a value that is not a number. "
            "Check its parameters."
        )


@kernel
def _summarise(history: Array, shares: Array, fluxes: Array, first: int) -> None:
    cells = history.shape[2]
    for step in range(len(history)):
        for kind in range(2):
            total = fluxes[SOIL + kind, first + step]
            for cell in range(cells):
                total[cell] = 0
            for store in range(shares.shape[1]):
                share, water = shares[kind, store], history[step, store]
                if share > 0:
                    for cell in range(cells):
                        total[cell] += share * water[cell]
            flux, given = fluxes[SNOW + 1 + kind, first + step], history[step, kind - 2]
            for cell in range(cells):
                flux[cell] = given[cell]
