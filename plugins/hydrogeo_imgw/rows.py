"""The cells of an IMGW file, in either dialect, with errors that name the row and column."""

import csv
import io

import numpy as np
import pandas as pd

from hydrogeo import InputError

NOT_MEASURED, NONE_OBSERVED = "8", "9"


class Rows:
    """Columns count from 0 here, and from 1 in messages and in IMGW's descriptions."""

    def __init__(
        self, origin: str, content: bytes, width: int, separator: str = ",", first: int = 1
    ) -> None:
        self.origin = origin
        try:
            text = content.decode("utf-8-sig")
        except UnicodeDecodeError:
            text = content.decode("cp1250", errors="replace")
        reader = csv.reader(io.StringIO(text.rstrip("\x1a"), newline=""), delimiter=separator)
        try:
            rows = {number: row for number, row in enumerate(reader, first) if any(row)}
        except csv.Error as fault:
            raise InputError(f"{origin}, row {reader.line_num + first - 1}: {fault}.") from None
        for number, row in rows.items():
            if len(row) != width:
                raise InputError(
                    f"{origin}, row {number} has {len(row)} columns, where this IMGW format has "
                    f"{width}. The file may be cut short, or mix two formats."
                )
        # No column after the twentieth is used.
        cells = pd.DataFrame(
            [row[:20] for row in rows.values()], list(rows), range(min(width, 20)), "str"
        )
        self.cells = cells.apply(lambda column: column.str.strip())

    def forbid(self, place: int, bad: pd.Series | np.ndarray, problem: str) -> None:
        if len(cells := self.cells[place][bad]):
            raise InputError(
                f"{self.origin}, row {cells.index[0]}, column {place + 1}: "
                f"'{cells.iloc[0]}' {problem}."
            )

    def numbers(self, place: int) -> pd.Series:
        values = pd.to_numeric(self.cells[place].str.replace(",", "."), errors="coerce").astype(
            float
        )
        self.forbid(place, ~np.isfinite(values) & (self.cells[place] != ""), "is not a number")
        return values

    def measured(self, place: int) -> pd.Series:
        """A value with its status in the next column. Under status 8 it may still read zero."""
        status = self.cells[place + 1]
        self.forbid(
            place + 1, ~status.isin(["", NOT_MEASURED, NONE_OBSERVED]), "is not a known status"
        )
        values = self.numbers(place)
        return values.mask(status == NOT_MEASURED).mask(
            (status == NONE_OBSERVED) & values.isna(), 0
        )

    def dates(self, year: pd.Series, month: pd.Series, day: pd.Series, place: int) -> np.ndarray:
        parts = pd.DataFrame({"year": year, "month": month, "day": day}).fillna(0).astype(int)
        dates = pd.to_datetime(parts, errors="coerce")
        wrong = (dates.dt.day != parts["day"]) | ~dates.dt.year.between(1700, 2400)
        self.forbid(place, wrong.to_numpy(), "gives no day of the calendar")
        return dates.to_numpy("datetime64[s]")

    def table(self, **columns: object) -> pd.DataFrame:
        return pd.DataFrame({"station_id": self.cells[0], "name": self.cells[1], **columns})
