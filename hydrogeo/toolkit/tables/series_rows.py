"""The rows of one table of series: their times, their stations and their values."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from hydrogeo.contracts import TimeOptions
from hydrogeo.toolkit.tables import station_columns
from hydrogeo.toolkit.tables import vocabulary as words
from hydrogeo.toolkit.tables.columns import Column
from hydrogeo.toolkit.tables.records import DOUBTS, READING
from hydrogeo.toolkit.tables.table import Table
from hydrogeo.toolkit.tables.time_columns import TimeColumns


class SeriesRows:
    """A table's readings: when and where each stands, and which station it belongs to."""

    def __init__(
        self, table: Table, options: TimeOptions, keys: Sequence[Column], monthly: bool = False
    ) -> None:
        self.table, self.timeline = table, TimeColumns(table, options, monthly=monthly)
        self._first = self.timeline.read(table.head) if len(table.head) else None
        self.clock = self._first.clock if self._first else np.zeros(0, int)
        self._keys = keys
        #: The places that are understood.
        self.taken = set(self.timeline.places.values())

    def find_key(self) -> int | None:
        self.key = station_columns.station_key(self.table, self._keys, self.taken, self.clock)
        self.taken |= {self.key} if self.key is not None else set()
        return self.key

    def blocks(
        self, column: Column, single: bool = True
    ) -> Iterator[tuple[pd.DataFrame, np.ndarray, Mapping[str | None, np.ndarray | slice]]]:
        """Each block, its stamps, and the rows of each station. None is the table's only one."""
        table, samples = self.table, []
        keyed = self.key is not None
        if len(self.taken) < len(table.header) and not (table.format and table.format.tips):
            keys = pd.DataFrame({"time": self.clock}, table.head.index)
            keys = keys.assign(station=table.head[self.key].to_numpy()) if keyed else keys
            station_columns.require_told_apart(table, column, self.taken, table.head, keys, keyed)
        for block in table.blocks():
            stamps = np.zeros(len(block), READING)
            known, self._first = self._first if len(block) == len(self.clock) else None, None
            stamps["clock"], stamps["offset"] = known or self.timeline.read(block)
            stamps["row"] = block.index
            if self.key is None:
                samples.append(block.iloc[:: len(block) // 400 + 1].copy())
                yield block, stamps, {None: slice(None)}
                continue
            stations = station_columns.row_stations(table, block, words.STATION, self.key)
            yield block, stamps, stations.groupby(stations.array, sort=False).indices
        if samples and single and not table.format and len(self.taken) < len(table.header):
            station_columns.require_one_station(table, pd.concat(samples), self.taken)


def read_values(
    table: Table, block: pd.DataFrame, column: Column, place: int, readings: np.ndarray
) -> np.ndarray:
    """Fill in the values and their doubts, and give the values."""
    readings["value"] = values = table.values(block, column, place, rates=True).to_numpy()
    if table.format:
        for code, quality in enumerate(DOUBTS, 1):
            readings["doubt"][table.marked(block, place, quality) & (values > 0)] = code
    return values
