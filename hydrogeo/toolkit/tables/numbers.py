"""Numbers as people type them."""

import re
from collections.abc import Callable, Collection

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from hydrogeo.toolkit.units import fold_unit

NO_VALUE = frozenset(
    ["", "-", "--", "–", "—", ".", "?", "na", "n/a", "#n/a", "#n/d", "#n/d!", "nan", "<na>",
     "null", "none", "missing", "brak", "brak danych", "b.d.", "b/d", "bd"]
)  # fmt: skip

_PLAIN = r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?"
_SIMPLE = re.compile(r"-?\d{1,15}(\.\d\d?)?", re.A)
#: Could be a fraction or a number of thousands.
_EITHER = r"[+-]?[1-9]\d{0,2}[.,]\d{3}"
_GROUPED = {
    ".": r"[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?",
    ",": r"[+-]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?",
}
_SPACED = re.compile(r"[+-]?\d{1,3}([\s'’]\d{3})+([.,]\d*)?")
_WITH_UNIT = re.compile(r"([+-]?[\d.,\s]*\d)\s*([^\d\s.,].*)")
_SEXAGESIMAL = re.compile(
    r"([NSEW+-]?)\s*(\d+(?:\.\d+)?)(?:[°º:\s]+(\d+(?:\.\d+)?))?"
    r"(?:['′’:\s]+(\d+(?:\.\d+)?))?[°º'′’\"″”\s]*([NSEW]?)",
    re.I,
)


class BadCell(ValueError):
    """A cell that cannot be read. The table adds the place."""

    def __init__(self, text: str, problem: str) -> None:
        super().__init__(problem)
        self.text = text


def decimal_marks(cells: pd.Series) -> set[str]:
    """The marks that these cells use in a way that can only be decimal."""
    cells = cells.drop_duplicates()
    cells = cells[~cells.str.fullmatch(_EITHER)]
    return {
        mark
        for mark, other in (".,", ",.")
        if cells.str.fullmatch(rf"[+-]?(\d[\d \{other}]*)?\{mark}\d+").any()
    }


def parse_numbers(
    cells: pd.Series,
    settle: Callable[[str], str],
    *,
    units: Collection[str] = (),
    no_value: Collection[str] = (),
    zero: Collection[str] = (),
    degrees: bool = False,
) -> np.ndarray:
    """Parse text. `settle` gives the decimal mark for a cell such as `1,234`."""
    encoded = pc.dictionary_encode(one_array(cells))
    texts = encoded.dictionary.to_pylist()
    values = np.empty(len(texts))
    for place, text in enumerate(texts):
        if text in zero and text not in no_value:
            values[place] = 0
        elif text.casefold() in NO_VALUE or text in no_value:
            values[place] = np.nan
        elif degrees:
            values[place] = parse_degrees(text)
        else:
            values[place] = _number(text, settle, units)
    return values[encoded.indices.to_numpy()]


def one_array(cells: pd.Series) -> pa.Array:
    array = pa.array(cells, pa.large_string())
    return array.combine_chunks() if isinstance(array, pa.ChunkedArray) else array


def _number(cell: str, settle: Callable[[str], str], units: Collection[str]) -> float:
    if _SIMPLE.fullmatch(cell):
        return float(cell)
    text = cell.replace("−", "-").removeprefix("'")
    if (suffixed := _WITH_UNIT.fullmatch(text)) and fold_unit(suffixed[2]) in units:
        text = suffixed[1]
    if _SPACED.fullmatch(text):
        text = re.sub(r"[\s'’]", "", text)
    if re.fullmatch(_EITHER, text):
        mark = settle(text)
    else:
        grouped = [mark for mark, pattern in _GROUPED.items() if re.fullmatch(pattern, text)]
        mark = grouped[0] if grouped else "," if "," in text else "."
    if re.fullmatch(_GROUPED[mark], text):
        text = text.replace("," if mark == "." else ".", "")
    text = text.replace(mark, ".")
    if not re.fullmatch(_PLAIN, text) or not np.isfinite(value := float(text)):
        raise BadCell(
            cell, "is not a number. Correct it, or list it in --missing if it means 'no value'"
        )
    return value


def parse_degrees(cell: str) -> float:
    """Decimal degrees, or degrees, minutes and seconds."""
    text = cell.replace("−", "-").replace(",", ".").removeprefix("'")
    if re.fullmatch(_PLAIN, text):
        return float(text)
    parts = _SEXAGESIMAL.fullmatch(text)
    if parts is None or any(float(part or 0) > 60 for part in parts.group(3, 4)):
        raise BadCell(cell, "is not an angle. Write degrees, as 21.0122 or 21 00 44")
    angle = float(parts[2]) + float(parts[3] or 0) / 60 + float(parts[4] or 0) / 3600
    return -angle if set((parts[1] + parts[5]).upper()) & set("SW-") else angle
