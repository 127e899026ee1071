"""Builds `report.html`. All text is escaped, and pictures are embedded."""

from __future__ import annotations

import base64
import io
from collections.abc import Mapping, Sequence
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any

from hydrogeo.contracts import Run
from hydrogeo.page import write_page

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from hydrogeo.toolkit.report.chart import Chart

MOST_ROWS = 500


class Report:
    """A page that is built from the top down. The run's warnings and notes are added to it."""

    def __init__(self, title: str, banner: str = "") -> None:
        self._title, self._banner = title, banner
        self._blocks: list[dict[str, Any]] = []

    def heading(self, text: str) -> None:
        self._blocks.append({"kind": "heading", "text": text})

    def text(self, text: str) -> None:
        self._blocks.append({"kind": "text", "text": text})

    def table(
        self,
        frame: pd.DataFrame | Mapping[str, Sequence[Any]],
        caption: str,
        *,
        folded: bool = False,
    ) -> None:
        """Add a table, with its index if that is named. A `folded` one opens on a click.

        Lists by their headings may stand for the DataFrame, which spares loading pandas.
        """
        if isinstance(frame, Mapping):
            header, rows = list(frame), list(zip(*frame.values(), strict=True))
            count = len(rows)
            numeric = [all(isinstance(v, Real) for v in column) for column in frame.values()]
        else:
            from hydrogeo.toolkit.tables.writing import with_named_index

            whole = with_named_index(frame)
            header, count = [str(name) for name in whole.columns], len(whole)
            shown = whole.head(MOST_ROWS).astype(object)
            rows = list(shown.where(shown.notna(), None).itertuples(index=False))
            numeric = [dtype.kind in "iuf" for dtype in whole.dtypes]
        if count > MOST_ROWS:
            caption += f" The first {MOST_ROWS} of {count:,} rows."
        self._blocks.append(
            {
                "kind": "table",
                "text": caption,
                "header": header,
                "rows": [[_cell(value) for value in row] for row in rows[:MOST_ROWS]],
                "numeric": numeric,
                "folded": folded,
            }
        )

    def figure(self, figure: Figure, caption: str) -> None:
        from hydrogeo.toolkit.report.plots import style

        picture = io.BytesIO()
        with style():
            figure.savefig(picture, format="png", metadata={"Software": None})
        data = base64.b64encode(picture.getvalue()).decode("ascii")
        self._blocks.append({"kind": "figure", "text": caption, "data": data})

    def chart(
        self,
        caption: str,
        *,
        columns: int = 1,
        height: float = 320,
        wide: bool = False,
        same_y: bool = False,
    ) -> Chart:
        """Add a figure of plain plots, which are drawn far sooner than matplotlib's.

        Add each plot with `plot()` on the result. `height` is that of one, in pixels.
        """
        from hydrogeo.toolkit.report.chart import Chart

        chart = Chart(columns, height, wide, same_y)
        self._blocks.append({"kind": "figure", "text": caption, "chart": chart})
        return chart

    def write(self, run: Run) -> None:
        for block in self._blocks:
            if "chart" in block:
                data = base64.b64encode(block["chart"].svg().encode()).decode("ascii")
                block |= {"format": "svg+xml", "data": data}
        write_page(run, self._title, self._blocks, self._banner)


def _cell(value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, Real) and not isinstance(value, Integral):
        return f"{value:.0f}" if abs(float(value)) >= 1000 else f"{value:.4g}"
    return str(value)
