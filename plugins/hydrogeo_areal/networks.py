"""Weights that are drawn again for each set of sources that report, as gauges and swaths need."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import shapely

from hydrogeo.toolkit import Block
from hydrogeo_areal.cell_weights import Footprint
from hydrogeo_areal.geometry import Overlay, distinct, lattice, thiessen_shares

_COVERAGE_POINTS = 1000


@dataclass(frozen=True, eq=False)
class Network(ABC):
    """One zone on its plane, and the sources that may serve it."""

    shape: shapely.Geometry
    cells: np.ndarray
    xy: np.ndarray
    #: How far a source covers, in metres.
    reach: float

    @abstractmethod
    def weigh(self, reporting: np.ndarray) -> np.ndarray:
        """The weight of each source, given which of them report. At least one does."""

    @cached_property
    def overlay(self) -> Overlay:
        return Overlay(self.shape)

    def probes(self) -> tuple[np.ndarray, np.ndarray]:
        """The points at which coverage is judged, and the share of each."""
        return lattice(self.shape, _COVERAGE_POINTS)

    @cached_property
    def _reached(self) -> tuple[np.ndarray, np.ndarray]:
        from scipy.spatial.distance import cdist  # slow to import, and plain grids need none

        xy, shares = self.probes()
        return cdist(self.xy, xy) <= self.reach, shares

    def solve(self, reporting: np.ndarray) -> tuple[np.ndarray, float]:
        """The weights, and the coverage."""
        if not reporting.any():
            return np.zeros(len(reporting)), 0
        reached, shares = self._reached
        return self.weigh(reporting), float(shares @ reached[reporting].any(axis=0))

    def solutions(self, known: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray, float]]:
        """Steps with their weights and coverage, given a table of who reports at each step."""
        for steps in _alike(known):
            yield steps, *self.solve(known[steps[0]])


def _alike(rows: np.ndarray) -> list[np.ndarray]:
    """The numbers of the rows of each pattern."""
    packed = np.ascontiguousarray(np.packbits(rows, axis=1))
    _, pattern, counts = np.unique(packed.view(f"V{packed.shape[1]}").ravel(), False, True, True)
    return np.split(np.argsort(pattern, kind="stable"), counts.cumsum()[:-1])


class Thiessen(Network):
    def weigh(self, reporting: np.ndarray) -> np.ndarray:
        weights = np.zeros(len(reporting))
        weights[reporting] = thiessen_shares(self.overlay, self.xy[reporting])
        return weights

    def solutions(self, known: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray, float]]:
        """A gap at a gauge that has no weight changes nothing, so few drawings are needed."""
        waiting = [np.arange(len(known))]
        while waiting:
            steps = waiting.pop()
            weights, coverage = self.solve(np.logical_or.reduce(known[steps]))
            used = weights > 0
            served = known[np.ix_(steps, used)].all(axis=1)
            yield steps[served], weights, coverage
            if len(steps := steps[~served]):
                waiting += [steps[own] for own in _alike(known[np.ix_(steps, used)])]


class Nearest(Thiessen):
    """The reporting source that is nearest to the centroid."""

    def probes(self) -> tuple[np.ndarray, np.ndarray]:
        return shapely.get_coordinates(self.shape.centroid), np.ones(1)

    def weigh(self, reporting: np.ndarray) -> np.ndarray:
        places, place, portion = distinct(self.xy[reporting])
        weights = np.zeros(len(reporting))
        nearest = np.linalg.norm(places - self.probes()[0], axis=1).argmin()
        weights[reporting] = portion * (place == nearest)
        return weights


@dataclass(frozen=True, eq=False)
class Swaths(Network):
    """Points that stand for cells, and lie elsewhere at each step."""

    cell_m: float

    def weigh(self, reporting: np.ndarray) -> np.ndarray:
        weights = np.zeros(len(reporting))
        weights[reporting] = thiessen_shares(self.overlay, self.xy[reporting], self.cell_m)
        return weights

    def solve(self, reporting: np.ndarray) -> tuple[np.ndarray, float]:
        shares = self.weigh(reporting)
        return shares / (shares.sum() or 1), float(shares.sum())


class NetworkWeights:
    """The weighting of zones that each have a network."""

    def __init__(self, networks: list[Network]) -> None:
        self.networks = networks
        self.cells = np.unique(np.concatenate([network.cells for network in networks]))

    def footprints(self) -> list[Footprint]:
        found = []
        for network in map(_fresh, self.networks):
            weights, coverage = network.solve(np.ones(len(network.cells), bool))
            used = (weights != 0) & (coverage > 0)
            found.append(Footprint(network.cells[used], weights[used]))
        return found

    def means(self, block: Block) -> np.ndarray:
        every = np.hstack([values for _, values in block.strips(self.cells)])
        found = np.zeros((2, len(self.networks), block.count))
        for zone, network in enumerate(map(_fresh, self.networks)):
            if len(network.cells):
                values = every[:, np.searchsorted(self.cells, network.cells)]
                known, values = ~np.isnan(values), np.nan_to_num(values)
                for steps, weights, coverage in network.solutions(known):
                    found[0, zone, steps], found[1, zone, steps] = values[steps] @ weights, coverage
        found[0, found[1] == 0] = np.nan
        return found


def _fresh(network: Network) -> Network:
    """A copy, so that what it caches is neither shared between threads nor kept."""
    return replace(network)
