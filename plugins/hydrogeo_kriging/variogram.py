"""Variogram models. Ranges follow PyKrige's conventions, so that parameters carry over."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

MODELS = ("spherical", "exponential", "matern", "gaussian")
# Matérn with smoothness 3/2: (1 + x)·exp(−x) is 0.05 here, as the exponential is at its range.
MATERN_RANGE = 4.744


@dataclass(frozen=True)
class Shape:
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
