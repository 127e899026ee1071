"""Spells of low flow, from the daily shortfall below a threshold. NaN is a day with no record."""

from typing import NamedTuple

import numpy as np
from numpy import ndarray as Array

from hydrogeo.toolkit import kernel

#: A store is full again when less than this share of its deficit is left, which is rounding.
ROUNDING = 1e-11


class Spells(NamedTuple):
    """An item for each spell. Days are positions in the record."""

    first: Array
    last: Array
    #: The last day before the flow, or the store of the sequent peak algorithm, has recovered.
    closing: Array
    days: Array
    #: In the unit of the shortfall, times days.
    deficit: Array
    #: Whether a gap, or an end of the record, may hide a part of the spell.
    cut_before: Array
    cut_after: Array

    def take(self, which: Array) -> "Spells":
        return Spells(*(column[which] for column in self))


def below_threshold(shortfall: Array, pool_days: int, *, inclusive: bool = False) -> Spells:
    """Runs of low days. Runs that are fewer than `pool_days` recorded days apart are one spell."""
    low = np.flatnonzero(shortfall >= 0 if inclusive else shortfall > 0)
    reach = max(pool_days, 1)
    unknown = np.cumsum(np.isnan(shortfall))
    opens = np.ones(len(low), bool)
    opens[1:] = (np.diff(low) > reach) | (np.diff(unknown[low]) > 0)
    first, last = low[opens], low[np.roll(opens, -1)]
    spell = np.cumsum(opens) - 1
    days, deficit = np.bincount(spell), np.bincount(spell, shortfall[low]).astype(float)
    return Spells(first, last, last, days, deficit, *_cut(shortfall, first, last, reach))


def sequent_peak(shortfall: Array) -> Spells:
    """Spells in which a store that makes up the shortfall is drawn down, each up to its lowest."""
    (first, last, closing), deficit = _drawdowns(shortfall)
    cuts = _cut(shortfall, first, closing, 1)
    return Spells(first, last, closing, last - first + 1, deficit, *cuts)


@kernel
def _drawdowns(shortfall: Array) -> tuple[Array, Array]:
    days, deficit = np.zeros((3, len(shortfall)), np.int64), np.zeros(len(shortfall))
    spell, drawn = -1, 0.0
    for day in range(len(shortfall)):
        before, drawn = drawn, drawn + shortfall[day]
        least = ROUNDING * deficit[spell] if before else 0.0
        if not drawn > least:  # a gap, being NaN, ends it too
            drawn = 0.0
            continue
        if not before:
            spell += 1
            days[0, spell] = day
        if drawn > deficit[spell] * (1 + ROUNDING):
            days[1, spell], deficit[spell] = day, drawn
        days[2, spell] = day
    return days[:, : spell + 1].copy(), deficit[: spell + 1].copy()


def _cut(shortfall: Array, first: Array, last: Array, reach: int) -> tuple[Array, Array]:
    """Whether an unknown day lies within `reach` days before, and after, each spell."""
    unknown = np.concatenate([[-1], np.flatnonzero(np.isnan(shortfall)), [len(shortfall)]])
    following = np.searchsorted(unknown, first)
    return first - unknown[following - 1] <= reach, unknown[following] - last <= reach


def significant(spells: Spells, min_days: int, min_deficit_ratio: float) -> Spells:
    """Zelenhasić and Salvai's rule: long enough, and not a trifle beside the largest deficit."""
    least = min_deficit_ratio * spells.deficit.max(initial=0)
    return spells.take((spells.days >= min_days) & (spells.deficit >= least) & (spells.deficit > 0))
