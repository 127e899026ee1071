"""The largest of a random number of droughts (Zelenhasić and Salvai 1987).

With Pr(n droughts in a year) = mₙ and sizes of CDF F, the year's maximum has H = Σ mₙ·Fⁿ.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy import ndarray as Array
from numpy.polynomial.polynomial import polyval

from hydrogeo.contracts import Distribution
from hydrogeo.hydrology import Fits
from hydrogeo.toolkit import kernel
from hydrogeo_drought.hypothesis_tests import count_test, size_test

#: Droughts are at least a day apart, so no year holds more.
MOST_A_YEAR = 183


class NoFit(Exception):
    """A model cannot be fitted. The message says why, in words for the user."""


@dataclass(frozen=True)
class Compound:
    """The distribution of the yearly maximum. Row 0 is the estimate; others are its bootstrap."""

    masses: Array
    #: Blocks of rows, each of one family.
    sizes: Sequence[Fits]

    def first(self) -> "Compound":
        """The estimate without its bootstrap."""
        return Compound(self.masses[:1], [self.sizes[0].take(np.array([0]))])

    def exceedance(self, x: Array) -> Array:
        """The estimate's chance of a year with a drought beyond `x`."""
        share = self.first().sizes[0].evaluate("cdf", x[None])[0]
        return np.clip(1 - polyval(share, self.masses[0]), 0, 1)

    def levels(self, exceedance: Array) -> Array:
        """A row for each fit. A level is zero if years with any drought are rarer than asked."""
        share = _invert(self.masses, 1 - exceedance)
        ends = np.cumsum([len(fits.bounds) for fits in self.sizes])
        blocks = zip(self.sizes, np.split(np.maximum(share, 1e-12), ends[:-1]), strict=True)
        sizes = np.vstack([fits.evaluate("quantile", block) for fits, block in blocks])
        return np.where(share == 0, 0, np.maximum(sizes, 0))


@kernel
def _invert(masses: Array, wanted: Array) -> Array:
    """F for each H. The polynomial is convex, so Newton's steps from 1 never overshoot."""
    roots = np.zeros((len(masses), len(wanted)))
    for row in range(len(masses)):
        for column in range(len(wanted)):
            if wanted[column] <= masses[row, 0]:
                continue
            root = step = 1.0
            while step > 1e-13:
                value = slope = 0.0
                for mass in masses[row, ::-1]:
                    value, slope = value * root + mass, slope * root + value
                step = (value - wanted[column]) / slope
                root -= step
            roots[row, column] = root
    return roots


@dataclass(frozen=True)
class Candidate:
    """One family, fitted by its own estimator and tested."""

    fit: Fits
    #: Of Pearson's test; NaN if there are too few classes for it.
    p_value: float
    aic: float

    @property
    def name(self) -> str:
        return self.fit.family.name

    @property
    def parameters(self) -> dict[str, float]:
        family = self.fit.family
        bound = {} if family.lower_bound == "none" else {"bound": float(self.fit.bounds[0])}
        return bound | dict(zip(family.parameter_names, self.fit.parameters[0], strict=True))

    def refit(self, samples: Array) -> Fits:
        bounds = self.fit.bounds.repeat(len(samples))
        return Fits.fit(self.fit.family, samples.astype(float), bounds)


def refit_plausible(ranked: Sequence[Candidate], samples: Array, alpha: float) -> list[Fits]:
    """Share the rows among the chosen family, which gets the first, and all that the test allows.

    The choice of family is most of the doubt about a rare level, so the interval must hold it.
    """
    plausible = [ranked[0], *(other for other in ranked[1:] if not other.p_value < alpha)]
    blocks = zip(plausible, np.array_split(samples, len(plausible)), strict=True)
    return [candidate.refit(block) for candidate, block in blocks if len(block)]


def count_masses(fits: Fits) -> Array:
    """Pr(0), Pr(1), ... for each fit, as far as they matter."""
    counts = np.tile(np.arange(MOST_A_YEAR + 1.0), (len(fits.parameters), 1))
    masses = np.exp(fits.evaluate("log_pdf", counts))
    masses = masses[:, : np.flatnonzero((masses > 1e-15).any(axis=0)).max(initial=0) + 1]
    return masses / masses.sum(axis=1, keepdims=True)


def try_counts(counts: Array, families: Sequence[Distribution]) -> list[Candidate]:
    found = []
    for family in families:
        fit = Fits.fit(family, counts[None].astype(float), np.zeros(1))
        if np.isfinite(aic := _aic(fit, counts.astype(float))):
            p_value = count_test(counts, count_masses(fit)[0], fit.parameters.size)
            found.append(Candidate(fit, p_value, aic))
    return found


def try_sizes(values: Array, floor: float, families: Sequence[Distribution]) -> list[Candidate]:
    found = []
    for family in families if np.ptp(values) > 1e-9 * values.max() else ():
        bounds = {"none": 0, "zero": floor, "positive": floor or values.min() / 2}
        fit = Fits.fit(family, values[None], np.array([float(bounds[family.lower_bound])]))
        if np.isfinite(aic := _aic(fit, values)):
            found.append(Candidate(fit, _size_test(fit, values), aic))
    return found


def _size_test(fit: Fits, values: Array) -> float:
    return size_test(values, lambda x: fit.evaluate("cdf", x[None])[0], fit.parameters.size)


def _aic(fit: Fits, values: Array) -> float:
    return float(2 * fit.parameters.size - 2 * fit.evaluate("log_pdf", values[None]).sum())


def by_test(candidates: Sequence[Candidate], what: str) -> list[Candidate]:
    """From the largest p-value down. Those that cannot be tested come last, by AIC."""
    _require(candidates, what)
    return sorted(candidates, key=lambda c: (-np.nan_to_num(c.p_value, nan=-1), c.aic))


def by_aic(candidates: Sequence[Candidate], what: str, alpha: float) -> list[Candidate]:
    """From the smallest AIC up, those that pass the test first.

    A family that fits both its ends, as Johnson's does, is a last resort: it gains likelihood by
    ending just above the sample, and so holds any worse drought to be all but impossible.
    """
    _require(candidates, what)
    return sorted(
        candidates, key=lambda c: (not c.p_value >= alpha, c.fit.parameters.size > 3, c.aic)
    )


def _require(candidates: Sequence[Candidate], what: str) -> None:
    if not candidates:
        raise NoFit(f"no distribution can be fitted to the {what}, which may be all alike")
