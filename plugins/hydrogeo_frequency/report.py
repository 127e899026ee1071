"""The report of `frequency`, with each gauge's probability plots and depth-duration curves."""

import numpy as np
import pandas as pd

from hydrogeo.contracts import FrequencyResult
from hydrogeo.hydrology import MaximaSeries, add_analysis, explain_probabilities, probability_paper
from hydrogeo.toolkit import COLOURS, Report, counted, duration_label
from hydrogeo_frequency.options import FrequencyParameters

STATIONS_PLOTTED = 10


def frequency_report(
    maxima: pd.DataFrame,
    stations: pd.DataFrame | None,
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
    if len(shown) < len(fitted):
        report.text(
            "Only some gauges are plotted below. Name any gauge in --plot-stations to see it. "
            "The CSV files hold them all."
        )
    for station in shown:
        name = stations["name"].get(station) if stations is not None else None
        named = isinstance(name, str) and name not in ("", station)
        report.heading(f"Gauge {station}" + (f": {name}" if named else ""))
        own = [table[table["station_id"] == station] for table in (maxima, quantiles, result.fits)]
        _add_gauge(report, own[0], own[1], own[2])
    return report


def _add_gauge(
    report: Report, maxima: pd.DataFrame, quantiles: pd.DataFrame, fits: pd.DataFrame
) -> None:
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
    if len(cells) > 1:
        _add_depth_duration_plot(report, quantiles, nearest_percents((50, 10, 1)))
    _add_probability_plots(report, maxima, quantiles)
    columns = ["duration_min", "family", "lower_bound", "aic", "alpha", "kolmogorov"]
    columns += ["anderson_darling", "liao_shimokawa", "kuiper", "verified", "failed_tests"]
    columns += ["location", "scale", "shape"]
    winners = fits[fits["selected"]].filter(columns).dropna(axis=1, how="all")
    report.table(winners, "The chosen functions and their verification.", folded=True)


def _add_probability_plots(report: Report, maxima: pd.DataFrame, quantiles: pd.DataFrame) -> None:
    durations = quantiles.groupby("duration_min", sort=False)
    chart = report.chart(
        "Probability plots. Observations stand at their Weibull positions, m/(n + 1).",
        columns=4,
        height=400 if len(durations) == 1 else 245,
    )
    per = quantiles["probability_per"].iloc[0]
    for minutes, fitted in durations:
        observed = np.sort(maxima.loc[maxima["duration_min"] == minutes, "depth_mm"])
        positions, x, ticks = probability_paper(len(observed), fitted["p_percent"])
        if len(fitted) == 1:  # a lone probability is drawn as a short line
            fitted, x = fitted.iloc[[0, 0]], x + np.array([-0.2, 0.2])
        family = f": {fitted['family'].iloc[0]}" if "family" in fitted else ""
        plot = chart.plot(
            duration_label(minutes) + family, f"Probability of exceedance per {per}, %", "Depth, mm"
        )
        plot.x.ticks = {place: f"{percent:g}" for percent, place in ticks.items()}
        plot.y.low, plot.y.high = 0, 1.1 * max(observed[-1], fitted["upper_mm"].max())
        if "envelope_low_mm" in fitted:
            low, high = fitted["envelope_low_mm"], fitted["envelope_high_mm"]
            plot.band(x, low, high, COLOURS.grey, "all families")
        depth = fitted["depth_mm"].to_numpy()
        if not np.allclose(unsmoothed := np.asarray(fitted.get("unsmoothed_mm", depth)), depth):
            plot.line(x, unsmoothed, COLOURS.orange, "before smoothing")
        plot.line(x, depth, COLOURS.blue, "design depth")
        plot.line(x, fitted["upper_mm"], COLOURS.blue, "upper bound", width=1.3, dashed=True)
        plot.dots(positions, observed, "black", "observed", width=4)


def _add_depth_duration_plot(
    report: Report, quantiles: pd.DataFrame, percents: list[float]
) -> None:
    smoothed = "unsmoothed_mm" in quantiles
    chart = report.chart("Depth against duration.", columns=2, height=350)
    depths = chart.plot("Design depth" + " (dots: before smoothing)" * smoothed, y="Depth, mm")
    depths.y.low = 0
    depths.duration_axis(quantiles["duration_min"])
    if smoothed:
        changes = chart.plot("Moved by smoothing", y="Change, %")
        changes.duration_axis(quantiles["duration_min"])
        changes.line(quantiles["duration_min"].agg(["min", "max"]), [0, 0], "black", width=1)
    for percent, colour in zip(percents, COLOURS, strict=False):
        curve = quantiles[quantiles["p_percent"] == percent]
        minutes = curve["duration_min"]
        depths.line(minutes, curve["depth_mm"], colour, f"p = {percent:g}%")
        if smoothed:
            depths.dots(minutes, curve["unsmoothed_mm"], colour, width=6)
            moved = 100 * (curve["depth_mm"] / curve["unsmoothed_mm"] - 1)
            changes.line(minutes, moved, colour)
            changes.dots(minutes, moved, colour, width=6)
