"""The law of depths at a place, from three numbers for the place and those of the region."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from hydrogeo.contracts.frequency_model import Sampling
from hydrogeo.stats import lmoments
from hydrogeo_regional.resampling import LEAST_SHARE_OF_MEDIAN

#: The frequent end of a very wide GEV reaches below zero. It is held at this share of the mean.
LEAST_GROWTH = 0.02
LEAST_SPREAD, MOST_SPREAD = 0.3, 3
_NODES, _WEIGHTS = special.roots_hermitenorm(15)
_L_CVS = np.linspace(0, 0.9, 46)


@dataclass(frozen=True)
class Law:
    """A place has an `index` (mean log depth), a `slope` over durations and a relative `spread`."""

    sampling: Sampling
    shape: float
    #: For each duration: the region's mean log depth, the lever of a place's slope, and L-CV.
    log_depth: np.ndarray
    lever: np.ndarray
    l_cv: np.ndarray
    #: A lower slope would let rare depths fall as duration grows.
    least_slope: float

    def unit(self) -> tuple[np.ndarray, np.ndarray]:
        return (lmoments.gev_unit if self.sampling == "amp" else lmoments.gpd_unit)(self.shape)

    def standard(self, exceedance: np.ndarray) -> np.ndarray:
        """Quantiles with a mean of zero and an L-scale of one."""
        variate = lmoments.gev_variate if self.sampling == "amp" else lmoments.gpd_variate
        location, scale = self.unit()
        return location + scale * variate(exceedance, self.shape)

    def moments(self, duration: int, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The mean and the L-CV at places given as rows of index, slope and spread."""
        index, slope, spread = places
        l_cv = self.l_cv[duration] * np.clip(spread, LEAST_SPREAD, MOST_SPREAD)
        growth = 1 + np.outer(_L_CVS, self.standard(special.ndtr(_NODES)))
        mean_log_growth = (
            np.log(np.maximum(growth, LEAST_SHARE_OF_MEDIAN)) @ _WEIGHTS / _WEIGHTS.sum()
        )
        log_depth = (
            index
            + self.log_depth[duration]
            + np.maximum(slope, self.least_slope) * self.lever[duration]
        )
        return np.exp(log_depth - np.interp(l_cv, _L_CVS, mean_log_growth)), l_cv

    def depths(self, duration: int, places: np.ndarray, exceedance: np.ndarray) -> np.ndarray:
        """Shape (probabilities, places), in the precision of `places`."""
        mean, l_cv = (part.astype(places.dtype) for part in self.moments(duration, places))
        growth = 1 + np.outer(self.standard(exceedance).astype(places.dtype), l_cv)
        return mean * np.maximum(growth, LEAST_GROWTH)

    def variance(self, duration: int, errors: np.ndarray, exceedance: np.ndarray) -> np.ndarray:
        """Of log depth, from the variances of the places' three numbers, taken as independent."""
        ends = self.depths(duration, np.array([[0, 0], [0, 0], [0.95, 1.05]]), exceedance)
        by_spread = np.log(ends[:, 1] / ends[:, 0]) / 0.1
        squares = np.column_stack(np.broadcast_arrays(1, self.lever[duration], by_spread)) ** 2
        return squares.astype(errors.dtype) @ errors
