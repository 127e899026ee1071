"""`areal`: the series of zones, as a task and as a Python function."""

import os
import shutil
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, Literal

import geopandas as gpd
import numpy as np
import pandas as pd
import xarray as xr

from hydrogeo import InputError
from hydrogeo.contracts import Run
from hydrogeo.toolkit import (
    Source,
    Sources,
    Stack,
    for_each,
    note,
    parse_options,
    takes_options,
    write_csv,
    write_geopackage,
)
from hydrogeo_areal import findings
from hydrogeo_areal.coarsening import coarsening
from hydrogeo_areal.footprints import Footprint
from hydrogeo_areal.gauges import are_tables, gauge_stack
from hydrogeo_areal.methods import weighting
from hydrogeo_areal.plugin import ArealOptions, ArealParameters
from hydrogeo_areal.report import areal_report
from hydrogeo_areal.series import Series, block_means
from hydrogeo_areal.terrain import with_terrain
from hydrogeo_areal.zones import Zones, read_zones


@dataclass(frozen=True)
class ArealMeans:
    #: `zone_id`, `time` (the start of the step), `value`, `coverage`.
    series: pd.DataFrame
    zones: gpd.GeoDataFrame
    units: str
    #: With a DEM: `zone_id`, `percentile`, `elevation_m`.
    hypsometry: pd.DataFrame | None
    #: For tables of gauges: `zone_id`, `station_id`, `weight`, when all of them report.
    weights: pd.DataFrame | None


@dataclass(frozen=True, eq=False)
class _Job:
    stack: Stack
    zones: Zones
    series: Series
    touching: np.ndarray
    hypsometry: pd.DataFrame | None
    weights: pd.DataFrame | None

    def layer(self, summaries: list[pd.DataFrame], options: ArealOptions) -> gpd.GeoDataFrame:
        summary = pd.concat(summaries, ignore_index=True)
        touching = summary.set_axis(self.zones.ids)[self.touching]
        findings.report_gaps(touching, self.stack, self.series, options)
        layer = self.zones.layer.assign(area_km2=self.zones.areas_km2())
        added = summary.drop(columns="best_coverage")
        return layer.join(added)[list(dict.fromkeys(["zone_id", "area_km2", *added, *layer]))]


@takes_options(ArealOptions)
def areal_means(
    grid: Sources | xr.DataArray | xr.Dataset | pd.DataFrame,
    zones: Source,
    *,
    stations: Source | None = None,
    dem: Sources | xr.DataArray | None = None,
    neighbours: int | None = None,
    id: str | None = None,
    method: Literal["exact", "thiessen", "centroid", "kriging"] = "exact",
    min_coverage: float = 0.5,
    period: str | None = None,
    step: str | None = None,
    aggregate: Literal["auto", "sum", "mean"] = "auto",
    day_start: float = 0,
    min_steps: float | None = None,
    swi_days: float | None = None,
    bands: int | None = None,
    band_edges: Sequence[float] = (),
    reach: float | None = None,
    interpolator: str | None = None,
    variable: str | None = None,
    select: Mapping[str, str] | None = None,
    reader: str | None = None,
    crs: str | None = None,
    coordinates: Literal["auto", "axes", "lonlat"] = "auto",
    positions: str | os.PathLike[str] | None = None,
    anchor: Literal["centre", "upper-left", "lower-left"] | None = None,
    first_date: str | None = None,
    source_step: str | None = None,
    stamp: Literal["start", "end"] = "start",
    units: str | None = None,
    nodata: Sequence[float] = (),
    quality: Literal["usual", "strict", "off"] = "usual",
    keep: Sequence[str] = (),
    soil_depth: float | None = None,
    variogram: Literal["auto", "spherical", "exponential", "gaussian", "matern"] = "auto",
    partial_sill: float | None = None,
    range: float | None = None,
    nugget: float | None = None,
    anisotropy: Literal["auto", "none"] = "auto",
    anisotropy_ratio: float | None = None,
    anisotropy_angle: float | None = None,
    columns: Mapping[str, str] | None = None,
    missing: Sequence[str] = (),
    decimal: Literal["point", "comma"] | None = None,
    separator: Literal["comma", "semicolon", "tab", "pipe", "space"] | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    date_order: Literal["dmy", "mdy", "ymd"] | None = None,
    timezone: str | None = None,
) -> ArealMeans:
    """The mean of a field over each zone, at each step. `options` are those of `areal`."""
    settings = parse_options(ArealOptions)
    job = _average(grid, zones, stations, dem, settings, None)
    series, every = job.series, slice(None)
    found = series.of(every)
    table = series.table(every, series.timeline.labels(), found.values, found.coverage)
    layer = job.layer([found.summary()], settings)
    return ArealMeans(table, layer, job.stack.quantity.units, job.hypsometry, job.weights)


