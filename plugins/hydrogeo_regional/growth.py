"""The distribution of depths at a place, from its index and spread and the region's shape."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from hydrogeo.contracts import Sampling
from hydrogeo.hydrology import GEV, GPD
from hydrogeo_regional.resampling import LEAST_SHARE_OF_MEDIAN

#: The frequent end of a very wide GEV reaches below zero. It is held at this share of the mean.
LEAST_GROWTH = 0.02
LEAST_SPREAD, MOST_SPREAD = 0.3, 3
_NODES, _WEIGHTS = special.roots_hermitenorm(15)
_L_CVS = np.linspace(0, 0.9, 46)


@dataclass(frozen=True)
class GrowthCurve:
    """One duration's GEV, or generalised Pareto distribution for peaks.

    A place has an `index`, its mean log depth, and a `spread`, its L-CV over the region's.
    """

    sampling: Sampling
    shape: float
    l_cv: float

    def unit(self) -> tuple[np.ndarray, np.ndarray]:
        """The location and scale that give a mean of zero and an L-scale of one."""
        return (GEV.unit if self.sampling == "amp" else GPD.unit)(self.shape)

    def standard(self, exceedance: np.ndarray) -> np.ndarray:
        """Quantiles with a mean of zero and an L-scale of one."""
        variate = GEV.variate if self.sampling == "amp" else GPD.variate
        location, scale = self.unit()
        return location + scale * variate(exceedance, self.shape)

    @cached_property
    def _mean_log_growth(self) -> np.ndarray:
        growth = 1 + np.outer(_L_CVS, self.standard(special.ndtr(_NODES)))
        return np.log(np.maximum(growth, LEAST_SHARE_OF_MEDIAN)) @ _WEIGHTS / _WEIGHTS.sum()

    def moments(self, index: np.ndarray, spread: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The mean and the L-CV."""
        l_cv = self.l_cv * np.clip(spread, LEAST_SPREAD, MOST_SPREAD)
        return np.exp(index - np.interp(l_cv, _L_CVS, self._mean_log_growth)), l_cv

    def depths(self, index: np.ndarray, spread: np.ndarray, exceedance: np.ndarray) -> np.ndarray:
        """Shape (probabilities, places), in the precision of `index`."""
        mean, l_cv = (part.astype(index.dtype) for part in self.moments(index, spread))
        growth = 1 + np.outer(self.standard(exceedance).astype(index.dtype), l_cv)
        return mean * np.maximum(growth, LEAST_GROWTH)

    def variance(self, errors: np.ndarray, exceedance: np.ndarray) -> np.ndarray:
        """Of log depth, from the variances of index and spread, which are taken as independent."""
        ends = self.depths(np.zeros(2), np.array([0.95, 1.05]), exceedance)
        by_spread = np.log(ends[:, 1] / ends[:, 0]) / 0.1
        return errors[0] + np.outer(by_spread.astype(errors.dtype) ** 2, errors[1])
