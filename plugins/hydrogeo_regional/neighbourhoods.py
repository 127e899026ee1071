"""How gauges borrow from one another: a Gaussian field of index and of spread for each duration.

A network is one neighbourhood, or overlapping patches when it is too large for one system.
"""

from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import partial
from typing import TypeVar

import numpy as np
from scipy.spatial import KDTree

from hydrogeo.contracts import Points
from hydrogeo.toolkit import worker_count
from hydrogeo_regional.bootstrap import Statistics, between_durations, between_gauges
from hydrogeo_regional.depth_duration import smoother
from hydrogeo_regional.gaussian_field import (
    AtGauges,
    GaussianField,
    Geometry,
    Kriging,
    Targets,
    predict,
)

Outcome = TypeVar("Outcome")

#: Before any data, the index and the spread are expected to change this much over 100 km.
INDEX_SD, SPREAD_SD = 0.03, 0.025
#: Widths in log duration: over which spreads and amplitudes are averaged, and indices are alike.
SPREAD_WIDTH, AMPLITUDE_WIDTH, INDEX_WIDTH = 0.6, 1.0, 2.5
#: A duration with under this share of the gauges of the best-known one has that as a covariate.
SPARSE_SHARE = 2 / 3
GAUGES_A_COVARIATE = 4
_BATCH_VALUES = 400_000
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


