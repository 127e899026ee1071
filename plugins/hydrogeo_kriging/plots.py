"""The plots of an interpolation's report."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.spatial.distance import pdist

from hydrogeo.contracts import Points, Surfaces
from hydrogeo.toolkit import COLOURS, panels, style
from hydrogeo_kriging.model import Kriged

_LAGS = 15
_MOST_POINTS = 2000


@style()
def validation_plots(residuals: pd.DataFrame, points: Points, surfaces: Surfaces) -> Figure:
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
    distances, halves = (
        pdist(model.shape.isotropic(points.xy[sample])),
        pdist(residuals[sample, None], "sqeuclidean") / 2,
    )
    reach = distances.max() / 2
    pairs = pd.DataFrame({"distance": distances, "semivariance": halves})[distances <= reach]
    lags = pairs.groupby(pairs["distance"] // (reach / _LAGS)).mean()
    plot.plot(lags["distance"], lags["semivariance"], "ko", ms=4, label="empirical")
    line = np.linspace(0, reach, 200)
    plot.plot(
        line,
        model.sills[0] * model.shape.semivariance(line),
        color=COLOURS.blue,
        label=model.shape.model,
    )
    plot.set(xlabel="Distance", ylabel="Semivariance", ylim=(0, None))
    plot.legend()
