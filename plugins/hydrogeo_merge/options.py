"""The parameters of `merge`."""

from pathlib import Path
from typing import Literal

from hydrogeo.contracts import GridOptions, Parameters, Period, RainOptions, option

Method = Literal[
    "auto",
    "grid",
    "scaled",
    "idw",
    "kriging",
    "elevation",
    "residuals",
    "conditional",
    "drift",
    "blend",
]


class MergeOptions(GridOptions, RainOptions):
    method: Method = option(
        "auto", help="How to merge. By default, the way that best predicts left-out gauges."
    )
    period: Period | None = option(None, help="Only the steps that start in START/END.")
    shift: float = option(
        0,
        ge=-72,
        le=72,
        unit="h",
        help="Add this to a gauge's time to get the start of its step on the grid's clock: 6 for "
        "days that start at 06:00, or -18 if they have the next morning's date.",
    )
    reach: float | None = option(
        None,
        gt=0,
        unit="km",
        help="How far a gauge counts fully. From twice as far, the grid stays as it is. "
        "[default: from the data, and at least 50]",
    )
    dry: Literal["gauges", "both"] = option(
        "gauges",
        help="A step is dry when all the gauges are; or only where the grid is dry too, which "
        "keeps a radar's showers between gauges.",
    )


class MergeParameters(MergeOptions, Parameters):
    grid: list[Path] = option(help="Rain grids: files, folders or patterns.", min_length=1)
    series: list[Path] = option(help="The gauges' rain, as tables or folders.", min_length=1)
    stations: Path = option(help="The positions of the gauges.")
    dem: Path | None = option(None, help="Elevations, which add the method 'elevation'.")
