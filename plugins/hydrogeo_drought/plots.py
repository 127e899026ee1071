"""The plots of one gauge, drawn from its tables. Deficits are in days of mean flow."""

from itertools import cycle

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator
from numpy import ndarray as Array

from hydrogeo.toolkit import COLOURS, counted, date_axis, panels, style
from hydrogeo_drought.base_flow import base_flow
from hydrogeo_drought.models import plotting_chances
from hydrogeo_drought.options import MODELS
from hydrogeo_drought.record import SECONDS_A_DAY, Record
from hydrogeo_drought.tables import Droughts

LABELS = {"deficit_m3": "Deficit, days of mean flow", "duration_days": "Duration, days"}
MODEL_COLOURS = dict(zip(MODELS, COLOURS, strict=False))
PALE = "#bec6ce"
YEARS_A_STRIP, MOST_STRIPS = 15, 4
CONTOUR_LOOKS = {
    "either": ("either exceeded", COLOURS.blue, "-"),
    "both": ("both exceeded", COLOURS.orange, "-"),
    "most-probable": ("most probable 95%", COLOURS[2], "-"),
    "mean-deficit": ("mean deficit for a duration", "black", "--"),
    "mean-duration": ("mean duration for a deficit", "black", ":"),
}


def _panels(count: int, *, columns: int, height: float) -> tuple[Figure, list[Axes]]:
    """With fixed margins, because an automatic layout doubles the time that a figure takes."""
    figure, plots = panels(count, columns=columns, height=height, wide=columns == 1)
    figure.set_layout_engine(None)
    wide, tall = figure.get_size_inches()
    figure.subplots_adjust(0.75 / wide, 0.5 / tall, 1 - 0.2 / wide, 1 - 0.25 / tall, 0.2, 0.22)
    return figure, plots


def _unit(gauge: Droughts, variable: str) -> float:
    return gauge.summary["mean_flow_m3s"].iloc[0] * SECONDS_A_DAY if variable == "deficit_m3" else 1


def _plain_log(plot: Axes, axis: str) -> None:
    """A logarithmic axis with plain numbers. Call it once the data are drawn."""
    plot.set(**{f"{axis}scale": "log"})
    own = plot.xaxis if axis == "x" else plot.yaxis
    low, high = own.get_view_interval()
    own.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 300 * low else (1,)))
    own.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    plot.minorticks_off()


def _years(days: Array | pd.Series) -> Array:
    return 1970 + np.asarray(days, "datetime64[D]").astype(float) / 365.2425


