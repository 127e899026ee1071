"""`screen`: every test on each series of a table."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from hydrogeo import InputError
from hydrogeo.contracts import Run
from hydrogeo.hydrology import require_breaks_within, screen_rows
from hydrogeo.toolkit import (
    COLUMNS,
    RAIN,
    Column,
    Table,
    TimeColumns,
    counted,
    for_each_station,
    listing,
    note,
    open_table,
    parse_options,
    registry,
    takes_options,
    warn,
    write_csv,
)
from hydrogeo_screening.plugin import ScreenOptions, ScreenParameters

LEAST_VALUES = 5


@takes_options(ScreenOptions)
def screen(
    values: ArrayLike,
    *,
    tests: Sequence[str] = (),
    alpha: float = 0.05,
    break_years: Sequence[int] = (),
    by: Sequence[str] = (),
    columns: Mapping[str, str] | None = None,
    missing: Sequence[str] = (),
    decimal: Literal["point", "comma"] | None = None,
    separator: Literal["comma", "semicolon", "tab", "pipe", "space"] | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    date_order: Literal["dmy", "mdy", "ymd"] | None = None,
    timezone: str | None = None,
) -> pd.DataFrame:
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
        parse_options(ScreenOptions),
    )
    if settings.break_years:
        require_breaks_within(_years(sample), settings.break_years)
    return _screen(sample, settings)


def _years(series: pd.Series) -> np.ndarray:
    return np.asarray(getattr(series.index, "year", series.index))


def _screen(series: pd.Series, options: ScreenOptions) -> pd.DataFrame:
    names = options.tests or registry().claims("screening_tests")
    tests = [registry().get("screening_tests", name) for name in names]
    years = _years(series)[None] if options.break_years else ()
    found = screen_rows(series.to_numpy()[None], tests, options.alpha, years, options.break_years)
    return found.reset_index(drop=True)


def run(parameters: ScreenParameters, run: Run) -> pd.DataFrame:
    from hydrogeo_screening.report import screening_report

    series = list(_read_series(parameters))
    if parameters.break_years:
        years = np.concatenate([_years(values) for _, values in series])
        require_breaks_within(years, parameters.break_years)
    samples = ((str(number), values) for number, (_, values) in enumerate(series))
    work = partial(_screen, options=parameters)
    results = list(for_each_station("Testing", work, samples, count=len(series)).values())
    table = pd.concat(r.assign(**keys) for (keys, _), r in zip(series, results, strict=True))
    if table["passed"].isna().all():
        reason = table["detail"].iloc[0]
        raise InputError(f"{parameters.table}: '{parameters.column}' cannot be tested: {reason}.")
    write_csv(table, run.folder / "screening.csv")
    screening_report(series, results, parameters).write(run)
    return table


def _read_series(parameters: ScreenParameters) -> Iterator[tuple[dict[str, str], pd.Series]]:
    """Each series, indexed by time, with the cells that tell it from the others."""
    known = [c for c in (COLUMNS["depth_mm"], RAIN) if c.name == parameters.column]
    column = known[0] if known else Column(parameters.column)
    splitters = [Column(name, "text") for name in parameters.by]
    usual = [
        COLUMNS["station_id"],
        Column(
            COLUMNS["duration_min"].name,
            "text",
            COLUMNS["duration_min"].aliases,
            units=COLUMNS["duration_min"].units,
        ),
    ]
    table = open_table(
        parameters.table, [column, *splitters, *usual, *TimeColumns.HEADINGS], parameters
    )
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
    place = table.find(COLUMNS["time"])
    if place is not None and cells[place].str.fullmatch(r"\d{1,4}").all():  # a plain counter
        return pd.Index(cells[place].astype(int), name="time")
    if any(table.find(column) is not None for column in (COLUMNS["date"], COLUMNS["time"])) or (
        table.find(COLUMNS["month"]) is not None and table.find(COLUMNS["year"]) is not None
    ):
        columns = TimeColumns(table, options, monthly=True)
        return columns.steady(cells, columns.read(cells)).tz_localize(None)
    for column in (COLUMNS["event"], COLUMNS["year"]):
        if table.find(column) is not None:
            return pd.Index(table.values(cells, column), name=column.name)
    note(f"{table.origin} has no year or date, so its rows are taken to be in time order.")
    return pd.Index(cells.index, name="row")
