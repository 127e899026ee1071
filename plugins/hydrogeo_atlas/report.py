"""The reports of `atlas` and `compare`."""

from itertools import cycle
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from hydrogeo.contracts import Sampling
from hydrogeo.hydrology import MaximaSeries, add_analysis, explain_probabilities
from hydrogeo.toolkit import (
    COLOURS,
    Region,
    Report,
    counted,
    draw_map,
    duration_axis,
    duration_label,
    panels,
    read_preview,
    spread,
    style,
)
from hydrogeo_atlas.fitting import FittedAtlas
from hydrogeo_atlas.layout import PROBABILITY_PER, SUPPORT, SUPPORT_LEGEND, TITLES, RasterKey
from hydrogeo_atlas.validation import MATERIAL_ODDS

_SCORES = {
    "duration_min": "Duration, min",
    "gauges": "Gauges",
    "mean_mm": "Mean depth, mm",
    "rmse": "RMSE, mm",
    "rmse_of_mean": "RMSE of a flat map, mm",
    "rms_z": "Miss / stated error",
    "variogram": "Variogram",
}
_LEFT_OUT = {
    "years": "Each model was fitted to some years and scored on the others, at the same gauges.",
    "gauges": (
        "Models and variograms were fitted without some gauges, and scored on those. Neighbours "
        "share storms, so this tests the interpolation more than the tail."
    ),
}


def atlas_report(atlas: FittedAtlas, folder: Path) -> Report:
    layout, grid = atlas.layout, atlas.layout.grid
    crs = atlas.network.terrain.crs
    code = f" ({':'.join(authority)})" if (authority := crs.to_authority()) else ""
    report = Report("Design-rainfall atlas", layout.banner)
    report.text(
        f"Model {layout.model}, from {counted(atlas.misses['station_id'].nunique(), 'gauge')}. "
        f"The grid has {grid.width:,} × {grid.height:,} cells of {grid.resolution:g} m in "
        f"{crs.name}{code}. Each raster has a band for every probability, "
        f"from {layout.probabilities[0]:g}% to {layout.probabilities[-1]:g}%. "
        + explain_probabilities(confidence=layout.confidence)
    )
    for sampling, analysis in atlas.analyses.items():
        suffix = f" ({sampling.upper()})"
        report.heading("Maps" + suffix)
        report.text(explain_probabilities(sampling))
        caption = "Each colour covers a tenth of the area. Dots are gauges."
        report.figure(_maps(atlas, sampling, folder), caption)
        add_calibration(report, atlas.calibration, sampling, suffix)
        _add_validation(report, atlas, sampling, suffix)
        add_analysis(report, analysis, suffix)
    gauges = atlas.network.xy(atlas.misses["station_id"].unique())
    add_support(report, atlas.network.region, gauges, folder)
    return report


def add_support(report: Report, region: Region, gauges: np.ndarray, folder: Path) -> None:
    report.heading("Where the maps extrapolate")
    report.figure(
        _support_map(region, gauges, folder),
        "A place is marked if any duration extrapolates there. Its figures then carry a caution.",
    )


@style()
def _support_map(region: Region, gauges: np.ndarray, folder: Path) -> Figure:
    figure, (plot,) = panels(1, columns=1, height=4.5)
    colours = [colour or "#e6f0e6" for _, colour in SUPPORT_LEGEND]
    flags = read_preview(folder / SUPPORT, 1)
    draw_map(plot, flags, region, gauges, classes=colours)
    patches = [Patch(color=colour) for colour in colours]
    figure.legend(
        patches, [label for label, _ in SUPPORT_LEGEND], loc="outside lower center", ncols=2
    )
    return figure


def add_calibration(report: Report, table: pd.DataFrame, sampling: Sampling, suffix: str) -> None:
    table = table[table["sampling"] == sampling].drop(columns="sampling")
    report.heading("Self-check" + suffix)
    report.text(
        "Each gauge's depths were predicted from the other gauges, and compared with what it "
        "measured. A duration fails if they were exceeded too often or too seldom, by more than "
        "chance and by enough to matter. Chance allows for gauges sharing their storms."
    )
    report.figure(
        _calibration_plot(table, sampling),
        "A point should lie near the line. Grey is the reach of chance. One probability is judged: "
        "it fails, in orange, outside both the grey and the dotted lines.",
    )
    judged = table.dropna(subset="passed").round(1)
    report.table(judged, "The figures that were judged.", folded=True)


@style()
def _calibration_plot(table: pd.DataFrame, sampling: Sampling) -> Figure:
    percents = MaximaSeries(table).nearest_percents([50, 10, 1])
    figure, axes = panels(len(percents), columns=3, height=2.7)
    for plot, percent in zip(axes, percents, strict=True):
        rows = table[table["p_percent"] == percent]
        minutes, found = rows["duration_min"], rows["exceeded_percent"]
        low, high = rows["chance_low_percent"], rows["chance_high_percent"]
        plot.vlines(minutes, low, high, COLOURS.grey, lw=6, alpha=0.3)
        plot.axhline(percent, color="black", lw=0.8)
        if rows["passed"].notna().any():
            odds = percent / (100 - percent) * np.array([1 / MATERIAL_ODDS, MATERIAL_ODDS])
            for limit in 100 * odds / (1 + odds):
                plot.axhline(limit, color="black", lw=0.8, ls=":")
        colours = np.where(rows["passed"].fillna(True), COLOURS.blue, COLOURS.orange)
        plot.scatter(minutes, found, 22, colours, zorder=3)
        duration_axis(plot, minutes, most=4.5)
        plot.set(title=f"p = {percent:g}%", ylim=(0, None))
    axes[0].set_ylabel(f"Exceeded, % of {PROBABILITY_PER[sampling]}s")
    return figure


