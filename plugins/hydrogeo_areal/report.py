"""The report of `areal`."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pyproj import Transformer

from hydrogeo.toolkit import COLOURS, DAY, Layout, Report, Stack, Timeline, counted
from hydrogeo_areal.methods import are_gauges
from hydrogeo_areal.options import ArealOptions
from hydrogeo_areal.series import Series

ZONES_SHOWN = 4
_MOST_SOURCES_DRAWN = 2500


def areal_report(
    stack: Stack,
    series: Series,
    layer: gpd.GeoDataFrame,
    hypsometry: pd.DataFrame | None,
    weights: pd.DataFrame | None,
    options: ArealOptions,
) -> Report:
    report, timeline, quantity = Report("Areal means"), series.timeline, stack.quantity
    name = quantity.name.removesuffix("_mm").removesuffix("_c")
    label = f"{name}, {quantity.units}".removesuffix(", ")
    first, last = timeline.texts()[[0, -1]]
    length = f" of {timeline.step}" if timeline.step else ""
    report.text(
        f"{quantity.name} from {stack.origin}, over {counted(len(layer), 'zone')}, by the method "
        f"'{options.method}': {counted(len(timeline), 'step')}{length}, from {first} to {last}. "
        "Coverage is the share of a zone that has values."
    )
    _add_map(report, layer, stack.layout, label)
    shown = np.flatnonzero(layer["steps"] > 0)[:ZONES_SHOWN]
    if len(shown) and len(timeline) > 1:
        _add_series(report, series, shown, label)
    if hypsometry is not None:
        _add_hypsometry(report, hypsometry)
    table = pd.DataFrame(layer.drop(columns=["geometry", "catchment", "band"], errors="ignore"))
    report.table(table.rename(columns=lambda name: name.replace("_", " ")), "The zones.")
    if weights is not None:
        report.table(weights, "The weights of the gauges, when all report.", folded=True)
    return report


def _add_map(report: Report, layer: gpd.GeoDataFrame, layout: Layout, label: str) -> None:
    sources = "gauges" if are_gauges(layout) else "the centres of cells, if few enough"
    plot = report.chart(
        f"The mean of each zone over all steps. Grey zones have no values. Dots are {sources}.",
        height=460,
    ).plot(x="km")
    west, south, east, north = bounds = layer.total_bounds
    extent = max(east - west, north - south)
    unit = 1 if layer.crs.is_geographic else layer.crs.axis_info[0].unit_conversion_factor / 1000
    # Large zones go first, so that those nested in them stay in sight.
    ordered = layer.sort_values("area_km2", ascending=False)
    plot.areas(_outlines(ordered.geometry.to_numpy(), extent / 1500, unit), ordered["mean"], label)
    box = bounds + extent * np.array([-1, -1, 1, 1]) / 10
    x, y = _sources_within(box, layout, layer) * unit
    size = 6.5 if are_gauges(layout) and len(x) < 300 else 3
    plot.dots(x, y, "black", width=size)
    plot.dots(x, y, "white", width=size - 1.7)
    plot.x.low, plot.y.low, plot.x.high, plot.y.high = box * unit
    plot.aspect = 1
    if layer.crs.is_geographic:
        plot.aspect = 1 / np.cos(np.radians(np.clip((south + north) / 2, -80, 80)))
        plot.x.label, plot.y.label = "Longitude", "Latitude"


def _outlines(shapes: np.ndarray, detail: float, unit: float) -> list[np.ndarray]:
    """The vertices of each shape, with a row of NaN before each ring."""
    simple = shapely.simplify(shapes, detail, preserve_topology=False)
    vanished = shapely.is_empty(simple)
    simple[vanished] = shapely.envelope(shapes[vanished])
    parts, zone = shapely.get_parts(simple, return_index=True)
    rings, part = shapely.get_rings(parts, return_index=True)
    sizes = shapely.get_num_coordinates(rings)
    xy = np.insert(shapely.get_coordinates(rings) * unit, sizes.cumsum() - sizes, np.nan, axis=0)
    return np.split(xy, np.bincount(zone[part], sizes + 1, len(shapes)).astype(int).cumsum()[:-1])


def _sources_within(box: np.ndarray, layout: Layout, layer: gpd.GeoDataFrame) -> np.ndarray:
    if layout.size > 2_000_000:
        return np.empty((2, 0))
    move = Transformer.from_crs(layout.crs, layer.crs, always_xy=True).transform
    xy = np.array(move(*layout.centres(np.arange(layout.size))))
    xy = xy[:, np.isfinite(xy).all(axis=0)]
    if layer.crs.is_geographic:
        xy[0] = (xy[0] - box[0]) % 360 + box[0]
    xy = xy[:, ((box[:2] <= xy.T) & (box[2:] >= xy.T)).all(axis=1)]
    return xy[:, : 0 if xy.shape[1] > _MOST_SOURCES_DRAWN else None]


def _add_series(report: Report, series: Series, shown: np.ndarray, label: str) -> None:
    chart = report.chart(
        f"The series of up to {ZONES_SHOWN} zones. Orange ticks mark steps with no value.",
        height=170,
        wide=True,
        same_y=True,
    )
    times, time_label = _time_axis(series.timeline)
    for zone in shown:
        values = series.of(slice(zone, zone + 1)).values[0]
        plot = chart.plot(str(series.ids[zone])[:80], time_label, label)
        plot.line(times, values, COLOURS.blue, width=1)
        if len(times) < 60:
            plot.dots(times, values, COLOURS.blue)
        plot.rug(times[np.isnan(values)], COLOURS.orange)


def _time_axis(timeline: Timeline) -> tuple[np.ndarray, str]:
    if timeline.calendar is None:
        return timeline.starts, "Step"
    if timeline.calendar.name != "standard":
        label = f"Days from {timeline.texts()[0]} ({timeline.calendar.name})"
        return (timeline.starts - timeline.starts[0]) / DAY, label
    return timeline.labels(), ""


def _add_hypsometry(report: Report, hypsometry: pd.DataFrame) -> None:
    chart = report.chart(f"Hypsometry of up to {len(COLOURS)} zones.")
    plot = chart.plot(x="Area below, %", y="Elevation, m")
    plot.x.low, plot.x.high = 0, 100
    for (zone, own), colour in zip(
        hypsometry.groupby("zone_id", sort=False), COLOURS, strict=False
    ):
        plot.line(own["percentile"], own["elevation_m"], colour, str(zone)[:40])
