"""Turns soil moisture as observed into the model's wetness: masked, smoothed and rescaled."""

import numpy as np

from hydrogeo.hydrology import soil_water_index

#: Snow deeper than this, as water over the catchment, hides the soil.
SNOW_MM = 1.0
_LEVELS = np.linspace(0, 1, 21)


def masked(raw: np.ndarray, temp: np.ndarray, snow: np.ndarray, frost_c: float) -> np.ndarray:
    return np.where((temp < frost_c) | (snow > SNOW_MM), np.nan, raw)


def smoothed(values: np.ndarray, steps: float, memory: np.ndarray) -> np.ndarray:
    """The soil water index with a time scale of `steps`. `memory` moves on in place."""
    if not steps or not len(values):
        return values
    fading = np.full(len(values), np.exp(-1 / steps))
    return soil_water_index(values[None], fading, memory[None])[0]


def rescaling(method: str, observed: np.ndarray, modelled: np.ndarray) -> np.ndarray:
    """(2, knots): observed values, and the wetness that each stands for. There are no gaps."""
    if method == "linear":
        wetness = np.array([0.0, 1.0])
        slope = observed.std() / max(modelled.std(), 1e-9)
        return np.array([observed.mean() + (wetness - modelled.mean()) * slope, wetness])
    knots, tie = np.unique(np.quantile(observed, _LEVELS), return_inverse=True)
    return np.array([knots, np.bincount(tie, np.quantile(modelled, _LEVELS)) / np.bincount(tie)])