def run(parameters: ArealParameters, run: Run) -> gpd.GeoDataFrame:
    sources = parameters.grid, parameters.zones, parameters.stations, parameters.dem
    job = _average(*sources, parameters, run.scratch.absolute())
    write = partial(_write_part, job.series, run.scratch.absolute())
    parts = for_each("Writing", write, job.series.groups())
    with (run.folder / "areal.csv").open("wb") as whole:
        for path, _ in parts:
            with path.open("rb") as part:
                shutil.copyfileobj(part, whole, 2**22)
            path.unlink()
    layer = job.layer([summary for _, summary in parts], parameters)
    write_geopackage(layer, run.folder / "zones.gpkg", shaded="mean", ramp="depth")
    for name, table in (("hypsometry", job.hypsometry), ("weights", job.weights)):
        if table is not None:
            write_csv(table, run.folder / f"{name}.csv")
    areal_report(job.stack, job.series, layer, job.hypsometry, job.weights, parameters).write(run)
    return layer


def _average(
    grid: Any, layer: Source, stations: Any, dem: Any, options: ArealOptions, scratch: Path | None
) -> _Job:
    zones, hypsometry = read_zones(layer, options.id, options.crs), None
    if dem is not None:
        zones, hypsometry = with_terrain(zones, dem, options)
    elif options.bands or options.band_edges:
        raise InputError("Elevation bands need heights. Give them with --dem.")
    if stations is not None or are_tables(grid):
        stack, gauges = gauge_stack(grid, stations, options)
    else:
        stack, gauges = Stack.open(grid, options), None
    if options.period:
        stack = stack.during(options.period)
    if options.swi_days:
        _check_moisture(stack, options.swi_days)
    coarser = coarsening(stack, options)
    weights = weighting(stack, zones, options)
    footprints = weights.footprints()
    touching = np.array([len(footprint.cells) > 0 for footprint in footprints])
    findings.check_contact(zones, stack, touching)
    series = Series(
        zones.ids,
        block_means(stack, weights, len(zones), scratch),
        stack.timeline,
        options.min_coverage,
        options.method == "kriging" and stack.quantity.is_rain,
        options.swi_days,
        coarser,
    )
    findings.check_for_running_totals(stack, series, int(touching.argmax()))
    findings.explain_times(stack, series, options)
    table = None if gauges is None else _weights_table(zones, footprints, gauges)
    return _Job(stack, zones, series, touching, hypsometry, table)


def _check_moisture(stack: Stack, days: float) -> None:
    if stack.timeline.calendar is None:
        raise InputError(f"--swi-days: {stack.origin} has no dates. Give --first-date.")
    if stack.quantity.adds_up:
        raise InputError(
            f"--swi-days filters soil moisture, and {stack.origin} holds depths "
            f"({stack.quantity.name}). Check --variable."
        )
    note(f"Values are a soil water index with T = {days:g} days, which needs about 3 T to settle.")


def _weights_table(zones: Zones, footprints: list[Footprint], gauges: np.ndarray) -> pd.DataFrame:
    rows = [
        (zone, gauges[cell], weight)
        for zone, footprint in zip(zones.ids, footprints, strict=True)
        for cell, weight in zip(*footprint, strict=True)
    ]
    return pd.DataFrame(rows, columns=["zone_id", "station_id", "weight"])


def _write_part(series: Series, scratch: Path, zones: slice) -> tuple[Path, pd.DataFrame]:
    found = series.of(zones)
    path = scratch / f"part-{zones.start}.csv"
    path.unlink(missing_ok=True)  # a worker may have died in the middle of it
    table = series.table(zones, series.timeline.texts(), _ten_digits(found.values), found.coverage)
    write_csv(table, path, append=zones.start > 0)
    return path, found.summary()


def _ten_digits(values: np.ndarray) -> np.ndarray:
    """Further digits are rounding noise, and would make the file a fifth larger."""
    sizes = np.ceil(np.log10(np.fmax(np.abs(values), 1e-12)))
    scales = 10.0 ** (10 - np.minimum(sizes, 10))
    return np.where(sizes > -12, np.round(values * scales) / scales, values)
