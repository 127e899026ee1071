"""The report of `merge`."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.figure import Figure

from hydrogeo.toolkit import (
    COLOURS,
    DAY,
    Layout,
    Legend,
    Report,
    counted,
    date_axis,
    panels,
    style,
    time_text,
)
from hydrogeo_merge.field import Merger
from hydrogeo_merge.inputs import Pairs
from hydrogeo_merge.methods import DESCRIPTIONS
from hydrogeo_merge.places import on_axes
from hydrogeo_merge.timing import mean_of_known

_MOST_CELLS_ACROSS, _MOST_POINTS, _MOST_TIMES = 300, 40_000, 2000


def _wettest(pairs: Pairs) -> int:
    """The window in which the gauges caught most."""
    return int(np.nansum(pairs.rain, axis=1).argmax())


def _thinned(layout: Layout) -> tuple[slice, ...]:
    most = _MOST_POINTS if layout.kind == "scattered" else _MOST_CELLS_ACROSS
    return tuple(slice(None, None, -(-size // most)) for size in layout.shape)


def map_fields(raw: xr.DataArray, merged: xr.DataArray, pairs: Pairs) -> list[Any]:
    """Lazy maps of the grid and of the result: their daily means, then their wettest window."""
    windows, wettest = pairs.windows, _wettest(pairs)
    fields = [own.data[:, *_thinned(pairs.stack.layout)] for own in (raw, merged)]
    days = (windows.step_ends - windows.step_starts) / DAY
    means = []
    for own in fields:
        sizes = ((2,) * own.numblocks[0], *own.chunks[1:])
        sums = own.map_blocks(partial(_sums, days), chunks=sizes, meta=np.empty((0,) * own.ndim))
        depth, span = sums[::2].sum(axis=0), sums[1::2].sum(axis=0)
        means.append(depth / np.where(span > 0, span, np.nan))
    storm = slice(*windows.firsts[wettest : wettest + 2])
    return [*means, *(own[storm].sum(axis=0) for own in fields)]


def _sums(days: np.ndarray, chunk: np.ndarray, block_info: Any) -> np.ndarray:
    """Each cell's rain in a chunk, and the days for which it has values."""
    own = days[slice(*block_info[0]["array-location"][0])]
    return np.stack([np.nansum(chunk, axis=0, dtype=float), np.tensordot(own, ~np.isnan(chunk), 1)])


def merge_report(
    table: pd.DataFrame,
    gauges: gpd.GeoDataFrame,
    pairs: Pairs,
    merger: Merger,
    maps: Sequence[np.ndarray],
) -> Report:
    windows, errors = pairs.windows, table.set_index("method")["rmse_mm"]
    method, wettest = table.loc[table["selected"], "method"].item(), _wettest(pairs)
    first, last, storm = (
        time_text(time) for time in windows.starts[[0, -1, wettest]].astype("datetime64[s]")
    )
    shares = ", ".join(f"{weight:.0%} {name}" for name, weight in merger.mix.items())
    report = Report("Merged rain")
    report.text(
        f"{counted(len(gauges), 'gauge')} and {pairs.stack.origin}, from {first} to {last}. The "
        f"method is {method}: {DESCRIPTIONS[method]}{f' ({shares})' * (method == 'blend')}. At "
        f"left-out gauges its RMSE is {errors[method]:.3g} mm, against {errors['grid']:.3g} for "
        f"the grid and {errors['idw']:.3g} for inverse distance. A gauge counts fully within "
        f"{merger.network.reach / 1000:.0f} km."
    )
    if method not in ("grid", "scaled"):
        report.text(
            "Interpolation smooths. Between the gauges the largest depths tend to be too low, and "
            "light rain too frequent, so design depths from this grid need scaling to gauges."
        )
    report.heading("Maps")
    days = (windows.ends - windows.starts)[:, None] / DAY
    report.figure(
        _maps(pairs, maps[:2], mean_of_known((pairs.rain / days).T), "mm a day"),
        "Mean rain. The dots are the gauges' own means, over the steps that each reports.",
    )
    report.figure(
        _maps(pairs, maps[2:], pairs.rain[wettest], "mm"),
        f"The step in which the gauges caught most, from {storm}.",
    )
    report.heading("Validation")
    report.text(
        "Each gauge in turn was left out and predicted from the others. The scores hold for places "
        "about as near to a gauge as the gauges are to each other, and not for mountains that "
        "have no gauge. If the grid was itself made from these gauges, the methods that use it "
        "look better than they are."
    )
    report.figure(
        _validation_plots(table, gauges), "The error of each method, and each gauge's mean rain."
    )
    shown = table.drop(columns=["gauge_mean_mm", "cases", "range_km", "nugget_share"]).round(3)
    shown.insert(1, "description", shown["method"].map(DESCRIPTIONS))
    report.table(shown, f"Scores in {table['cases'].iloc[0]:,} cases, each one step of one gauge.")
    report.figure(_reporting_plot(pairs), "The number of gauges that report.")
    report.table(
        gauges.drop(columns="geometry").round(3), "Each gauge, when it is left out.", folded=True
    )
    return report


