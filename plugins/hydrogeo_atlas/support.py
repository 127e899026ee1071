"""Where the maps extrapolate, cell by cell: the bands of `support.tif`."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from hydrogeo.contracts import Interpolator, Points
from hydrogeo.toolkit import note, warn
from hydrogeo_atlas.layout import FAR, OUTSIDE
from hydrogeo_atlas.network import ELEVATION, POSITION, Network

#: A place is far beyond twice the spacing that nine gauges in ten have, within these limits.
NEAREST_FAR_M, FARTHEST_NEAR_M = 20_000, 150_000
#: A covariate may pass the gauges' values by this share of their range, and a height by 100 m.
RANGE_MARGIN, HEIGHT_MARGIN_M = 0.15, 100
#: A place also extrapolates when it stands this far above all of its nearest gauges.
ABOVE_NEIGHBOURS_M, NEIGHBOURS = 700, 10
#: With this share of the map extrapolated, a note becomes a warning.
MUCH_EXTRAPOLATION = 0.25


@dataclass(frozen=True, eq=False)
class Support:
    """What some gauges can speak for."""

    tree: KDTree
    reach_m: float
    ranges: dict[str, tuple[float, float]]
    heights: np.ndarray | None

    @classmethod
    def of(cls, gauges: Points, cell_m: float) -> "Support":
        places = np.unique(gauges.xy, axis=0)
        spacing = np.quantile(KDTree(places).query(places, [2])[0], 0.9, method="nearest")
        spacing = spacing if len(places) >= Interpolator.LEAST_POINTS else 0
        reach = max(float(np.clip(2 * spacing, NEAREST_FAR_M, FARTHEST_NEAR_M)), cell_m)
        ranges = {}
        for name, values in gauges.covariates.items():
            if name not in POSITION:
                margin = max(RANGE_MARGIN * np.ptp(values), HEIGHT_MARGIN_M * (name == ELEVATION))
                ranges[name] = values.min() - margin, values.max() + margin
        return cls(KDTree(gauges.xy), reach, ranges, gauges.covariates.get(ELEVATION))

    def flags(self, targets: Points) -> np.ndarray:
        """The sum of FAR and OUTSIDE, where they apply."""
        outside = np.zeros(len(targets), bool)
        for name, (low, high) in self.ranges.items():
            outside |= (targets.covariates[name] < low) | (targets.covariates[name] > high)
        if self.heights is not None:
            level = targets.covariates[ELEVATION] - ABOVE_NEIGHBOURS_M
            lofty = np.flatnonzero((level > self.heights.min()) & ~outside)
            ranks = np.arange(min(NEIGHBOURS, self.tree.n)) + 1
            _, near = self.tree.query(targets.xy[lofty], ranks)
            outside[lofty] = level[lofty] > self.heights[near].max(axis=1)
        far = np.isinf(self.tree.query(targets.xy, distance_upper_bound=self.reach_m)[0])
        return FAR * far + OUTSIDE * outside


def supports_of(gauges: list[pd.Series], network: Network) -> list[Support]:
    """One for each duration's gauges. Durations with the same gauges share theirs."""
    keys, cell_m = [tuple(sorted(own)) for own in gauges], network.region.grid.resolution
    found = {key: Support.of(network.points(pd.Index(key)), cell_m) for key in set(keys)}
    return [found[key] for key in keys]


def extrapolation(supports: list[Support], targets: Points) -> np.ndarray:
    """Shape (supports, targets)."""
    flags = {support: support.flags(targets) for support in set(supports)}
    return np.array([flags[support] for support in supports])


def warn_of_extrapolation(supports: list[Support], network: Network) -> None:
    flags = np.bitwise_or.reduce(extrapolation(supports, network.sample_cells()))
    for flag, where in (
        (FAR, f"far from any gauge (over {min(s.reach_m for s in supports) / 1000:.0f} km)"),
        (OUTSIDE, "outside the heights or other covariates of the gauges"),
    ):
        if (share := np.mean(flags & flag > 0)) >= 0.005:
            (warn if share >= MUCH_EXTRAPOLATION else note)(
                f"{'Most' if share > 0.5 else 'Part'} of the map, about {share:.0%}, is {where}. "
                "Its depths are extrapolated, and carry a caution. See rasters/support.tif."
            )
