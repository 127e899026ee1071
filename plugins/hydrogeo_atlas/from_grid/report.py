"""The report of `grid-atlas`."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from hydrogeo.hydrology import explain_probabilities
from hydrogeo.toolkit import (
    COLOURS,
    Report,
    counted,
    draw_map,
    duration_label,
    panels,
    read_preview,
    spread,
    style,
)
from hydrogeo_atlas.from_grid.cells import spread_over
from hydrogeo_atlas.from_grid.fitting import GridAtlas
from hydrogeo_atlas.from_grid.gauges import Scaled
from hydrogeo_atlas.from_grid.pooling import PooledGev
from hydrogeo_atlas.layout import TITLES, RasterKey
from hydrogeo_atlas.report import add_calibration, add_support

_SCORES = (
    "The quantile loss in % of the median depth (lower is better), and the gain over the first "
    "row with its 95% interval."
)
_PIXELS_ACROSS = 500


def grid_atlas_report(atlas: GridAtlas, folder: Path) -> Report:
    layout, grid, cells = atlas.layout, atlas.layout.grid, atlas.inputs.cells
    report = Report("Design-rainfall atlas from a rain grid", layout.banner)
    report.text(
        f"Model {layout.model}, from {counted(len(atlas.field.fitted), 'cell')} about "
        f"{np.median(cells.sides_m()) / 1000:.3g} km wide. The atlas has {grid.width:,} × "
        f"{grid.height:,} cells of {grid.resolution:g} m in {cells.crs.name}. Each has the depths "
        "of the rain grid's cell that it lies in, so finer cells add no detail. "
        + explain_probabilities("amp", layout.confidence)
    )
    gauges = np.empty((0, 2))
    if atlas.scaled and atlas.inputs.gauges:
        gauges = atlas.inputs.gauges.xy(atlas.scaled.pairs["station_id"].drop_duplicates())
    report.heading("Maps")
    caption = "Each colour covers a tenth of the area." + " Dots are gauges." * (len(gauges) > 0)
    report.figure(_depth_maps(atlas, gauges, folder), caption)
    report.heading("The sample")
    _add_sample(report, atlas)
    report.table(atlas.years, "The cells that each year counts in.", folded=True)
    scores = dict(list(atlas.validation.groupby("left_out")))
    if "years" in scores:
        report.heading("Left-out years")
        report.text(
            "Each model was fitted to some years, and scored on the others in a sample of cells. "
            "This tests the model against the grid, and not the grid against true rain."
        )
        report.table(scores["years"].drop(columns="left_out").round(3), _SCORES)
    if atlas.scaled:
        report.heading("Scaling to gauges")
        report.text(
            "Each gauge was compared with its cell, scaled by the other gauges. A miss is the root "
            "mean square of the logarithm of the gauge's mean over the predicted one."
        )
        report.figure(_scatter(atlas.scaled), "Mean annual maxima at left-out gauges.")
        report.table(atlas.scaled.summary, "The factors, and the ways to map them.")
        report.table(scores["gauges"].drop(columns="left_out").round(3), _SCORES)
        add_calibration(report, atlas.calibration, "amp", "")
        add_support(report, atlas.region, gauges, folder)
    return report


def _height(atlas: GridAtlas) -> float:
    return float(np.clip(3.6 * atlas.layout.grid.height / atlas.layout.grid.width + 0.5, 2.6, 4.6))


@style()
def _depth_maps(atlas: GridAtlas, gauges: np.ndarray, folder: Path) -> Figure:
    layout, durations = atlas.layout, atlas.field.durations
    short, long = durations[0], durations[-1]
    views = [("depth", short, 10), ("depth", short, 1), ("depth", long, 1), ("error", long, 1)]
    shown = dict.fromkeys((surface, d, layout.band_near(p)) for surface, d, p in views)
    figure, axes = panels(len(shown), columns=2, height=_height(atlas))
    for plot, (surface, minutes, band) in zip(axes, shown, strict=True):
        key = RasterKey("amp", minutes, surface)
        draw_map(plot, read_preview(key.path(folder), band), atlas.region, gauges, key.ramp, "mm")
        percent = layout.probabilities[band - 1]
        plot.set_title(
            f"{TITLES[surface].capitalize()}: {duration_label(minutes)}, p = {percent:g}%"
        )
    if layout.banner:  # on the picture itself, which may be copied out of the report
        figure.suptitle(layout.banner, color="#b3261e", size=10, weight="bold")
    return figure


@style()
def _add_sample(report: Report, atlas: GridAtlas) -> None:
    """Maps of the figures that vary between cells, and a sentence for each of the others."""
    field, (inside, xy) = atlas.field, spread_over(atlas.region, _PIXELS_ACROSS)
    cells, label = field.cells(xy), duration_label(field.durations[0])
    views = {f"Mean annual maximum in mm, {label}": field.means[0], "Years used": atlas.lengths}
    if isinstance(fit := field.fits[0], PooledGev):
        views[f"Pooled spread (L-CV), {label}"] = fit.moments[1]
        views[f"Pooled shape (L-skewness), {label}"] = fit.moments[2]
    views = {title: values[cells] for title, values in views.items()}
    varied = {title: own for title, own in views.items() if np.ptp(own) > 0.01 * own.max()}
    if even := [title for title in views if title not in varied]:
        report.text(" ".join(f"{title}: {views[title].mean():.3g} everywhere." for title in even))
    if not varied:
        return
    figure, axes = panels(len(varied), columns=2, height=_height(atlas))
    for plot, (title, values) in zip(axes, varied.items(), strict=True):
        picture = np.full(inside.shape, np.nan)
        picture[inside] = values
        draw_map(plot, picture, atlas.region, np.empty((0, 2)))
        plot.set_title(title)
    report.figure(figure, "The rain grid's own figures, before any scaling.")


@style()
def _scatter(scaled: Scaled) -> Figure:
    durations = spread(list(scaled.scalings), 3)
    figure, axes = panels(len(durations), columns=3, height=2.9)
    for plot, minutes in zip(axes, durations, strict=True):
        rows = scaled.pairs[scaled.pairs["duration_min"] == minutes]
        gauge, cell = rows["gauge_mean_mm"], rows["cell_mean_mm"]
        ends = gauge.agg(["min", "max"])
        plot.plot(ends, ends, color=COLOURS.grey, lw=1)
        plot.plot(gauge, cell, "x", ms=4, color=COLOURS.orange, label="the grid alone")
        plot.plot(gauge, cell * rows["left_out_factor"], ".", color=COLOURS.blue, label="scaled")
        plot.set(title=duration_label(minutes), xlabel="At the gauge, mm")
    axes[0].set_ylabel("Predicted, mm")
    axes[0].legend()
    return figure
