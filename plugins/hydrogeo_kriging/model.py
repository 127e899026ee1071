"""What global and local kriging share."""

from dataclasses import replace

import numpy as np
from scipy import linalg

from hydrogeo.contracts import Surfaces
from hydrogeo.toolkit import note
from hydrogeo_kriging.sample import Sample
from hydrogeo_kriging.variogram import Shape

#: At a point itself the nugget is no longer unknown, and kriging returns the point's value.
SAME_PLACE = 1e-10
_LEAST_PIVOT = 1e-6
_STABILISING_NUGGET = 1e-6


class Kriged(Surfaces):
    sample: Sample
    shape: Shape
    #: Each surface's total sill.
    sills: np.ndarray

    def describe(self) -> list[dict[str, float | str]]:
        shape = self.shape
        return [
            {
                "variogram": shape.model,
                "partial_sill": sill * (1 - shape.nugget_share),
                "range": shape.range,
                "nugget": sill * shape.nugget_share,
                "anisotropy_ratio": shape.ratio,
                "anisotropy_angle": shape.angle,
                "trend": " + ".join(self.sample.trend.scaling) or "constant",
            }
            for sill in self.sills
        ]


def factorise(xy: np.ndarray, nuggets: np.ndarray, shape: Shape) -> tuple[Shape, np.ndarray]:
    """The Cholesky factor of the covariances, adding a trace of nugget if they are singular."""
    try:
        lower = linalg.cholesky(shape.covariances(xy, nuggets), lower=True)
        if lower.diagonal().min() > _LEAST_PIVOT:
            return shape, lower
    except linalg.LinAlgError:
        pass
    note("The variogram made the kriging system singular, so a trace of nugget was added.")
    share = max(10 * shape.nugget_share, _STABILISING_NUGGET)
    return factorise(xy, nuggets, replace(shape, nugget_share=share))
