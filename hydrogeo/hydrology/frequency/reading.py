"""Tables of rainfall maxima, with a row for each value or a column for each duration."""

import re

import numpy as np
import pandas as pd

from hydrogeo.contracts import TableOptions
from hydrogeo.errors import InputError, counted, listing
from hydrogeo.feedback import note, warn
from hydrogeo.toolkit.tables import vocabulary as words
from hydrogeo.toolkit.tables.columns import Column
from hydrogeo.toolkit.tables.opening import Source, open_table
from hydrogeo.toolkit.tables.table import Table
from hydrogeo.toolkit.tables.vocabulary import DEPTH, DURATION, EVENT
from hydrogeo.toolkit.units import UNITS, parse_duration

KEY = ["station_id", "duration_min", "year"]
_FLAGS = dict.fromkeys(["1", "1.0", "yes", "y", "true", "t", "x", "tak", "prawda"], True)
_FLAGS |= dict.fromkeys(["", "0", "0.0", "no", "n", "false", "f", "nie", "fałsz"], False)


def read_maxima(
    source: Source,
    options: TableOptions | None = None,
    *,
    sampling: str,
    exclude: str | None = None,
) -> pd.DataFrame:
    """Read station_id, year, duration_min and depth_mm, each series in time order.

    For peaks, `year` is the event's number, and `event_year` its year if the table has one.
    """
    columns = [words.STATION, words.YEAR, EVENT, DURATION, DEPTH]
    table = open_table(source, columns, options, label="the maxima", also_known=_has_time_unit)
    cells = table.whole()
    if exclude is not None:
        cells = _drop_flagged(table, cells, exclude)
    wide = None in (table.find(DURATION), table.find(DEPTH)) and _duration_columns(table)
    frame = _wide_values(table, cells, wide) if wide else _long_values(table, cells)
    frame["station_id"] = _stations(table, cells)
    frame["year"] = _years(table, cells, sampling)
    if sampling == "pot" and table.find(words.YEAR) is not None:
        frame["event_year"] = table.values(cells, words.YEAR)
    if not wide and (empty := frame.index[frame["depth_mm"].isna()]).size:
        rows = counted(len(empty), "row")
        warn(f"{table.origin}: left out {rows} with no depth: {listing(empty, 8)}.")
    frame = _without_duplicates(table, frame.dropna(subset="depth_mm"), sampling)
    if frame.empty:
        raise InputError(f"{table.origin} holds no depths.")
    if (frame["duration_min"] % 1 == 0).all():
        frame["duration_min"] = frame["duration_min"].astype(int)
    frame["order"] = pd.factorize(frame["station_id"])[0]
    frame = frame.sort_values(["order", "duration_min", "year"]).reset_index(drop=True)
    frame.attrs["origin"] = table.origin
    return frame.filter(["station_id", "year", "duration_min", "depth_mm", "event_year"])


def _heading_duration(heading: str) -> float | None:
    stem = re.sub(r"[\s_]*[\[(]?(?<![a-z])(mm|cm|in)[\])]?$", "", heading, flags=re.I)
    return parse_duration(re.sub(r"[\[\]()]", "", stem))


def _has_time_unit(cell: str) -> bool:
    return bool(re.search(r"[^\d.,\s]", cell)) and _heading_duration(cell) is not None


def _duration_columns(table: Table) -> dict[int, float]:
    durations = {place: _heading_duration(name) for place, name in enumerate(table.header)}
    found = {place: minutes for place, minutes in durations.items() if minutes}
    bare = [m for place, m in found.items() if not _has_time_unit(table.header[place])]
    if bare and all(1800 < minutes < 2150 for minutes in bare):
        raise InputError(
            f"{table.origin}: the columns look like years. Turn the table so that each "
            "column is a duration, such as '60 min', and each row a year."
        )
    if bare and (len(bare) == len(table.header) and bare != sorted(set(bare))):
        raise InputError(f"{table.origin} has no header. Add a row that names the columns.")
    if bare:
        note(f"{table.origin}: the numbers in the header were taken as durations in minutes.")
    return found


