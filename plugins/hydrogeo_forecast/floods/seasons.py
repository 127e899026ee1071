"""Each year's season: its peak, its mean, and how much of it was measured."""

from collections.abc import Collection

import pandas as pd


def first_month(months: Collection[int], year_start: int) -> int:
    """The start of the year, moved back to the season's own where that runs across it."""
    start = year_start
    while len(months) < 12 and start in months and (start - 2) % 12 + 1 in months:
        start = (start - 2) % 12 + 1
    return start


def season_years(times: pd.DatetimeIndex, months: Collection[int], year_start: int) -> pd.Index:
    """The calendar year in which each time's season ends."""
    start = first_month(months, year_start)
    last = max(months, key=lambda month: (month - start) % 12)
    return times.year - (times.month < start) + (last < start)


def season_table(flow: pd.Series, months: Collection[int], year_start: int) -> pd.DataFrame:
    """year, peak_time, peak_m3s, mean_m3s and coverage, for each season with any flow."""
    step = pd.Timedelta(flow.index.freq)
    year = step * -(-pd.Timedelta(days=367) // step)
    # A year more at each end, so that a season cut short by the record counts as incomplete.
    padded = flow.reindex(pd.date_range(flow.index[0] - year, flow.index[-1] + year, freq=step))
    padded = padded[padded.index.month.isin(months)]
    years = season_years(padded.index, months, year_start).rename("year")
    measured = padded.dropna().groupby(years[padded.notna()])
    table = measured.agg(peak_time="idxmax", peak_m3s="max", mean_m3s="mean")
    return table.assign(coverage=padded.notna().groupby(years).mean()).reset_index()
