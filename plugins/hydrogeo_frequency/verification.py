"""PMAXTP's verification of the chosen function by four tests of fit (its section 3.4)."""

from functools import cache

import numpy as np
import pandas as pd

from hydrogeo.hydrology import Fits, kolmogorov
from hydrogeo.toolkit import registry


def _gaps(cdf: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """How far the empirical CDF lies above, and below, the fitted one at each value."""
    size = cdf.shape[-1]
    steps = np.arange(size + 1) / size
    return steps[1:] - cdf, cdf - steps[:-1]


def _inside(cdf: np.ndarray) -> np.ndarray:
    return np.clip(cdf, 1e-300, 1 - 1e-16)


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


#: Each takes a fitted CDF at the sorted sample, along its last axis.
TESTS = {
    "kolmogorov": kolmogorov,
    "anderson_darling": anderson_darling,
    "liao_shimokawa": liao_shimokawa,
    "kuiper": kuiper,
}
ALPHA = 0.05
_SIMULATIONS = 2000


@cache
def critical_values(size: int) -> dict[str, float]:
    """For a function that was fitted to the sample, and so lies closer to it than the true one.

    The monograph prints none. These are simulated for Gumbel's family, and hold exactly for
    Weibull's too. The other families of two parameters have nearly the same.
    """
    samples = np.sort(np.random.default_rng(size).gumbel(size=(_SIMULATIONS, size)), axis=1)
    fits = Fits.fit(registry().get("distributions", "gumbel"), samples, np.zeros(_SIMULATIONS))
    cdf = fits.evaluate("cdf", samples)
    return {name: float(np.nanquantile(test(cdf), 1 - ALPHA)) for name, test in TESTS.items()}


def verified(fits: pd.DataFrame) -> pd.DataFrame:
    """Add the verdict on each selected function, and the tests that it fails."""
    winners = fits[fits["selected"]]
    limits = pd.DataFrame(map(critical_values, winners["sample_size"]), winners.index, list(TESTS))
    failed = winners[list(TESTS)] > limits
    names = [" ".join(failed.columns[row]) for row in failed.to_numpy(bool)]
    return fits.assign(
        verified=(~failed.any(axis=1)).astype("boolean"),
        failed_tests=pd.Series(names, winners.index, "str"),
    )
