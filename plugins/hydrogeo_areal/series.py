"""From blocks of steps to the series of groups of zones, so that neither is ever held whole."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from hydrogeo.hydrology import soil_water_index
from hydrogeo.toolkit import DAY, Block, Stack, Timeline, for_each
from hydrogeo_areal.coarsening import Coarsening
from hydrogeo_areal.weights import Weighting

_ROWS_A_GROUP = 500_000
_FILES_A_BLOCK = 128
_COVERAGE_DECIMALS = 6


def block_means(
    stack: Stack, weighting: Weighting, zones: int, scratch: Path | None
) -> list[np.ndarray | Path]:
    """For each block, shape (zones, 2, steps). With a `scratch` folder, they wait in files."""
    # Whole chunks of the file are read together, in strips if need be, so none is unpacked often.
    steps = max(Block.MOST_VALUES // len(weighting.cells), 1)
    steps = max(steps // stack.chunk_steps, 1) * stack.chunk_steps
    files = _FILES_A_BLOCK * max((len(part.steps) for part in stack.parts), default=1)
    blocks = stack.blocks(min(steps, files, max(Block.MOST_VALUES // 2 // zones, 1)))
    return for_each("Averaging", partial(_means, weighting, scratch), enumerate(blocks))


def _means(
    weighting: Weighting, scratch: Path | None, item: tuple[int, Block]
) -> np.ndarray | Path:
    number, block = item
    found = weighting.means(block).transpose(1, 0, 2)
    if scratch is None:
        return found
    np.save(path := scratch / f"block-{number}.npy", np.ascontiguousarray(found))
    return path


class Means(NamedTuple):
    """Of shape (zones, steps)."""

    values: np.ndarray
    coverage: np.ndarray
    #: For each zone: the most that any step of the source covers.
    best_coverage: np.ndarray

    def summary(self) -> pd.DataFrame:
        known = (~np.isnan(self.values)).sum(axis=1)
        return pd.DataFrame(
            {
                "mean": np.nansum(self.values, axis=1) / np.where(known, known, np.nan),
                "steps": known,
                "missing_steps": self.values.shape[1] - known,
                "coverage": self.coverage.mean(axis=1),
                "best_coverage": self.best_coverage,
            }
        )


@dataclass(frozen=True, eq=False)
class Series:
    """All that is needed to finish the series of any zones."""

    ids: np.ndarray
    blocks: list[np.ndarray | Path]
    fine: Timeline
    min_coverage: float
    #: Kriging's negative weights can take a depth below zero.
    never_negative: bool
    swi_days: float | None
    coarsening: Coarsening | None

    @property
    def timeline(self) -> Timeline:
        return self.coarsening.timeline if self.coarsening else self.fine

    def groups(self) -> list[slice]:
        size = max(_ROWS_A_GROUP // len(self.fine), 1)
        return [slice(first, first + size) for first in range(0, len(self.ids), size)]

    def of(self, zones: slice) -> Means:
        parts = [
            np.array(np.load(block, "r")[zones]) if isinstance(block, Path) else block[zones]
            for block in self.blocks
        ]
        values, coverage = np.concatenate(parts, axis=2).transpose(1, 0, 2)
        coverage = np.minimum(coverage, 1)
        enough = (coverage > 0) & (coverage.round(_COVERAGE_DECIMALS) >= self.min_coverage)
        values = np.where(enough, values.clip(0) if self.never_negative else values, np.nan)
        best = coverage.max(axis=1).round(_COVERAGE_DECIMALS)
        if self.swi_days:
            gaps = np.diff(self.fine.starts, append=self.fine.starts[-1]) / DAY
            memory = np.zeros((len(values), 2))
            values = soil_water_index(values, np.exp(-gaps / self.swi_days), memory)
        if self.coarsening:
            values, coverage = self.coarsening.apply(values, coverage)
        return Means(values, coverage.round(_COVERAGE_DECIMALS), best)

    def table(
        self, zones: slice, times: np.ndarray, values: np.ndarray, coverage: np.ndarray
    ) -> pd.DataFrame:
        count, steps = values.shape
        return pd.DataFrame(
            {
                "zone_id": pd.Index(self.ids[zones], dtype="str").repeat(steps),
                "time": pd.Index(times).take(np.tile(np.arange(steps), count)),
                "value": values.ravel(),
                "coverage": coverage.ravel(),
            },
            copy=False,
        )
