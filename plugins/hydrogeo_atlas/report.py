"""The report of `atlas`."""

from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from hydrogeo.contracts.frequency_model import Sampling
from hydrogeo.errors import counted
from hydrogeo.io.cog import read_preview
from hydrogeo.report import Report
from hydrogeo.report import frequency as sections
from hydrogeo.report.maps import draw_map
from hydrogeo.report.plots import BLUE, GREY, duration_label, panels, style
from hydrogeo.spatial.crs import crs_label
from hydrogeo_atlas.build import FittedAtlas
from hydrogeo_atlas.layout import TITLES, RasterKey

_SCORES = {
    "duration_min": "Duration, min",
    "gauges": "Gauges",
    "mean_mm": "Mean depth, mm",
    "rmse": "RMSE, mm",
    "rmse_of_mean": "RMSE of a flat map, mm",
    "rms_z": "Miss / stated error",
    "variogram": "Variogram",
}


def atlas_report(atlas: FittedAtlas, folder: Path) -> Report:
    layout, grid = atlas.layout, atlas.layout.grid
    report = Report("Design-rainfall atlas", layout.banner)
    report.text(
        f"Model {layout.model}, from {counted(atlas.misses['station_id'].nunique(), 'gauge')}. "
        f"The grid has {grid.width:,} × {grid.height:,} cells of {grid.resolution:g} m in "
        f"{crs_label(atlas.network.terrain.crs)}. Each raster has a band for every probability, "
        f"from {layout.probabilities[0]:g}% to {layout.probabilities[-1]:g}%. "
        + sections.upper_bound(layout.confidence)
    )
    for sampling, analysis in atlas.analyses.items():
        suffix = f" ({sampling.upper()})"
        report.heading("Maps" + suffix)
        report.text(sections.MEANING[sampling])
        report.figure(
            _maps(atlas, sampling, folder),
            "Each colour covers a tenth of the area. Dots are gauges.",
        )
        _add_validation(report, atlas, sampling, suffix)
        sections.add_smoothing(report, analysis.quantiles, suffix)
        sections.add_families(report, analysis.fits, suffix)
        sections.add_screening(report, analysis.screening, suffix)
    return report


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
        band = layout.band_near(percent)
        values = read_preview(RasterKey(sampling, minutes, surface).path(folder), band)
        gauges = atlas.network.gauges.loc[
            misses.loc[misses["duration_min"] == minutes, "station_id"]
        ]
        ramp = "error" if "error" in surface else "depth"
        draw_map(
            plot, values, atlas.network.region, gauges.get_coordinates().to_numpy(), ramp, "mm"
        )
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
    durations = sections.spread(sorted(misses["duration_min"].unique()), 3)
    figure, axes = panels(len(durations), columns=3, height=2.9)
    for plot, minutes in zip(axes, durations, strict=True):
        rows = misses[misses["duration_min"] == minutes]
        ends = rows["depth_mm"].agg(["min", "max"])
        plot.plot(ends, ends, color=GREY, lw=1)
        plot.plot(rows["depth_mm"], rows["predicted_mm"], ".", color=BLUE)
        plot.set(title=duration_label(minutes), xlabel="At the gauge, mm")
    axes[0].set_ylabel("From the others, mm")
    return figure
