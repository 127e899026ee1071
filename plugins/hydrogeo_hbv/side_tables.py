"""Reads the tables beside the forcing: hypsometry, areas and latitudes, and parameter sets."""

import numpy as np
import pandas as pd

from hydrogeo import InputError
from hydrogeo.contracts import RunoffModel, TableOptions
from hydrogeo.toolkit import COLUMNS, UNITS, Column, Source, Table, listing, open_table, warn

PERCENTILE = Column(
    "percentile",
    aliases=("percent", "area percent", "percentyl", "procent", "procent powierzchni"),
    units=UNITS["percent"],
)
AREA = Column(
    "area_km2",
    aliases=("area", "catchment area", "powierzchnia", "powierzchnia zlewni"),
    units=UNITS["area"],
    sentinels=(-9999, -999),
)
_ELEVATION, _LATITUDE = COLUMNS["elevation_m"], COLUMNS["lat"]
_KEYS = (COLUMNS["station_id"], COLUMNS["zone_id"], COLUMNS["name"])


def read_hypsometry(source: Source, options: TableOptions, zones: int) -> dict[str, np.ndarray]:
    """For each catchment, the mean elevations of zones of equal area. One with no name is ''."""
    columns = [PERCENTILE, _ELEVATION]
    table = _open(source, [*_KEYS, *columns], options, "the hypsometry")
    cells = table.whole()
    curves = pd.DataFrame({column.name: table.values(cells, column) for column in columns})
    for column, low, high in ((PERCENTILE, 0, 100), (_ELEVATION, -450, 8900)):
        outside = ~curves[column.name].between(low, high)
        table.forbid(cells, table.require(column), outside, f"should be from {low} to {high}")
    return {
        str(name): _zone_means(curve, zones, table.origin + (f", catchment {name}" if name else ""))
        for name, curve in curves.groupby(_names(table, cells), sort=False)
    }


def _zone_means(curve: pd.DataFrame, zones: int, place: str) -> np.ndarray:
    percent, height = curve.drop_duplicates().sort_values("percentile").to_numpy().T
    if percent[-1] <= 1:  # shares of the area
        percent = 100 * percent
    rises = np.diff(height)
    if (np.diff(percent) == 0).any() or ((rises < 0).any() and (rises > 0).any()):
        raise InputError(
            f"{place}: elevation_m must rise steadily with percentile, once for each. "
            "If the table holds several catchments, name them in a station_id column."
        )
    if len(percent) < 2 or percent[0] > 25 or percent[-1] < 75:
        raise InputError(f"{place}: the percentiles must span the area, from about 0 to 100.")
    fine = np.interp((np.arange(200 * zones) + 0.5) / (2 * zones), percent, height)
    return np.sort(fine.reshape(zones, -1).mean(axis=1))


def read_catchments(source: Source, options: TableOptions) -> dict[str, dict[str, float]]:
    """Each catchment's `area_km2` and `lat`, where the table has them."""
    table = _open(source, [*_KEYS, AREA, _LATITUDE], options, "the catchments")
    cells, facts = table.whole(), {}
    for column, low, high in ((AREA, 1e-6, 1e7), (_LATITUDE, -90, 90)):
        if (place := table.find(column)) is not None:
            facts[column.name] = values = table.values(cells, column)
            table.forbid(cells, place, (values < low) | (values > high), f"cannot be {column.name}")
    if not facts:
        table.require(AREA)
    names = _names(table, cells)
    if names.duplicated().any():
        row = names.index[names.duplicated()][0]
        raise table.fault(row, None, "give each catchment one row and a station_id")
    return {names[row]: own.dropna().to_dict() for row, own in pd.DataFrame(facts).iterrows()}


def read_sets(source: Source, model: RunoffModel, options: TableOptions) -> pd.DataFrame:
    """A column for each parameter that the table has, indexed by the set's number from 1."""
    known = [Column(p.name, sentinels=()) for p in model.parameters]
    table = _open(source, known, options, "the sets")
    cells, sets, unused = table.whole(), {}, dict(enumerate(table.header))
    for parameter, column in zip(model.parameters, known, strict=True):
        if (place := table.find(column)) is not None:
            sets[column.name] = table.values(cells, column)
            low, high = parameter.allowed
            outside = ~sets[column.name].between(low, high)
            table.forbid(cells, place, outside, f"should be from {low:g} to {high:g}")
            del unused[place]
    if not sets:
        raise InputError(
            f"{table.origin} has no column that is a parameter of {model.name}. "
            f"Name them from: {listing((column.name for column in known), 40)}."
        )
    if others := [name for name in unused.values() if name and name != "set"]:
        warn(f"{table.origin}: {model.name} has no parameter called {listing(others)}.")
    return pd.DataFrame(sets).set_axis(pd.RangeIndex(1, len(cells) + 1, name="set"))


def _open(source: Source, known: list[Column], options: TableOptions, label: str) -> Table:
    """`--sheet` picks the forcing's worksheet; a side table is found by its headings."""
    return open_table(source, known, options.model_copy(update={"sheet": None}), label=label)


def _names(table: Table, cells: pd.DataFrame) -> pd.Series:
    key = next((column for column in _KEYS if table.find(column) is not None), None)
    return pd.Series("", cells.index) if key is None else table.values(cells, key)
