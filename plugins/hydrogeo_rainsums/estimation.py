"""The model's monthly parameters, from a daily series or from published statistics."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from hydrogeo import InputError
from hydrogeo.contracts import TableOptions
from hydrogeo.hydrology import world_record_mm
from hydrogeo.toolkit import (
    COLUMNS,
    DAY,
    UNITS,
    Column,
    Record,
    Source,
    listing,
    note,
    open_table,
    warn,
)
from hydrogeo_rainsums.model import MONTH_DAYS, Climate, fit_scaling

FITTED_DAYS = (1, 2, 3, 5, 10, 15)
LEAST_YEARS, ADVISED_YEARS = 3, 20


@dataclass(frozen=True)
class Estimate:
    station: str
    climate: Climate
    #: For each month from 0: its complete years, as (years, days).
    observed: dict[int, np.ndarray] = field(default_factory=dict)
    #: The deviations that were given, by month from 0 and number of days.
    stated: dict[tuple[int, int], float] = field(default_factory=dict)

    def observed_sd(self, month: int, days: int) -> float:
        if month in self.observed and days <= MONTH_DAYS[month]:
            return _deviation(self.observed[month], days)
        return self.stated.get((month, days), np.nan)


def _deviation(years: np.ndarray, days: int) -> float:
    """Of all the totals of `days` that lie within the month."""
    totals = sliding_window_view(years, days, axis=1).sum(axis=2)
    # Totals of one year overlap, so the mean's own error is taken from the years.
    return float(np.sqrt(totals.var() + totals.mean(axis=1).var(ddof=1) / len(years)))


def from_record(record: Record) -> Estimate | None:
    daily = _daily_totals(record)
    daily = daily[(daily.index.month != 2) | (daily.index.day != 29)]
    parameters, observed = np.full((3, 12), np.nan), {}
    for month, days in daily.groupby(daily.index.month - 1):
        table = days.groupby([days.index.year, days.index.day]).first().unstack()
        years = table.reindex(columns=range(1, MONTH_DAYS[month] + 1)).dropna().to_numpy()
        if len(years) >= LEAST_YEARS:
            lengths = [*FITTED_DAYS, MONTH_DAYS[month]]
            deviations = [_deviation(years, length) for length in lengths]
            law = fit_scaling(lengths, deviations) if min(deviations) > 1e-9 else (0, 0.5)
            parameters[:, month], observed[month] = (years.mean(), *law), years
    if lacking := [month + 1 for month in range(12) if month not in observed]:
        warn(
            f"Station {record.station}: left out months {listing(lacking)}, which are complete in "
            f"fewer than {LEAST_YEARS} years."
        )
    if observed and (fewest := min(map(len, observed.values()))) < ADVISED_YEARS:
        warn(
            f"Station {record.station}: some months have only {fewest} complete years; "
            "deviations are rough."
        )
    if daily.isna().any():
        note(f"Station {record.station}: each month with a missing day was left out of that year.")
    if daily.max() > world_record_mm(1440):
        warn(
            f"Station {record.station}: "
            f"{daily.max():g} mm on {daily.idxmax():%Y-%m-%d} is above the world record."
        )
    return Estimate(record.station, Climate(*parameters), observed) if observed else None


def _daily_totals(record: Record) -> pd.Series:
    if DAY % record.step:
        raise InputError(
            f"Station {record.station} has a step of {record.step / 60:g} min. Rain sums need "
            "days, or a step that divides a day."
        )
    steps = pd.Series(record.values, record.times(np.arange(len(record.values))))
    return steps.resample("D").sum(min_count=DAY // record.step)


def from_statistics(source: Source, options: TableOptions) -> list[Estimate]:
    names = ("mean_mm", "sd_daily_mm", "sd_monthly_mm")
    columns = [Column(name, aliases=(name[:-3],), units=UNITS["depth"]) for name in names]
    table = open_table(
        source, [COLUMNS["station_id"], COLUMNS["month"], *columns], options, label="the statistics"
    )
    cells = table.whole()
    rows = pd.DataFrame(
        {column.name: table.values(cells, column) for column in (COLUMNS["month"], *columns)}
    )
    rows["station"] = (
        table.stem
        if table.find(COLUMNS["station_id"]) is None
        else table.values(cells, COLUMNS["station_id"])
    )
    bad_month = ~rows["month"].isin(range(1, 13)) | rows.duplicated(["station", "month"])
    table.forbid(
        cells,
        table.require(COLUMNS["month"]),
        bad_month,
        "should be a month from 1 to 12, given once",
    )
    for column in columns:
        table.forbid(cells, table.require(column), ~(rows[column.name] > 0), "should be above zero")
    shrinking = rows["sd_monthly_mm"] <= rows["sd_daily_mm"]
    problem = "is not above the daily deviation. Check for swapped columns"
    table.forbid(cells, table.require(columns[2]), shrinking, problem)
    estimates = []
    for station, own in rows.groupby("station", sort=False):
        parameters = np.full((3, 12), np.nan)
        stated: dict[tuple[int, int], float] = {}
        for row in own.itertuples():
            month = int(row.month) - 1
            lengths, deviations = (1, int(MONTH_DAYS[month])), (row.sd_daily_mm, row.sd_monthly_mm)
            parameters[:, month] = row.mean_mm / lengths[1], *fit_scaling(lengths, deviations)
            stated |= {(month, n): sd for n, sd in zip(lengths, deviations, strict=True)}
        estimates.append(Estimate(station, Climate(*parameters), stated=stated))
    return estimates
