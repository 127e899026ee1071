"""The reports of `atlas` and `compare`."""

from itertools import cycle
from pathlib import Path

import numpy as np
import pandas as pd

from hydrogeo.contracts import Sampling
from hydrogeo.hydrology import MaximaSeries, add_analysis, explain_probabilities
from hydrogeo.toolkit import (
    COLOURS,
    Region,
    Report,
    counted,
    draw_map,
    duration_label,
    read_preview,
    spread,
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
        _add_maps(report, atlas, sampling, folder)
        add_calibration(report, atlas.calibration, sampling, suffix)
        _add_validation(report, atlas, sampling, suffix)
        add_analysis(report, analysis, suffix)
    gauges = atlas.network.xy(atlas.misses["station_id"].unique())
    add_support(report, atlas.network.region, gauges, folder)
    return report


def add_support(report: Report, region: Region, gauges: np.ndarray, folder: Path) -> None:
    report.heading("Where the maps extrapolate")
    caption = (
        "A place is marked if any duration extrapolates there. Its figures then carry a caution."
    )
    classes = [(label, colour or "#e6f0e6") for label, colour in SUPPORT_LEGEND]
    plot = report.chart(caption, height=430).plot()
    draw_map(plot, read_preview(folder / SUPPORT, 1), region, gauges, classes=classes)


def add_calibration(report: Report, table: pd.DataFrame, sampling: Sampling, suffix: str) -> None:
    table = table[table["sampling"] == sampling].drop(columns="sampling")
    report.heading("Self-check" + suffix)
    report.text(
        "Each gauge's depths were predicted from the other gauges, and compared with what it "
        "measured. A duration fails if they were exceeded too often or too seldom, by more than "
        "chance and by enough to matter. Chance allows for gauges sharing their storms."
    )
    _add_exceedances(report, table, sampling)
    judged = table.dropna(subset="passed").round(1)
    report.table(judged, "The figures that were judged.", folded=True)


def _add_exceedances(report: Report, table: pd.DataFrame, sampling: Sampling) -> None:
    chart = report.chart(
        "A point should lie near the line. Grey is the reach of chance. One probability is judged: "
        "it fails, in orange, outside both the grey and the dashed lines.",
        columns=3,
        height=280,
    )
    ends = table["duration_min"].agg(["min", "max"]).to_numpy() * [0.8, 1.25]
    bar = (ends[1] / ends[0]) ** np.array([-0.015, 0.015])
    for percent in MaximaSeries(table).nearest_percents([50, 10, 1]):
        rows = table[table["p_percent"] == percent]
        plot = chart.plot(f"p = {percent:g}%", y=f"Exceeded, % of {PROBABILITY_PER[sampling]}s")
        plot.duration_axis(rows["duration_min"], most=4.5)
        plot.y.low = 0
        for minutes, low, high in rows[
            ["duration_min", "chance_low_percent", "chance_high_percent"]
        ].to_numpy():
            plot.band(minutes * bar, [low] * 2, [high] * 2, COLOURS.grey)
        plot.line(ends, [percent] * 2, "black", width=1)
        if rows["passed"].notna().any():
            odds = percent / (100 - percent) * np.array([1 / MATERIAL_ODDS, MATERIAL_ODDS])
            for limit in 100 * odds / (1 + odds):
                plot.line(ends, [limit] * 2, "black", width=1, dashed=True)
        passed = rows["passed"].fillna(True)
        for own, colour in ((rows[passed], COLOURS.blue), (rows[~passed], COLOURS.orange)):
            plot.dots(own["duration_min"], own["exceeded_percent"], colour, width=7)


def _add_maps(report: Report, atlas: FittedAtlas, sampling: Sampling, folder: Path) -> None:
    layout = atlas.layout
    durations = layout.durations[sampling]
    short, long = (min(durations, key=lambda d: max(d / m, m / d)) for m in (15, 1440))
    views = [("depth", short, 10), ("depth", long, 1)]
    if sampling == "amp":
        views += [("error", long, 1), ("kriging_error", long, 1)]
    caption = "Each colour covers a tenth of the area. Dots are gauges."
    chart = report.chart(caption, columns=2, height=370)
    chart.banner = layout.banner
    misses = atlas.misses[atlas.misses["sampling"] == sampling]
    for surface, minutes, percent in views:
        key, band = RasterKey(sampling, minutes, surface), layout.band_near(percent)
        values = read_preview(key.path(folder), band)
        gauges = atlas.network.xy(misses.loc[misses["duration_min"] == minutes, "station_id"])
        shown = f"{duration_label(minutes)}, p = {layout.probabilities[band - 1]:g}%"
        plot = chart.plot(f"{TITLES[surface].capitalize()}: {shown}")
        draw_map(plot, values, atlas.network.region, gauges, key.ramp, "mm")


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
        _add_scatter(report, misses, f"Each gauge against its prediction, at p = {percent:g}%.")


def _add_scatter(report: Report, misses: pd.DataFrame, caption: str) -> None:
    chart = report.chart(caption, columns=3, height=300)
    for minutes in spread(sorted(misses["duration_min"].unique()), 3):
        rows = misses[misses["duration_min"] == minutes]
        ends = rows["depth_mm"].agg(["min", "max"])
        plot = chart.plot(duration_label(minutes), "At the gauge, mm", "From the others, mm")
        plot.line(ends, ends, COLOURS.grey, width=1.3)
        plot.dots(rows["depth_mm"], rows["predicted_mm"], COLOURS.blue)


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
        _add_gains(report, own, caption)
        report.table(own.drop(columns="left_out"), "The figures of the plots.", folded=True)
    return report


def _add_gains(report: Report, scores: pd.DataFrame, caption: str) -> None:
    chart = report.chart(caption, columns=2)
    left = chart.plot(x="p, %", y="Gain over the baseline, %")
    right = chart.plot(x="p, %", y="Exceedances / expected")
    percents = pd.Index(scores["p_percent"].unique())
    left.x.ticks = right.x.ticks = {place: f"{p:g}" for place, p in enumerate(percents)}
    right.line([0, len(percents) - 1], [1, 1], "black", width=1)
    for (name, rows), colour in zip(scores.groupby("candidate", sort=False), cycle(COLOURS)):
        places = percents.get_indexer(rows["p_percent"])
        ratio = rows["exceedances"] / rows["expected_exceedances"]
        for plot, values in ((left, rows["gain_percent"]), (right, ratio)):
            plot.line(places, values, colour, str(name))
            plot.dots(places, values, colour, width=6)
