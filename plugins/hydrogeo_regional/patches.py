"""A network as one neighbourhood, or as overlapping ones when it is too large for one system."""

import numpy as np
from scipy.spatial import KDTree

from hydrogeo.contracts import Points
from hydrogeo_regional.neighbourhood import Neighbourhood
from hydrogeo_regional.resampling import Statistics

MOST_GAUGES_AT_ONCE = 700
#: A patch is a core, the gauges around it, and the nearest few that have each duration.
MOST_CORE_GAUGES, SURROUNDING_GAUGES, LEAST_GAUGES_A_DURATION = 260, 160, 20


class Patches:
    """Index and spread at the gauges and anywhere, in the shape that `Neighbourhood` gives."""

    def __init__(self, statistics: Statistics, points: Points | None) -> None:
        count, self.placed = len(statistics.stations), points is not None
        xy = points.xy if points else np.outer(np.arange(count), [1, 0])
        present = np.isfinite(statistics.table(statistics.size))
        self.at_gauges, self.left_out = np.empty((2, 2, 2, *present.shape))
        self.patches, self._cores, self._margins = [], [], []
        for core in _cores(xy):
            tree = KDTree(xy[core])
            distances = tree.query(xy)[0]
            order = np.argsort(distances, kind="stable")
            around = order[: len(core) + SURROUNDING_GAUGES]
            needed = [order[has[order]][:LEAST_GAUGES_A_DURATION] for has in present]
            members = np.unique(np.concatenate([core, around, *needed]))
            patch, own = Neighbourhood(statistics, members, points), members.searchsorted(core)
            self.at_gauges[..., core] = patch.at_gauges[..., own]
            self.left_out[..., core] = patch.left_out[..., own]
            self.patches.append(patch)
            self._cores.append(tree)
            self._margins.append(max(distances[around].max() / 2, 1))

    def at(self, targets: Points) -> np.ndarray:
        """Patches fade into one another, so the map has no seams."""
        if len(self.patches) == 1:
            return self.patches[0].at(targets)
        distances = np.array([core.query(targets.xy)[0] for core in self._cores])
        beyond = (distances - distances.min(axis=0)) / np.array(self._margins)[:, None]
        weights = np.maximum(1 - beyond, 0) ** 2
        found = np.zeros((*self.at_gauges.shape[:-1], len(targets)), np.float32)
        for patch, share in zip(self.patches, weights / weights.sum(axis=0), strict=True):
            if (near := share > 0).any():
                found[..., near] += share[near] * patch.at(targets.take(near))
        return found


def _cores(xy: np.ndarray) -> list[np.ndarray]:
    """Halve the network across its longer side until the parts are small."""
    cores = [np.arange(len(xy))]
    while len(xy) > MOST_GAUGES_AT_ONCE and len(cores[0]) > MOST_CORE_GAUGES:
        sides = [xy[core, np.ptp(xy[core], axis=0).argmax()] for core in cores]
        ordered = [c[np.argsort(side, kind="stable")] for c, side in zip(cores, sides, strict=True)]
        cores = [half for core in ordered for half in np.array_split(core, 2)]
    return cores
