"""CSV output: UTF-8, decimal points, ISO dates, and text that stays text in a spreadsheet."""

from pathlib import Path

import pandas as pd
import pyarrow.csv

from hydrogeo.page import FORMULA, NUMBER

_MANY_ROWS = 50_000


def write_csv(frame: pd.DataFrame, path: Path, *, append: bool = False) -> None:
    """Write a table without its index. Numbers keep at least ten significant digits."""
    safe = frame.set_axis(range(frame.shape[1]), axis=1)
    for place in safe:
        if safe[place].dtype == object or isinstance(safe[place].dtype, pd.StringDtype):
            safe[place] = guard_text(safe[place])
    header = list(guard_text(pd.Series(frame.columns)))
    if len(safe) > _MANY_ROWS and all(
        dtype.kind in "if" or dtype == "str" for dtype in safe.dtypes
    ):
        _write_with_arrow(safe, header, path, append)
        return
    safe.to_csv(
        path,
        mode="a" if append else "w",
        header=False if append else header,
        index=False,
        encoding="utf-8",
        lineterminator="\n",
        float_format="%.10g",
    )


def _write_with_arrow(frame: pd.DataFrame, header: list[str], path: Path, append: bool) -> None:
    """Faster than pandas. It quotes all text or none, so it quotes only if some text needs it."""
    texts = [pd.Series(frame[place].unique()) for place in frame if frame[place].dtype == "str"]
    special = any(text.str.contains('[,"\r\n]').any() for text in texts)
    options = pyarrow.csv.WriteOptions(
        include_header=False, quoting_style="needed" if special else "none"
    )
    if not append:
        pd.DataFrame(columns=header).to_csv(
            path, index=False, encoding="utf-8", lineterminator="\n"
        )
    with path.open("ab") as stream:
        table = pyarrow.Table.from_pandas(frame.rename(columns=str), preserve_index=False)
        pyarrow.csv.write_csv(table, stream, options)


def guard_text(cells: pd.Series) -> pd.Series:
    """Put an apostrophe before text that starts like a formula. The table reader removes it."""
    text = cells.astype("str")
    distinct = pd.Series(text.unique())
    risky = distinct[distinct.str.match(FORMULA) & ~distinct.str.fullmatch(NUMBER)]
    return text.where(~text.isin(risky), "'" + text) if len(risky) else text


def with_named_index(frame: pd.DataFrame) -> pd.DataFrame:
    """A named index, such as station_id, is data, so it joins the columns."""
    names = [name for name in frame.index.names if name is not None and name not in frame]
    return frame.reset_index(names) if names else frame
