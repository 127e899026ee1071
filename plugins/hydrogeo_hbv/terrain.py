"""Reads what is known of the catchments themselves: elevations, areas and latitudes."""

import numpy as np
import pandas as pd

from hydrogeo import InputError
from hydrogeo.contracts import TableOptions
from hydrogeo.toolkit import COLUMNS, UNITS, Column, Source, Table, open_table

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
_KEYS = (COLUMNS["station_id"], COLUMNS["zone_id"], COLUMNS["name"])


def read_hypsometry(source: Source, options: TableOptions, zones: int) -> dict[str, np.ndarray]:
    """For each catchment, the mean elevations of zones of equal area. One with no name is ''."""
    columns = [PERCENTILE, COLUMNS["elevation_m"]]
    table = open_table(source, [*_KEYS, *columns], own_options(options), label="the hypsometry")
    cells = table.whole()
    curves = pd.DataFrame({column.name: table.values(cells, column) for column in columns})
    for column, low, high in ((PERCENTILE, 0, 100), (COLUMNS["elevation_m"], -450, 8900)):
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
    table = open_table(
        source, [*_KEYS, AREA, COLUMNS["lat"]], own_options(options), label="the catchments"
    )
    cells, facts = table.whole(), {}
    for column, low, high in ((AREA, 1e-6, 1e7), (COLUMNS["lat"], -90, 90)):
        if (place := table.find(column)) is not None:
            facts[column.name] = values = table.values(cells, column)
            table.forbid(cells, place, (values < low) | (values > high), f"cannot be {column.name}")
    if not facts:
        table.require(AREA)
    names = _names(table, cells)
    if names.duplicated().any():
        raise table.fault(
            names.index[names.duplicated()][0], None, "give each catchment one row and a station_id"
        )
    return {names[row]: own.dropna().to_dict() for row, own in pd.DataFrame(facts).iterrows()}


def own_options(options: TableOptions) -> TableOptions:
    """`--sheet` picks the forcing's worksheet; a side table is found by its headings."""
    return options.model_copy(update={"sheet": None})


def _names(table: Table, cells: pd.DataFrame) -> pd.Series:
    key = next((column for column in _KEYS if table.find(column) is not None), None)
    return pd.Series("", cells.index) if key is None else table.values(cells, key)
