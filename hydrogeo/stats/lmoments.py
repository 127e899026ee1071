"""L-moments (Hosking 1990), and the GEV and generalised Pareto laws in their terms.

A shape above zero is a heavy tail.
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy import special


def sample_lmoments(samples: np.ndarray, count: int = 4) -> np.ndarray:
    """λ₁, λ₂, ... along a new first axis, by the unbiased estimators. Samples are the last axis."""
    ordered, size = np.sort(samples, axis=-1), samples.shape[-1]
    ranks = np.arange(size)
    weighted = [
        ordered @ (special.comb(ranks, r) / special.comb(size - 1, r)) / size for r in range(count)
    ]
    return np.array(
        [
            sum(
                (-1) ** (r - k) * special.comb(r, k) * special.comb(r + k, k) * weighted[k]
                for k in range(r + 1)
            )
            for r in range(count)
        ]
    )


def gev_shape(l_skewness: ArrayLike) -> np.ndarray:
    shapes = np.linspace(-0.99, 0.99, 2000)
    return np.interp(
        np.asarray(l_skewness, float), 2 * (3**shapes - 1) / (2**shapes - 1) - 3, shapes
    )


def gpd_shape(l_skewness: ArrayLike) -> np.ndarray:
    return (3 * np.asarray(l_skewness) - 1) / (1 + np.asarray(l_skewness))


def gev_unit(shape: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """The location and scale that give a mean of zero and an L-scale of one."""
    shape = np.where(np.abs(shape) < 1e-7, 1e-7, shape)
    gamma = special.gamma(1 - shape)
    scale = 1 / (special.boxcox(2, shape) * gamma)
    return -scale * (gamma - 1) / shape, scale


def gpd_unit(shape: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    shape = np.asarray(shape)
    return shape - 2, (1 - shape) * (2 - shape)


def gev_variate(exceedance: ArrayLike, shape: ArrayLike) -> np.ndarray:
    """(quantile − location) / scale."""
    return special.boxcox(-1 / np.log1p(-np.asarray(exceedance)), shape)


def gpd_variate(exceedance: ArrayLike, shape: ArrayLike) -> np.ndarray:
    return special.boxcox(1 / np.asarray(exceedance), shape)
