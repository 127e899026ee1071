"""The usual measures of low flow, and the thresholds that are drawn from them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy import ndarray as Array

from hydrogeo import InputError
from hydrogeo_drought.options import NAMED_FLOWS
from hydrogeo_drought.record import Record
from hydrogeo_drought.spells import below_threshold

DURATION_PERCENTS = np.array([0.1, 0.5, *range(1, 100), 99.5, 99.9])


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
    percents: Sequence[int] = (95, 90, 70, 50)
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
