"""What the text above a header says of a column's unit, and of the code for no value."""

import re

from hydrogeo.toolkit.tables.columns import Column
from hydrogeo.toolkit.units import fold_unit

_PHRASES = (
    (r"(0[.,]1 ?|1/10 ?|tenths? of (an? )?|tiende |zehntel[ -]?)(mm|millimet\w*)", "0.1mm"),
    (r"hundredths? of (an )?inch(es)?", "0.01in"),
    (r"cubic feet per second", "cfs"),
    (r"cubic met(er|re)s per second|mł/s", "m3/s"),  # the second is m³/s in a wrong code page
    (r"lit(er|re)s per second", "l/s"),
    (r"inch(es)? per hour", "in/h"),
    (r"(mm|millimet(er|re)s) per hour", "mm/h"),
    (r"(mm|millimet(er|re)s) per day", "mm/d"),
)
#: A unit is believed only after a word or a mark that announces one.
_ANNOUNCED = re.compile(r"(?:\b(?:in|en|em|w|to)\s+|[\[(:=,;\t]\s*)(?=[^\s\[(:=,;])", re.I)
_LABEL = re.compile(r"(?i)^\W*(new )?(units?( of \w+)?|einheit|jednostka|unit[eé]s?|unidade?)\b")
#: These lines give a length that is not the unit.
_ASIDE = re.compile(
    r"(?i)resolution|accura|precision|\btip|bucket|dokładno|rozdziel|aufl[öo]s|threshold|diamet"
    r"|round|original unit"
)
_MORE = re.compile(r"(?i)\b(and|or|i|oraz|und|et|y|e)\b|[&+]|snow|śnie|schnee|height|level|gauge")
_NO_VALUE = re.compile(
    r"(?i)(?:missing(?: (?:values?|data))?(?: code)?|no[ _]?data(?: value)?|fehlwert|brak danych)"
    r"(?: (?:is|are)(?: indicated by)?)?[\s:=;,]*(-9[\d.]*\d|9{3,}(?:\.9+)?)(?![\d%])"
)


def units_above(preamble: str, heading: str, column: Column) -> set[str]:
    """From the lines that name the heading; or else that label a unit, or name the quantity."""
    lines = [line for line in preamble.splitlines() if not _ASIDE.search(line)]
    own = re.compile(rf"(?<!\w){re.escape(heading)}\s*[:=\[(-]" if heading else "$^")
    for speaks in (own.search, _LABEL.search):
        if found := {unit for line in filter(speaks, lines) for unit in _units_in(line, column)}:
            return found
    # A title counts only if it speaks of nothing else.
    titles = [line for line in lines if column.mentioned_in(line) and not _MORE.search(line)]
    return {unit for line in titles for unit in _units_in(line, column) if unit in column.units}


def _units_in(line: str, column: Column) -> set[str]:
    found = set()
    for mark in _ANNOUNCED.finditer(line):
        rest = line[mark.end() :]
        spelled = [unit for phrase, unit in _PHRASES if re.match(phrase, rest, re.I)]
        word = fold_unit(re.split(r"[\s\]),;\"]", rest)[0])
        # "Rain, in tenths of..." does not mean inches, and "0,1 mm" is one phrase.
        vague = word == "in" and re.match(r"in\s+\w", rest, re.I)
        if units := [unit for unit in spelled or [word] * (not vague) if column.knows(unit)]:
            found.add(units[0])
    return found


def code_above(preamble: str) -> tuple[str, ...]:
    return tuple(_NO_VALUE.findall(preamble))
