"""What a variogram is fitted to, and the likelihood that judges it."""

from dataclasses import dataclass, replace

import numpy as np

from hydrogeo.contracts import Points, VariogramSettings
from hydrogeo_kriging.trend import Trend

#: Larger networks are judged on a few blocks, whose likelihoods are multiplied.
MOST_POINTS, BLOCK_POINTS, MOST_BLOCKS = 300, 160, 4


@dataclass(frozen=True)
class Sample:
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
        varying = np.ptp(self.values, axis=1) > 0
        return (freedom * np.log(np.maximum(sill, 1e-200)) + squares / np.maximum(sill, 1e-200))[
            varying
        ].mean(axis=0)

    def sills(self, squares: np.ndarray, freedom: int, nugget_share: float) -> np.ndarray:
        """Each surface's total sill."""
        if (fixed := self.fixed_sill(nugget_share)) is not None:
            return np.full(len(squares), fixed)
        own = squares / freedom
        if self.exact or not own.all():
            return own
        return own * max(1, np.median(self.least_nugget / own) / max(nugget_share, 1e-4))


def contrast_basis(design: np.ndarray) -> np.ndarray:
    """Orthonormal combinations of the points in which the trend cancels."""
    left, singular, _ = np.linalg.svd(design)
    return left[:, np.sum(singular > 1e-9 * singular[0]) :]


def likelihood_blocks(xy: np.ndarray) -> list[np.ndarray]:
    """All points; or compact blocks for the short distances, and a thinned one for the long."""
    if len(xy) <= MOST_POINTS:
        return [np.arange(len(xy))]
    blocks = compact_blocks(xy)
    thinned = np.concatenate(blocks)[np.linspace(0, len(xy) - 1, BLOCK_POINTS).astype(int)]
    step = max(len(blocks) // MOST_BLOCKS, 1)
    return [*blocks[step // 2 :: step], thinned]


def compact_blocks(xy: np.ndarray) -> list[np.ndarray]:
    """Halve the points across their longer side until the blocks are small."""
    blocks = [np.arange(len(xy))]
    while len(blocks[0]) > BLOCK_POINTS:
        sides = [xy[block, np.ptp(xy[block], axis=0).argmax()] for block in blocks]
        ordered = [
            b[np.argsort(side, kind="stable")] for b, side in zip(blocks, sides, strict=True)
        ]
        blocks = [half for block in ordered for half in np.array_split(block, 2)]
    return blocks
