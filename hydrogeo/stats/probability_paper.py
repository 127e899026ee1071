"""The axis of a probability plot: the normal deviate, growing with rarity."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri

TICK_PERCENTS = (99, 90, 50, 10, 1, 0.1)


def deviate(exceedance_percent: ArrayLike) -> np.ndarray:
    return -ndtri(np.asarray(exceedance_percent) / 100)


def plotting_positions(size: int) -> np.ndarray:
    """The deviates of a sample in rising order, by Weibull's i/(n + 1)."""
    return ndtri(np.arange(1, size + 1) / (size + 1))
