"""`drought`: reads flows, analyses each gauge, and writes the results."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from hydrogeo.contracts import Run
from hydrogeo.errors import InputError, listing
from hydrogeo.feedback import stage, warn
from hydrogeo.io import vocabulary as words
from hydrogeo.io.csv_output import write_csv
from hydrogeo.io.frames import read_frames
from hydrogeo.io.series import Sources
from hydrogeo.io.tables import Source
from hydrogeo.signature import validate
from hydrogeo_drought.gauge import find_events
from hydrogeo_drought.models import families
from hydrogeo_drought.network import Gauge, analyse_gauges
from hydrogeo_drought.options import AnalysisOptions, DroughtParameters, EventOptions
from hydrogeo_drought.record import daily_record
from hydrogeo_drought.tables import COLUMNS, Droughts

if TYPE_CHECKING:
    import geopandas as gpd


def find_droughts(flow: Sources, **options: Any) -> pd.DataFrame:
    """The table of events, with no model fitted.

    `flow` is a Series of m³/s indexed by date, a table, or files. `options` are the flags of the
    `drought` task that define a drought, such as `threshold`, `method` and `pool_days`.
    """
    settings = validate(EventOptions, options)
    tables = [
        find_events(daily_record(series, settings), settings).table().assign(station_id=station)
        for station, series in _read(flow, settings).items()
    ]
    return pd.concat(tables, ignore_index=True)


def analyse_droughts(flow: Sources, stations: Source | None = None, **options: Any) -> Droughts:
    """Every table of the `drought` task, whose flags are the `options`."""
    return _analyse(flow, stations, validate(AnalysisOptions, options))[0]


def run(parameters: DroughtParameters, run: Run) -> Droughts:
    from hydrogeo_drought.report import drought_report

    result, gauges = _analyse(parameters.flow, parameters.stations, parameters)
    with stage("Writing"):
        for name in COLUMNS:
            write_csv(getattr(result, name), run.folder / f"{name}.csv")
        if result.gauges is not None:
            _write_layers(result, result.gauges, run)
        drought_report(result, gauges).write(run)
    return result


def _read(flow: Sources, options: EventOptions) -> dict[str, pd.Series]:
    if isinstance(flow, pd.Series):
        station = "flow" if flow.name is None else str(flow.name)
        flow = flow.to_frame(words.DISCHARGE.name).assign(station_id=station)
    frames = read_frames(flow, [words.DISCHARGE], options=options)
    return {station: frame[words.DISCHARGE.name] for station, frame in frames.items()}


def _analyse(
    flow: Sources, stations: Source | None, options: AnalysisOptions
) -> tuple[Droughts, list[Gauge]]:
    for discrete in (False, True):
        families(options, discrete=discrete)
    series = _read(flow, options)
    places = None if stations is None else _places(stations, pd.Index(series), options)
    latitudes = np.full(len(series), np.nan) if places is None else places.geometry.y.to_numpy()
    if len(series) > 1 and options.threshold[0] in "0123456789.":
        warn(
            f"--threshold {options.threshold} is the same flow at every gauge. Q70 would suit each."
        )
    gauges = [
        Gauge(station, own, latitude, options, options.seed)
        for (station, own), latitude in zip(series.items(), latitudes, strict=True)
    ]
    tables = analyse_gauges(gauges)
    points = None
    if places is not None:
        points = (
            places[["name", "geometry"]].reset_index().merge(tables["summary"], on="station_id")
        )
    return Droughts(**tables, gauges=points), gauges


def _places(source: Source, ids: pd.Index, options: AnalysisOptions) -> gpd.GeoDataFrame:
    from hydrogeo.io.stations import match_stations, read_stations
    from hydrogeo.spatial.crs import parse_crs

    stations = read_stations(source, options, crs=parse_crs(options.crs))
    places = match_stations(stations, ids)
    lost = places.index[places.geometry.isna() | places.geometry.is_empty]
    if len(lost) == len(places):
        raise InputError(
            f"{stations.attrs['origin']} places none of the gauges ({listing(ids, 5)}). "
            f"Its stations are {listing(stations.index, 5)}. Give each its coordinates, under the "
            "station_id that its flows have."
        )
    if len(lost):
        warn(f"{stations.attrs['origin']} has no position for {listing(lost)}: not on the map.")
    return places


def _write_layers(result: Droughts, gauges: gpd.GeoDataFrame, run: Run) -> None:
    from hydrogeo.io.geopackage import write_geopackage

    tables = {name: getattr(result, name) for name in ("events", "quantiles", "indices")}
    layers = {"gauges": gauges} | {name: table for name, table in tables.items() if len(table)}
    write_geopackage(run.folder / "droughts.gpkg", layers, shaded={"gauges": "design_deficit_days"})
