"""Opens a file or a DataFrame as a table, finding the part of it that holds the data."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from hydrogeo.contracts import TableOptions
from hydrogeo.errors import InputError, listing, suggestion
from hydrogeo.registry import registry
from hydrogeo.toolkit.tables.archives import Member, archive_members
from hydrogeo.toolkit.tables.cells import Cells, Recogniser, text_cells
from hydrogeo.toolkit.tables.columns import Column, fold
from hydrogeo.toolkit.tables.table import Table
from hydrogeo.toolkit.tables.workbooks import frame_cells, workbook_cells

Source: TypeAlias = str | os.PathLike[str] | pd.DataFrame


def open_table(
    source: Source,
    columns: Sequence[Column],
    options: TableOptions | None = None,
    *,
    label: str = "the table",
    also_known: Recogniser | None = None,
) -> Table:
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

    return Table(
        _choose_part(Path(source), known, options), options, Path(source).name.split(".")[0]
    )


def _choose_part(path: Path, known: Recogniser, options: TableOptions) -> Cells:
    """The one worksheet or archive member that holds the table."""
    parts: dict[str, Cells] = {}
    found = archive_members(path)
    found = [m for m in found if options.sheet in (m.name, m.inner or m.name)] or found
    if (recognised := _recognised(path, found)) is not None:
        return recognised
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


def _recognised(path: Path, found: list[Member]) -> Cells | None:
    """The members that a plugin's reader knows, as one table."""
    readers, frames = registry().all("table_readers"), []
    for member in found:
        head = member.head(4096)
        if reader := next((r for r in readers if r.recognises(member.name, head)), None):
            frames.append(reader.read(str(member), member.whole()))
            origin = str(member) if len(frames) == 1 else str(path)
    return frame_cells(pd.concat(frames), origin, numbered=True) if frames else None
