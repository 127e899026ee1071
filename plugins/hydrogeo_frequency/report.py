"""The report of `frequency`, with each gauge's probability plots and depth-duration curves."""

from functools import partial

import geopandas as gpd
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hydrogeo.contracts import FrequencyResult
from hydrogeo.hydrology import MaximaSeries, add_analysis, explain_probabilities, probability_paper
from hydrogeo.toolkit import (
    COLOURS,
    Report,
    counted,
    duration_axis,
    duration_label,
    panels,
    spread,
    style,
)
from hydrogeo_frequency.options import FrequencyParameters

STATIONS_PLOTTED = 10
# Each of these panels takes a tenth of a second to draw.
PANELS_IN_A_LARGE_NETWORK = 4


def frequency_report(
    maxima: pd.DataFrame,
    stations: gpd.GeoDataFrame | None,
    result: FrequencyResult,
    parameters: FrequencyParameters,
) -> Report:
    quantiles = result.quantiles
    fitted = list(quantiles["station_id"].unique())
    report = Report("Rainfall frequency analysis")
    report.text(
        f"Model {result.model}, fitted at {counted(len(fitted), 'gauge')} for "
        f"{counted(quantiles['duration_min'].nunique(), 'duration')}. "
        + explain_probabilities(parameters.sampling, parameters.confidence)
    )
    add_analysis(report, result)

    shown = [s for s in parameters.plot_stations if s in fitted] or fitted[:STATIONS_PLOTTED]
    in_full = bool(parameters.plot_stations) or len(shown) <= 3
    if len(shown) < len(fitted) or not in_full:
        report.text(
            "Only some gauges and durations are plotted below. Name any gauge in --plot-stations "
            "to see it in full. The CSV files hold them all."
        )
    for station in shown:
        name = stations["name"].get(station) if stations is not None else None
        named = isinstance(name, str) and name not in ("", station)
        report.heading(f"Gauge {station}" + (f": {name}" if named else ""))
        own = [table[table["station_id"] == station] for table in (maxima, quantiles, result.fits)]
        _add_gauge(report, own[0], own[1], own[2], in_full)
    return report


def _add_gauge(
    report: Report, maxima: pd.DataFrame, quantiles: pd.DataFrame, fits: pd.DataFrame, in_full: bool
) -> None:
    durations = list(quantiles["duration_min"].unique())
    nearest_percents = MaximaSeries(quantiles).nearest_percents
    percents = nearest_percents((50, 20, 10, 5, 2, 1))
    chosen = quantiles[quantiles["p_percent"].isin(percents)]
    cells = chosen.assign(
        cell=chosen["depth_mm"].map("{:.1f}".format) + chosen["upper_mm"].map(" ({:.1f})".format)
    ).pivot(index="duration_min", columns="p_percent", values="cell")[percents]
    report.table(
        cells.rename(columns="p = {:g}%".format).rename_axis("Duration, min").reset_index(),
        "Design depth in mm, with its upper bound in brackets.",
    )
    if len(durations) > 1:
        curves = _depth_duration_plot(quantiles, nearest_percents((50, 10, 1)))
        report.figure(curves, "Depth against duration.")
    plotted = durations if in_full else spread(durations, PANELS_IN_A_LARGE_NETWORK)
    report.figure(
        _probability_plots(maxima, quantiles, plotted),
        "Probability plots. Observations stand at their Weibull positions, m/(n + 1).",
    )
    columns = ["duration_min", "family", "lower_bound", "aic", "alpha", "kolmogorov"]
    columns += ["anderson_darling", "liao_shimokawa", "kuiper", "verified", "failed_tests"]
    columns += ["location", "scale", "shape"]
    winners = fits[fits["selected"]].filter(columns).dropna(axis=1, how="all")
    report.table(winners, "The chosen functions and their verification.", folded=True)


@style()
def _probability_plots(maxima: pd.DataFrame, quantiles: pd.DataFrame, durations: list) -> Figure:
    single = len(durations) == 1
    figure, axes = panels(len(durations), columns=4, height=4 if single else 2.5)
    for plot, minutes in zip(axes, durations, strict=True):
        observed = maxima.loc[maxima["duration_min"] == minutes, "depth_mm"].to_numpy()
        _probability_plot(plot, np.sort(observed), quantiles[quantiles["duration_min"] == minutes])
    figure.supxlabel(f"Probability of exceedance per {quantiles['probability_per'].iloc[0]}, %")
    figure.supylabel("Depth, mm")
    labelled = {
        label: handle
        for plot in axes
        for handle, label in zip(*plot.get_legend_handles_labels(), strict=True)
    }
    figure.legend(labelled.values(), labelled.keys(), loc="outside upper center", ncols=5)
    return figure


def _probability_plot(plot: Axes, observed: np.ndarray, fitted: pd.DataFrame) -> None:
    positions, x, ticks = probability_paper(len(observed), fitted["p_percent"])
    if "envelope_low_mm" in fitted:
        low, high = fitted["envelope_low_mm"], fitted["envelope_high_mm"]
        plot.fill_between(x, low, high, color=COLOURS.grey, alpha=0.25, lw=0, label="all families")
    line = partial(plot.plot, x, marker="_" if len(fitted) < 3 else "")
    if "unsmoothed_mm" in fitted and not np.allclose(fitted["unsmoothed_mm"], fitted["depth_mm"]):
        line(fitted["unsmoothed_mm"], color=COLOURS.orange, label="before smoothing")
    line(fitted["depth_mm"], color=COLOURS.blue, label="design depth")
    line(fitted["upper_mm"], "--", color=COLOURS.blue, lw=1, label="upper bound")
    plot.plot(positions, observed, "k.", ms=4, label="observed")
    plot.set_xticks(list(ticks.values()), [f"{tick:g}" for tick in ticks])
    plot.set_ylim(0, 1.1 * max(observed[-1], fitted["upper_mm"].max()))
    family = f": {fitted['family'].iloc[0]}" if "family" in fitted else ""
    plot.set_title(duration_label(fitted["duration_min"].iloc[0]) + family)


@style()
def _depth_duration_plot(quantiles: pd.DataFrame, percents: list[float]) -> Figure:
    smoothed = "unsmoothed_mm" in quantiles
    figure, axes = panels(1 + smoothed, columns=2, height=3.6)
    for percent, colour in zip(percents, COLOURS, strict=False):
        curve = quantiles[quantiles["p_percent"] == percent]
        minutes = curve["duration_min"]
        axes[0].plot(minutes, curve["depth_mm"], color=colour, label=f"p = {percent:g}%")
        if smoothed:
            axes[0].plot(minutes, curve["unsmoothed_mm"], "o", color=colour, ms=3.5)
            moved = 100 * (curve["depth_mm"] / curve["unsmoothed_mm"] - 1)
            axes[1].plot(minutes, moved, "o-", color=colour, ms=3.5)
    axes[0].set(ylabel="Depth, mm", ylim=(0, None))
    axes[0].set_title("Design depth" + (" (dots: before smoothing)" if smoothed else ""))
    axes[0].legend()
    if smoothed:
        axes[1].axhline(0, color="black", lw=0.8)
        axes[1].set(ylabel="Change, %", title="Moved by smoothing")
    for plot in axes:
        duration_axis(plot, quantiles["duration_min"])
    return figure
