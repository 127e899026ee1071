"""How rare an annual minimum is, as in the 7-day, 10-year low flow (7Q10).

Years that run dry have a chance of their own, and a distribution is fitted to the others.
"""

from typing import NamedTuple, Self

import numpy as np
from numpy import ndarray as Array
from scipy import special, stats

from hydrogeo.hydrology import sample_lmoments
from hydrogeo_drought.options import MinimaFamily

LEAST_YEARS, LEAST_FLOWING = 10, 5
#: Weibull's L-skewness, against the inverse of its shape.
_POWERS = np.geomspace(1e-3, 10, 4000)
_SKEWS = (1 - 3 * 2**-_POWERS + 2 * 3**-_POWERS) / (1 - 2**-_POWERS)


class LowFlowCurve(NamedTuple):
    family: MinimaFamily
    #: The share of years whose minimum is zero.
    dry: Array | float
    #: As scipy takes them: shape, location and scale. Each is (samples, 1).
    parameters: tuple[Array, Array, Array]

    @classmethod
    def fit(cls, minima: Array, family: MinimaFamily) -> Self | None:
        """None for too few years. Too few with flow leave only the chance of running dry."""
        if len(minima) < LEAST_YEARS:
            return None
        flowing, unknown = minima[minima > 0], np.full((1, 1), np.nan)
        dry = (len(minima) - len(flowing)) / len(minima)
        if len(flowing) < LEAST_FLOWING or np.ptp(flowing) < 1e-9 * flowing.max():
            return cls(family, dry, (unknown, unknown, unknown)) if dry else None
        return cls(family, dry, _parameters(flowing[None], family))

    def flows(self, chances: Array) -> Array:
        """(samples, chances): the flows that a year's minimum falls to with these chances."""
        among_flowing = (chances - self.dry) / np.maximum(1 - self.dry, 1e-9)
        return np.where(among_flowing > 0, self._flowing(among_flowing.clip(0)), 0)

    def chances(self, flows: Array) -> Array:
        """That a year's minimum is no higher."""
        if self.family == "log-pearson3":
            below = stats.pearson3.cdf(np.log(np.maximum(flows, 1e-300)), *self.parameters)
        else:
            below = stats.weibull_min.cdf(flows, *self.parameters)
        return self.dry + (1 - self.dry) * np.where(flows > 0, below[0], 0)

    def refitted(self, years: int, count: int, random: np.random.Generator) -> Self:
        """Curves of `count` records that are drawn from this one."""
        dry = random.binomial(years, self.dry, (count, 1)) / years
        if np.isnan(self.parameters[0]).any():
            return self._replace(dry=dry)
        drawn = self._flowing(random.random((count, round(years * (1 - float(self.dry))))))
        return type(self)(self.family, dry, _parameters(np.maximum(drawn, 1e-30), self.family))

    def _flowing(self, chances: Array) -> Array:
        if self.family == "log-pearson3":
            return np.exp(stats.pearson3.ppf(np.maximum(chances, 1e-12), *self.parameters))
        return stats.weibull_min.ppf(chances, *self.parameters)


def _parameters(samples: Array, family: MinimaFamily) -> tuple[Array, Array, Array]:
    if family == "log-pearson3":
        logs = np.log(samples)
        skew = stats.skew(logs, axis=1, bias=False, keepdims=True)
        return skew, logs.mean(axis=1, keepdims=True), logs.std(axis=1, ddof=1, keepdims=True)
    mean, spread, third = sample_lmoments(samples, 3)[..., None]
    bound = np.zeros_like(mean)
    if family == "weibull3":
        power = np.interp(third / spread, _SKEWS, _POWERS)
        bound, least = mean - spread / (1 - 2**-power), samples.min(axis=1, keepdims=True)
        # A bound that rules out the lowest year moves to where that year is the expected lowest.
        share = samples.shape[1] ** -power
        bound = np.where(bound < least, bound, (least - share * mean) / (1 - share)).clip(0)
    power = -np.log2(1 - np.minimum(spread / (mean - bound), 0.999))
    return 1 / power, bound, (mean - bound) / special.gamma(1 + power)
