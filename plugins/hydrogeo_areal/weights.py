"""Weights, applied to a block of steps as a sparse product."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from hydrogeo.toolkit import Block, kernel
from hydrogeo_areal.footprints import Footprint


class Weighting(Protocol):
    """It travels to the workers."""

    @property
    def cells(self) -> np.ndarray:
        """All that it may read, in rising order."""

    def footprints(self) -> list[Footprint]:
        """Each zone's weights when every source has a value."""

    def means(self, block: Block) -> np.ndarray:
        """Shape (2, zones, steps): the means, and their coverage."""


@dataclass(frozen=True, eq=False)
class Fixed:
    """Cells keep their weights, which each step renormalises over those that have a value."""

    cells: np.ndarray
    #: A sparse matrix of zones by `cells`, in compressed rows.
    firsts: np.ndarray
    columns: np.ndarray
    shares: np.ndarray

    @classmethod
    def of(cls, footprints: Sequence[Footprint]) -> "Fixed":
        cells, columns = np.unique(np.concatenate([f.cells for f in footprints]), False, True)
        firsts = np.cumsum([0, *(len(footprint.cells) for footprint in footprints)])
        return cls(cells, firsts, columns, np.concatenate([f.shares for f in footprints]))

    def footprints(self) -> list[Footprint]:
        cells, shares = (
            np.split(own, self.firsts[1:-1]) for own in (self.cells[self.columns], self.shares)
        )
        return list(map(Footprint, cells, shares))

    def means(self, block: Block) -> np.ndarray:
        found = np.zeros((2, len(self.firsts) - 1, block.count))
        for first, values in block.strips(self.cells):
            _add_products(values, first, self.firsts, self.columns, self.shares, found)
        found[0] /= np.where(found[1] > 0, found[1], np.nan)
        return found


@kernel
def _add_products(
    values: np.ndarray,
    first: int,
    firsts: np.ndarray,
    columns: np.ndarray,
    shares: np.ndarray,
    found: np.ndarray,
) -> None:
    """`values` holds the matrix's columns from `first` on."""
    zones = len(firsts) - 1
    starts, stops = np.empty((2, zones), np.uint64)  # unsigned indices need no test of their sign
    for zone in range(zones):
        own = columns[firsts[zone] : firsts[zone + 1]]
        starts[zone] = firsts[zone] + np.searchsorted(own, first)
        stops[zone] = firsts[zone] + np.searchsorted(own, first + values.shape[1])
    for step, row in enumerate(values):
        for zone in range(zones):
            total = covered = 0.0
            for entry in range(starts[zone], stops[zone]):
                value = row[np.uint64(columns[entry] - first)]
                if not np.isnan(value):
                    total += shares[entry] * value
                    covered += shares[entry]
            found[0, zone, step] += total
            found[1, zone, step] += covered
