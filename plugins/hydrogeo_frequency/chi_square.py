"""PMAXTP's χ² filter: classes of equal count, with edges midway between neighbouring values."""

from dataclasses import dataclass

import numpy as np

from hydrogeo.hydrology import chi_square

#: The steps by which the significance level is lowered when every function is rejected.
LOWER_ALPHAS = np.array([0.05, *10.0 ** -np.arange(2, 13), 0.0])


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
