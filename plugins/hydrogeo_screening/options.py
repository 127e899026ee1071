"""The options of `screen`."""

from pathlib import Path
from typing import Annotated

from hydrogeo.contracts import Parameters, PluginName, TimeOptions, option


class ScreenOptions(TimeOptions):
    tests: tuple[Annotated[str, PluginName("screening_tests")], ...] = option(
        (), help="The tests to run. [default: all]"
    )
    alpha: float = option(0.05, gt=0, lt=0.5, help="The significance level.")
    break_years: tuple[int, ...] = option(
        (), help="The first years of new periods, for Kruskal-Wallis. [default: the two halves]"
    )
    by: tuple[str, ...] = option(
        (), help="Columns that tell series apart. [default: station_id and duration_min]"
    )


class ScreenParameters(ScreenOptions, Parameters):
    table: Path = option(help="A table. Its rows are put in order by year or date, if it has one.")
    column: str = option(help="The column to test.")
