"""A table as text: a header, and blocks of cells indexed by their row in the file."""

import csv
import io
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

from hydrogeo.contracts import TableOptions
from hydrogeo.errors import InputError
from hydrogeo.feedback import note, warn
from hydrogeo.toolkit.tables.archives import Member
from hydrogeo.toolkit.tables.decoding import text_blocks

Row = tuple[int, list[str]]
#: Tells whether a cell is the name of a column that the caller knows.
Recogniser = Callable[[str], bool]

HEADER_SEARCH_ROWS = 100
_SEPARATORS = {"comma": ",", "semicolon": ";", "tab": "\t", "pipe": "|", "space": " "}
_UNIT_CELL = re.compile(
    r"[\[(].*[\])]|mm|cm|in|m|min|h|%|°|°c|deg|m3/s|m³/s|m n\.p\.m\.|-|", re.IGNORECASE
)


@dataclass(frozen=True)
class Cells:
    origin: str
    header: list[str]
    blocks: Callable[[], Iterator[pd.DataFrame]]
    #: None where numbers were stored as numbers, as in a workbook.
    separator: str | None = None
    #: How many known names the header holds.
    score: int = 0


def find_header(rows: Sequence[Row], known: Recogniser) -> tuple[int, int, list[str]]:
    """The best header among the first rows: its score, its last row's number and its names."""
    rows = [(number, cells) for number, cells in rows if any(cells)]
    if not rows:
        return 0, 0, []
    scores = [sum(map(known, cells)) for _, cells in rows]
    widths = [sum(map(bool, cells)) for _, cells in rows]
    usual = Counter(widths).most_common(1)[0][0]
    # A title or a "Station: X" line may hold a known word too, but is narrower than the table.
    ranks = [
        (score > 0 and width >= usual, score) for score, width in zip(scores, widths, strict=True)
    ]
    if max(scores):
        best = ranks.index(max(ranks))
    else:
        best = next(place for place, width in enumerate(widths) if width >= usual)
    number, names = rows[best]
    names = [names[0].lstrip("# "), *names[1:]]
    if best + 1 < len(rows):
        below_number, below = rows[best + 1]
        # A lone dash is a value that is missing; dashes across a table are units that are.
        blanks = {""} if len(below) > 1 else {"", "-"}
        if all(map(_UNIT_CELL.fullmatch, below)) and set(below) - blanks:
            units = [cell.strip("[]()-") for cell in below] + [""] * len(names)
            names = [f"{n} [{u}]" if u else n for n, u in zip(names, units, strict=False)]
            number = below_number
    while names and not names[-1]:
        names.pop()
    return scores[best], number, names


def frame_of(rows: Iterable[Row], header: list[str], origin: str) -> pd.DataFrame:
    """Square up rows of cells, dropping those that hold no data."""
    width = len(header)
    numbers, kept = [], []
    for number, cells in rows:
        if not any(cells) or cells[:width] == header:
            continue
        if width > 1 and not any(cells[1:]) and _is_remark(cells[0]):
            note(f"{origin}, row {number} is a remark, and was skipped: '{cells[0][:60]}'.")
            continue
        if any(cells[width:]):
            raise InputError(
                f"{origin}, row {number} has {len(cells)} cells, and the header has {width}. "
                "If its numbers have decimal commas, save the file with semicolons between "
                "columns; otherwise name the extra column, or quote the text."
            )
        if len(cells) < width:
            warn(f"{origin}: some rows are shorter than the header; their last cells are empty.")
        numbers.append(number)
        kept.append(cells[:width] + [""] * (width - len(cells)))
    return pd.DataFrame(kept, index=np.array(numbers, int), columns=range(width), dtype="str")


def _is_remark(text: str) -> bool:
    words = re.findall(r"[^\W\d]{2,}", text)
    return text.startswith(("#", "```")) or (len(words) >= 2 and not re.search(r"[;\t|]|,\d", text))


