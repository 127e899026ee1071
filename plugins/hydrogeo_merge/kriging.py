"""Ordinary kriging of many steps, in its dual form, from gauges that come and go.

A surface is a mean plus a weighted sum of covariances with the gauges, and a silent gauge has no
weight. So one matrix of covariances between gauges and cells serves every step.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg


@dataclass(frozen=True)
class Variogram:
    """Exponential, with a sill of one: the scale cancels from the weights."""

    #: In metres. The correlation has fallen to 5% there.
    range: float
    nugget_share: float

    def covariances(self, distances: np.ndarray) -> np.ndarray:
        """Without the nugget, which is a gauge's own and no part of a cell's rain."""
        # Far smaller results would be subnormal numbers, on which arithmetic crawls.
        return (1 - self.nugget_share) * np.exp(np.maximum(distances * (-3 / self.range), -40))


@dataclass(frozen=True, eq=False)
class Dual:
    """Kriged surfaces. The last two axes of `values` and `weights` are steps and gauges."""

    #: Zero for a silent gauge.
    values: np.ndarray
    weights: np.ndarray
    means: np.ndarray
    #: The inverse variance of each gauge's estimate from the others. NaN if there is none.
    precisions: np.ndarray

    @property
    def misses(self) -> np.ndarray:
        """Each value less its estimate from the other gauges (Dubrule 1983)."""
        return self.weights / self.precisions

    def products(self, first: int, second: int, left_out: bool) -> np.ndarray:
        """The generalised sum of products of two quantities: for each step, or less each gauge."""
        whole = (self.values[first] * self.weights[second]).sum(axis=1, keepdims=True)
        if not left_out:
            return whole
        return whole - self.weights[first] * self.weights[second] / self.precisions


@dataclass(frozen=True, eq=False)
class Kriging:
    variogram: Variogram
    #: Between the gauges.
    distances: np.ndarray

    def _matrix(self, gauges: np.ndarray) -> np.ndarray:
        matrix = self.variogram.covariances(self.distances[np.ix_(gauges, gauges)])
        np.fill_diagonal(matrix, 1)
        return matrix

    @cached_property
    def _inverse(self) -> np.ndarray:
        return np.linalg.inv(self._matrix(np.arange(len(self.distances))))

    def solve(self, values: np.ndarray, reporting: np.ndarray) -> Dual:
        """For `values` of (quantities, steps, gauges). Steps with equal gauges share a system."""
        values = np.where(reporting, values, 0.0)
        weights, means = np.zeros(values.shape), np.full(values.shape[:2], np.nan)
        precisions = np.full(reporting.shape, np.nan)
        groups: dict[bytes, list[int]] = {}
        for step, gauges in enumerate(reporting):
            groups.setdefault(gauges.tobytes(), []).append(step)
        for steps in groups.values():
            gauges = reporting[steps[0]]
            if not gauges.any():
                continue
            rows = np.vstack([gauges, *values[:, steps]])
            solved, diagonal = self._solved(rows, gauges)
            ones, total = solved[0], solved[0].sum()
            mean = rows[1:] @ ones / total
            means[:, steps] = mean.reshape(len(values), -1)
            weights[:, steps] = (solved[1:] - np.outer(mean, ones)).reshape(
                -1, len(steps), len(ones)
            )
            if gauges.sum() > 1:
                precisions[steps] = np.where(gauges, diagonal - ones**2 / total, np.nan)
        return Dual(values, weights, means, precisions)

    def _solved(self, rows: np.ndarray, gauges: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The rows times the inverse of these gauges' covariances, and its diagonal."""
        present, silent = np.flatnonzero(gauges), np.flatnonzero(~gauges)
        if len(silent) > len(present):
            inverse = np.linalg.inv(self._matrix(present))
            solved, diagonal = np.zeros(rows.shape), np.zeros(len(gauges))
            solved[:, present], diagonal[present] = rows[:, present] @ inverse, inverse.diagonal()
            return solved, diagonal
        # By the Schur complement, a gap costs only a system of the size of the gap.
        inverse = self._inverse
        lower = np.linalg.cholesky(inverse[np.ix_(silent, silent)])
        lost = inverse[silent]
        if len(silent):
            lost = linalg.solve_triangular(lower, lost, lower=True, check_finite=False)
        solved = rows @ inverse - (rows @ lost.T) @ lost
        return solved * gauges, inverse.diagonal() - np.einsum("ij,ij->j", lost, lost)