def _wide_values(table: Table, cells: pd.DataFrame, durations: dict[int, float]) -> pd.DataFrame:
    parts = []
    for place, minutes in durations.items():
        unit = re.search(r"(?<![a-z])(cm|in)[\])]?$", table.header[place].lower())
        factor = UNITS["depth"][unit[1]] if unit else 1
        depths = _depths(table, cells, Column("depth_mm", sentinels=DEPTH.sentinels), place)
        parts.append(pd.DataFrame({"duration_min": minutes, "depth_mm": depths * factor}))
    frame = pd.concat(parts)
    used = {*durations, *(table.find(c) for c in (words.STATION, words.NAME, words.YEAR, EVENT))}
    if unused := [name for place, name in enumerate(table.header) if name and place not in used]:
        note(
            f"{table.origin}: these columns are not durations, and were ignored: {listing(unused)}."
        )
    if empty := frame["depth_mm"].isna().sum():
        note(f"{table.origin}: {counted(empty, 'cell')} with no depth.")
    return frame


def _long_values(table: Table, cells: pd.DataFrame) -> pd.DataFrame:
    depths = _depths(table, cells, DEPTH, table.require(DEPTH))
    place = table.require(DURATION)
    with_unit = cells[place].str.contains(r"[^\d.,\s+-]") & ~cells[place].str.contains(
        r"\d[eE].?\d"
    )
    minutes = table.values(cells[~with_unit], DURATION).reindex(cells.index)
    minutes[with_unit] = cells.loc[with_unit, place].map(parse_duration).astype(float)
    problem = "is not a duration. Write minutes above zero, or add a unit, as in 24h"
    table.forbid(cells, place, ~(minutes > 0), problem)
    return pd.DataFrame({"duration_min": minutes, "depth_mm": depths})


def _depths(table: Table, cells: pd.DataFrame, column: Column, place: int) -> pd.Series:
    depths = table.values(cells, column, place)
    problem = "is a negative depth. Correct it, or list it in --missing if it means 'no value'"
    table.forbid(cells, place, depths < 0, problem)
    return depths


def _stations(table: Table, cells: pd.DataFrame) -> pd.Series | str:
    for column in (words.STATION, words.NAME):
        if (place := table.find(column)) is not None:
            names = table.values(cells, column)
            table.forbid(cells, place, names == "", "should name the station. Fill in every row")
            return names
    if words.STATION.name in table.options.columns:
        table.require(words.STATION)
    return table.stem


def _years(table: Table, cells: pd.DataFrame, sampling: str) -> pd.Series:
    if sampling == "amp" and table.find(EVENT) is not None and table.find(words.YEAR) is None:
        raise InputError(
            f"{table.origin} numbers events, not years, so it holds peaks over a threshold. "
            "Give it with --sampling pot (to an atlas, as --peaks), or rename the column 'year'."
        )
    column = EVENT if sampling == "pot" and table.find(EVENT) is not None else words.YEAR
    place = table.find(column)
    rows = pd.Series(np.arange(1, len(cells) + 1), cells.index)
    if place is None:
        note(f"{table.origin} has no years, so its rows are taken to be in time order.")
        return rows
    years = table.values(cells, column)
    table.forbid(cells, place, years % 1 != 0, f"should be the {column.name}, a whole number")
    if sampling == "pot" and column is words.YEAR:  # a year may hold several peaks
        return years.rank(method="first").astype(int)
    return years.astype(int)


def _drop_flagged(table: Table, cells: pd.DataFrame, name: str) -> pd.DataFrame:
    place = table.require(Column(name))
    flags = cells[place].str.casefold().map(_FLAGS)
    table.forbid(
        cells, place, flags.isna(), "is neither yes nor no. Write 1 to exclude a row, else 0"
    )
    flags = flags.astype(bool)
    note(f"{table.origin}: left out {counted(flags.sum(), 'row')} marked in '{name}'.")
    return cells[~flags]


def _without_duplicates(table: Table, frame: pd.DataFrame, sampling: str) -> pd.DataFrame:
    distinct = frame[~frame.duplicated([*KEY, "depth_mm"])]
    conflicts = distinct[distinct.duplicated(KEY, keep=False)]
    if len(conflicts):
        (station, minutes, year), rows = next(iter(conflicts.groupby(KEY, sort=False)))
        raise InputError(
            f"{table.origin}, rows {listing(rows.index)}: conflicting duplicates. "
            f"Station {station}, "
            f"{'year' if sampling == 'amp' else 'event'} {year}, {minutes:g} min has depths "
            f"{listing(f'{depth:g}' for depth in rows['depth_mm'])}. Keep one of them."
        )
    if repeats := len(frame) - len(distinct):
        warn(
            f"{table.origin}: {counted(repeats, 'duplicate value')} repeated exactly; counted once."
        )
    return distinct