def text_cells(member: Member, known: Recogniser, options: TableOptions) -> Cells:
    """Find the separator and the header of delimited text."""
    origin = str(member)
    first_blocks = text_blocks(member, options.encoding)
    head = next(first_blocks, "")
    if head.count("\n") < HEADER_SEARCH_ROWS:  # a last line with no line end comes on its own
        head += next(first_blocks, "")
    lines = head.lstrip("\n").split("\n", HEADER_SEARCH_ROWS)[:HEADER_SEARCH_ROWS]
    start = len(head) - len(head.lstrip("\n")) + 1
    separators = [_SEPARATORS[options.separator]] if options.separator else [*_SEPARATORS.values()]
    if declared := re.fullmatch(r'"?sep=(.)"?', lines[0]):
        separators, lines[0] = [declared[1]], ""

    def trial(separator: str) -> tuple[tuple[int, bool], int, list[str], str]:
        rows = [(start + place, _split_line(line, separator)) for place, line in enumerate(lines)]
        score, number, names = find_header(rows, known)
        body = [cells for row, cells in rows if row > number and any(cells)]
        widths = [len(cells) for cells in body if not cells[0].startswith("#")]
        fits = 2 * sum(width >= len(names) for width in widths) >= len(widths)
        if separator == " ":  # it also stands inside names, so it must fit exactly
            fits = 2 * widths.count(len(names)) > len(widths)
        return (score * fits, fits and len(names) > 1), number, names, separator

    (score, _), header_row, header, separator = max(map(trial, separators), key=lambda t: t[0])
    if not header:
        raise InputError(f"{origin} is empty.")
    if len(header) == 1 and not options.separator:
        separator = ";"  # in a lone column, a comma can only be part of a number

    def blocks() -> Iterator[pd.DataFrame]:
        first, open_quote = 1, ""
        for text in text_blocks(member, options.encoding):
            text = open_quote + text
            if first <= header_row:
                *skipped, text = text.split("\n", header_row - first + 1)
                first += len(skipped)
            # A block must not end inside a quoted cell.
            open_quote = text if text.count('"') % 2 and len(text) < 3 * len(head) else ""
            if text and not open_quote:
                yield _parse_block(text, first, separator, header, origin)
                first += text.count("\n")
        if open_quote:
            yield _parse_block(open_quote, first, separator, header, origin)

    return Cells(origin, header, blocks, separator, score)


def _split_line(line: str, separator: str) -> list[str]:
    try:
        return [_trim(cell) for cell in next(_reader([line], separator), [])]
    except csv.Error:
        return []


def _reader(lines: Iterable[str], separator: str) -> "csv._reader":  # type: ignore[name-defined]
    if separator == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def _trim(cell: str) -> str:
    return cell.strip().strip("\ufeff\u200b")


def _parse_block(
    text: str, first: int, separator: str, header: list[str], origin: str
) -> pd.DataFrame:
    regular = _parse_regular(text, first, separator, header)
    if regular is not None:
        return regular
    return frame_of(_rows(text, first, separator, origin), header, origin)


def _rows(text: str, first: int, separator: str, origin: str) -> Iterator[Row]:
    reader, number = _reader(io.StringIO(text), separator), first
    try:
        for cells in reader:
            if any(cell.count("\n") and cell.count(separator) >= len(cells) for cell in cells):
                raise csv.Error("a quoted cell swallows the rows after it")
            if cells and not (cells[0] == "#" or (cells[0][:1] == "#" and len(cells) == 1)):
                yield number, [_trim(cell) for cell in cells]
            number = first + reader.line_num
    except csv.Error as fault:
        raise InputError(f"{origin}, row {number}: {fault}. Look for an unclosed quote.") from None


def _parse_regular(text: str, first: int, separator: str, header: list[str]) -> pd.DataFrame | None:
    """Arrow's faster parser, for a long block with one full row on each line."""
    if len(text) < 100_000 or separator == " " or ' "' in text or "\ufeff" in text:
        return None
    names = [str(place) for place in range(len(header))]
    try:
        table = pyarrow.csv.read_csv(
            pa.py_buffer(text.encode()),
            pyarrow.csv.ReadOptions(column_names=names),
            pyarrow.csv.ParseOptions(delimiter=separator, newlines_in_values='"' in text),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.large_string())),
        )
    except pa.ArrowInvalid:
        return None
    if table.num_rows != text.count("\n"):
        return None
    frame = table.to_pandas().set_axis(range(len(header)), axis=1)
    frame.index = pd.RangeIndex(first, first + len(frame))
    for place in frame:
        frame[place] = frame[place].str.strip()
    odd = (frame[0] == header[0]) | (frame.iloc[:, 1:] == "").all(axis=1)
    odd_rows = frame[odd]
    leading = odd_rows[0].str.contains(r"^#|^$|\pL.*\pL") if len(odd_rows) else odd_rows[0]
    return None if leading.any() else frame
