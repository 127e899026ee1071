"""Corrections that depend on the forecast alone (Borsch, Simonov and Khristoforov 2020)."""

from collections.abc import Sequence
from typing import Self

import numpy as np
from pydantic import model_validator

from hydrogeo.contracts import Settings

MOST_CANDIDATE_EDGES = 60


class Line(Settings):
    """Equation 2."""

    intercept: float
    slope: float

    @classmethod
    def fit(cls, forecast: np.ndarray, observed: np.ndarray) -> Self:
        """Forecasts that never vary say nothing of the slope, so only their bias is removed."""
        centred = forecast - forecast.mean()
        varies = np.ptp(forecast) > 1e-9 * np.abs(forecast).max()
        slope = centred @ observed / (centred @ centred) if varies else 1.0
        return cls(intercept=observed.mean() - slope * forecast.mean(), slope=slope)

    def apply(self, forecast: np.ndarray) -> np.ndarray:
        return self.intercept + self.slope * forecast


class Classes(Settings):
    """Partial averaging, equation 5. A forecast on an edge belongs to the class below."""

    edges: tuple[float, ...]
    #: What replaces a forecast in each class; None where it is kept.
    means: tuple[float | None, ...]

    @model_validator(mode="after")
    def _one_mean_a_class(self) -> Self:
        if len(self.means) != len(self.edges) + 1 or list(self.edges) != sorted(self.edges):
            raise ValueError("the edges must rise, and number one fewer than the means")
        return self

    @classmethod
    def fit(
        cls, forecast: np.ndarray, observed: np.ndarray, least: int, edges: Sequence[float] = ()
    ) -> Self:
        """A class of fewer than `least` cases is kept as forecast."""
        edges = sorted(set(edges)) or _best_edges(forecast, observed, least)
        classes, means = np.searchsorted(edges, forecast), []
        for number in range(len(edges) + 1):
            own, actual = forecast[classes == number], observed[classes == number]
            size = len(actual)
            worse = size >= least and (
                np.mean((actual - own) ** 2) > actual.var(ddof=1) * (size + 1) / size
            )
            means.append(float(actual.mean()) if worse else None)
        return cls(edges=tuple(edges), means=tuple(means))

    def apply(self, forecast: np.ndarray) -> np.ndarray:
        means = np.array(self.means, float)[np.searchsorted(self.edges, forecast)]
        return np.where(np.isnan(means) | np.isnan(forecast), forecast, means)


def _best_edges(forecast: np.ndarray, observed: np.ndarray, least: int) -> list[float]:
    """The classes with the least error by equation 4, found by dynamic programming.

    Among so many candidates some gain by chance, so each replaced class pays BIC's penalty.
    """
    order = np.argsort(forecast, kind="stable")
    forecast, observed, total = forecast[order], observed[order], len(order)
    cuts = np.flatnonzero(np.diff(forecast) > 0) + 1
    if len(cuts) > MOST_CANDIDATE_EDGES:
        cuts = cuts[np.linspace(0, len(cuts) - 1, MOST_CANDIDATE_EDGES).round().astype(int)]
    cuts = np.array([0, *cuts, total])
    centred = observed - observed.mean()
    terms = [np.ones(total), centred, centred**2, (observed - forecast) ** 2]
    running = np.pad(np.cumsum(terms, axis=1), ((0, 0), (1, 0)))[:, cuts]
    size, sums, squares, kept = running[:, None, :] - running[:, :, None]
    count = np.maximum(size, 2)
    variance = np.maximum(squares - sums**2 / count, 0) / (count - 1)
    cost = np.minimum(kept, variance * (count + 1 + np.log(total)))
    # A trifle for each class joins neighbours that are both kept.
    cost = np.where(size >= least, cost + 1e-9 * running[3, -1], np.inf)
    best, previous = np.zeros(len(cuts)), np.zeros(len(cuts), int)
    for end in range(1, len(cuts)):
        previous[end] = np.argmin(best[:end] + cost[:end, end])
        best[end] = best[previous[end]] + cost[previous[end], end]
    edges, end = [], previous[-1]
    while end:
        edges.append(float(forecast[cuts[end] - 1 : cuts[end] + 1].mean()))
        end = previous[end]
    return edges[::-1]
