"""The report of `interpolate`."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.spatial.distance import pdist

from hydrogeo.contracts import Points, Surfaces
from hydrogeo.toolkit import COLOURS, Raster, Region, Report, draw_map, panels, read_preview, style
from hydrogeo_kriging.kriging import Kriged

_LAGS = 15
_MOST_POINTS = 2000


def add_maps(report: Report, rasters: list[Raster], region: Region, points: Points) -> None:
    caption = "The prediction and its standard error, in classes of equal area."
    chart = report.chart(caption, columns=2, height=380)
    for raster in rasters:
        values = read_preview(raster.path, 1)
        draw_map(chart.plot(), values, region, points.xy, raster.ramp, raster.descriptions[0])


def add_validation(
    report: Report, scores: pd.DataFrame, residuals: pd.DataFrame, points: Points, fit: Surfaces
) -> None:
    report.heading("Validation")
    report.text(
        "Each point was predicted from all the others. rmse_of_mean is what their plain mean "
        "achieves. rms_z is near 1 when the standard errors are of the right size."
    )
    report.table(scores.dropna(axis=1), "Leave-one-out scores, and the fitted model.")
    report.figure(
        _validation_plots(residuals, points, fit),
        "Predictions at left-out points, and the variogram of the residuals from the trend.",
    )


@style()
def _validation_plots(residuals: pd.DataFrame, points: Points, surfaces: Surfaces) -> Figure:
    kriged = getattr(surfaces, "model", surfaces)
    figure, axes = panels(1 + isinstance(kriged, Kriged), columns=2, height=3.6)
    axes[0].axline((residuals["observed"].mean(),) * 2, slope=1, color=COLOURS.grey, lw=1)
    axes[0].plot(residuals["observed"], residuals["prediction"], ".", color=COLOURS.blue)
    axes[0].set(xlabel="Observed", ylabel="Predicted from the others")
    if isinstance(kriged, Kriged):
        _variogram_plot(axes[1], points, kriged)
    return figure


def _variogram_plot(plot: Axes, points: Points, model: Kriged) -> None:
    design = model.sample.trend.design(points)
    residuals = model.sample.values[0] - design @ np.linalg.lstsq(design, model.sample.values[0])[0]
    sample = slice(None, None, -(-len(points) // _MOST_POINTS))
    distances = pdist(model.shape.isotropic(points.xy[sample]))
    halves = pdist(residuals[sample, None], "sqeuclidean") / 2
    reach = distances.max() / 2
    pairs = pd.DataFrame({"distance": distances, "semivariance": halves})[distances <= reach]
    lags = pairs.groupby(pairs["distance"] // (reach / _LAGS)).mean()
    plot.plot(lags["distance"], lags["semivariance"], "ko", ms=4, label="empirical")
    line = np.linspace(0, reach, 200)
    fitted = model.sills[0] * model.shape.semivariance(line)
    plot.plot(line, fitted, color=COLOURS.blue, label=model.shape.model)
    plot.set(xlabel="Distance", ylabel="Semivariance", ylim=(0, None))
    plot.legend()
