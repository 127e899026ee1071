"""The linear trend of regression kriging."""

from dataclasses import dataclass

import numpy as np

from hydrogeo.contracts import Points
from hydrogeo.toolkit import note

#: A covariate is collinear when the earlier ones leave less than this share of its spread.
LEAST_OWN_SPREAD = 1e-3
POINTS_A_TERM = 3


@dataclass(frozen=True)
class Trend:
    """A constant, and the usable covariates with their means and deviations."""

    scaling: dict[str, tuple[float, float]]

    @classmethod
    def of(cls, points: Points) -> "Trend":
        trend = cls({})
        for name, values in points.covariates.items():
            if reason := trend._objection(points, values):
                note(f"The covariate {name} is left out of the trend: {reason}.")
            else:
                trend = cls(trend.scaling | {name: (float(values.mean()), float(values.std()))})
        return trend

    def _objection(self, points: Points, values: np.ndarray) -> str:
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
        return np.column_stack([np.ones(len(points)), *terms])
