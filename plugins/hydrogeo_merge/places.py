"""Where gauges and cells lie: on the Earth, in the grid and on a DEM."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import geopandas as gpd
import numpy as np
import shapely
from pyproj import CRS, Transformer
from scipy.spatial import KDTree

from hydrogeo import InputError
from hydrogeo.toolkit import CovariateRaster, Grid, Layout, Region, choose_crs, silenced, warn

OFF_GRID = -1
_DEGREES, _GEOCENTRIC = CRS.from_epsg(4326), CRS.from_epsg(4978)
_MOST_PROBES = 40_000
_UNGAUGED_RISE_M = 500


@lru_cache(8)
def _transformer(source: CRS, target: CRS) -> Transformer:
    return Transformer.from_crs(source, target, always_xy=True)


def in_crs(lonlat: np.ndarray, crs: CRS) -> np.ndarray:
    return np.column_stack(_transformer(_DEGREES, crs).transform(*lonlat.T))


def geocentric(lonlat: np.ndarray) -> np.ndarray:
    """Metres from the Earth's centre. Distances in them hold for any grid, however wide."""
    lon, lat = lonlat.T
    return np.column_stack(_transformer(_DEGREES, _GEOCENTRIC).transform(lon, lat, 0 * lon))


def centres(layout: Layout, cells: np.ndarray) -> np.ndarray:
    """Longitudes and latitudes. NaN for a cell with no position, as off a satellite's disc."""
    lonlat = np.column_stack(_transformer(layout.crs, _DEGREES).transform(*layout.centres(cells)))
    return np.where(np.isfinite(lonlat).all(axis=1, keepdims=True), lonlat, np.nan)


def probes(layout: Layout, among: np.ndarray | None = None) -> np.ndarray:
    """The centres of cells spread over the grid, or over those marked in `among`."""
    cells = np.arange(layout.size) if among is None else np.flatnonzero(among)
    if len(cells) > _MOST_PROBES:
        cells = cells[np.linspace(0, len(cells) - 1, _MOST_PROBES).astype(int)]
    lonlat = centres(layout, cells)
    return lonlat[~np.isnan(lonlat[:, 0])]


def on_axes(layout: Layout, lonlat: np.ndarray) -> np.ndarray:
    """In the grid's CRS, with longitudes that run as the grid's do."""
    xy = in_crs(lonlat, layout.crs)
    if layout.crs.is_geographic:
        west = (np.nanmin(layout.x) + np.nanmax(layout.x)) / 2 - 180
        xy[:, 0] -= 360 * np.floor((xy[:, 0] - west) / 360)
    return xy


def cells_holding(layout: Layout, lonlat: np.ndarray) -> np.ndarray:
    """The cell of each point, or `OFF_GRID`."""
    if layout.x_edges is not None and layout.y_edges is not None:
        x, y = on_axes(layout, lonlat).T
        rows, columns = np.digitize(y, layout.y_edges) - 1, np.digitize(x, layout.x_edges) - 1
        height, width = layout.shape
        inside = (rows >= 0) & (rows < height) & (columns >= 0) & (columns < width)
        return np.where(inside, rows * width + columns, OFF_GRID)
    xyz = geocentric(centres(layout, np.arange(layout.size)))
    placed = np.flatnonzero(np.isfinite(xyz).all(axis=1))
    tree = KDTree(xyz[placed])
    distances, nearest = tree.query(geocentric(lonlat))
    # The fourth neighbour lies along a cell's longer side, unless the cell is very oblong.
    sides = layout.cell_m or tree.query(tree.data[nearest], [min(5, len(placed))])[0][:, 0]
    return np.where(distances <= 0.75 * sides, placed[nearest], OFF_GRID)


@dataclass(frozen=True, eq=False)
class Terrain:
    """Mean elevations at about the size of the grid's cells, for gauges and cells alike."""

    dem: CovariateRaster
    crs: CRS
    #: The gauges' range. A slope that was fitted in the valleys says nothing of the summits.
    limits: tuple[float, float]

    @classmethod
    def read(cls, dem: Any, layout: Layout, gauges: np.ndarray, cells: np.ndarray) -> "Terrain":
        """`gauges` and `cells` are the longitudes and latitudes that it must cover."""
        with silenced():
            crs = choose_crs(gpd.GeoSeries.from_xy(*gauges.T, crs=_DEGREES))
        held = cells_holding(layout, gauges).max()
        beside = held + (1 if (held + 1) % layout.shape[-1] else -1)
        pair = geocentric(centres(layout, np.array([held, beside])))
        side = layout.cell_m or float(np.nan_to_num(np.linalg.norm(pair[0] - pair[1])))
        shape = shapely.multipoints(in_crs(np.vstack([gauges, cells]), crs))
        region = Region(Grid.covering(shape, max(side, 100), crs), shape)
        try:
            raster = CovariateRaster.over(dem, region)
        except InputError as fault:
            raise InputError(str(fault).replace(", give a smaller --boundary,", ",")) from None
        heights = raster.nearest(in_crs(gauges, crs))
        high = raster.nearest(in_crs(cells, crs)) > heights.max() + _UNGAUGED_RISE_M
        if high.sum() > 0.02 * len(high):
            warn(
                f"{high.mean():.0%} of the cells lie over {_UNGAUGED_RISE_M} m above the highest "
                f"gauge ({heights.max():,.0f} m on the DEM). No gauge checks the rain up there, "
                "and it may be far more than the merged grid shows."
            )
        return cls(raster, crs, (float(heights.min()), float(heights.max())))

    def at(self, lonlat: np.ndarray) -> np.ndarray:
        return self.dem.nearest(in_crs(lonlat, self.crs)).astype(float).clip(*self.limits)
