"""Carries the fits of the source grid's cells to the atlas's own cells."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from hydrogeo.contracts import DepthField, Points
from hydrogeo_atlas.from_grid.models import CellFit
from hydrogeo_atlas.from_grid.scaling import Factors, Scaling


@dataclass(eq=False)
class GridField(DepthField):
    """A place takes the fit of the cell that holds it. Nothing is blended, so no peak is lost."""

    durations: list[float]
    fits: list[CellFit]
    #: Shape (durations, cells): the mean annual maximum.
    means: np.ndarray
    #: The cells that have a fit, and their centres.
    fitted: np.ndarray
    centres: KDTree
    #: How many standard errors the upper bound lies above the depth.
    reach: float
    #: By duration, for those that have gauges.
    scalings: dict[float, Scaling] = field(default_factory=dict)

    def cells(self, xy: np.ndarray) -> np.ndarray:
        return self.fitted[self.centres.query(xy)[1]]

    def at(self, targets: Points) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        cells = self.cells(targets.xy)
        distinct, places = np.unique(cells, return_inverse=True)
        known = {
            minutes: scaling.at(targets.xy, self.means[self.durations.index(minutes), cells])
            for minutes, scaling in self.scalings.items()
        }
        for minutes, fit, means in zip(self.durations, self.fits, self.means, strict=True):
            depth, upper = (own.astype(np.float32).take(places, axis=1) for own in fit.at(distinct))
            if known:
                yield _factors(known, minutes).applied(depth, upper, means[cells], self.reach)
            else:
                yield depth, upper, np.zeros_like(depth)

    def left_out(self) -> pd.DataFrame:
        """No cell is predicted from the others."""
        return pd.DataFrame()


def _factors(known: dict[float, Factors], minutes: float) -> Factors:
    """Linear in log duration between those that have gauges, and constant beyond them."""
    if minutes in known:
        return known[minutes]
    weights = [np.interp(np.log(minutes), np.log(list(known)), row) for row in np.eye(len(known))]
    parts = np.array([(own.level, own.error, own.spread) for own in known.values()])
    return Factors(*np.tensordot(weights, parts, 1))
