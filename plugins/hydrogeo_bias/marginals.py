"""Chooses a three-parameter distribution for one sample, by Kolmogorov distance."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hydrogeo.contracts import Distribution
from hydrogeo.hydrology import Fits, kolmogorov

#: How far below the smallest value the lower bound is tried, in standard deviations.
BOUND_GAPS = np.geomspace(0.001, 8, 14)
#: A longer sample is represented by this many evenly spaced order statistics.
MOST_VALUES = 2000


@dataclass(frozen=True)
class Marginal:
    """The one fit that won."""

    fit: Fits
    distance: float

    def quantile(self, p: np.ndarray) -> np.ndarray:
        return self.fit.evaluate("quantile", p[None])[0]

    def __str__(self) -> str:
        family = self.fit.family
        values = zip(family.parameter_names, self.fit.parameters[0], strict=True)
        terms = [f"{name} {value:.4g}" for name, value in (*values, ("bound", self.fit.bounds[0]))]
        return f"{family.name} ({', '.join(terms)}; Kolmogorov distance {self.distance:.3f})"


def best_marginal(
    ordered: np.ndarray, families: Sequence[Distribution], least_bound: float
) -> Marginal | None:
    """Scan each family's lower bound, with the other parameters by maximum likelihood."""
    if len(ordered) > MOST_VALUES:
        ordered = ordered[((np.arange(MOST_VALUES) + 0.5) * len(ordered) / MOST_VALUES).astype(int)]
    if ordered[0] == ordered[-1]:
        return None
    scan = ordered[0] - BOUND_GAPS * ordered.std()
    # A sample that touches its natural limit needs a bound below that limit.
    scan = np.unique(np.maximum(scan, least_bound)) if ordered[0] > least_bound else scan
    found = []
    for family in families:
        bounds = np.zeros(1) if family.lower_bound == "none" else scan
        samples = np.tile(ordered, (len(bounds), 1))
        fits = Fits.fit(family, samples, bounds)
        distances = kolmogorov(fits.evaluate("cdf", samples))
        if np.isfinite(distances).any():
            best = np.nanargmin(distances)
            found.append(Marginal(fits.take(np.array([best])), float(distances[best])))
    return min(found, key=lambda marginal: marginal.distance, default=None)
