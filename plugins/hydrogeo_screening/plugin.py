from pathlib import Path
from typing import Annotated

from hydrogeo import hookimpl
from hydrogeo.contracts import Parameters, PluginName, ScreeningTest, Task, TimeOptions, option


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


@hookimpl
def hydrogeo_tasks() -> list[Task]:
    return [
        Task(
            name="screen",
            summary="Test series for outliers, independence, trends and stationarity.",
            parameters=ScreenParameters,
            function="hydrogeo_screening.task:run",
            outputs=("screening.csv", "report.html"),
        )
    ]


@hookimpl
def hydrogeo_screening_tests() -> list[ScreeningTest]:
    from hydrogeo_screening import independence, outliers, stationarity, trends

    return [
        outliers.GrubbsBeck(),
        outliers.OneClassSvm(),
        independence.Runs(),
        independence.Autocorrelation(),
        independence.LongAutocorrelation(),
        trends.KruskalWallis(),
        trends.SpearmanMean(),
        trends.SpearmanVariance(),
        trends.RegressionTrend(),
        trends.MannKendall(),
        stationarity.DickeyFuller(),
        stationarity.Kpss(),
    ]
