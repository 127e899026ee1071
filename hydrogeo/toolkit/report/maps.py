"""Maps in reports, classed and coloured as QGIS will show them."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.image import AxesImage

from hydrogeo.toolkit.rasters.region import Region
from hydrogeo.toolkit.styles import Legend


def draw_map(
    plot: Axes,
    values: np.ndarray,
    region: Region,
    points: np.ndarray,
    ramp: str = "depth",
    label: str = "",
    *,
    classes: Sequence[str] = (),
) -> None:
    """Draw values that span the region's grid, with its outline, its points and a legend.

    Given `classes`, the colours of the codes 0, 1, ..., the legend is left to the caller.
    """
    if classes:
        norm = BoundaryNorm(np.arange(len(classes) + 1) - 0.5, len(classes), clip=True)
        _draw_frame(plot, values, region, points, cmap=ListedColormap(classes), norm=norm)
        return
    legend = Legend.deciles(values, ramp)
    edges = legend.edges if legend.edges[-1] > legend.edges[0] else legend.edges + np.array([-1, 1])
    norm = BoundaryNorm(edges, len(legend.colours), clip=True)
    image = _draw_frame(
        plot, values, region, points, cmap=ListedColormap(legend.colours), norm=norm
    )
    bar = plot.figure.colorbar(image, ax=plot, shrink=0.85, label=label)
    bar.set_ticks(list(edges), labels=[legend.label(edge) for edge in edges])


def _draw_frame(
    plot: Axes, values: np.ndarray, region: Region, points: np.ndarray, **look: Any
) -> AxesImage:
    """`look` holds the colours, as `imshow` takes them."""
    west, south, east, north = np.array(region.grid.bounds) / 1000
    image = plot.imshow(values, extent=(west, east, south, north), interpolation="nearest", **look)
    outline = region.shape.simplify((east - west) * 2).boundary
    for line in shapely.get_parts(outline):
        plot.plot(*shapely.get_coordinates(line).T / 1000, color="#333333", lw=0.6)
    size = 3 if len(points) < 300 else 1.5
    plot.plot(*points.T / 1000, "o", ms=size, mfc="white", mec="black", mew=size / 6)
    margin = (east - west) / 50
    plot.set(xlim=(west - margin, east + margin), ylim=(south - margin, north + margin))
    plot.set_xlabel("km" if region.grid.crs else "thousands of units")
    plot.grid(False)
    return image
