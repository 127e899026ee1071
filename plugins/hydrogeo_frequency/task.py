"""`frequency`: from a table of maxima to design depths at each gauge."""

from typing import Any

import geopandas as gpd
import pandas as pd

from hydrogeo.contracts import FrequencyResult, FrequencySettings, Run, TableOptions
from hydrogeo.contracts.frequency_model import Sampling
from hydrogeo.errors import InputError, suggestion
from hydrogeo.feedback import stage
from hydrogeo.io.csv_output import write_csv
from hydrogeo.io.maxima import read_maxima
from hydrogeo.io.stations import match_stations, read_stations
from hydrogeo.io.tables import Source
from hydrogeo.signature import validate
from hydrogeo.stats.frequency import analyse_maxima
from hydrogeo_frequency.plugin import FrequencyParameters


class _Options(FrequencySettings, TableOptions):
    sampling: Sampling = "amp"


def fit_frequency(
    maxima: Source, stations: Source | None = None, **options: Any
) -> FrequencyResult:
    """Fit a DataFrame or a file of maxima. `options` are those of the `frequency` task."""
    settings = validate(_Options, options)
    sample, gauges = _read(maxima, stations, settings)
    return analyse_maxima(sample, settings.sampling, settings, gauges)


def _read(
    maxima: Source, stations: Source | None, options: _Options | FrequencyParameters
) -> tuple[pd.DataFrame, gpd.GeoDataFrame | None]:
    sample = read_maxima(maxima, options, sampling=options.sampling, exclude=options.exclude)
    if stations is None:
        return sample, None
    return sample, match_stations(read_stations(stations, options), sample["station_id"])


def run(parameters: FrequencyParameters, run: Run) -> FrequencyResult:
    from hydrogeo_frequency.report import frequency_report

    maxima, stations = _read(parameters.maxima, parameters.stations, parameters)
    known = set(maxima["station_id"])
    for station in set(parameters.plot_stations) - known:
        raise InputError(
            f"--plot-stations: no station is '{station}'. {suggestion(station, known)}"
        )
    result = analyse_maxima(maxima, parameters.sampling, parameters, stations)
    with stage("Writing"):
        write_csv(result.quantiles, run.folder / "quantiles.csv")
        write_csv(result.fits, run.folder / "fits.csv")
        write_csv(result.screening, run.folder / "screening.csv")
        frequency_report(maxima, stations, result, parameters).write(run)
    return result