@dataclass(frozen=True)
class Scaling:
    """Standardises covariates, given as rows, by their values at the gauges."""

    centre: np.ndarray
    deviation: np.ndarray
    lowest: np.ndarray
    highest: np.ndarray

    @classmethod
    def of(cls, rows: np.ndarray) -> "Scaling":
        low, high = rows.min(axis=1), rows.max(axis=1)
        # A constant covariate becomes zero everywhere.
        deviation = np.where(high - low > 1e-9 * np.abs(high), rows.std(axis=1), np.inf)
        return cls(rows.mean(axis=1), deviation, 2 * low - high, 2 * high - low)

    def __call__(self, rows: np.ndarray) -> np.ndarray:
        return ((rows.T - self.centre) / self.deviation).T

    def designs(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The trend's terms, and the same held within one more span of the gauges' values."""
        held = np.clip(rows.T, self.lowest, self.highest).T
        ones = np.ones(rows.shape[1])
        return np.column_stack([ones, *self(rows)]), np.column_stack([ones, *self(held)])


@dataclass(frozen=True)
class FieldStack:
    """Fields that have the same covariates."""

    scaling: Scaling
    fields: Kriging

    @classmethod
    def of(cls, scaling: Scaling, fields: list[Kriging]) -> "FieldStack":
        return cls(scaling, Kriging(*map(np.array, zip(*fields, strict=True))))

    def at(self, targets: Targets, covariates: np.ndarray) -> np.ndarray:
        return predict(self.fields, targets, *self.scaling.designs(covariates))


class Neighbourhood:
    """The fields of some gauges that are solved together.

    Results have the shape (2, 2, durations, places): mean and variance, of index and spread.
    """

    def __init__(self, statistics: Statistics, members: np.ndarray, points: Points | None) -> None:
        self.minutes = statistics.durations
        self._xy = points.xy[members] / 1000 if points else np.zeros((len(members), 2))
        # The longest range already follows any slope across the country, and does not overshoot.
        covariates = points.covariates if points else {}
        names = [name for name in covariates if name not in ("lon", "lat")]
        self.names = names[: len(members) // GAUGES_A_COVARIATE]
        geometry = Geometry(self._xy, placed=points is not None)
        self._neighbours = geometry.neighbours
        terrain = self._terrain(points.take(members) if points else Points(self._xy))
        index = self._fit_index(statistics, members, geometry, terrain)
        spread = self._fit_spread(statistics, members, geometry, index.left_out[0])
        yearly = statistics.anomalies[:, members], statistics.counts[:, members]
        correlation = between_durations(*yearly)
        own = np.array([_across_durations(index, self.minutes, correlation), index.variance])
        self.at_gauges = self._joined(own, np.array(spread[:2]))
        self.left_out = self._joined(index.left_out, spread.left_out)

    def _terrain(self, points: Points) -> np.ndarray:
        return np.reshape([points.covariates[name] for name in self.names], (-1, len(points)))

    def _fit_index(
        self, statistics: Statistics, members: np.ndarray, geometry: Geometry, terrain: np.ndarray
    ) -> AtGauges:
        values, noises = (table[:, members] for table in statistics.index())
        years = statistics.counts[:, members].sum(axis=(1, 2))
        gauges = np.isfinite(values).sum(axis=1)
        self._sparse = gauges < SPARSE_SHARE * gauges.max()
        self._anchor = int(years[~self._sparse].argmax())

        def fit(duration: int, covariates: np.ndarray) -> GaussianField:
            yearly = statistics.anomalies[duration, members], statistics.counts[duration, members]
            errors = np.sqrt(noises[duration])
            noise = between_gauges(*yearly, geometry.distances) * np.outer(errors, errors)
            field = GaussianField.fit(geometry, values[duration], noise, covariates, INDEX_SD)
            if geometry.placed:
                field = field.with_fitted_amplitude().with_fitted_amplitude()
            return field

        def stack(chosen: np.ndarray, covariates: np.ndarray) -> tuple[FieldStack, np.ndarray]:
            durations, scaling = np.flatnonzero(chosen), Scaling.of(covariates)
            fields = _in_threads(partial(fit, covariates=scaling(covariates)), durations.tolist())
            running = smoother(self.minutes[durations], AMPLITUDE_WIDTH)
            amplitudes = running @ [field.amplitude_weights for field in fields]
            solved = _in_threads(
                lambda field, own: _solve(replace(field, amplitude_weights=own)), fields, amplitudes
            )
            return FieldStack.of(scaling, [s[1] for s in solved]), np.stack(
                [s[0] for s in solved], 1
            )

        found = np.empty((len(AtGauges._fields), *values.shape))
        self._dense, found[:, ~self._sparse] = stack(~self._sparse, terrain)
        if self._sparse.any():
            # Left-out values, as they are all that a place with no gauge can know.
            anchor = AtGauges(*found[:, ~self._sparse][:, self._anchor]).left_out[0]
            covariates = np.vstack([terrain, anchor])
            self._borrowing, found[:, self._sparse] = stack(self._sparse, covariates)
        return AtGauges(*found)

    def _fit_spread(
        self, statistics: Statistics, members: np.ndarray, geometry: Geometry, index: np.ndarray
    ) -> AtGauges:
        values, noises = (table[:, members] for table in statistics.spread())
        climate = _climate(index, placed=geometry.placed)
        scaling = Scaling.of(climate)
        fit = partial(GaussianField.fit, geometry, covariates=scaling(climate), usual_sd=SPREAD_SD)
        solved = _in_threads(lambda own, noise: _solve(fit(own, np.diag(noise))), values, noises)
        self._spread = FieldStack.of(scaling, [s[1] for s in solved])
        return AtGauges(*np.stack([s[0] for s in solved], axis=1))

    def _joined(self, index: np.ndarray, spread: np.ndarray) -> np.ndarray:
        return np.stack([index, smoother(self.minutes, SPREAD_WIDTH) @ spread], axis=1)

    def at(self, points: Points) -> np.ndarray:
        found = np.empty((2, 2, len(self.minutes), len(points)), np.float32)
        step = max(_BATCH_VALUES // len(self._xy), 1)
        for first in range(0, len(points), step):
            batch = points.take(slice(first, first + step))
            targets = Targets(self._xy, self._neighbours, batch.xy / 1000)
            terrain = self._terrain(batch)
            index = np.empty((2, len(self.minutes), len(batch)))
            index[:, ~self._sparse] = dense = self._dense.at(targets, terrain)
            if self._sparse.any():
                covariates = np.vstack([terrain, dense[0, self._anchor]])
                index[:, self._sparse] = self._borrowing.at(targets, covariates)
            spread = self._spread.at(targets, _climate(index[0], placed=True))
            found[..., first : first + step] = self._joined(index, spread)
        return found


def _in_threads(function: Callable[..., Outcome], *arguments: Iterable) -> list[Outcome]:
    with ThreadPoolExecutor(worker_count()) as pool:
        return list(pool.map(function, *arguments))


def _solve(field: GaussianField) -> tuple[AtGauges, Kriging]:
    return field.at_gauges(), field.kriging()


def _climate(index: np.ndarray, *, placed: bool) -> np.ndarray:
    """The covariates of spread: how wet a place is, and how far long rains outweigh short ones."""
    return np.array([index[-1], index[-1] - index[0]])[: min(len(index), 2) * placed]


def _across_durations(index: AtGauges, minutes: np.ndarray, correlation: np.ndarray) -> np.ndarray:
    """Each gauge's index, with its surprises at all durations weighed together.

    A site's true departure from its neighbours changes slowly with duration, and its sampling
    error changes faster.
    """
    gain = np.clip(index.gain, 0, 0.999)
    apart = np.abs(np.log(minutes[:, None] / minutes)) / INDEX_WIDTH
    true, error = (np.sqrt(share * index.surprise_variance).T for share in (gain, 1 - gain))
    signal = true[:, :, None] * true[:, None] * (1 + apart) * np.exp(-apart)
    noise = error[:, :, None] * error[:, None] * correlation
    taken = signal @ np.linalg.solve(signal + noise, index.surprise.T[..., None])
    return index.mean - gain * index.surprise + taken[..., 0].T
