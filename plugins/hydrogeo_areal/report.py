"""The report of `areal`."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import PatchCollection
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from pyproj import Transformer

from hydrogeo.toolkit import (
    COLOURS,
    DAY,
    Layout,
    Report,
    Stack,
    Timeline,
    counted,
    date_axis,
    panels,
    style,
)
from hydrogeo_areal.geometry import polygons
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
    sources = "gauges" if are_gauges(stack.layout) else "the centres of cells, if few enough"
    report.figure(
        _map(layer, stack.layout, label),
        f"The mean of each zone over all steps. Grey zones have no values. Dots are {sources}.",
    )
    shown = np.flatnonzero(layer["steps"] > 0)[:ZONES_SHOWN]
    if len(shown) and len(timeline) > 1:
        report.figure(
            _series(series, shown, label),
            f"The series of up to {ZONES_SHOWN} zones. Orange ticks mark steps with no value.",
        )
    if hypsometry is not None:
        report.figure(_hypsometry(hypsometry), f"Hypsometry of up to {len(COLOURS)} zones.")
    table = pd.DataFrame(layer.drop(columns=["geometry", "catchment", "band"], errors="ignore"))
    report.table(table.rename(columns=lambda name: name.replace("_", " ")), "The zones.")
    if weights is not None:
        report.table(weights, "The weights of the gauges, when all report.", folded=True)
    return report


@style()
def _map(layer: gpd.GeoDataFrame, layout: Layout, label: str) -> Figure:
    figure, (plot,) = panels(1, columns=1, height=4.2)
    west, south, east, north = layer.total_bounds
    extent = max(east - west, north - south)
    unit = 1 if layer.crs.is_geographic else layer.crs.axis_info[0].unit_conversion_factor / 1000
    # Large zones go first, so that those nested in them stay in sight.
    ordered = layer.sort_values("area_km2", ascending=False)
    patches = PatchCollection(
        [_patch(shape, extent / 1500, unit) for shape in ordered.geometry],
        cmap="YlGnBu",
        edgecolor="#333333",
        linewidth=0.5 if len(layer) < 200 else 0.15,
    )
    patches.set_array(np.ma.masked_invalid(ordered["mean"]))
    patches.set_cmap(patches.get_cmap().with_extremes(bad="#c8c8c8"))
    plot.add_collection(patches)
    if layer["mean"].notna().any():
        figure.colorbar(patches, ax=plot, shrink=0.85, label=label)
    box = layer.total_bounds + extent * np.array([-1, -1, 1, 1]) / 10
    x, y = _sources_within(box, layout, layer)
    size = 4 if are_gauges(layout) and len(x) < 300 else 1.5
    plot.plot(x * unit, y * unit, "o", ms=size, mfc="white", mec="black", mew=0.6)
    plot.set(xlim=box[::2] * unit, ylim=box[1::2] * unit, aspect=1, xlabel="km")
    if layer.crs.is_geographic:
        aspect = 1 / np.cos(np.radians(np.clip((south + north) / 2, -80, 80)))
        plot.set(aspect=aspect, xlabel="Longitude", ylabel="Latitude")
    plot.locator_params(nbins=5)
    plot.grid(False)
    return figure


def _patch(shape: shapely.Geometry, detail: float, unit: float) -> PathPatch:
    simple = shape.simplify(detail, preserve_topology=False)
    shape = shape.convex_hull if simple.is_empty else simple
    oriented = [shapely.geometry.polygon.orient(part) for part in polygons(shape)]
    rings = [shapely.get_coordinates(ring) * unit for ring in shapely.get_rings(oriented)]
    return PathPatch(Path.make_compound_path(*(Path(ring, closed=True) for ring in rings)))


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


@style()
def _series(series: Series, shown: np.ndarray, label: str) -> Figure:
    figure, plots = panels(len(shown), columns=1, height=1.6, wide=True)
    for number, (zone, plot) in enumerate(zip(shown, plots, strict=True)):
        values = series.of(slice(zone, zone + 1)).values[0]
        times = _time_axis(plot, series.timeline)
        # A value between two gaps has no line to show it.
        alone = np.isnan(np.r_[np.nan, values[:-1]]) & np.isnan(np.r_[values[1:], np.nan])
        marked = alone | (len(times) < 60)
        plot.plot(times, values, ".-", color=COLOURS.blue, lw=0.7, ms=3, markevery=marked)
        gaps = times[np.isnan(values)]
        gaps = gaps[:: len(gaps) // 5000 + 1]
        plot.plot(
            gaps, np.zeros(len(gaps)), "|", c=COLOURS.orange, transform=plot.get_xaxis_transform()
        )
        plot.set_title(str(series.ids[zone])[:80], loc="left")
        if number:
            plot.sharey(plots[0])
            plots[0].update_datalim(plot.dataLim, updatex=False)
    plots[0].autoscale(axis="y")
    figure.supylabel(label)
    return figure


def _time_axis(plot: Axes, timeline: Timeline) -> np.ndarray:
    if timeline.calendar is None:
        plot.set_xlabel("Step")
        return timeline.starts
    if timeline.calendar.name != "standard":
        plot.set_xlabel(
            f"Days from {timeline.texts()[0]} ({timeline.calendar.name})", color=COLOURS.grey
        )
        return (timeline.starts - timeline.starts[0]) / DAY
    date_axis(plot)
    return timeline.labels()


@style()
def _hypsometry(hypsometry: pd.DataFrame) -> Figure:
    figure, (plot,) = panels(1, columns=1, height=2.8)
    groups = list(hypsometry.groupby("zone_id", sort=False))[: len(COLOURS)]
    lines = [
        plot.plot(own["percentile"], own["elevation_m"], color=colour)[0]
        for (_, own), colour in zip(groups, COLOURS, strict=False)
    ]
    plot.legend(lines, [str(zone)[:40] for zone, _ in groups], loc="upper left")
    plot.set(xlabel="Area below, %", ylabel="Elevation, m", xlim=(0, 100))
    return figure
