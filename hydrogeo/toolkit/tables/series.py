"""Time series of many stations, read a block at a time and returned a station at a time."""

import os
import re
import tempfile
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Self, TypeAlias

import numpy as np
import pandas as pd

from hydrogeo.contracts import TimeOptions
from hydrogeo.errors import InputError, listing
from hydrogeo.feedback import note, stage, warn
from hydrogeo.toolkit.tables import vocabulary as words
from hydrogeo.toolkit.tables.archives import DamagedArchive, check_archive
from hydrogeo.toolkit.tables.columns import Column
from hydrogeo.toolkit.tables.opening import Source, open_table
from hydrogeo.toolkit.tables.records import READING, Record, regular_record
from hydrogeo.toolkit.tables.table import Table, plain_text
from hydrogeo.toolkit.tables.time_columns import TimeColumns

Sources: TypeAlias = Source | pd.Series | Sequence[str | os.PathLike[str]]

MOST_READINGS_IN_MEMORY = 1_000_000
_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".xlsx", ".xls", ".ods", ".zip", ".gz")
# In a table with a column for each station, these are plainly something else.
_NOT_A_STATION = re.compile(
    r"(?i)^(lp\.?|no\.?|nr|#|index|unnamed.*|max|min|mean|sum|total|suma|razem)$|°|"
    r"(?<![^\W_])(temp|temperatur[ae]|flag|status|quality|uwagi|remarks?|comments?|notes?|"
    r"discharge|przep[łl]yw|stage|humidity|wind|pet)(?![^\W_])"
)


def open_tables(sources: Sources, columns: list[Column], options: TimeOptions) -> Iterator[Table]:
    """Each table of some files and folders. A damaged archive among several is skipped."""
    columns = [words.STATION, words.NAME, *TimeColumns.HEADINGS, *columns]
    if isinstance(sources, pd.Series):
        sources = sources.to_frame(str(sources.name or columns[-1].name))
    if isinstance(sources, pd.DataFrame):
        if isinstance(sources.index, pd.DatetimeIndex):
            sources = sources.rename_axis("time")
        yield open_table(sources, columns, options, label="the series")
        return
    given = [Path(p) for p in ([sources] if isinstance(sources, str | os.PathLike) else sources)]
    paths = [file for path in given for file in (_tables_in(path) if path.is_dir() else [path])]
    with stage("Reading") as advance:
        for done, path in enumerate(paths, 1):
            try:
                if len(paths) > 1:
                    check_archive(path)
                yield open_table(path, columns, options)
            except DamagedArchive as fault:
                if len(paths) == 1:
                    raise
                warn(f"{fault} It was skipped, so its dates count as missing.")
            advance(done / len(paths))


def _tables_in(folder: Path) -> list[Path]:
    files = [path for path in sorted(folder.iterdir()) if path.suffix.lower() in _TABLE_SUFFIXES]
    files = [path for path in files if not path.name.startswith((".", "~$"))]
    if not files:
        raise InputError(f"{folder} holds no tables ({listing(_TABLE_SUFFIXES)}).")
    return files


class Readings:
    """Collects readings by station, moving them to disk so that memory stays bounded."""

    def __init__(self, column: Column, options: TimeOptions, *, least: float = -np.inf) -> None:
        self.column, self.options, self.least = column, options, least
        self._origins: list[str] = []
        self._held: dict[str, list[np.ndarray]] = defaultdict(list)
        self._spilled: dict[str, Path] = {}
        self._count = 0
        self._folder: tempfile.TemporaryDirectory | None = None

    @classmethod
    def read(
        cls,
        sources: Sources,
        column: Column,
        options: TimeOptions,
        *,
        least: float = -np.inf,
        monthly: Column | None = None,
    ) -> Self:
        """One column of files, folders or a DataFrame. A value below `least` is an error.

        Tables that have the `monthly` column are summaries, and that column is read instead.
        """
        readings = cls(column, options, least=least)
        for table in open_tables(sources, [*filter(None, [monthly]), column], options):
            own = monthly if monthly and table.find(monthly) is not None else column
            if len(readings) and own is not readings.column:
                raise InputError(
                    "--series mixes monthly summaries with other series. Give one kind."
                )
            readings.column = own
            readings.add(table, monthly=own is monthly)
        return readings

    @property
    def origin(self) -> str:
        return listing(self._origins, 3)

    def __len__(self) -> int:
        return len(self._held)

    def add(self, table: Table, *, monthly: bool = False) -> None:
        """Take a table with a row for each reading, or with a column for each station."""
        timeline = TimeColumns(table, self.options, monthly=monthly)
        key = next((c for c in (words.STATION, words.NAME) if table.find(c) is not None), None)
        series = self._value_columns(table, timeline, key)
        self._origins.append(table.origin)
        for block in table.blocks():
            readings = np.empty(len(block), READING)
            readings["clock"], readings["offset"] = timeline.read(block)
            readings["file"], readings["row"] = len(self._origins) - 1, block.index
            for place, name in series.items():
                values = table.values(block, self.column, place)
                problem = "is negative. Correct it, or list it in --missing if it means 'no value'"
                table.forbid(block, place, values < self.least, problem)
                readings["value"] = values
                if key is None:
                    self._hold(name, readings.copy())
                    continue
                stations = table.values(block, key)
                problem = "should name the station. Fill in every row"
                table.forbid(block, table.require(key), stations == "", problem)
                for station, rows in stations.groupby(stations, sort=False).indices.items():
                    self._hold(station, readings[rows])

    def _value_columns(
        self, table: Table, timeline: TimeColumns, key: Column | None
    ) -> dict[int, str]:
        """The places of the columns with values, and for each the station's name."""
        if key or table.find(self.column) is not None or self.column.name in self.options.columns:
            return {table.require(self.column): table.stem}
        others = {
            p: n for p, n in enumerate(table.header) if n and p not in timeline.places.values()
        }
        wide = {place: name for place, name in others.items() if not _NOT_A_STATION.search(name)}
        if not wide:
            table.require(self.column)
        names = {p: plain_text(re.sub(r"\s*[\[(](mm|cm|in)[\])]$", "", n)) for p, n in wide.items()}
        if len(set(names.values())) < len(names):
            raise InputError(f"{table.origin}: two columns have the same name. Rename one.")
        note(
            f"{table.origin} has no column {self.column.name}, so each of these was read as a "
            f"station: {listing(names.values(), 6)}."
        )
        if skipped := others.keys() - wide.keys():
            warn(
                f"{table.origin}: not read as stations: "
                f"{listing(others[p] for p in sorted(skipped))}."
            )
        return names

    def _hold(self, station: str, readings: np.ndarray) -> None:
        self._held[station].append(readings)
        self._count += len(readings)
        if self._count > MOST_READINGS_IN_MEMORY:
            self._folder = self._folder or tempfile.TemporaryDirectory(prefix="hydrogeo-")
            for number, (name, parts) in enumerate(self._held.items()):
                path = self._spilled.setdefault(name, Path(self._folder.name) / str(number))
                with path.open("ab") as stream:
                    stream.writelines(part.data for part in parts)
                parts.clear()
            self._count = 0

    def by_station(self) -> Iterator[tuple[str, np.ndarray]]:
        """Each station's `clock` (seconds) and `value`, in the files' order. Use it once."""
        if not self._held:
            raise InputError(f"{listing(self._origins) or 'The input'} holds no readings.")
        try:
            for station, parts in self._held.items():
                if station in self._spilled:
                    parts.insert(0, np.fromfile(self._spilled[station], READING))
                readings = np.concatenate(parts)
                parts.clear()
                yield station, readings
        finally:
            if self._folder is not None:
                self._folder.cleanup()

    def records(self, *, step_min: float | None = None, absent: float = np.nan) -> Iterator[Record]:
        """Each station on a regular step. Steps that no row lists get the value `absent`."""
        for station, readings in self.by_station():
            yield regular_record(station, readings, self._origins, self.options, step_min, absent)


