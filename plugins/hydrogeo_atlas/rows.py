"""Design figures as the rows of a table, and that table as CSV, for pandas and for Excel.

pandas takes longer to load than one site's figures take to read, so it is loaded only when needed.
"""

from __future__ import annotations

import csv
import io
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import IO, TYPE_CHECKING, NamedTuple

import numpy as np

from hydrogeo_atlas.curves import UNIT_INTENSITY, Curves, recurrence_of
from hydrogeo_atlas.layout import PROBABILITY_PER

if TYPE_CHECKING:
    import pandas as pd


class Texts(NamedTuple):
    """A column of text in which few texts repeat many times."""

    texts: Sequence[str]
    codes: np.ndarray


@dataclass(frozen=True)
class Rows:
    """Columns that broadcast to `shape`, which is (places, rows for each place)."""

    shape: tuple[int, int]
    columns: dict[str, np.ndarray | Texts]

    def __len__(self) -> int:
        return self.shape[0] * self.shape[1]

    def cautioned(self) -> int:
        texts, codes = self.columns["caution"]
        return int(np.count_nonzero(np.array([bool(text) for text in texts])[self._flat(codes)]))

    def lists(self) -> dict[str, list]:
        return {
            name: np.array(column.texts, object)[self._flat(column.codes)].tolist()
            if isinstance(column, Texts)
            else self._flat(column).tolist()
            for name, column in self.columns.items()
        }

    def csv(self, *, header: bool = True) -> str:
        """As `write_csv` would write it. It is not for users' text, which that function guards."""
        stream, lists = io.StringIO(), self.lists()
        writer = csv.writer(stream, lineterminator="\n")
        writer.writerows([lists] if header else [])
        writer.writerows(map(_cell, row) for row in zip(*lists.values(), strict=True))
        return stream.getvalue()

    def frame(self, *, coded: bool = False) -> pd.DataFrame:
        """If `coded`, all that repeats is a category, which is the quickest to write."""
        import pandas as pd

        def series(column: np.ndarray | Texts) -> np.ndarray | pd.Categorical:
            if not isinstance(column, Texts):
                if not coded:
                    return self._flat(column).copy()
                if column.size == len(self) and column.dtype.kind == "f":
                    return self._flat(column)
                texts = [_cell(value) for value in column.ravel().tolist()]
                column = Texts(texts, np.arange(column.size).reshape(column.shape))
            places, texts = pd.factorize(pd.array(column.texts, "str"))
            codes = self._flat(places.astype(np.min_scalar_type(-len(places)))[column.codes])
            found = pd.Categorical.from_codes(codes, texts, validate=False)
            return found if coded else found.astype("str")

        return pd.DataFrame({n: series(column) for n, column in self.columns.items()}, copy=False)

    def _flat(self, column: np.ndarray) -> np.ndarray:
        return np.broadcast_to(column, self.shape).ravel()


def _cell(value: object) -> str:
    return ("" if value != value else f"{value:.10g}") if isinstance(value, float) else str(value)


def depth_rows(found: Sequence[Curves], warming: float | None) -> Rows:
    """A row for each place, sampling, duration and probability."""
    parts = []
    for curves in found:
        own = {
            "p_percent": curves.percents,
            "depth_mm": curves.values[0],
            "upper_mm": curves.values[1],
        }
        own["caution"] = curves.coded_cautions()[1]
        extras = {"recurrence_years": curves.recurrences, "climate_factor": curves.climate_factors}
        parts.append(own | {name: column for name, column in extras.items() if column is not None})
    return _rows(found, parts, warming)


def exceedance_rows(
    curves: Curves, depth: float, warming: float | None, peaks_per_year: float | None
) -> Rows:
    """A row for each place and duration, with the probability of one depth."""
    percents = curves.percent_of(depth)[..., None]
    nearest = np.abs(curves.values[0] - depth).argmin(axis=2, keepdims=True)
    part = {
        "p_percent": percents,
        "depth_mm": np.array(depth, float),
        "remark": np.isnan(percents) * (1 + (depth > curves.values[0, ..., -1:])),
        "caution": np.take_along_axis(curves.coded_cautions()[1], nearest, 2),
        "recurrence_years": recurrence_of(percents, curves.sampling, peaks_per_year or np.nan),
    }
    if curves.climate_factors is not None:
        part["climate_factor"] = np.take_along_axis(curves.climate_factors, nearest, 2)
    return _rows([curves], [part], warming)


def _rows(
    found: Sequence[Curves], parts: list[dict[str, np.ndarray]], warming: float | None
) -> Rows:
    """A part has one sampling's columns. They broadcast to (places, durations, p)."""
    cautions: list[str] = []
    for number, (curves, part) in enumerate(zip(found, parts, strict=True)):
        part |= {"sampling": np.array(number), "duration_min": curves.durations[:, None]}
        part["caution"] = part["caution"] + len(cautions)
        cautions += curves.coded_cautions()[0]
        if curves.reduction_factors is not None:
            part["reduction_factor"] = curves.reduction_factors[..., None]

    def joined(name: str) -> np.ndarray:
        blocks = []
        for part in parts:
            places = len(part[name]) if part[name].ndim == 3 else 1
            shape = places, *part["caution"].shape[1:]
            blocks.append(np.broadcast_to(part[name], shape).reshape(places, -1))
        return np.hstack(blocks)

    samplings, minutes, percents = map(joined, ("sampling", "duration_min", "p_percent"))
    depths = joined("depth_mm").astype(float)
    columns: dict[str, np.ndarray | Texts] = {
        "sampling": Texts([curves.sampling for curves in found], samplings),
        "duration_min": minutes,
        "p_percent": percents,
    }
    if "upper_mm" in parts[0]:
        columns["depth_mm"] = depths = depths.round(2)
        columns["upper_mm"] = joined("upper_mm").astype(float).round(2)
    else:
        columns["depth_mm"] = depths
    columns["intensity_l_s_ha"] = (UNIT_INTENSITY * depths / minutes).round(4)
    columns["return_period"] = (100 / percents).round(4)
    columns["probability_per"] = Texts([PROBABILITY_PER[c.sampling] for c in found], samplings)
    if "remark" in parts[0]:
        frequent, rare = (f"p = {percent:g}%" for percent in found[0].percents[[0, -1]])
        remarks = ["", f"more frequent than {frequent}", f"rarer than {rare}"]
        columns["remark"] = Texts(remarks, joined("remark"))
    columns["caution"] = Texts(cautions, joined("caution"))
    if any("recurrence_years" in part for part in parts):
        for part in parts:
            part.setdefault("recurrence_years", np.array(np.nan))
        columns["recurrence_years"] = joined("recurrence_years").round(4)
    if warming is not None:
        columns["warming_k"] = np.array([[warming]], float)
    for name in ("climate_factor", "reduction_factor"):
        if name in parts[0]:
            columns[name] = joined(name).round(4)
    return Rows((len(found[0].reasons), minutes.shape[1]), columns)


def write_workbook(target: Path | IO[bytes], sheets: Mapping[str, pd.DataFrame]) -> None:
    """An Excel workbook in which text stays text."""
    import pandas as pd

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
