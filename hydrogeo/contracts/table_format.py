"""A service's or a logger's table, described as data."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, kw_only=True)
class TableFormat:
    """What a user would otherwise say in flags. The user's own flags still take precedence.

    Patterns are regular expressions. Those for headings and cells must match the whole text.
    """

    name: str
    #: For messages, as in "read as KNMI station data".
    title: str
    #: Matches the start of the header; or of the first row of data, if `header` is given.
    start: str
    #: Must also be found in the file's name, a line break, and the text down to the first rows.
    signature: str = ""
    #: The headings of a file that has none.
    header: tuple[str, ...] = ()
    #: Matches each row and has a group for each heading, where no separator parts the cells.
    row: str = ""
    #: Matches the start of the first line after such rows.
    end: str = ""
    #: Rows may be shorter or longer than the header.
    ragged: bool = False
    encoding: str | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    #: Headings by plain name. Where there are several patterns, the first that is found counts.
    #: The name "value" is for a column that holds whatever the task reads.
    columns: Mapping[str, str | tuple[str, ...]] = field(default_factory=dict)
    #: Units by heading; "tips" is a count. Or a function that infers them from the first rows.
    units: Mapping[str, str] | Callable[[pd.DataFrame], Mapping[str, str]] = field(
        default_factory=dict
    )
    #: Patterns with one group, searched above the table. Each gives a further column, such as
    #: station_id; but "unit" gives the unit of "value", and "missing" a code for no value.
    facts: Mapping[str, str] = field(default_factory=dict)
    missing: tuple[str, ...] = ()
    trace: tuple[str, ...] = ()
    where: Mapping[str, str] = field(default_factory=dict)
    #: Quality codes, as a heading and a pattern for its cells. `{}` stands for the value's own
    #: heading. Rejected values become missing. The others are kept, and maxima are flagged.
    rejected: Mapping[str, str] = field(default_factory=dict)
    doubtful: Mapping[str, str] = field(default_factory=dict)
    accumulated: Mapping[str, str] = field(default_factory=dict)
    #: Which end of its step a time marks, in series finer than a day.
    stamp: Literal["start", "end"] = "start"
    #: Each row is an event of a tipping bucket, perhaps with the count so far.
    tips: bool = False
    #: False if nobody has checked the data. Spikes and stuck gauges are then screened out.
    validated: bool = True
    #: For what the fields above cannot say. It gets a block of text cells under their headings,
    #: and the text above the table, and returns a block. It may raise `ValueError`.
    adjust: Callable[[pd.DataFrame, str], pd.DataFrame] | None = None
