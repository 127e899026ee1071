"""The model of a field: its variogram, its trend, and the sample that they are fitted to.

Ranges follow PyKrige's conventions, so that parameters carry over.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial.distance import cdist

from hydrogeo.contracts import Points, VariogramSettings
from hydrogeo.toolkit import note

MODELS = ("spherical", "exponential", "matern", "gaussian")
#: The numbers by which kernels know them.
SPHERICAL, EXPONENTIAL, MATERN = range(3)
# Matérn with smoothness 3/2: (1 + x)·exp(−x) is 0.05 here, as the exponential is at its range.
MATERN_RANGE = 4.744
#: A covariate is collinear when the earlier ones leave less than this share of its spread.
LEAST_OWN_SPREAD = 1e-3
POINTS_A_TERM = 3


@dataclass(frozen=True)
class Variogram:
    """A variogram scaled to a total sill of one. Surfaces with one shape share their weights."""

    model: str
    range: float
    nugget_share: float = 0.0
    #: The range is that along `angle` (degrees anticlockwise from east), `ratio` times that across.
    ratio: float = 1.0
    angle: float = 0.0

    def isotropic(self, xy: np.ndarray) -> np.ndarray:
        """Coordinates in which plain distances apply."""
        if self.ratio == 1:
            return np.ascontiguousarray(xy, float)
        cos, sin = np.cos(np.radians(self.angle)), np.sin(np.radians(self.angle))
        x, y = xy.T
        return np.column_stack([cos * x + sin * y, self.ratio * (cos * y - sin * x)])

    def covariances(self, xy: np.ndarray, nuggets: np.ndarray) -> np.ndarray:
        """Among points whose nuggets are these multiples of the usual one."""
        plain = self.isotropic(xy)
        matrix = (1 - self.nugget_share) * self.structured(cdist(plain, plain))
        matrix.flat[:: len(xy) + 1] += self.nugget_share * nuggets
        return matrix

    def structured(self, distances: np.ndarray) -> np.ndarray:
        """The correlation of the part that is not nugget."""
        if self.model == "exponential":
            exponent = distances * (-3 / self.range)
        elif self.model == "gaussian":
            exponent = np.square(distances)
            exponent *= -((7 / 4 / self.range) ** 2)
        elif self.model == "matern":
            exponent = distances * (-MATERN_RANGE / self.range)
        else:
            reach = np.minimum(distances * (1 / self.range), 1)
            return np.square(1 - reach) * (1 + 0.5 * reach)
        # Far smaller results would be subnormal numbers, on which arithmetic crawls.
        correlation = np.exp(np.maximum(exponent, -40, out=exponent))
        return correlation * (1 - exponent) if self.model == "matern" else correlation

    def semivariance(self, distances: np.ndarray) -> np.ndarray:
        return 1 - (1 - self.nugget_share) * self.structured(distances)


@dataclass(frozen=True)
class Trend:
    """A linear trend: a constant, and the usable covariates with their means and deviations."""

    scaling: dict[str, tuple[float, float]]

    @classmethod
    def of(cls, points: Points) -> "Trend":
        trend = cls({})
        for name, values in points.covariates.items():
            if reason := trend._why_unusable(points, values):
                note(f"The covariate {name} is left out of the trend: {reason}.")
            else:
                trend = cls(trend.scaling | {name: (float(values.mean()), float(values.std()))})
        return trend

    def _why_unusable(self, points: Points, values: np.ndarray) -> str:
        if np.ptp(values) <= 1e-12 * np.abs(values).max():
            return "it is constant"
        if len(points) < POINTS_A_TERM * (len(self.scaling) + 2):
            return "there are too few points for another term"
        design, centred = self.design(points), values - values.mean()
        own = centred - design @ np.linalg.lstsq(design, centred)[0]
        if own.std() < LEAST_OWN_SPREAD * values.std():
            return f"it is collinear with {', '.join(self.scaling)}"
        return ""

    def design(self, points: Points) -> np.ndarray:
        """Shape (points, terms)."""
        terms = [(points.covariates[name] - mean) / sd for name, (mean, sd) in self.scaling.items()]
        return np.array([np.ones(len(points)), *terms]).T


@dataclass(frozen=True)
class Sample:
    """What a variogram is fitted to, and the likelihood that judges it."""

    points: Points
    #: Shape (surfaces, points).
    values: np.ndarray
    trend: Trend
    settings: VariogramSettings
    #: Each point's nugget, as a multiple of the mean one.
    nuggets: np.ndarray
    #: For each surface, the least nugget: the mean error variance of its values.
    least_nugget: np.ndarray

    @classmethod
    def of(cls, points: Points, values: np.ndarray, settings: VariogramSettings) -> "Sample":
        nuggets, least = np.ones(len(points)), np.zeros(len(values))
        if points.noise is not None and settings.nugget is None and (points.noise > 0).all():
            least = points.noise.mean(axis=1)
            # Rounded, so that durations with the same gauges can share their decompositions.
            nuggets = np.maximum((points.noise / least[:, None]).mean(axis=0).round(3), 0.001)
        return cls(points, values, Trend.of(points), settings, nuggets, least)

    def with_values(self, values: np.ndarray) -> "Sample":
        return replace(self, values=values, least_nugget=np.full(len(values), self.least_nugget[0]))

    @property
    def exact(self) -> bool:
        """Whether the surfaces pass through the values, which noisy values do not deserve."""
        return not self.least_nugget.any()

    def fixed_sill(self, nugget_share: np.ndarray | float) -> np.ndarray | None:
        """The total sill that the user's numbers imply; None if it is left to the data."""
        if self.settings.partial_sill:
            return self.settings.partial_sill / (1 - np.asarray(nugget_share))
        return self.settings.nugget / np.asarray(nugget_share) if self.settings.nugget else None

    def misfit(self, squares: np.ndarray, freedom: int, shares: np.ndarray) -> np.ndarray:
        """The data's part of −2 × the restricted log-likelihood, averaged over the surfaces.

        `squares` has the whitened sum of squares of each surface, at each nugget share.
        """
        sill = self.fixed_sill(shares)
        if sill is None:
            least = self.least_nugget[:, None] / np.maximum(shares, 1e-12)
            sill = np.maximum(squares / freedom, least)
        sill, varying = np.maximum(sill, 1e-200), np.ptp(self.values, axis=1) > 0
        return (freedom * np.log(sill) + squares / sill)[varying].mean(axis=0)

    def sills(self, squares: np.ndarray, freedom: int, nugget_share: float) -> np.ndarray:
        """Each surface's total sill."""
        if (fixed := self.fixed_sill(nugget_share)) is not None:
            return np.full(len(squares), fixed)
        own = squares / freedom
        if self.exact or not own.all():
            return own
        return own * max(1, np.median(self.least_nugget / own) / max(nugget_share, 1e-4))
