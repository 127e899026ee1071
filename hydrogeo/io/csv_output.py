"""CSV output: UTF-8, decimal points, ISO dates, and text that stays text in a spreadsheet."""

from pathlib import Path

import pandas as pd

# A spreadsheet would run such a cell as a formula. A plain signed number is harmless.
_FORMULA = r"[=+@\t\r-]"
_NUMBER = r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?"


def write_csv(frame: pd.DataFrame, path: Path, *, append: bool = False) -> None:
    """Write a table without its index. Numbers keep ten significant digits."""
    safe = frame.set_axis(range(frame.shape[1]), axis=1)
    for place in safe:
        if safe[place].dtype == object or isinstance(safe[place].dtype, pd.StringDtype):
            safe[place] = guard_text(safe[place])
    safe.to_csv(
        path,
        mode="a" if append else "w",
        header=False if append else list(guard_text(pd.Series(frame.columns))),
        index=False,
        encoding="utf-8",
        lineterminator="\n",
        float_format="%.10g",
    )


def guard_text(cells: pd.Series) -> pd.Series:
    """Put an apostrophe before text that starts like a formula. The table reader removes it."""
    text = cells.astype("str")
    risky = text.str.match(_FORMULA) & ~text.str.fullmatch(_NUMBER)
    return text.where(~risky, "'" + text) if risky.any() else text
