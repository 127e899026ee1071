"""An open table: finds the columns that a task wants, and parses their cells."""

import re
import unicodedata
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

import numpy as np
import pandas as pd

from hydrogeo.contracts import TableOptions
from hydrogeo.errors import InputError, listing
from hydrogeo.feedback import mark_mapped, warn
from hydrogeo.toolkit.tables.cells import Cells
from hydrogeo.toolkit.tables.columns import Column, fold
from hydrogeo.toolkit.tables.numbers import BadCell, decimal_marks, parse_numbers

_SUMMARY_LABELS = ("total", "sum", "mean", "average", "suma", "razem", "ogolem", "srednia")


def plain_text(cell: str) -> str:
    """Without the guard put on formula-like text, or the `.0` that programs add to a code."""
    cell = re.sub(r"^(\d+)[.,]0$", r"\1", cell)
    return unicodedata.normalize("NFC", re.sub(r"""^'(?=[=+@\d-])|^="(.*)"$""", r"\1", cell))


class Table:
    """Blocks of text cells, and the knowledge to turn them into values."""

    def __init__(self, cells: Cells, options: TableOptions, stem: str = "station") -> None:
        #: The name of the station in a table that names none.
        self.stem = stem
        self.origin, self.header, self.options = cells.origin, cells.header, options
        self._cells = cells
        self._marks: dict[int, set[str]] = {}

    def blocks(self) -> Iterator[pd.DataFrame]:
        """Text cells, a few megabytes at a time. Columns are places; the index is the row."""
        blocks = (block for block in self._cells.blocks() if len(block))
        for block in blocks:
            if fold(block[0].iloc[-1]) not in _SUMMARY_LABELS:
                yield block
            else:  # only at the very end is such a row a summary
                yield self._without_summary(pd.concat([block, *blocks]))

    def _without_summary(self, cells: pd.DataFrame) -> pd.DataFrame:
        while len(cells) > 1 and fold(label := cells[0].iloc[-1]) in _SUMMARY_LABELS:
            if (cells[0] == label).sum() > 1:  # a station that happens to have such a name
                break
            warn(
                f"{self.origin}, row {cells.index[-1]} ('{label}') is a summary, and was left out."
            )
            cells = cells.iloc[:-1]
        return cells

    def whole(self) -> pd.DataFrame:
        blocks = list(self.blocks())
        if not blocks:
            raise InputError(f"{self.origin} has a header but no rows.")
        return pd.concat(blocks)

    def has(self, heading: str) -> bool:
        return any(Column(heading).rank(own) is not None for own in self.header)

    def find(self, column: Column) -> int | None:
        """The place of a column, if the table has it."""
        mapped = self.options.columns.get(column.name)
        ranks = [column.rank(heading) for heading in self.header]
        if mapped is not None and self.has(mapped):
            ranks = [Column(mapped).rank(heading) for heading in self.header]
            mark_mapped(column.name)
        wanted = mapped or column.name
        ranks = [-1 if name == wanted else r for name, r in zip(self.header, ranks, strict=True)]
        best = min((rank for rank in ranks if rank is not None), default=None)
        places = [place for place, rank in enumerate(ranks) if rank == best]
        if best is not None and len(places) > 1:
            names = listing(f"'{self.header[place]}'" for place in places)
            raise InputError(
                f"{self.origin}: columns {names} could each be {column.name}. "
                f"Rename one, or choose with --columns {column.name}=NAME."
            )
        return None if best is None else places[0]

    def require(self, column: Column) -> int:
        place = self.find(column)
        if place is None:
            wanted = self.options.columns.get(column.name, column.name)
            raise InputError(
                f"{self.origin} has no column '{wanted}'. "
                f"Its columns are: {listing((name[:40] for name in self.header), 20)}. "
                f"Rename one, or point to it with --columns {column.name}=NAME."
            )
        return place

    def fault(self, row: int, place: int | None, problem: str) -> InputError:
        """An error that names the file, the row and the column."""
        column = "" if place is None else f", column '{self.header[place]}'"
        return InputError(f"{self.origin}, row {row}{column}: {problem}.")

    def forbid(
        self, block: pd.DataFrame, place: int, bad: np.ndarray | pd.Series, problem: str
    ) -> None:
        """Raise at the first of the cells that `bad` marks."""
        rows = block.index[np.asarray(bad)]
        if len(rows):
            text = block[place][np.asarray(bad)].iloc[0]
            more = f" (also rows {listing(rows[1:], 5)})" if len(rows) > 1 else ""
            cell = f"'{text[:60]}'" if text else "the empty cell"
            raise self.fault(rows[0], place, f"{cell} {problem}{more}")

    @contextmanager
    def locating(self, block: pd.DataFrame, place: int) -> Iterator[None]:
        """Turn a parser's `BadCell` into an error with its place."""
        try:
            yield
        except BadCell as fault:
            self.forbid(block, place, block[place] == fault.text, str(fault))
            raise

    def values(self, block: pd.DataFrame, column: Column, place: int | None = None) -> pd.Series:
        """A column of a block, as text or as numbers in the plain unit with NaN for no value."""
        place = self.require(column) if place is None else place
        if column.kind == "text":
            codes, texts = pd.factorize(block[place])
            return pd.Series(pd.array(list(map(plain_text, texts)), "str").take(codes), block.index)
        unit = self._unit(column, place)
        factor = column.units.get(unit, 1.0)
        with self.locating(block, place):
            numbers = parse_numbers(
                block[place],
                self._mark_finder(place),
                units=[name for name, other in column.units.items() if other == factor],
                no_value=self.options.missing,
                degrees=column.kind == "degrees",
            )
        numbers[np.isin(numbers, self._missing_numbers())] = np.nan
        if "none" not in self.options.missing:
            coded = np.isin(numbers, column.sentinels)
            if coded.any():
                advice = f"--missing={numbers[coded][0]:.10g} if it is, or --missing=none if not"
                self.forbid(block, place, coded, f"looks like a code for 'no value'. Add {advice}")
        return pd.Series(numbers if factor == 1 else np.round(numbers * factor, 9), block.index)

    def _unit(self, column: Column, place: int) -> str:
        _, unit = column.split(self.header[place])
        # A bracket after a station's name, as in 'Kraków (Balice)', is no unit.
        labelled = (
            column.rank(self.header[place]) is not None or "/" in unit or "[" in self.header[place]
        )
        if unit and column.units and unit not in column.units and labelled:
            raise InputError(
                f"{self.origin}, column '{self.header[place]}': '{unit}' is not a known unit of "
                f"{column.name}. Convert it to one of: {listing(column.units, 6)}."
            )
        return unit

    def _missing_numbers(self) -> list[float]:
        numbers = []
        for code in self.options.missing:
            with suppress(ValueError):
                numbers.append(float(code))
        return numbers

    def _mark_finder(self, place: int) -> Callable[[str], str]:
        """Decide whether `1,234` or `1.234` is a fraction, from how other cells are written."""

        def settle(text: str) -> str:
            own, separator = "," if "," in text else ".", self._cells.separator
            if self.options.decimal:
                return "," if self.options.decimal == "comma" and (separator or own == ",") else "."
            if own == "." and separator is None:
                return "."
            marks = self._marks_in(place) or set().union(
                *map(self._marks_in, range(len(self.header)))
            )
            if marks == {own} or (own == "." and "," not in marks and separator != ";"):
                return own
            # Only the column's own cells can show that the mark groups thousands.
            if separator and len(marks) == 1 and self._marks_in(place):
                return next(iter(marks))
            raise BadCell(
                text,
                "is ambiguous: its mark could be decimal or could group thousands. "
                "Settle it with --decimal comma or --decimal point",
            )

        return settle

    def _marks_in(self, place: int) -> set[str]:
        """From the first block in which the column shows any."""
        if place not in self._marks:
            shown = (decimal_marks(block[place]) for block in self.blocks())
            self._marks[place] = next(filter(None, shown), set())
        return self._marks[place]
