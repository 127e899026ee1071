"""Measures of low flow: spells below a threshold, the usual indices, and thresholds from them.

Spells are found in the daily shortfall below the threshold, where NaN is a day with no record.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy import ndarray as Array

from hydrogeo import InputError
from hydrogeo.toolkit import counted, kernel
from hydrogeo_drought.base_flow import base_flow_index, daily_recession, recession_segments
from hydrogeo_drought.options import NAMED_FLOWS
from hydrogeo_drought.record import Record

#: A store is full again when less than this share of its deficit is left, which is rounding.
ROUNDING = 1e-11
DURATION_PERCENTS = np.array([0.1, 0.5, *range(1, 100), 99.5, 99.9])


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


class Index(NamedTuple):
    name: str
    value: float
    unit: str
    meaning: str


def exceeded(flow: Array, percent: Array | float) -> Array:
    """The flow-duration curve, interpolated linearly between the ordered flows."""
    return np.percentile(flow, 100 - percent)


def _of_complete_years(record: Record, daily: Array, statistic: str) -> pd.Series:
    years, complete = record.years(record.annual)
    by_year = pd.Series(daily).groupby(record.annual.year_of(record.months))
    return by_year.agg(statistic)[years[complete]]


def annual_minima(record: Record, days: int) -> pd.Series:
    """Each complete year's lowest mean of so many days, dated by the last. None spans a gap."""
    return _of_complete_years(record, pd.Series(record.flow).rolling(days).mean(), "min").dropna()


def characteristic_flows(record: Record) -> list[Index]:
    """The statistics of annual minima, means and maxima that Polish practice names."""
    low, mean, high = (_of_complete_years(record, record.flow, s) for s in ("min", "mean", "max"))
    return [
        Index("NNQ", record.known.min(), "m³/s", "lowest flow"),
        Index("SNQ", low.mean(), "m³/s", "mean annual minimum"),
        Index("ZNQ", low.median(), "m³/s", "median annual minimum"),
        Index("WNQ", low.max(), "m³/s", "highest annual minimum"),
        Index("NSQ", mean.min(), "m³/s", "lowest annual mean"),
        Index("SSQ", mean.mean(), "m³/s", "mean annual mean"),
        Index("SWQ", high.mean(), "m³/s", "mean annual maximum"),
        Index("WWQ", record.known.max(), "m³/s", "highest flow"),
    ]


def low_flow_indices(record: Record, minima: dict[int, pd.Series]) -> list[Index]:
    percents = 95, 90, 70, 50
    flows = exceeded(record.known, np.array(percents))
    dry = below_threshold(-record.flow, 0, inclusive=True).days
    return [
        *(
            Index(f"Q{percent}", flow, "m³/s", f"exceeded on {percent}% of days")
            for percent, flow in zip(percents, flows, strict=True)
        ),
        *(
            Index(f"MAM{days}", lowest.mean(), "m³/s", f"mean annual {days}-day minimum")
            for days, lowest in minima.items()
        ),
        *characteristic_flows(record),
        Index("zero_flow", 100 * dry.sum() / len(record.known), "%", "days with no flow"),
        Index("longest_zero_flow", dry.max(initial=0), "days", "longest spell with no flow"),
        *_storage_indices(record),
    ]


def _storage_indices(record: Record) -> list[Index]:
    segments = recession_segments(record.flow, float(exceeded(record.known, 70)))
    kept = daily_recession(segments)
    basis = f"from {counted(len(segments), 'recession')} below Q70"
    return [
        Index("BFI", base_flow_index(record.flow), "", "base-flow index"),
        Index("recession_days", -1 / np.log(kept), "days", f"recession constant, {basis}"),
        Index("recession_k", kept, "", "share of a day's flow that is left on the next"),
    ]


def monthly_thresholds(record: Record, threshold: str, monthly: bool) -> Array:
    """The threshold of each month from January. It is NaN for a month that has no flows."""
    if threshold in NAMED_FLOWS:
        value = next(i.value for i in characteristic_flows(record) if i.name == threshold)
        if np.isnan(value):
            raise InputError(
                f"{record.origin} has no complete year, which --threshold {threshold} needs. "
                "Use Q70 or a flow."
            )
        return np.full(12, value)
    if not threshold.startswith("Q"):
        return np.resize(np.array(threshold.split(","), float), 12)
    percent = float(threshold[1:])
    if not monthly:
        return np.full(12, exceeded(record.known, percent))
    month = record.months[~np.isnan(record.flow)] % 12
    parts = (record.known[month == place] for place in range(12))
    return np.array([exceeded(part, percent) if len(part) else np.nan for part in parts])
