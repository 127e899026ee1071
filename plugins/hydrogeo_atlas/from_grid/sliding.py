"""The largest sliding sums of one year, at many cells, from steps that arrive a block at a time.

The rules are those of the task `maxima`. A window lies within its year, so that one storm never
counts in two. A missing step adds nothing, so a sum across it is a lower bound.
"""

import numpy as np

from hydrogeo.toolkit import kernel

#: Cells are taken so many at a time, which keeps their totals in the processor's cache.
_CELLS_A_PASS = 1024


class SlidingMaxima:
    """Only the running totals of the longest window are kept, and never the year's steps."""

    def __init__(self, widths: np.ndarray, cells: int) -> None:
        self._widths, self._steps = widths, 0
        self._totals = np.zeros((widths.max() + 1, cells))
        #: Shape (widths, cells).
        self.largest = np.zeros((len(widths), cells), np.float32)
        #: For each cell, the steps that had a value.
        self.measured = np.zeros(cells, np.int32)

    def add(self, depths: np.ndarray) -> None:
        """Take the next steps, as (steps, cells)."""
        depths = np.ascontiguousarray(depths)
        _slide(depths, self._steps, self._widths, self._totals, self.largest, self.measured)
        self._steps += len(depths)


@kernel
def _slide(
    depths: np.ndarray,
    done: int,
    widths: np.ndarray,
    totals: np.ndarray,
    largest: np.ndarray,
    measured: np.ndarray,
) -> None:
    """`totals` is a ring, whose row n holds the sum of the year's first n steps."""
    ring = len(totals)
    for first in range(0, depths.shape[1], _CELLS_A_PASS):
        part = slice(first, first + _CELLS_A_PASS)
        counts = measured[part]
        for step in range(len(depths)):
            n = done + step + 1
            rain, before, now = (
                depths[step][part],
                totals[(n - 1) % ring][part],
                totals[n % ring][part],
            )
            # Short loops, which the compiler can vectorise.
            for cell in range(len(rain)):
                now[cell] = before[cell] + (rain[cell] if rain[cell] > 0 else 0)
            for cell in range(len(rain)):
                counts[cell] += rain[cell] == rain[cell]
            for duration in range(len(widths)):
                start, best = (
                    totals[max(n - widths[duration], 0) % ring][part],
                    largest[duration][part],
                )
                for cell in range(len(rain)):
                    # Python's max would compile to a masked store, which takes twice as long.
                    best[cell] = np.maximum(best[cell], np.float32(now[cell] - start[cell]))
