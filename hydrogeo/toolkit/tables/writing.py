"""CSV output: UTF-8, decimal points, ISO dates, and text that stays text in a spreadsheet."""

from collections.abc import Callable
from pathlib import Path
from typing import BinaryIO

import numpy as np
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
        elif _holds_categories(safe[place].dtype):
            safe[place] = _guard_categories(safe[place])
    header = list(guard_text(pd.Series(frame.columns)))
    writer = _fast_writer(safe) if len(safe) > _MANY_ROWS else None
    (safe.head(0) if writer else safe).to_csv(
        path,
        mode="a" if append else "w",
        header=False if append else header,
        index=False,
        encoding="utf-8",
        lineterminator="\n",
        float_format="%.10g",
    )
    if writer:
        with path.open("ab") as stream:
            writer(safe, stream)


def _holds_categories(dtype: object) -> bool:
    return isinstance(dtype, pd.CategoricalDtype) and dtype.categories.dtype == "str"


def _fast_writer(frame: pd.DataFrame) -> Callable[[pd.DataFrame, BinaryIO], None] | None:
    if all(dtype.kind in "if" or dtype == "str" for dtype in frame.dtypes):
        return _write_with_arrow
    # A lone empty cell must be quoted, or its row would be a blank line.
    if frame.shape[1] > 1 and all(d == np.float64 or _holds_categories(d) for d in frame.dtypes):
        return _write_compiled
    return None


def _write_compiled(frame: pd.DataFrame, stream: BinaryIO) -> None:
    from hydrogeo.toolkit.tables.compiled_rows import rows_as_bytes  # it loads numba

    stream.writelines(rows_as_bytes(frame))


def _write_with_arrow(frame: pd.DataFrame, stream: BinaryIO) -> None:
    """Faster than pandas. It quotes all text or none, so it quotes only if some text needs it."""
    texts = [pd.Series(frame[place].unique()) for place in frame if frame[place].dtype == "str"]
    special = any(text.str.contains('[,"\r\n]').any() for text in texts)
    options = pyarrow.csv.WriteOptions(
        include_header=False, quoting_style="needed" if special else "none"
    )
    table = pyarrow.Table.from_pandas(frame.rename(columns=str), preserve_index=False)
    pyarrow.csv.write_csv(table, stream, options)


def _guard_categories(cells: pd.Series) -> pd.Categorical:
    # Two categories become one if a text is another with an apostrophe before it.
    codes, texts = guard_text(pd.Series(cells.cat.categories)).factorize()
    own = cells.cat.codes.to_numpy()
    merged = own if len(texts) == len(codes) else np.append(codes, -1)[own]
    return pd.Categorical.from_codes(merged, texts, validate=False)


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
