"""`screen`: every test on each series of a table."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from hydrogeo.contracts import Run
from hydrogeo.errors import InputError, counted, listing
from hydrogeo.feedback import note, stage, warn
from hydrogeo.io import vocabulary as words
from hydrogeo.io.csv_output import write_csv
from hydrogeo.io.maxima import DEPTH, DURATION, EVENT
from hydrogeo.io.records import READING, steady_times
from hydrogeo.io.tables import Column, Table, open_table
from hydrogeo.io.timeline import DATE, MONTH, TIME, TIME_COLUMNS, Timeline
from hydrogeo.registry import registry
from hydrogeo.signature import validate
from hydrogeo.stats.screening import periods_of, require_breaks_within, screen_rows
from hydrogeo_screening.plugin import ScreenOptions, ScreenParameters

LEAST_VALUES = 5


def screen(values: ArrayLike, **options: Any) -> pd.DataFrame:
    """Test one series in time order. `options` are `tests`, `alpha` and `break_years`.

    Break years refer to the index of a pandas Series, or else to positions counted from 1.
    """
    series = np.asarray(values, float)
    if series.ndim != 1 or np.isfinite(series).sum() < LEAST_VALUES:
        raise InputError(f"Screening needs one series of at least {LEAST_VALUES} values.")
    if missing := np.sum(~np.isfinite(series)):
        warn(f"Left out {counted(missing, 'missing value')}.")
    index = values.index if isinstance(values, pd.Series) else np.arange(1, len(series) + 1)
    sample, settings = (
        pd.Series(series, index)[np.isfinite(series)],
        validate(ScreenOptions, options),
    )
    if settings.break_years:
        require_breaks_within(_years(sample), settings.break_years)
    return _screen(sample, settings)


def _years(series: pd.Series) -> np.ndarray:
    return np.asarray(getattr(series.index, "year", series.index))


def _screen(series: pd.Series, options: ScreenOptions) -> pd.DataFrame:
    names = options.tests or registry().claims("screening_tests")
    tests = [registry().get("screening_tests", name) for name in names]
    periods = periods_of(_years(series), options.break_years)[None] if options.break_years else None
    return screen_rows(series.to_numpy()[None], tests, options.alpha, periods).reset_index(
        drop=True
    )


def run(parameters: ScreenParameters, run: Run) -> pd.DataFrame:
    from hydrogeo_screening.report import screening_report

    series = list(_read_series(parameters))
    if parameters.break_years:
        years = np.concatenate([_years(values) for _, values in series])
        require_breaks_within(years, parameters.break_years)
    results = []
    with stage("Testing") as advance:
        for _, values in series:
            results.append(_screen(values, parameters))
            advance(len(results) / len(series))
    table = pd.concat(r.assign(**keys) for (keys, _), r in zip(series, results, strict=True))
    if table["passed"].isna().all():
        reason = table["detail"].iloc[0]
        raise InputError(f"{parameters.table}: '{parameters.column}' cannot be tested: {reason}.")
    write_csv(table, run.folder / "screening.csv")
    screening_report(series, results, parameters).write(run)
    return table


def _read_series(parameters: ScreenParameters) -> Iterator[tuple[dict[str, str], pd.Series]]:
    """Each series, indexed by time, with the cells that tell it from the others."""
    known = [c for c in (DEPTH, words.RAIN) if c.name == parameters.column]
    column = known[0] if known else Column(parameters.column)
    splitters = [Column(name, "text") for name in parameters.by]
    usual = [words.STATION, Column(DURATION.name, "text", DURATION.aliases, units=DURATION.units)]
    table = open_table(parameters.table, [column, *splitters, *usual, *TIME_COLUMNS], parameters)
    cells = table.whole()
    values = table.values(cells, column)
    if values.isna().all():
        raise InputError(f"{table.origin}: the column '{parameters.column}' is empty.")
    if len(empty := cells.index[values.isna()]):
        warn(
            f"{table.origin}: left out {counted(len(empty), 'row')} with no value: "
            f"{listing(empty)}."
        )
    splitters = splitters or [c for c in usual if table.find(c) is not None]
    keys = pd.DataFrame({c.name: table.values(cells, c) for c in splitters}, cells.index)
    keys = keys.loc[:, (keys.nunique() > 1) | bool(parameters.by)].reset_index(drop=True)
    if len(keys.columns):
        note(f"A series was tested for each {' and '.join(keys)}.")
    groups = keys.groupby(list(keys), sort=False) if len(keys.columns) else [((), keys)]
    for labels, rows in groups:
        times = _times(table, cells.iloc[rows.index], parameters)
        series = values.iloc[rows.index].set_axis(times).dropna().sort_index(kind="stable")
        if series.index.has_duplicates:
            warn(f"{table.origin}: some times repeat. If it holds several series, give --by.")
        yield dict(zip(keys, labels, strict=True)), series


def _times(table: Table, cells: pd.DataFrame, options: ScreenOptions) -> pd.Index:
    place = table.find(TIME)
    if place is not None and cells[place].str.fullmatch(r"\d{1,4}").all():  # a plain counter
        return pd.Index(cells[place].astype(int), name="time")
    if any(table.find(column) is not None for column in (DATE, TIME)) or (
        table.find(MONTH) is not None and table.find(words.YEAR) is not None
    ):
        stamps = np.empty(len(cells), READING)
        stamps["clock"], stamps["offset"] = Timeline(table, options, monthly=True).read(cells)
        seconds = steady_times(
            stamps, options.timezone, lambda at: f"{table.origin}, row {cells.index[at]}"
        )
        return pd.Index(seconds.astype("datetime64[s]"))
    for column in (EVENT, words.YEAR):
        if table.find(column) is not None:
            return pd.Index(table.values(cells, column), name=column.name)
    note(f"{table.origin} has no year or date, so its rows are taken to be in time order.")
    return pd.Index(cells.index, name="row")
