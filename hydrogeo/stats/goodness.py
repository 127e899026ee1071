"""Goodness of fit. `cdf` holds a fitted CDF at the sorted sample, along its last axis."""

import numpy as np


def _gaps(cdf: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """How far the empirical CDF lies above, and below, the fitted one at each value."""
    size = cdf.shape[-1]
    steps = np.arange(size + 1) / size
    return steps[1:] - cdf, cdf - steps[:-1]


def _inside(cdf: np.ndarray) -> np.ndarray:
    return np.clip(cdf, 1e-300, 1 - 1e-16)


def kolmogorov(cdf: np.ndarray) -> np.ndarray:
    return np.maximum(*_gaps(cdf)).max(axis=-1)


def kuiper(cdf: np.ndarray) -> np.ndarray:
    above, below = _gaps(cdf)
    return above.max(axis=-1) + below.max(axis=-1)


def anderson_darling(cdf: np.ndarray) -> np.ndarray:
    size, cdf = cdf.shape[-1], _inside(cdf)
    weights = 2 * np.arange(1, size + 1) - 1
    return -size - (weights * (np.log(cdf) + np.log1p(-cdf[..., ::-1]))).mean(axis=-1)


def liao_shimokawa(cdf: np.ndarray) -> np.ndarray:
    cdf = _inside(cdf)
    weighted = np.maximum(*_gaps(cdf)) / np.sqrt(cdf * (1 - cdf))
    return weighted.sum(axis=-1) / np.sqrt(cdf.shape[-1])
