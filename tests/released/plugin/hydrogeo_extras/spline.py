"""The thin-plate spline, which passes through every point and has no standard error."""

import numpy as np
from scipy.interpolate import RBFInterpolator

from hydrogeo.contracts import Interpolator, Points, Surfaces, VariogramSettings


class ThinPlateSpline(Interpolator):
    name = "spline"

    def fit(self, points: Points, values: np.ndarray, settings: VariogramSettings) -> Surfaces:
        return _Splines(RBFInterpolator(points.xy / 1000, values.T))


class _Splines(Surfaces):
    def __init__(self, splines: RBFInterpolator) -> None:
        self._splines = splines

    def predict(self, targets: Points) -> tuple[np.ndarray, None]:
        return self._splines(targets.xy / 1000).T, None
