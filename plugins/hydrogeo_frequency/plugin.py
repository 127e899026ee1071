from pathlib import Path

from hydrogeo import hookimpl
from hydrogeo.contracts import (
    FrequencyModel,
    FrequencySettings,
    Parameters,
    Sampling,
    TableOptions,
    Task,
    option,
)


class FrequencyParameters(FrequencySettings, TableOptions, Parameters):
    maxima: Path = option(help="The maxima: station_id, year (or event), duration_min, depth_mm.")
    stations: Path | None = option(None, help="The stations: station_id, lon, lat, name.")
    sampling: Sampling = option("amp", help="Annual maxima, or peaks over a threshold.")
    plot_stations: tuple[str, ...] = option(
        (), help="The stations to plot in the report. [default: the first ten]"
    )


@hookimpl
def hydrogeo_tasks() -> list[Task]:
    return [
        Task(
            name="frequency",
            summary="Fit distributions to each gauge's maxima, and give design depths.",
            parameters=FrequencyParameters,
            function="hydrogeo_frequency.task:run",
            outputs=("quantiles.csv", "fits.csv", "screening.csv", "models.csv", "report.html"),
        )
    ]


@hookimpl
def hydrogeo_frequency_models() -> list[FrequencyModel]:
    from hydrogeo_frequency.gumbel import GumbelByMoments
    from hydrogeo_frequency.pmaxtp import Pmaxtp

    return [Pmaxtp(), GumbelByMoments()]
