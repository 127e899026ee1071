"""PMAXTP's verification of the chosen function by four tests of fit (its section 3.4)."""

from functools import cache

import numpy as np
import pandas as pd

from hydrogeo.registry import registry
from hydrogeo.stats import goodness
from hydrogeo.stats.families import Fits

TESTS = {
    "kolmogorov": goodness.kolmogorov,
    "anderson_darling": goodness.anderson_darling,
    "liao_shimokawa": goodness.liao_shimokawa,
    "kuiper": goodness.kuiper,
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
