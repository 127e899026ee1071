"""An open table: finds the columns that a task wants, and parses their cells."""

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from hydrogeo.contracts import TableOptions
from hydrogeo.errors import InputError, listing, suggestion
from hydrogeo.io.tables.cells import Cells, Recogniser, text_cells
from hydrogeo.io.tables.columns import Column, fold
from hydrogeo.io.tables.members import members
from hydrogeo.io.tables.numbers import BadCell, decimal_marks, parse_numbers
from hydrogeo.io.tables.workbooks import frame_cells, workbook_cells

Source: TypeAlias = str | os.PathLike[str] | pd.DataFrame


def open_table(
    source: Source,
    columns: Sequence[Column],
    options: TableOptions | None = None,
    *,
    label: str = "the table",
    also_known: Recogniser | None = None,
) -> "Table":
    """Open a file or a DataFrame. `columns` tell its header from any title above it."""
    options = options or TableOptions()
    if isinstance(source, pd.DataFrame):
        return Table(frame_cells(source, label), options)
    mapped = {fold(heading) for heading in options.columns.values()}

    def known(cell: str) -> bool:
        if not cell or len(cell) > 200:
            return False
        named = fold(cell) in mapped or any(c.rank(cell) is not None for c in columns)
        return named or (also_known is not None and also_known(cell))

    return Table(_choose_part(Path(source), known, options), options)


def _choose_part(path: Path, known: Recogniser, options: TableOptions) -> Cells:
    """The one worksheet or archive member that holds the table."""
    parts: dict[str, Cells] = {}
    found = members(path)
    found = [m for m in found if options.sheet in (m.name, m.inner or m.name)] or found
    for member in found:
        if member.workbook:
            parts |= workbook_cells(member, known)
        elif len(found) == 1:
            return text_cells(member, known, options)
        elif member.name.lower().endswith((".csv", ".tsv", ".txt", ".dat")):
            parts[str(member.inner)] = text_cells(member, known, options)
    if not parts:
        raise InputError(f"{path} holds no table.")
    if options.sheet in parts:
        return parts[options.sheet]
    best = max(part.score for part in parts.values())
    names = [name for name, part in parts.items() if part.score == best]
    if options.sheet and len(parts) > 1:
        raise InputError(
            f"{path} has no sheet '{options.sheet}'. {suggestion(options.sheet, parts)}"
        )
    if len(names) > 1:
        raise InputError(f"{path} holds several tables: {listing(names)}. Pick one with --sheet.")
    return parts[names[0]]


class Table:
    """Blocks of text cells, and the knowledge to turn them into values."""

    def __init__(self, cells: Cells, options: TableOptions) -> None:
        self.origin, self.header, self.options = cells.origin, cells.header, options
        self._cells = cells
        self._marks: dict[int, set[str]] = {}

    def blocks(self) -> Iterator[pd.DataFrame]:
        """Text cells, a few megabytes at a time. Columns are places; the index is the row."""
        return (block for block in self._cells.blocks() if len(block))

    def whole(self) -> pd.DataFrame:
        blocks = list(self.blocks())
        if not blocks:
            raise InputError(f"{self.origin} has a header but no rows.")
        return pd.concat(blocks)

    def find(self, column: Column) -> int | None:
        """The place of a column, if the table has it."""
        mapped = self.options.columns.get(column.name)
        ranks = [column.rank(heading) for heading in self.header]
        if mapped is not None:
            own = Column(mapped)
            if any(own.rank(heading) is not None for heading in self.header):
                ranks = [own.rank(heading) for heading in self.header]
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
            text = block.at[rows[0], place]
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
            # Spreadsheets, and our own CSV files, guard text that looks like a formula or a number.
            text = block[place].str.replace(r"^'([=+@\d-])", r"\1", regex=True)
            return text.str.replace(r'^="(.*)"$', r"\1", regex=True).str.normalize("NFC")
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
        if unit and column.units and unit not in column.units:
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
        if not self._marks:
            self._marks = {column: set() for column in range(len(self.header))}
            for block in self.blocks():
                for column, marks in self._marks.items():
                    marks |= decimal_marks(block[column])
        return self._marks[place]
