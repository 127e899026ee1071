"""The default interpolator: ordinary kriging, or regression kriging when there are covariates."""

import numpy as np

from hydrogeo.contracts import Interpolator, Points, VariogramSettings
from hydrogeo.toolkit import note
from hydrogeo_kriging.model import Kriged
from hydrogeo_kriging.sample import Sample

DEFAULT_NEIGHBOURS = 32
#: The cost of a cell grows with the square of the points, and an atlas pays it many times over.
MOST_GLOBAL_POINTS, MOST_GLOBAL_POINTS_IN_AN_ATLAS = 2000, 500


class Kriging(Interpolator):
    name = "kriging"

    def fit(self, points: Points, values: np.ndarray, settings: VariogramSettings) -> Kriged:
        from hydrogeo_kriging.anisotropy import directional_shape
        from hydrogeo_kriging.local import LocalKriging
        from hydrogeo_kriging.whole import GlobalKriging

        sample = Sample.of(points, values, settings)
        if not np.ptp(values, axis=1).any():
            note("All values are equal, so the surface is that constant.")
        shape, neighbours = directional_shape(sample), settings.neighbours
        most = MOST_GLOBAL_POINTS if points.noise is None else MOST_GLOBAL_POINTS_IN_AN_ATLAS
        if neighbours is None and len(points) > most:
            neighbours = DEFAULT_NEIGHBOURS
            note(f"In this large network, each place is kriged from {neighbours} neighbours.")
        if neighbours is None or neighbours >= len(points):
            return GlobalKriging(sample, shape)
        return LocalKriging(sample, shape, neighbours)
