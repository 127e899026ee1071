from pathlib import Path

from hydrogeo import hookimpl
from hydrogeo.contracts import AssimilationFilter, Parameters, Settings, Task, option
from hydrogeo_assimilation.filters import built_in_filters
from hydrogeo_assimilation.options import AssimilateOptions, ForecastOptions, HindcastOptions


class ModelInputs(Settings):
    forcing: list[Path] = option(
        min_length=1, help="Tables of date, precip_mm and temp_c, and perhaps pet_mm and flow."
    )
    parameters: Path = option(help="The parameters.yaml from calibrate.")


class AssimilateParameters(ModelInputs, AssimilateOptions, Parameters):
    pass


class HindcastParameters(ModelInputs, HindcastOptions, Parameters):
    pass


class ForecastParameters(ModelInputs, ForecastOptions, Parameters):
    state: Path | None = option(None, help="The state.json of an earlier forecast, to go on from.")


@hookimpl
def hydrogeo_assimilation_filters() -> list[AssimilationFilter]:
    return built_in_filters()


@hookimpl
def hydrogeo_tasks() -> list[Task]:
    shared = ("settings.csv", "tuning.csv", "report.html")
    return [
        Task(
            name="assimilate",
            summary="Update a runoff model with observed flow or soil moisture.",
            parameters=AssimilateParameters,
            function="hydrogeo_assimilation.assimilating:run",
            outputs=("assimilation.csv", "scores.csv", "balance.csv", *shared),
        ),
        Task(
            name="hindcast",
            summary="Issue flow forecasts through a past period, and score them.",
            parameters=HindcastParameters,
            function="hydrogeo_assimilation.hindcasting:run",
            outputs=("forecasts.csv", "scores.csv", "ranks.csv", *shared),
        ),
        Task(
            name="forecast",
            summary="Issue one flow forecast with probability bands, and save the state.",
            parameters=ForecastParameters,
            function="hydrogeo_assimilation.forecasting:run",
            outputs=("forecast.csv", "updating.csv", "state.json", *shared),
        ),
    ]