@style()
def _maps(pairs: Pairs, values: Sequence[np.ndarray], gauged: np.ndarray, unit: str) -> Figure:
    layout = pairs.stack.layout
    legend = Legend.deciles(np.concatenate([*(own.ravel() for own in values), gauged]), "depth")
    edges = legend.edges if np.ptp(legend.edges) else legend.edges + np.array([0, 1])
    look: dict[str, Any] = {
        "cmap": ListedColormap(legend.colours),
        "norm": BoundaryNorm(edges, len(legend.colours), clip=True),
    }
    figure, plots = panels(2, columns=2, height=4.2)
    known, scale = ~np.isnan(gauged), 1 if layout.crs.is_geographic else 1000
    x, y = on_axes(layout, pairs.lonlat)[known].T / scale
    for plot, own, title in zip(plots, values, ("The grid", "Merged"), strict=True):
        cells = _draw_cells(plot, layout, own, scale, look)
        size = 30 if len(x) < 150 else 8
        plot.scatter(x, y, 1.7 * size, "white", lw=0)
        plot.scatter(x, y, size, gauged[known], edgecolors="black", lw=size / 40, **look)
        plot.set_title(title)
    bar = figure.colorbar(cells, ax=plots, shrink=0.85, label=unit)
    bar.set_ticks(list(edges), labels=[legend.label(edge) for edge in edges])
    return figure


def _draw_cells(plot: Axes, layout: Layout, values: np.ndarray, scale: int, look: dict) -> Any:
    thinned = _thinned(layout)
    if layout.kind == "regular":
        x, y = layout.x[thinned[1]] / scale, layout.y[thinned[0]] / scale
    else:
        x, y = layout.x[thinned] / scale, layout.y[thinned] / scale
    if layout.kind == "regular" and min(values.shape) > 1:
        cells: Any = plot.pcolormesh(x, y, values, shading="nearest", **look)
    else:
        x, y = np.meshgrid(x, y) if layout.kind == "regular" else (x, y)
        size = min(90_000 / values.size, 400)
        cells = plot.scatter(x, y, size, values, marker="s", lw=0, **look)
    if layout.crs.is_geographic:
        plot.set(xlabel="Degrees", aspect=1 / max(np.cos(np.radians(np.nanmean(y))), 0.2))
    else:
        plot.set(xlabel="km" if layout.crs.axis_info[0].unit_name == "metre" else "", aspect=1)
    plot.locator_params(nbins=5)
    plot.grid(False)
    return cells


@style()
def _validation_plots(table: pd.DataFrame, gauges: gpd.GeoDataFrame) -> Figure:
    figure, (errors, means) = panels(2, columns=2, height=3.2)
    colours = np.where(table["selected"], COLOURS.blue, COLOURS.grey)
    errors.bar_label(errors.barh(table["method"], table["rmse_mm"], color=colours), fmt=" %.3g")
    errors.invert_yaxis()
    errors.margins(x=0.12)
    errors.set_xlabel("RMSE at left-out gauges, mm")
    gauged = gauges["gauge_mean_mm"]
    means.axline((gauged.mean(),) * 2, slope=1, color=COLOURS.grey, lw=1)
    means.plot(gauged, gauged + gauges["grid_bias_mm"], "x", color=COLOURS.orange, label="the grid")
    means.plot(gauged, gauged + gauges["bias_mm"], "o", ms=4, color=COLOURS.blue, label="merged")
    means.set(xlabel="The gauge's mean, mm a step", ylabel="Estimated without it")
    means.legend()
    return figure


@style()
def _reporting_plot(pairs: Pairs) -> Figure:
    """A long record shows the fewest of each run of steps, so that no outage is hidden."""
    figure, (plot,) = panels(1, columns=1, height=1.6, wide=True)
    windows = pairs.windows
    firsts = np.arange(0, len(windows), -(-len(windows) // _MOST_TIMES))
    counts = np.minimum.reduceat((~np.isnan(pairs.rain)).sum(axis=1), firsts)
    times = np.r_[windows.starts[firsts], windows.ends[-1]].astype("datetime64[s]")
    plot.step(times, np.r_[counts, counts[-1]], where="post", color=COLOURS.blue)
    plot.set(ylabel="Gauges", ylim=(0, 1.1 * len(pairs.gauges)))
    date_axis(plot)
    return figure
