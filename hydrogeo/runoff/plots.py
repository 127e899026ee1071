"""What the hydrographs of several tasks share."""

import matplotlib.dates as dates
import pandas as pd
from matplotlib.axes import Axes

OBSERVED = "#20262c"


def flow_unit(step_hours: float) -> str:
    return {24: "mm/d", 1: "mm/h"}.get(step_hours, f"mm in {step_hours:g} h")  # type: ignore[call-overload]


def date_axis(plot: Axes) -> None:
    locator = dates.AutoDateLocator(minticks=4, maxticks=11)
    plot.xaxis.set_major_locator(locator)
    plot.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))
    plot.margins(x=0)


def around_peak(table: pd.DataFrame, column: str, steps: int) -> pd.DataFrame:
    """The rows about a column's largest value."""
    peak = int(table[column].fillna(-1).to_numpy().argmax())
    first = max(min(peak - steps // 2, len(table) - steps), 0)
    return table.iloc[first : first + steps]
