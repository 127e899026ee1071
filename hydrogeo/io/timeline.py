"""Finds the time of each row of a table, in one column or spread over several."""

import re
from functools import cached_property

import numpy as np
import pandas as pd

from hydrogeo.contracts import TimeOptions
from hydrogeo.errors import InputError, listing
from hydrogeo.feedback import note, warn
from hydrogeo.io import vocabulary as words
from hydrogeo.io.tables import Column, Table
from hydrogeo.io.tables.numbers import BadCell
from hydrogeo.io.tables.times import NAIVE, Stamps, calendar_seconds, date_orders, parse_times

DATE = Column("date", "text", words.spellings("data, data pomiaru, date utc, datum"))
TIME = Column(
    "time",
    "text",
    words.spellings(
        "datetime, date and time, timestamp, time utc, utc, datetime utc, local time, time local, "
        "czas, czas utc, czas lokalny, data i czas, data czas, data i godzina, termin"
    ),
)
MONTH = Column("month", aliases=words.spellings("miesiąc, mies, mon"))
DAY = Column("day", aliases=words.spellings("dzień, doba"))
HOUR = Column("hour", aliases=words.spellings("godzina, godz, hr"))
MINUTE = Column("minute", aliases=words.spellings("minuta, min"))
TIME_COLUMNS = [DATE, TIME, words.YEAR, MONTH, DAY, HOUR, MINUTE]


_SERIAL = r"[1-6]\d{4}([.,]\d+)?"


class Timeline:
    """The time columns of one table."""

    def __init__(self, table: Table, options: TimeOptions, *, monthly: bool = False) -> None:
        self.table, self.options = table, options
        found = {column: table.find(column) for column in TIME_COLUMNS}
        self.places = {column: place for column, place in found.items() if place is not None}
        self._orders: set[str] | None = None
        clocks = [c for c in (TIME, HOUR) if c in self.places and self._is_clock(c)]
        self.clock = self.places[clocks[0]] if clocks else None
        #: The column with the date; None if year, month and day stand apart.
        self.main = next(
            (self.places[c] for c in (TIME, DATE) if c in self.places and c not in clocks), None
        )
        if self.main is not None or {words.YEAR, MONTH, *([] if monthly else [DAY])} <= set(
            self.places
        ):
            return
        if DAY in self.places or not table.header[0]:  # pandas and R leave an index unnamed
            self.main = self.places.setdefault(DAY, 0)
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
            if MINUTE in self.places and ":" not in block[clock].iloc[0]:
                days += ":" + block[self.places[MINUTE]].str.zfill(2)
        with self.table.locating(days.to_frame(place), place):
            stamps = parse_times(days, lambda text: self._order(text, place))
        if re.search(r"utc", self.table.header[place if clock is None else clock], re.I):
            stamps.offset[stamps.offset == NAIVE] = 0
        return stamps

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
            for column in (words.YEAR, MONTH, DAY)
        )
        seconds = calendar_seconds(year.astype(int), month.astype(int), day.astype(int))
        bad = (seconds == NAIVE) | (year % 1 + month % 1 + day % 1 != 0)
        place = self.places.get(DAY, self.places[MONTH])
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
