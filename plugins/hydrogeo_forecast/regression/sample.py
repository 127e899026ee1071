"""Reads the cases of a regression, and the beliefs about its coefficients."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from hydrogeo import InputError
from hydrogeo.toolkit import COLUMNS, Column, Source, Table, TimeColumns, listing, open_table
from hydrogeo_forecast.regression.options import RegressOptions
from hydrogeo_forecast.regression.posterior import Prior
from hydrogeo_forecast.tables import named_column

CONSTANT = "intercept"
START = Column("start", "text", ("początek",))
TERM = Column("term", "text", ("predictor", "coefficient"))
TARGET, MEAN, SD = Column("target", "text"), Column("mean"), Column("sd", aliases=("std",))


@dataclass(frozen=True)
class Sample:
    """Arrays with a row for each of the table's, and NaN for no value."""

    origin: str
    #: `row` (in the file), and `station_id` and `time` where the table has them.
    keys: pd.DataFrame
    #: As the model sees them: logarithms where those were asked for.
    predictors: np.ndarray
    targets: np.ndarray
    observed: np.ndarray
    logged: np.ndarray

    def natural(self, targets: np.ndarray) -> np.ndarray:
        """Back in the targets' own units."""
        return np.where(self.logged, np.exp(np.minimum(targets, 300)), targets)


def read_sample(source: Source, options: RegressOptions) -> Sample:
    names = [*options.targets, *options.predictors]
    table = open_table(source, [*map(named_column, names)], options)
    cells, columns = table.whole(), {}
    places = [table.require(named_column(name)) for name in names]
    for name, place in zip(names, places, strict=True):
        if (first := names[places.index(place)]) != name:
            raise InputError(
                f"{table.origin}: '{first}' and '{name}' both mean the column "
                f"'{table.header[place]}'. Name each column once, as its heading is written."
            )
        columns[name] = table.values(cells, named_column(name), place)
        if name in options.log:
            problem = "has no logarithm. Leave the column out of --log, or remove the row"
            table.forbid(cells, place, columns[name] <= 0, problem)
    values = pd.DataFrame(columns)
    observed = values[list(options.targets)].to_numpy()
    values = values.assign(**{name: np.log(values[name]) for name in options.log})
    return Sample(
        table.origin,
        _keys(table, cells, timed=options.train is not None),
        values[list(options.predictors)].to_numpy(),
        values[list(options.targets)].to_numpy(),
        observed,
        np.isin(options.targets, options.log),
    )


def _keys(table: Table, cells: pd.DataFrame, *, timed: bool) -> pd.DataFrame:
    keys = pd.DataFrame({"row": cells.index}, cells.index)
    if table.find(COLUMNS["station_id"]) is not None:
        keys["station_id"] = table.values(cells, COLUMNS["station_id"])
    try:
        keys["time"] = _times(table, cells)
    except InputError:
        if timed:  # otherwise dates are only labels
            raise
    return keys.reset_index(drop=True)


def _times(table: Table, cells: pd.DataFrame) -> pd.Series:
    time, year = COLUMNS["time"], COLUMNS["year"]
    for column in (time,) if time.name in table.options.columns else (COLUMNS["date"], time, START):
        if (place := table.find(column)) is not None:
            return TimeColumns.in_column(table, cells, place).dt.tz_localize(None)
    if (place := table.find(year)) is None:
        raise InputError(
            f"{table.origin} has no column 'date', 'time', 'start' or 'year', which --train needs. "
            "Rename one, or point to it with --columns time=NAME."
        )
    years = table.values(cells, year)
    table.forbid(cells, place, ~years.between(1000, 9998) | (years % 1 != 0), "is not a year")
    return pd.Series((years.to_numpy(int) - 1970).astype("datetime64[Y]"), cells.index)


def read_prior(source: Source | None, options: RegressOptions) -> Prior:
    """Coefficients that the table does not list have a flat prior."""
    terms = [CONSTANT, *options.predictors]
    mean, precision = np.zeros((2, len(terms), len(options.targets)))
    if source is None:
        return Prior(mean, precision)
    if options.method == "least-squares":
        raise InputError("Least squares has no use for --prior. Give --method bayes or inverse.")
    table = open_table(source, [TERM, TARGET, MEAN, SD], options, label="the prior")
    cells = table.whole()
    rows = _places(table, cells, TERM, terms)
    alone = len(options.targets) == 1 and table.find(TARGET) is None
    columns = 0 * rows if alone else _places(table, cells, TARGET, list(options.targets))
    means, sds = table.values(cells, MEAN), table.values(cells, SD)
    table.forbid(cells, table.require(MEAN), means.isna(), "should be the expected coefficient")
    table.forbid(cells, table.require(SD), ~(sds > 0), "should be a standard deviation above zero")
    repeated = pd.Series(rows * len(options.targets) + columns).duplicated()
    table.forbid(cells, table.require(TERM), repeated, "is given twice. Keep one of the rows")
    mean[rows, columns], precision[rows, columns] = means, sds**-2
    return Prior(mean, precision)


def _places(table: Table, cells: pd.DataFrame, column: Column, known: list[str]) -> np.ndarray:
    names = table.values(cells, column)
    places = [known.index(n) if n in known else -1 for n in names]
    if -1 in places:
        advice = f"Choose from: {listing(known, 20)}"
        table.forbid(cells, table.require(column), np.less(places, 0), f"is unknown. {advice}")
    return np.array(places)
