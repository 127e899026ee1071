"""Tables of several variables in time, such as a model's forcing, on a regular step."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from hydrogeo.contracts import TimeOptions
from hydrogeo.errors import InputError, listing
from hydrogeo.io import vocabulary as words
from hydrogeo.io.records import READING, regular_record
from hydrogeo.io.series import Sources, open_tables
from hydrogeo.io.tables import Column, Table
from hydrogeo.io.timeline import Timeline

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


def read_frame(
    sources: Sources,
    required: Sequence[Column],
    optional: Sequence[Column] = (),
    *,
    options: TimeOptions,
) -> pd.DataFrame:
    """The same for a task that takes one station. `attrs["station"]` is its name."""
    frames = read_frames(sources, required, optional, options=options)
    first = next(iter(frames.values()))
    if len(frames) > 1:
        raise InputError(
            f"{first.attrs['origin']}: this task takes one station, and the input has "
            f"{len(frames)} ({listing(frames, 6)}). Give a table of one."
        )
    return first


def _is_offered(table: Table, column: Column) -> bool:
    return column.name in table.options.columns or table.find(column) is not None


def _station_parts(
    table: Table, columns: list[Column], file: int, options: TimeOptions
) -> Iterator[tuple[str, _Part]]:
    timeline = Timeline(table, options)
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
