"""Excel workbooks in which text stays text."""

from collections.abc import Mapping
from pathlib import Path
from typing import IO

import pandas as pd

MOST_ROWS = 1_048_575


def write_workbook(target: Path | IO[bytes], sheets: Mapping[str, pd.DataFrame]) -> None:
    options = {"strings_to_formulas": False, "strings_to_urls": False}
    with pd.ExcelWriter(target, engine="xlsxwriter", engine_kwargs={"options": options}) as book:
        for name, table in sheets.items():
            table.to_excel(book, sheet_name=name, index=False, freeze_panes=(1, 0))
            # XlsxWriter takes {=...} for a formula whatever its options say.
            for column, (_, cells) in enumerate(table.items()):
                for row, cell in enumerate(cells if cells.dtype.kind == "O" else (), 1):
                    if isinstance(cell, str) and cell.startswith("{="):
                        book.sheets[name].write_string(row, column, cell)
            book.sheets[name].autofit()
