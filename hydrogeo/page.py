"""The two files that repeat a run's messages: `report.html` and `warnings.csv`."""

import csv
import re
from collections.abc import Sequence
from importlib.resources import files
from pathlib import Path
from typing import Any

from hydrogeo.contracts import Run
from hydrogeo.version import __version__

REPORT = "report.html"
# A spreadsheet would run such a cell as a formula. A plain signed number is harmless.
FORMULA = r"[=+@\t\r-]"
NUMBER = r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?"


def write_page(run: Run, title: str, blocks: Sequence[dict[str, Any]], banner: str = "") -> None:
    """Write the report from the blocks that `page.html` knows. All text is escaped."""
    from jinja2 import Template

    source = files("hydrogeo").joinpath("page.html").read_text(encoding="utf-8")
    page = Template(source, autoescape=True, trim_blocks=True, lstrip_blocks=True).render(
        title=title, banner=banner, blocks=blocks, journal=run.journal, version=__version__
    )
    (run.folder / REPORT).write_text(page, encoding="utf-8", errors="backslashreplace")


def write_lists(lists: dict[str, list[str]], path: Path) -> None:
    def guarded(text: str) -> str:
        return "'" + text if re.match(FORMULA, text) and not re.fullmatch(NUMBER, text) else text

    with path.open("w", encoding="utf-8", errors="backslashreplace", newline="") as stream:
        writer = csv.writer(stream, lineterminator="\n")
        writer.writerow(["warning", "name"])
        for subject, names in lists.items():
            writer.writerows([guarded(subject), guarded(name)] for name in names)
