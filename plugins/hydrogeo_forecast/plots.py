"""What the reports of this package share."""

from collections.abc import Iterator

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

from hydrogeo.toolkit import Report, panels

STATIONS_SHOWN = 6


def wide(rows: int, height: float) -> tuple[Figure, list[Axes]]:
    """Plots of the page's width, one above another."""
    return panels(rows, columns=1, height=height, wide=True)


def plain_log_ticks(axis: Axis) -> None:
    """Plain numbers, since the reports' style sets no mathematical text."""
    low, high = axis.get_view_interval()
    if high < 5 * low:
        axis.set_major_locator(MaxNLocator(4))
    else:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 200 * low else (1,), numticks=6))
    axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter(NullFormatter())


def station_sections(
    report: Report, *tables: pd.DataFrame, key: str = "station_id"
) -> Iterator[list[pd.DataFrame]]:
    """Start a section for each of the first few stations, and yield its rows of each table."""
    if key not in tables[0]:
        yield list(tables)
        return
    names = tables[0][key].unique()
    if len(names) > STATIONS_SHOWN:
        report.text(f"{STATIONS_SHOWN} of {len(names)} stations follow. The CSV files hold all.")
    for name in names[:STATIONS_SHOWN]:
        report.heading(f"Station {name}")
        yield [
            table[table[key] == name].drop(columns=key) if key in table else table
            for table in tables
        ]