#: A station's rows from one block: when and where each stands, and its values by column.
_Part = tuple[np.ndarray, dict[str, np.ndarray]]


def read_frames(
    sources: Sources,
    required: Sequence[Column],
    optional: Sequence[Column] = (),
    *,
    options: TimeOptions,
) -> dict[str, pd.DataFrame]:
    """For each station or zone, its columns in their plain names and units, with NaN for gaps.

    The index is `time`, with a regular step in its `freq`. Rows may come in any order, from files,
    folders or a DataFrame. A file that names no station is one, called after the file.
    An optional column that no file has is left out. `attrs["origin"]` names the files.
    """
    origins: list[str] = []
    parts: dict[str, list[_Part]] = defaultdict(list)
    for table in open_tables(sources, [words.ZONE, *optional, *reversed(required)], options):
        # A column that the user has pointed to is never optional.
        wanted = [*required, *(c for c in optional if _is_offered(table, c))]
        for station, part in _station_parts(table, wanted, len(origins), options):
            parts[station].append(part)
        origins.append(table.origin)
    if not parts:
        raise InputError(f"{listing(origins) or 'The input'} has a header but no rows.")
    return {name: _regular(name, parts.pop(name), origins, options) for name in list(parts)}


def _is_offered(table: Table, column: Column) -> bool:
    return column.name in table.options.columns or table.find(column) is not None


def _station_parts(
    table: Table, columns: list[Column], file: int, options: TimeOptions
) -> Iterator[tuple[str, _Part]]:
    timeline = TimeColumns(table, options)
    for column in columns:
        if (mapped := options.columns.get(column.name)) and not table.has(mapped):
            raise InputError(
                f"{table.origin} has no column '{mapped}', which was named as {column.name}. "
                f"Its columns are: {listing(table.header, 20)}."
            )
    places = {column: table.require(column) for column in columns}
    keys = (words.STATION, words.ZONE, words.NAME)
    key = next((c for c in keys if table.find(c) not in (None, *places.values())), None)
    for block in table.blocks():
        stamps = np.empty(len(block), READING)
        stamps["clock"], stamps["offset"] = timeline.read(block)
        stamps["file"], stamps["row"] = file, block.index
        values = {c.name: table.values(block, c, place).to_numpy() for c, place in places.items()}
        if key is None:
            yield table.stem, (stamps, values)
            continue
        stations = table.values(block, key)
        problem = "should name the station. Fill in every row"
        table.forbid(block, table.require(key), stations == "", problem)
        for station, rows in stations.groupby(stations, sort=False).indices.items():
            yield station, (stamps[rows], {name: found[rows] for name, found in values.items()})


def _regular(
    station: str, parts: list[_Part], origins: list[str], options: TimeOptions
) -> pd.DataFrame:
    readings = np.concatenate([stamps for stamps, _ in parts])
    columns = {}
    for name in dict.fromkeys(name for _, values in parts for name in values):
        readings["value"] = np.concatenate(
            [values.get(name, np.full(len(stamps), np.nan)) for stamps, values in parts]
        )
        record = regular_record(station, readings, origins, options, None, np.nan)
        columns[name] = record.values
    times = pd.date_range(
        np.datetime64(record.start, "s"),
        periods=len(record.values),
        freq=pd.Timedelta(seconds=record.step),
        unit="s",
        name="time",
    )
    frame = pd.DataFrame(columns, times)
    files = (origins[file] for file in np.unique(readings["file"]))
    frame.attrs = {"station": station, "origin": listing(files, 3)}
    return frame
