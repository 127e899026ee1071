"""The ways to merge gauges with a grid. Each is evaluated at cells, or at left-out gauges.

Arrays of rain have the shape (steps, places), with NaN for no value. Distances are in metres.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy.spatial.distance import cdist

from hydrogeo.toolkit import kernel
from hydrogeo_merge.kriging import Dual, Kriging, Variogram

DESCRIPTIONS = {
    "grid": "the grid as it is",
    "scaled": "the grid times one factor",
    "idw": "the gauges alone, by inverse distance",
    "kriging": "the gauges alone, by ordinary kriging",
    "elevation": "the gauges, kriged with elevation as drift",
    "residuals": "the grid plus its residuals, by inverse distance",
    "conditional": "conditional merging",
    "drift": "the gauges, kriged with the grid as drift",
    "blend": "a weighted mean of the other methods",
}
KRIGED = ("kriging", "elevation", "conditional", "drift")
GAUGES_ALONE = ("idw", "kriging", "elevation")
#: A place is dry when this many of the nearest gauges are.
DRY_NEIGHBOURS = 5
#: Less than this in a cell is no sign of rain.
TRACE_MM = 0.05
#: A slope needs this many gauges, and the grid's is at most this.
LEAST_GAUGES_FOR_SLOPE, MOST_SLOPE = 4, 4
#: Before the gauges are seen, rain may as well double over this rise.
DOUBLING_M = 1000
_RAIN, _DRIFT = 0, 1


@dataclass(frozen=True, eq=False)
class Network:
    """What holds for every step."""

    #: Shape (gauges, 3), from the Earth's centre.
    xyz: np.ndarray
    heights: np.ndarray | None
    #: Shape (2, gauges): the totals of each gauge and of its cell, when both have values.
    totals: np.ndarray
    reach: float
    #: Whether a step is dry when all the gauges are, whatever the grid shows.
    gauges_decide: bool
    variograms: Mapping[str, Variogram] = field(default_factory=dict)

    @cached_property
    def distances(self) -> np.ndarray:
        return cdist(self.xyz, self.xyz)

    @cached_property
    def krigings(self) -> dict[Variogram, Kriging]:
        return {own: Kriging(own, self.distances) for own in self.variograms.values()}

    @property
    def methods(self) -> list[str]:
        absent = ("blend", "elevation" if self.heights is None else "")
        return [name for name in DESCRIPTIONS if name not in absent]

    def factor(self, left_out: bool = False) -> np.ndarray:
        """The gauges' rain over the grid's: one number, or one without each gauge."""
        totals = self.totals.sum(axis=1, keepdims=True)
        gauges, grid = totals - self.totals if left_out else totals
        return np.divide(gauges, grid, out=np.ones(len(grid)), where=grid > 1e-6)


class Steps:
    """Some steps of the gauges and of their cells. Each kriging system is solved once."""

    def __init__(self, network: Network, rain: np.ndarray, grid: np.ndarray) -> None:
        self.network, self.rain, self.grid = network, rain.astype(float), grid.astype(float)
        self.reporting = ~np.isnan(rain)
        self.paired = self.reporting & ~np.isnan(grid)
        self._duals: dict[tuple[Variogram, bool], Dual] = {}

    def dual(self, method: str) -> Dual:
        """The kriged rain, and the kriged grid or elevation."""
        network, alone = self.network, method in GAUGES_ALONE
        key = network.variograms[method], alone
        if key not in self._duals:
            drift = network.heights if alone else self.grid
            values = np.stack(np.broadcast_arrays(self.rain, *([] if drift is None else [drift])))
            gauges = self.reporting if alone else self.paired
            self._duals[key] = network.krigings[key[0]].solve(values, gauges)
        return self._duals[key]

    def left_out(self, methods: Iterable[str]) -> dict[str, np.ndarray]:
        """Each reporting gauge's rain, as each method gives it without that gauge."""
        distances = self.network.distances.copy()
        np.fill_diagonal(distances, np.inf)
        places = _Places(self, distances, self.grid, self.network.heights, left_out=True)
        return {method: places.estimate(method) for method in methods}

    def at(
        self,
        xyz: np.ndarray,
        grid: np.ndarray,
        heights: np.ndarray | None,
        mix: Mapping[str, float],
    ) -> np.ndarray:
        """A weighted mean of some methods, at cells where the grid has these values."""
        places = _Places(self, cdist(xyz, self.network.xyz), grid, heights, left_out=False)
        return np.sum([weight * places.estimate(method) for method, weight in mix.items()], axis=0)


