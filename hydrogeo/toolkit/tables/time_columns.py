"""Finds the time of each row of a table, in one column or spread over several."""

import re
from collections.abc import Iterable
from functools import cached_property, partial
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from hydrogeo.contracts import TimeOptions
from hydrogeo.errors import InputError, listing
from hydrogeo.feedback import note, warn
from hydrogeo.toolkit.tables import vocabulary as words
from hydrogeo.toolkit.tables.cells import Cells
from hydrogeo.toolkit.tables.columns import Column
from hydrogeo.toolkit.tables.dates import (
    NAIVE,
    Stamps,
    calendar_seconds,
    date_orders,
    parse_times,
    steady_times,
)
from hydrogeo.toolkit.tables.numbers import BadCell
from hydrogeo.toolkit.tables.table import Table
from hydrogeo.toolkit.tables.vocabulary import COLUMNS
from hydrogeo.toolkit.units import DAY

_SERIAL = r"[1-6]\d{4}([.,]\d+)?"


class TimeColumns:
    """The time columns of one table. With `monthly`, a year and a month need no day."""

    #: Pass these to `open_table`, so that it knows them in a header.
    HEADINGS: ClassVar[tuple[Column, ...]] = tuple(
        COLUMNS[name] for name in ("date", "time", "year", "month", "day", "hour", "minute")
    )

    def __init__(self, table: Table, options: TimeOptions, *, monthly: bool = False) -> None:
        self.table, self.options = table, options
        found = {column: table.find(column) for column in self.HEADINGS}
        self.places = {column: place for column, place in found.items() if place is not None}
        self._orders: set[str] | None = None
        clocks = [c for c in (words.TIME, words.HOUR) if c in self.places and self._is_clock(c)]
        self.clock = self.places[clocks[0]] if clocks else None
        #: The column with the date; None if year, month and day stand apart.
        self.main = next(
            (
                self.places[c]
                for c in (words.TIME, words.DATE)
                if c in self.places and c not in clocks
            ),
            None,
        )
        if self.main is not None or {
            words.YEAR,
            words.MONTH_OF_YEAR,
            *([] if monthly else [words.DAY_OF_MONTH]),
        } <= set(self.places):
            return
        if (
            words.DAY_OF_MONTH in self.places or not table.header[0]
        ):  # pandas and R leave an index unnamed
            self.main = self.places.setdefault(words.DAY_OF_MONTH, 0)
        else:
            raise InputError(
                f"{table.origin} has no column 'date' or 'time'. Its columns are: "
                f"{listing(table.header, 20)}. Rename one, or point to it with --columns time=NAME."
            )

    @cached_property
    def _first_row(self) -> pd.Series:
        return next(self.table.blocks(), pd.DataFrame([[""] * len(self.table.header)])).iloc[0]

    def _is_clock(self, column: Column) -> bool:
        """Whether a column holds only the time of day."""
        text = self._first_row[self.places[column]]
        return bool(re.fullmatch(r"\d\d?(:\d\d.*)?", text))

    def read(self, block: pd.DataFrame) -> Stamps:
        clock, place = self.clock, self.places[words.YEAR] if self.main is None else self.main
        days = self._days(block) if self.main is None else block[place]
        if re.fullmatch(_SERIAL, days.iloc[0]):
            days = self._from_serials(block, place)
        dates_only = (
            clock is not None and not days.str.removesuffix(" 00:00:00").str.contains(":").any()
        )
        if clock is not None and dates_only:
            self.table.forbid(block, clock, block[clock] == "", "should be the time of day")
            days = days.str.removesuffix(" 00:00:00") + " " + block[clock]
            if words.MINUTE in self.places and ":" not in block[clock].iloc[0]:
                days += ":" + block[self.places[words.MINUTE]].str.zfill(2)
        with self.table.locating(days.to_frame(place), place):
            stamps = parse_times(days, lambda text: self._order(text, place))
        if re.search(r"utc", self.table.header[place if clock is None else clock], re.I):
            stamps.offset[stamps.offset == NAIVE] = 0
        return stamps

    def steady(
        self, block: pd.DataFrame, stamps: Stamps, stations: Iterable[Any] = (slice(None),)
    ) -> pd.DatetimeIndex:
        """What `read` gave, on a clock that never jumps: in UTC where a zone is known.

        `stations` picks the rows of each series, whose order tells a repeated hour from the first.
        """
        seconds, zone = stamps.clock.copy(), self.options.timezone
        for rows in stations:
            own = Stamps(stamps.clock[rows], stamps.offset[rows])
            seconds[rows] = steady_times(own, zone, partial(self._where, block.index[rows]))
        zoned = zone is not None or (stamps.offset != NAIVE).any()
        in_utc = zoned and ((seconds - seconds[0]) % DAY).any()
        return pd.DatetimeIndex(seconds.astype("datetime64[s]"), tz="UTC" if in_utc else None)

    def _where(self, rows: pd.Index, place: int) -> str:
        return f"{self.table.origin}, row {rows[place]}"

    @staticmethod
    def in_column(table: Table, cells: pd.DataFrame, place: int) -> pd.Series:
        """The times in any one column: in UTC where a zone is known, and otherwise as written."""
        assert isinstance(table.options, TimeOptions)
        heading, block = table.header[place], cells[[place]].set_axis([0], axis=1)
        options = table.options.model_copy(update={"columns": {"time": heading}})
        alone = Table(Cells(table.origin, [heading], lambda: iter([block])), options)
        clock, offset = TimeColumns(alone, options).read(block)
        times, naive = pd.Series(clock.astype("datetime64[s]"), cells.index), offset == NAIVE
        if naive.all() and (options.timezone is None or not (clock % DAY).any()):
            return times
        utc = (times - pd.to_timedelta(np.where(naive, 0, offset), "s")).dt.tz_localize("UTC")
        if naive.any():
            problem = "has no time zone, while other times have one. Name its zone with --timezone"
            table.forbid(cells, place, naive & (options.timezone is None), problem)
            local = times.dt.tz_localize(options.timezone, ambiguous="NaT", nonexistent="NaT")
            problem = "was skipped or repeated by a change of clock. Add its offset, such as +02:00"
            table.forbid(cells, place, naive & local.isna(), problem)
            utc = utc.mask(naive, local.dt.tz_convert("UTC"))
        if offset.any():
            note("Times were converted to UTC.")
        return utc

    def _from_serials(self, block: pd.DataFrame, place: int) -> pd.Series:
        serial = block[place].str.fullmatch(_SERIAL)
        self.table.forbid(block, place, ~serial, "is not a day number, as the first date is")
        warn(f"{self.table.origin}: the dates are numbers, and were read as Excel's day numbers.")
        days = block[place].str.replace(",", ".").astype(float)
        return (np.datetime64("1899-12-30") + pd.to_timedelta((days * 1440).round(), "min")).astype(
            "str"
        )

    def _days(self, block: pd.DataFrame) -> pd.Series:
        if "hydro" in self.table.header[self.places[words.YEAR]].lower():
            raise InputError(f"{self.table.origin} gives hydrological years. Add a 'date' column.")
        year, month, day = (
            self.table.values(block, column).fillna(0).to_numpy()
            if column in self.places
            else np.ones(len(block))
            for column in (words.YEAR, words.MONTH_OF_YEAR, words.DAY_OF_MONTH)
        )
        seconds = calendar_seconds(year.astype(int), month.astype(int), day.astype(int))
        bad = (seconds == NAIVE) | (year % 1 + month % 1 + day % 1 != 0)
        place = self.places.get(words.DAY_OF_MONTH, self.places[words.MONTH_OF_YEAR])
        self.table.forbid(block, place, bad, "gives no day of the calendar with its year and month")
        return pd.Series(
            seconds.astype("datetime64[s]").astype("datetime64[D]").astype(str), block.index, "str"
        )

    def _order(self, text: str, place: int) -> str:
        """Settle a date that starts with one or two digits, from all the dates of the table."""
        if self.options.date_order:
            return self.options.date_order
        ambiguous = "is an ambiguous date{}. Settle it with --date-order dmy, mdy or ymd"
        if not re.match(r"\D*\d+\D+\d+\D+\d{4}", text):
            raise BadCell(text, ambiguous.format(", with a two-digit year"))
        if self._orders is None:
            shown = (date_orders(block[place]) for block in self.table.blocks())
            self._orders = next(filter(None, shown), set())
        if not self._orders and re.match(r"\D*\d+\.", text):
            note(f"{self.table.origin}: dates with dots were read as day.month.year.")
            return "dmy"
        if len(self._orders) != 1:
            reason = "the file mixes both orders" if self._orders else "no day is above 12"
            raise BadCell(
                text, ambiguous.format(f": day and month cannot be told apart, as {reason}")
            )
        return next(iter(self._orders))
