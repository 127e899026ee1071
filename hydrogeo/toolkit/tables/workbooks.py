"""Cells from workbooks and from pandas."""

import datetime as dt
import io
from typing import Any

import numpy as np
import pandas as pd

from hydrogeo.errors import InputError
from hydrogeo.toolkit.tables.archives import Member, check_workbook
from hydrogeo.toolkit.tables.cells import (
    HEADER_SEARCH_ROWS,
    Cells,
    Recogniser,
    find_header,
    frame_of,
)


def workbook_cells(member: Member, known: Recogniser) -> dict[str, Cells]:
    """Every worksheet that holds anything, by name."""
    from python_calamine import CalamineError, CalamineWorkbook

    content = member.whole()
    check_workbook(member, content)
    try:
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(content))
        sheets = {
            name: workbook.get_sheet_by_name(name).to_python(skip_empty_area=False)
            for name in workbook.sheet_names
        }
    except CalamineError as fault:
        raise InputError(f"{member} is not a readable workbook ({fault}). Save it again.") from None
    found = {
        name: _sheet_cells(f"{member}, sheet '{name}'", values, known)
        for name, values in sheets.items()
    }
    return {name: cells for name, cells in found.items() if cells.header}


def _sheet_cells(origin: str, values: list[list[Any]], known: Recogniser) -> Cells:
    rows = [(number, [_text(value) for value in row]) for number, row in enumerate(values, 1)]
    score, header_row, header = find_header(rows[:HEADER_SEARCH_ROWS], known)
    # A cell's place is certain here, so jottings beside the table cannot shift its columns.
    body = [(number, cells[: len(header)]) for number, cells in rows[header_row:]]
    return Cells(origin, header, lambda: iter([frame_of(body, header, origin)]), None, score)


def _text(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.0f}" if value.is_integer() else repr(value)
    if isinstance(value, dt.datetime):  # stored as a fraction of a day, so a shade off the second
        return (value + dt.timedelta(milliseconds=500)).isoformat(" ", "seconds")
    return str(value).strip()


def frame_cells(frame: pd.DataFrame, origin: str, *, numbered: bool = False) -> Cells:
    """A table that is already in memory goes through the same checks as a file.

    It is `numbered` if its index holds rows of a file.
    """
    if any(name is not None and name not in frame.columns for name in frame.index.names):
        frame = frame.reset_index()
    block = pd.DataFrame(
        {place: _column_text(frame.iloc[:, place]) for place in range(frame.shape[1])}
    )
    block.index = frame.index if numbered else pd.RangeIndex(1, len(frame) + 1)
    return Cells(origin, [str(name) for name in frame.columns], lambda: iter([block]))


def _column_text(column: pd.Series) -> pd.Series:
    if pd.api.types.is_float_dtype(column):
        known = column.dropna().to_numpy(float)
        if np.all((known == np.round(known)) & (np.abs(known) < 2**53)):
            column = column.astype("Int64")
    return column.astype("str").fillna("").str.strip().reset_index(drop=True)