@style()
def hydrograph(gauge: Droughts, record: Record) -> Figure:
    years, events = _years(record.days), gauge.events
    threshold = gauge.thresholds["threshold_m3s"].to_numpy()[record.months % 12]
    top = 3 * np.nanmax(threshold) or 1.05 * np.percentile(record.known, 95) or 1
    top = max(top, 1.5 * np.median(record.known))
    strips = min(int((years[-1] - years[0]) // YEARS_A_STRIP) + 1, MOST_STRIPS)
    figure, plots = _panels(strips, columns=1, height=1.5 if strips > 1 else 2.4)
    edges = np.flatnonzero(np.diff(np.isnan(record.flow), prepend=False, append=False))
    gaps = years[0] + edges.reshape(-1, 2) / 365.2425
    droughts = np.column_stack([_years(events["start"]), _years(events["end"]) + 1 / 365])
    for plot, part in zip(plots, np.array_split(np.arange(len(years)), strips), strict=True):
        for spans, colour in ((droughts, "#f5c08f"), (gaps, PALE)):
            shown = spans[(spans[:, 1] >= years[part[0]]) & (spans[:, 0] <= years[part[-1]])]
            plot.broken_barh([(a, b - a) for a, b in shown], (0, top), color=colour, lw=0.3)
        plot.plot(
            years[part], np.minimum(record.flow[part], 1.02 * top), color=COLOURS.blue, lw=0.5
        )
        plot.plot(years[part], threshold[part], color=COLOURS.orange, lw=0.8)
        plot.set(xlim=(years[part[0]], years[part[-1]] + 1 / 365), ylim=(0, top), ylabel="m³/s")
        plot.ticklabel_format(axis="x", useOffset=False)
        plot.locator_params(axis="x", integer=True, steps=[1, 2, 5, 10])
    return figure


@style()
def return_levels(gauge: Droughts) -> Figure:
    figure, plots = _panels(2, columns=2, height=3.3)
    maxima = gauge.maxima[(gauge.maxima["season"] == "annual") & gauge.maxima["complete"]]
    for plot, (variable, label) in zip(plots, LABELS.items(), strict=True):
        unit, seen = _unit(gauge, variable), np.sort(maxima[variable])[::-1]
        plot.plot(1 / plotting_chances(len(seen)), seen / unit, "o", ms=3, color="black", zorder=3)
        top = seen[0] / unit
        quantiles = gauge.quantiles[gauge.quantiles["variable"] == variable]
        for model, rows in quantiles.groupby("model", sort=False):
            years, colour, first = rows["return_period_years"], MODEL_COLOURS[model], rows.iloc[0]
            dashes, width = ".-" if first["accepted"] else ".:", 2.2 if first["preferred"] else 1
            plot.plot(years, rows["value_days"], dashes, color=colour, lw=width, label=model)
            if first["preferred"]:
                limits = rows["lower"] / unit, rows["upper"] / unit
                plot.fill_between(years, *limits, color=colour, alpha=0.15, lw=0)
                top = max(top, rows["value_days"].max())
        _plain_log(plot, "x")
        plot.set(xlabel="Return period, years", ylabel=label, ylim=(0, 1.5 * top))
        if len(quantiles):
            plot.legend(loc="upper left")
    return figure


@style()
def shift_scan(gauge: Droughts) -> Figure:
    figure, plots = _panels(4, columns=2, height=2.1)
    for place, (variable, label) in enumerate(LABELS.items()):
        unit, means, shapes = _unit(gauge, variable), plots[place], plots[place + 2]
        scan = gauge.shifts.query("season == 'annual' and variable == @variable")
        for usable, rows in scan.groupby("usable"):
            colour, finite = COLOURS.blue if usable else PALE, rows[rows["shape"] < 0.8]
            means.plot(
                finite["shift"] / unit, finite["mean_excess"] / unit, ".", ms=4, color=colour
            )
            shapes.plot(rows["shift"] / unit, rows["shape"], ".", ms=4, color=colour)
        for best in scan[scan["selected"]].itertuples():
            ends = np.array([best.shift, scan.loc[scan["usable"], "shift"].max()])
            line = best.mean_excess + best.shape / (1 - best.shape) * (ends - best.shift)
            means.plot(ends / unit, line / unit, color=COLOURS.orange)
            for plot in (means, shapes):
                plot.axvline(best.shift / unit, color=COLOURS.orange, lw=0.8, ls="--")
        shapes.axhspan(0, 0.5, color=COLOURS.blue, alpha=0.06, lw=0)
        shapes.sharex(means)
        means.set(ylabel="Mean excess, days")
        shapes.set(xlabel=f"Shift of {label.lower()}", ylabel="Shape (−κ)")
    return figure


@style()
def joint_contours(gauge: Droughts) -> Figure:
    models = gauge.contours["model"].unique()
    figure, plots = _panels(len(models), columns=2, height=3.6)
    events, unit = gauge.events, _unit(gauge, "deficit_m3")
    for plot, model in zip(plots, models, strict=True):
        plot.plot(events["duration_days"], events["deficit_days"], ".", ms=4, color=COLOURS.grey)
        own = gauge.contours[gauge.contours["model"] == model]
        lines = own[own["curve"].isin(CONTOUR_LOOKS)]
        grouped = lines.groupby(["curve", "p_percent"], sort=False, dropna=False)
        for place, ((curve, percent), line) in enumerate(grouped):
            label, colour, dashes = CONTOUR_LOOKS[curve]
            if np.isfinite(years := line["return_period_years"].iloc[0]):
                label += f": {percent:g}%, {years:.1f} years"
            colour = COLOURS[place] if model == "bivariate-gpd" else colour
            points = line["duration_days"], line["deficit_m3"] / unit
            plot.plot(*points, color=colour, ls=dashes, lw=1.1, label=label)
        plot.set(title=model, xlabel=LABELS["duration_days"], ylabel=LABELS["deficit_m3"])
        plot.set_xlim(events["duration_days"].min() / 1.5, events["duration_days"].max() * 2)
        plot.set_ylim(events["deficit_days"].min() / 1.5, events["deficit_days"].max() * 6)
        _plain_log(plot, "x")
        _plain_log(plot, "y")
        plot.legend(loc="lower right", fontsize=7.5)
    return figure


@style()
def sensitivity(gauge: Droughts) -> Figure:
    figure, plots = _panels(2, columns=2, height=2.8)
    table = gauge.sensitivity
    table = table[table["return_period_years"] == gauge.summary["design_years"].iloc[0]]
    for plot, (variable, label) in zip(plots, LABELS.items(), strict=True):
        unit, own = _unit(gauge, variable), table[table["variable"] == variable]
        for model, rows in own.groupby("model", sort=False):
            if rows["accepted"].any():
                points = rows["threshold_percent"], rows["value"].where(rows["accepted"]) / unit
                plot.plot(*points, ".-", lw=1, color=MODEL_COLOURS[model], label=model)
        largest = own["threshold_percent"], own["largest_observed"] / unit
        plot.plot(*largest, "k--", lw=1.2, label="largest observed")
        plot.set(xlim=(92, 48), ylim=(0, None), xlabel="Threshold", ylabel=label)
        plot.set_xticks(range(90, 49, -10), [f"Q{percent}" for percent in range(90, 49, -10)])
        plot.legend(loc="upper left", fontsize=7.5)
    return figure


@style()
def curves(gauge: Droughts) -> Figure:
    """The flow-duration curve, and the distribution of intensity."""
    fitted = gauge.intensity[gauge.intensity["season"] == "annual"]
    figure, plots = _panels(2 if len(fitted) else 1, columns=2, height=2.6)
    flows = gauge.flow_duration
    plots[0].plot(flows["p_percent"], flows["discharge_m3s"], color=COLOURS.blue)
    plots[0].set(xlabel="Days with more flow, %", ylabel="Flow, m³/s", xlim=(0, 100))
    if (flows["discharge_m3s"] > 0).any():
        _plain_log(plots[0], "y")
    if len(fitted):
        seen = np.sort(gauge.events["relative_intensity"])[::-1]
        plots[1].plot(100 * plotting_chances(len(seen)), seen, ".", ms=4, color=COLOURS.grey)
        plots[1].plot(fitted["p_percent"], fitted["relative_intensity"], color=COLOURS.blue)
        plots[1].set(xlabel="Droughts more intense, %", ylabel="Intensity / mean flow")
    return figure


@style()
def low_flows(gauge: Droughts, record: Record) -> Figure:
    figure, (rarity, separation) = _panels(2, columns=2, height=2.9)
    for (days, rows), colour in zip(gauge.minima_quantiles.groupby("days"), cycle(COLOURS)):
        seen = np.sort(gauge.minima.loc[gauge.minima["days"] == days, "discharge_m3s"])
        rarity.plot(1 / plotting_chances(len(seen)), seen, "o", ms=2.5, color=colour)
        years = rows["return_period_years"]
        rarity.plot(years, rows["discharge_m3s"], color=colour, label=counted(days, "day"))
        rarity.fill_between(years, rows["lower"], rows["upper"], color=colour, alpha=0.15, lw=0)
    _plain_log(rarity, "x")
    rarity.set(xlabel="Return period, years", ylabel="Annual minimum, m³/s")
    rarity.legend(loc="upper right")
    first = max(int(np.nanargmin(record.flow)) - 240, 0)
    year = slice(first, first + 365)
    days, base = record.days[year], base_flow(record.flow)[year]
    separation.plot(days, record.flow[year], color=COLOURS.blue, lw=0.8, label="flow")
    separation.fill_between(days, base, color=COLOURS.blue, alpha=0.25, lw=0, label="base flow")
    separation.set(ylabel="m³/s", ylim=(0, None))
    separation.legend(loc="upper center")
    date_axis(separation)
    return figure


@style()
def gauge_map(points: pd.DataFrame) -> Figure:
    """`points` has lon, lat, station_id and design_deficit_days."""
    figure, (plot,) = panels(1, columns=1, height=4)
    size, ranked = 60 if len(points) < 100 else 14, points["design_deficit_days"].notna()
    plot.scatter("lon", "lat", size, PALE, edgecolors=COLOURS.grey, data=points[~ranked])
    if ranked.any():
        lon, lat, deficit = points.loc[ranked, ["lon", "lat", "design_deficit_days"]].to_numpy().T
        dots = plot.scatter(lon, lat, size, deficit, cmap="YlOrRd", edgecolors="#333333", lw=0.5)
        figure.colorbar(dots, label=LABELS["deficit_m3"])
    for row in points.itertuples() if len(points) <= 30 else ():
        plot.annotate(row.station_id[:20], (row.lon, row.lat), (6, 4), textcoords="offset points")
    plot.margins(0.15)
    plot.set_aspect(1 / max(np.cos(np.radians(points["lat"].mean())), 0.1), "datalim")
    plot.set(xlabel="Longitude", ylabel="Latitude")
    return figure
