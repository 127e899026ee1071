"""PMAXTP's tests of fit: the χ² filter, and four tests that verify the chosen function.

The filter has classes of equal count, with edges midway between neighbouring values. The
verification is that of the monograph's section 3.4.
"""

from dataclasses import dataclass
from functools import cache
from itertools import compress

import numpy as np
import pandas as pd

from hydrogeo.hydrology import Fits, chi_square, kolmogorov
from hydrogeo.toolkit import registry

#: The steps by which the significance level is lowered when every function is rejected.
LOWER_ALPHAS = np.array([0.05, *10.0 ** -np.arange(2, 13), 0.0])
VERIFICATION_ALPHA = 0.05
_SIMULATIONS = 2000


@dataclass(frozen=True)
class Classes:
    """The classes of sorted samples, a row each. The outer classes are open."""

    edges: np.ndarray
    counts: np.ndarray

    @classmethod
    def of(cls, samples: np.ndarray) -> "Classes":
        size = samples.shape[1]
        number = max(4, min(10, size // 5))
        ends = np.floor(np.arange(number + 1) * size / number + 0.5).astype(int)
        edges = (samples[:, ends[1:-1] - 1] + samples[:, ends[1:-1]]) / 2
        counts = np.tile(np.diff(ends), (len(samples), 1))
        for inner in range(1, number - 1):  # ties can leave a class no width: it joins the next
            closed = edges[:, inner] == edges[:, inner - 1]
            counts[closed, inner + 1] += counts[closed, inner]
            counts[closed, inner] = 0
        return cls(edges, counts)


def judge_classes(
    edge_cdf: np.ndarray, counts: np.ndarray, parameters: int = 2
) -> tuple[np.ndarray, np.ndarray]:
    """The statistic and its p-value. The scanned bound is not counted as a parameter."""
    expected = np.diff(edge_cdf, prepend=0, append=1) * counts.sum(axis=1, keepdims=True)
    return chi_square(np.where(counts > 0, counts, np.nan), expected, parameters, least_freedom=1)


def significance_level(best_p_value: np.ndarray, alpha: float) -> np.ndarray:
    """The highest level, up to `alpha`, at which at least one function passes."""
    levels = np.append(alpha, LOWER_ALPHAS[alpha > LOWER_ALPHAS])
    return levels[np.argmax(best_p_value[:, None] >= levels, axis=1)]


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


@cache
def critical_values(size: int) -> dict[str, float]:
    """For a function that was fitted to the sample, and so lies closer to it than the true one.

    The monograph prints none. These are simulated for Gumbel's family, and hold exactly for
    Weibull's too. The other families of two parameters have nearly the same.
    """
    samples = np.sort(np.random.default_rng(size).gumbel(size=(_SIMULATIONS, size)), axis=1)
    fits = Fits.fit(registry().get("distributions", "gumbel"), samples, np.zeros(_SIMULATIONS))
    cdf = fits.evaluate("cdf", samples)
    level = 1 - VERIFICATION_ALPHA
    return {name: float(np.nanquantile(test(cdf), level)) for name, test in TESTS.items()}


def verified(fits: pd.DataFrame) -> pd.DataFrame:
    """Add the verdict on each selected function, and the tests that it fails."""
    winners = fits[fits["selected"]]
    limits = pd.DataFrame(map(critical_values, winners["sample_size"]), winners.index, list(TESTS))
    failed = winners[list(TESTS)] > limits
    names = [" ".join(compress(TESTS, row)) for row in failed.to_numpy(bool).tolist()]
    return fits.assign(
        verified=(~failed.any(axis=1)).astype("boolean"),
        failed_tests=pd.Series(names, winners.index, "str"),
    )
