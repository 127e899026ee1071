"""One gauge's daily flow, with its years and seasons."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy import ndarray as Array

from hydrogeo import InputError
from hydrogeo.toolkit import counted, listing, note, time_text, warn, within
from hydrogeo_drought.options import EventOptions

DAY = pd.Timedelta(days=1)
SECONDS_A_DAY = 86400
#: The share of a day's readings that its mean needs.
LEAST_OF_A_DAY = 0.9


class Season(NamedTuple):
    """Some months in a row, or all twelve. Each turn of it bears the year in which it starts."""

    name: str
    first_month: int
    length: int

    def holds(self, months: Array) -> Array:
        """`months` are counted from January 1970."""
        return (months - self.first_month + 1) % 12 < self.length

    def year_of(self, months: Array) -> Array:
        """The turn that each month lies in, or nearest to."""
        return 1970 + (months - self.first_month + 1 + (12 - self.length) // 2) // 12

    def days_in(self, years: Array) -> Array:
        first = ((years - 1970) * 12 + self.first_month - 1).astype("datetime64[M]")
        return ((first + self.length).astype("datetime64[D]") - first).astype(int)


@dataclass(frozen=True)
class Record:
    #: Names its files.
    origin: str
    days: Array
    #: In m³/s, with NaN for a gap.
    flow: Array
    filled: Array
    annual: Season
    summer: Season
    #: The share of its days that makes a year or a season complete.
    completeness: float

    @cached_property
    def months(self) -> Array:
        return self.days.astype("datetime64[M]").astype(int)

    @cached_property
    def known(self) -> Array:
        return self.flow[~np.isnan(self.flow)]

    @property
    def mean_day_m3(self) -> float:
        """The volume of a day of mean flow, by which deficits are normalised."""
        return float(self.known.mean()) * SECONDS_A_DAY

    @property
    def seasons(self) -> tuple[Season, Season, Season]:
        _, first, length = self.summer
        winter = Season("winter", (first + length - 1) % 12 + 1, 12 - length)
        return self.annual, self.summer, winter

    def years(self, season: Season) -> tuple[Array, Array]:
        """The years that the record touches, and whether the season is complete in each."""
        year = season.year_of(self.months)
        years = np.arange(year[0], year[-1] + 1)
        recorded = np.bincount(year - year[0], season.holds(self.months) & ~np.isnan(self.flow))
        return years, recorded >= self.completeness * season.days_in(years) - 1e-9


def daily_record(series: pd.Series, options: EventOptions, latitude: float = np.nan) -> Record:
    """`series` has a regular step, and `attrs["origin"]` names its files."""
    origin = series.attrs["origin"]
    if (negative := series < 0).any():
        raise InputError(
            f"{origin}: the flow of {time_text(negative.idxmax())} is negative "
            f"({series[negative].iloc[0]:g}; {counted(negative.sum(), 'such value')} in all). "
            "Correct it, or list it in --missing if it means 'no value'."
        )
    series = _by_day(series, origin)
    flow = _fill(series.to_numpy(float), options.fill_days)
    wanted = ~np.isnan(flow)
    if options.period:
        wanted &= within(series.index, options.period, f"{origin}: --period")
    if not wanted.any():
        where = f" in {options.period}" if options.period else ""
        raise InputError(f"{origin} has no flow{where}: every cell is empty. Give other data.")
    span = slice(wanted.argmax(), len(wanted) - wanted[::-1].argmax())
    filled = (series.isna().to_numpy() & wanted)[span]
    if filled.any():
        note(f"{counted(filled.sum(), 'missing day')} were filled by linear interpolation.")
    days, flow = series.index.to_numpy("datetime64[D]")[span], flow[span]
    annual = Season("annual", options.year_start or _wettest_month(days, flow), 12)
    summer = _summer(options, latitude)
    record = Record(origin, days, flow, filled, annual, summer, options.completeness / 100)
    return _without_incomplete(record) if options.drop_incomplete else record


def _by_day(series: pd.Series, origin: str) -> pd.Series:
    step = series.index[1] - series.index[0] if len(series) > 1 else DAY
    if step > DAY:
        raise InputError(
            f"{origin}: its flows are {step / DAY:g} days apart. Droughts are counted in days, "
            "so give daily flows."
        )
    if step == DAY:
        return series.set_axis(series.index.normalize())
    note(f"Flows every {step.total_seconds() / 60:g} min were averaged over each calendar day.")
    by_day = series.resample("D")
    return by_day.mean().where(by_day.count() >= LEAST_OF_A_DAY * (DAY // step))


def _fill(flow: Array, longest: int) -> Array:
    known = np.flatnonzero(~np.isnan(flow))
    if not longest or not len(known):
        return flow
    days = np.arange(len(flow))
    gap = np.concatenate([[np.inf], np.diff(known) - 1, [np.inf]])[np.searchsorted(known, days)]
    return np.where(np.isnan(flow) & (gap <= longest), np.interp(days, known, flow[known]), flow)


def _wettest_month(days: Array, flow: Array) -> int:
    """Years start here so that they do not split the season of low flow."""
    month = days.astype("datetime64[M]").astype(int) % 12 + 1
    return int(pd.Series(flow).groupby(month).median().idxmax())


def _summer(options: EventOptions, latitude: float) -> Season:
    south = options.hemisphere == "south" if options.hemisphere else latitude < 0
    first, last = map(int, (options.summer or ("11-4" if south else "5-10")).split("-"))
    return Season("summer", first, (last - first) % 12 + 1)


def _without_incomplete(record: Record) -> Record:
    years, complete = record.years(record.annual)
    if not complete.any():
        raise InputError(f"{record.origin} has no complete year. Leave out --drop-incomplete.")
    if not complete.all():
        warn(f"Incomplete years were left out: {listing(years[~complete])}.")
    kept = complete[record.annual.year_of(record.months) - years[0]]
    return replace(record, flow=np.where(kept, record.flow, np.nan))
