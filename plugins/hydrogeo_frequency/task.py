"""`frequency`: from a table of maxima to design depths at each gauge."""

from typing import Any

import geopandas as gpd
import pandas as pd

from hydrogeo.contracts import (
    FrequencyResult,
    FrequencySettings,
    Points,
    Run,
    Sites,
    TableOptions,
    VariogramSettings,
)
from hydrogeo.contracts.frequency_model import Sampling
from hydrogeo.errors import InputError, counted, suggestion
from hydrogeo.feedback import note, stage
from hydrogeo.io.csv_output import write_csv
from hydrogeo.io.maxima import read_maxima
from hydrogeo.io.stations import match_stations, read_stations
from hydrogeo.io.tables import Source
from hydrogeo.registry import registry
from hydrogeo.signature import validate
from hydrogeo.spatial.crs import choose_crs
from hydrogeo.spatial.placement import well_placed
from hydrogeo.stats.frequency import analyse_maxima, long_enough
from hydrogeo_frequency.plugin import FrequencyParameters


class _Options(FrequencySettings, TableOptions):
    sampling: Sampling = "amp"


def fit_frequency(
    maxima: Source, stations: Source | None = None, **options: Any
) -> FrequencyResult:
    """Fit a DataFrame or a file of maxima. `options` are those of the `frequency` task."""
    settings = validate(_Options, options)
    sample, gauges = _read(maxima, stations, settings)
    return analyse_maxima(sample, settings.sampling, settings, _sites(sample, gauges, settings))


def _read(
    maxima: Source, stations: Source | None, options: _Options | FrequencyParameters
) -> tuple[pd.DataFrame, gpd.GeoDataFrame | None]:
    sample = read_maxima(maxima, options, sampling=options.sampling, exclude=options.exclude)
    if stations is None:
        return sample, None
    return sample, match_stations(read_stations(stations, options), sample["station_id"])


def _sites(
    maxima: pd.DataFrame, stations: gpd.GeoDataFrame | None, settings: FrequencySettings
) -> Sites | None:
    if stations is None or not registry().get("frequency_models", settings.model).uses_sites:
        return None
    origin = stations.attrs.get("origin", "the stations")
    # A gauge that will be left out anyway must not cost the others a covariate.
    used = long_enough(maxima, settings.min_values)["station_id"].unique()
    placed = well_placed(stations.loc[used], origin, [])
    covariates = {
        "elevation": placed["elevation_m"],
        "lon": placed.geometry.x,
        "lat": placed.geometry.y,
    }
    if 0 < (lacking := placed["elevation_m"].isna().sum()) < len(placed):
        note(f"Elevation is not a covariate, because {counted(lacking, 'station')} have none.")
    xy = placed.to_crs(choose_crs(placed.geometry)).get_coordinates().to_numpy()
    points = Points(xy, {name: v.to_numpy() for name, v in covariates.items() if v.notna().all()})
    kriging = registry().get("interpolators", "kriging")
    return Sites(placed.index, points, kriging, VariogramSettings(anisotropy="none"))


def run(parameters: FrequencyParameters, run: Run) -> FrequencyResult:
    from hydrogeo_frequency.report import frequency_report

    maxima, stations = _read(parameters.maxima, parameters.stations, parameters)
    known = set(maxima["station_id"])
    for station in set(parameters.plot_stations) - known:
        raise InputError(
            f"--plot-stations: no station is '{station}'. {suggestion(station, known)}"
        )
    result = analyse_maxima(
        maxima, parameters.sampling, parameters, _sites(maxima, stations, parameters)
    )
    with stage("Writing"):
        write_csv(result.quantiles, run.folder / "quantiles.csv")
        write_csv(result.fits, run.folder / "fits.csv")
        write_csv(result.screening, run.folder / "screening.csv")
        if result.model_scores is not None:
            write_csv(result.model_scores, run.folder / "models.csv")
        frequency_report(maxima, stations, result, parameters).write(run)
    return result
