"""Inverse-distance weighting (Shepard 1968), with weights 1/d²."""

import numpy as np
from scipy.spatial.distance import cdist

from hydrogeo.contracts import Interpolator, Points, Surfaces, VariogramSettings
from hydrogeo.toolkit import note

_BATCH_VALUES = 500_000


class InverseDistance(Interpolator):
    name = "idw"

    def fit(self, points: Points, values: np.ndarray, settings: VariogramSettings) -> Surfaces:
        if points.covariates or settings.variogram != "auto":
            note("Inverse-distance weighting uses no covariates and no variogram.")
        return _Weighted(points.xy, values)


class _Weighted(Surfaces):
    def __init__(self, xy: np.ndarray, values: np.ndarray) -> None:
        self.xy, self.values = xy, values

    def predict(self, targets: Points) -> tuple[np.ndarray, None]:
        return self._means(targets.xy, without_own=False), None

    def leave_one_out(self) -> tuple[np.ndarray, None]:
        return self._means(self.xy, without_own=True), None

    def _means(self, xy: np.ndarray, without_own: bool) -> np.ndarray:
        means, step = np.empty((len(self.values), len(xy))), max(_BATCH_VALUES // len(self.xy), 1)
        for first in range(0, len(xy), step):
            squares = cdist(self.xy, xy[first : first + step], "sqeuclidean")
            weights = 1 / np.maximum(squares, 1e-100)
            if without_own:
                weights[squares == 0] = 0
            means[:, first : first + step] = self.values @ (weights / weights.sum(axis=0))
        return means