@dataclass(frozen=True, eq=False)
class _Places:
    steps: Steps
    #: Shape (places, gauges).
    distances: np.ndarray
    grid: np.ndarray
    heights: np.ndarray | None
    #: Whether the places are the gauges, each of which must not see itself.
    left_out: bool
    _covariances: dict[Variogram, np.ndarray] = field(default_factory=dict)

    def estimate(self, method: str) -> np.ndarray:
        if method == "grid":
            return self.grid
        rain = self._unbounded(method)
        if method not in GAUGES_ALONE and (blind := np.isnan(rain)).any():
            rain = np.where(blind, self._inverse_distance, rain)
        nearest, dry_around = self._surroundings
        dry = dry_around if method in GAUGES_ALONE else dry_around & ~(self.grid >= TRACE_MM)
        if self.steps.network.gauges_decide:
            dry = dry | (self._others(self.steps.rain > 0) == 0)
        rain = np.where(dry, 0, np.maximum(rain, 0))
        if (nearest > self.steps.network.reach).any():
            share = np.clip(2 - nearest / self.steps.network.reach, 0, 1)
            faded = np.where(share > 0, share * rain, 0) + (1 - share) * self.grid
            rain = np.where(share < 1, faded, rain)
        return rain

    def _unbounded(self, method: str) -> np.ndarray:
        steps = self.steps
        if method == "scaled":
            return self.grid * steps.network.factor(self.left_out)
        if method == "idw":
            return self._inverse_distance
        if method == "residuals":
            return self.grid + self._weighted(steps.rain - steps.grid, steps.paired)
        dual, kriged = steps.dual(method), self._kriging(method)
        if method == "kriging":
            return kriged(_RAIN)
        if method == "conditional":
            return kriged(_RAIN) + self.grid - kriged(_DRIFT)
        if method == "drift":
            slope = self._slope(dual, self._others(steps.paired), 1).clip(0, MOST_SLOPE)
            return kriged(_RAIN) + slope * (self.grid - kriged(_DRIFT))
        assert self.heights is not None
        count = self._others(steps.reporting)
        mean = self._others(dual.values[_RAIN]) / np.maximum(count, 1)
        slope = self._slope(dual, count, mean / DOUBLING_M)
        return kriged(_RAIN) + slope * (self.heights - kriged(_DRIFT))

    def _others(self, values: np.ndarray) -> np.ndarray:
        """The sum over the gauges that a place may see."""
        total = values.sum(axis=1, keepdims=True)
        return total - values if self.left_out else total

    @cached_property
    def _closeness(self) -> np.ndarray:
        return 1 / np.maximum(self.distances.T, 1e-3) ** 2

    def _weighted(self, values: np.ndarray, known: np.ndarray) -> np.ndarray:
        total = known.astype(float) @ self._closeness
        return np.where(known, values, 0) @ self._closeness / np.where(total > 0, total, np.nan)

    @cached_property
    def _inverse_distance(self) -> np.ndarray:
        return self._weighted(self.steps.rain, self.steps.reporting)

    def _kriging(self, method: str) -> Callable[[int], np.ndarray]:
        dual, variogram = self.steps.dual(method), self.steps.network.variograms[method]
        if self.left_out:
            return (dual.values - dual.misses).__getitem__
        if variogram not in self._covariances:
            self._covariances[variogram] = variogram.covariances(self.distances.T)
        covariances = self._covariances[variogram]
        return lambda which: dual.means[which, :, None] + dual.weights[which] @ covariances

    def _slope(self, dual: Dual, count: np.ndarray, prior: np.ndarray | float) -> np.ndarray:
        """The generalised least-squares slope, shrunk by a prior with this deviation about zero.

        Without the prior, a grid that hardly varies among the gauges would get a vast slope.
        """
        rain, both, drift = (
            dual.products(*pair, self.left_out)
            for pair in ((_RAIN, _RAIN), (_RAIN, _DRIFT), (_DRIFT, _DRIFT))
        )
        usable = (count >= LEAST_GAUGES_FOR_SLOPE) & (drift > 1e-9) & (np.asarray(prior) > 1e-12)
        with np.errstate(divide="ignore", invalid="ignore"):
            variance = np.maximum(rain - both**2 / drift, 0) / (count - 2)
            return np.where(usable, both / (drift + variance / np.square(prior)), 0)

    @cached_property
    def _surroundings(self) -> tuple[np.ndarray, np.ndarray]:
        """The distance to the nearest reporting gauge, and whether the nearest few are all dry."""
        shape = len(self.distances), len(self.steps.rain)
        nearest, dry = np.empty(shape), np.empty(shape, bool)
        _survey(self.distances, self.steps.rain, nearest, dry)
        return np.ascontiguousarray(nearest.T), np.ascontiguousarray(dry.T)


@kernel
def _survey(distances: np.ndarray, rain: np.ndarray, nearest: np.ndarray, dry: np.ndarray) -> None:
    """The gauges are put in order of distance only as far as some step needs."""
    order = np.empty(distances.shape[1], np.int64)
    for place in range(len(distances)):
        unranked, ranked = distances[place].copy(), 0
        for step in range(len(rain)):
            nearest[place, step], dry[place, step], seen = np.inf, True, 0
            for rank in range(len(order)):
                if rank == ranked:
                    order[rank] = unranked.argmin()
                    if unranked[order[rank]] == np.inf:
                        break
                    unranked[order[rank]] = np.inf
                    ranked += 1
                depth = rain[step, order[rank]]
                if np.isnan(depth):
                    continue
                if not seen:
                    nearest[place, step] = distances[place, order[rank]]
                seen += 1
                if depth > 0 or seen == DRY_NEIGHBOURS:
                    dry[place, step] = depth <= 0
                    break