@style()
def _maps(atlas: FittedAtlas, sampling: Sampling, folder: Path) -> Figure:
    layout = atlas.layout
    durations = layout.durations[sampling]
    short, long = (min(durations, key=lambda d: max(d / m, m / d)) for m in (15, 1440))
    views = [("depth", short, 10), ("depth", long, 1)]
    if sampling == "amp":
        views += [("error", long, 1), ("kriging_error", long, 1)]
    figure, axes = panels(len(views), columns=2, height=3.9)
    misses = atlas.misses[atlas.misses["sampling"] == sampling]
    for plot, (surface, minutes, percent) in zip(axes, views, strict=True):
        key, band = RasterKey(sampling, minutes, surface), layout.band_near(percent)
        values = read_preview(key.path(folder), band)
        gauges = atlas.network.xy(misses.loc[misses["duration_min"] == minutes, "station_id"])
        draw_map(plot, values, atlas.network.region, gauges, key.ramp, "mm")
        shown = f"{duration_label(minutes)}, p = {layout.probabilities[band - 1]:g}%"
        plot.set_title(f"{TITLES[surface].capitalize()}: {shown}")
    if layout.banner:  # on the picture itself, which may be copied out of the report
        figure.suptitle(layout.banner, color="#b3261e", size=10, weight="bold", parse_math=False)
    return figure


def _add_validation(report: Report, atlas: FittedAtlas, sampling: Sampling, suffix: str) -> None:
    misses = atlas.misses[atlas.misses["sampling"] == sampling]
    percent = misses["p_percent"].iloc[0]
    scores = atlas.validation.query("sampling == @sampling and p_percent == @percent")
    report.heading("Validation" + suffix)
    trend = f" The trend is on: {scores['trend'].iloc[-1]}." if "trend" in scores else ""
    report.text(
        "Each gauge's depth was predicted from the other gauges. A map is informative where its "
        "RMSE is below that of a flat map. The misses include each gauge's own sampling error."
        + trend
    )
    table = scores.filter(_SCORES).rename(columns=_SCORES).dropna(axis=1).round(2)
    report.table(table, f"Leave-one-out scores at p = {percent:g}%.", folded=sampling != "amp")
    if sampling == "amp":
        report.figure(_scatter(misses), f"Each gauge against its prediction, at p = {percent:g}%.")


@style()
def _scatter(misses: pd.DataFrame) -> Figure:
    durations = spread(sorted(misses["duration_min"].unique()), 3)
    figure, axes = panels(len(durations), columns=3, height=2.9)
    for plot, minutes in zip(axes, durations, strict=True):
        rows = misses[misses["duration_min"] == minutes]
        ends = rows["depth_mm"].agg(["min", "max"])
        plot.plot(ends, ends, color=COLOURS.grey, lw=1)
        plot.plot(rows["depth_mm"], rows["predicted_mm"], ".", color=COLOURS.blue)
        plot.set(title=duration_label(minutes), xlabel="At the gauge, mm")
    axes[0].set_ylabel("From the others, mm")
    return figure


def comparison_report(summary: pd.DataFrame, scores: pd.DataFrame, verdicts: list[str]) -> Report:
    report = Report("Comparison of models")
    for verdict in verdicts:
        report.text(verdict)
    for unit, rows in summary.groupby("left_out", sort=False):
        report.heading(f"Left-out {unit}")
        report.text(f"{_LEFT_OUT[unit]} The baseline is {rows['candidate'].iloc[0]}.")
        report.table(
            rows.drop(columns="left_out").round(3),
            "Quantile loss in % of the median depth (lower is better), and the gain over the "
            "baseline with its 95% interval.",
        )
        own = scores[scores["left_out"] == unit]
        caption = "By probability. A model that is too dry is exceeded too often."
        report.figure(_gain_plot(own), caption)
        report.table(own.drop(columns="left_out"), "The figures of the plots.", folded=True)
    return report


@style()
def _gain_plot(scores: pd.DataFrame) -> Figure:
    figure, (left, right) = panels(2, columns=2, height=3)
    for (name, rows), colour in zip(scores.groupby("candidate", sort=False), cycle(COLOURS)):
        labels = rows["p_percent"].map("{:g}".format)
        left.plot(labels, rows["gain_percent"], "o-", ms=4, color=colour, label=name)
        ratio = rows["exceedances"] / rows["expected_exceedances"]
        right.plot(labels, ratio, "o-", ms=4, color=colour)
    right.axhline(1, color="black", lw=0.8)
    left.set(xlabel="p, %", ylabel="Gain over the baseline, %")
    right.set(xlabel="p, %", ylabel="Exceedances / expected")
    left.legend()
    return figure
