"""The cells of a rain grid that an atlas needs, where they lie, and the region that they cover."""

import math
from dataclasses import dataclass, replace
from typing import Any

import geopandas as gpd
import numpy as np
import shapely
from pyproj import CRS, Transformer
from rasterio.features import shapes

from hydrogeo import InputError
from hydrogeo.toolkit import Grid, Layout, Region, Stack, choose_crs, parse_crs, unwrapped, warn

#: So many cells beyond the boundary are read, as neighbours of those within.
MARGIN_CELLS = 5
#: Beyond this span of longitude or latitude, in degrees, no one projection serves.
WIDEST_DEGREES = 170
#: Under this share of a source cell's width, an atlas's cell that holds the source's centre has
#: its own centre in that source cell, however the two are turned.
SAFE_RESOLUTION = 0.7
USUAL_CELLS_ACROSS = 400


@dataclass(frozen=True, eq=False)
class Cells:
    """A window of the source grid. Its cells are numbered row by row."""

    #: The source's rows and columns. The columns may run across the seam of a global grid.
    rows: np.ndarray
    columns: np.ndarray
    layout: Layout
    #: The atlas's CRS, and the cells' centres in it, as (rows, columns, 2).
    crs: CRS
    centres: np.ndarray
    boundary: gpd.GeoSeries | None

    @classmethod
    def of(cls, stack: Stack, boundary: gpd.GeoSeries | None, crs: str | None) -> "Cells":
        if stack.layout.kind == "scattered" or min(stack.layout.shape) < 2:
            raise InputError(
                f"{stack.origin} holds scattered points or a single line of cells, and an atlas "
                "needs rows and columns. Regrid it; or, for gauges, use `hydrogeo maxima` and "
                "`hydrogeo atlas`."
            )
        if boundary is not None and boundary.crs is None:
            origin = boundary.attrs["origin"]
            raise InputError(f"{origin} has no CRS. Assign one (a shapefile needs its .prj).")
        rows, columns, layout = _window(stack, boundary)
        x, y = np.meshgrid(layout.x, layout.y) if layout.kind == "regular" else (layout.x, layout.y)
        chosen = _atlas_crs(x, y, layout.crs, boundary, parse_crs(crs), stack.origin)
        centres = Transformer.from_crs(layout.crs, chosen, always_xy=True).transform(x, y)
        return cls(rows, columns, layout, chosen, np.stack(centres, axis=-1), boundary)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.rows), len(self.columns)

    @property
    def xy(self) -> np.ndarray:
        return self.centres.reshape(-1, 2)

    def sides_m(self) -> np.ndarray:
        """The lengths of the cells' sides."""
        steps = (np.diff(self.centres, axis=axis).reshape(-1, 2) for axis in (0, 1))
        return np.hypot(*np.vstack(list(steps)).T)

    def region(self, used: np.ndarray, resolution: float | None) -> Region:
        """The part of the boundary that these cells cover, on the atlas's grid."""
        shape = self.outline(used)
        if self.boundary is not None:
            origin = self.boundary.attrs["origin"]
            wanted = Region.plan(self.xy, self.boundary, 1, self.crs).shape
            parts = shapely.get_parts(shape.intersection(wanted))
            shape = shapely.union_all(parts[shapely.area(parts) > 0])
            if shape.is_empty:
                raise InputError(
                    f"No cell within {origin} has enough years of rain. Check that the boundary "
                    "and the grid cover the same place."
                )
            if (lost := 1 - shape.area / wanted.area) >= 0.005:
                warn(f"{lost:.0%} of {origin} has no cell with enough years, and is not mapped.")
        own = self._own_grid(shape)
        if own and (resolution is None or math.isclose(resolution, own.resolution)):
            return Region(own, shape)
        safe = SAFE_RESOLUTION * self.sides_m().min()
        if resolution is None:
            across = np.ptp(np.reshape(shape.bounds, (2, 2)), axis=0).max()
            resolution = _round_below(min(safe, 2 * across / USUAL_CELLS_ACROSS))
        elif resolution > safe:
            warn(
                f"--resolution is {resolution:g} m, so a place may get the depths of the next "
                f"cell of the rain grid. To keep every cell, give {_round_below(safe):g} or less."
            )
        outline = gpd.GeoSeries([shape], crs=self.crs)
        outline.attrs["origin"] = "The grid"
        return Region.plan(self.xy, outline, resolution, self.crs)

    def outline(self, used: np.ndarray) -> shapely.Geometry:
        ring = np.pad(self.centres, ((1, 1), (1, 1), (0, 0)), "reflect", reflect_type="odd")
        corners = (ring[1:, 1:] + ring[1:, :-1] + ring[:-1, 1:] + ring[:-1, :-1]) / 4
        pieces = [shapely.geometry.shape(own) for own, _ in shapes(used.astype("u1"), used)]
        traced = shapely.MultiPolygon(pieces).segmentize(1.0001)  # a vertex at every corner
        placed = shapely.transform(traced, lambda at: corners[*np.rint(at.T[::-1]).astype(int)])
        return shapely.make_valid(placed)

    def _own_grid(self, shape: shapely.Geometry) -> Grid | None:
        """The source's own cells, if they are squares in the atlas's CRS."""
        sides, layout = self.sides_m(), self.layout
        if layout.kind != "regular" or layout.crs != self.crs or np.ptp(sides) > 1e-6 * sides[0]:
            return None
        side = float(sides.mean())
        first = np.array([layout.x.min(), layout.y.min()]) - side / 2
        low, high = (np.reshape(shape.bounds, (2, 2)) - first) / side
        low, high = np.floor(low + 1e-3), np.ceil(high - 1e-3)
        width, height = np.maximum(high - low, 1).astype(int).tolist()
        west, north = (first + side * np.array([low[0], low[1] + height])).tolist()
        return Grid(self.crs, west, north, side, width, height)


def spread_over(region: Region, most_across: int) -> tuple[np.ndarray, np.ndarray]:
    """Which cells of a coarse grid are in the region, and their centres."""
    coarse = region.grid.coarsened(most_across)
    inside = region.mask(coarse)
    return inside, np.array(np.meshgrid(coarse.x, coarse.y))[:, inside].T


def _round_below(length: float) -> float:
    decade = 10.0 ** math.floor(math.log10(length))
    return max(step * decade for step in (1, 2, 5) if step * decade <= length * (1 + 1e-9))


def _window(stack: Stack, boundary: gpd.GeoSeries | None) -> tuple[np.ndarray, np.ndarray, Layout]:
    layout, box = stack.layout, None
    x, y, geographic = layout.x, layout.y, layout.crs.is_geographic
    if boundary is not None:
        across = np.ptp(boundary.total_bounds.reshape(2, 2), axis=0).max()
        edge = boundary.segmentize(across / 200).to_crs(layout.crs).get_coordinates().to_numpy()
        if geographic:
            edge = np.column_stack([unwrapped(edge[:, 0], _middle(edge[:, 0])), edge[:, 1]])
        box = np.array([edge.min(axis=0), edge.max(axis=0)]).T
    if geographic:  # so that longitudes run on across the region, wherever the file's seam is
        x = unwrapped(x, _middle(x) if box is None else box[0].mean())
    regular = layout.kind == "regular"
    rows, columns = (np.arange(size) for size in layout.shape)
    if regular and not _runs_one_way(x):
        columns = np.argsort(x)
    if boundary is not None and box is not None:
        near_x, near_y = _near(x, layout.x, box[0]), _near(y, y, box[1])
        near: Any = np.outer(near_y, near_x) if regular else near_x & near_y
        if not near.any():
            raise InputError(
                f"{boundary.attrs['origin']} lies outside {stack.origin}. Check that both cover "
                "the same place, and that their CRSs are right."
            )
        rows = rows[_widened(near.any(axis=1))]
        columns = columns[_widened(near.any(axis=0)[columns])]
    if regular:
        x, y = (layout.x if _runs_one_way(layout.x[columns]) else x)[columns], y[rows]
    else:
        x, y = layout.x[np.ix_(rows, columns)], y[np.ix_(rows, columns)]
    return rows, columns, replace(layout, x=x, y=y, x_edges=None, y_edges=None)


def _runs_one_way(axis: np.ndarray) -> bool:
    return len(np.unique(np.sign(np.diff(axis)))) < 2


def _middle(lon: np.ndarray) -> float:
    return float(np.angle(np.nanmean(np.exp(1j * np.radians(lon))), deg=True))


def _near(centres: np.ndarray, stored: np.ndarray, limits: np.ndarray) -> np.ndarray:
    """Whether each cell may reach into the limits."""
    spacing = max(np.nanmedian(np.abs(np.diff(stored, axis=axis))) for axis in range(stored.ndim))
    return (centres >= limits[0] - spacing) & (centres <= limits[1] + spacing)


def _widened(near: np.ndarray) -> slice:
    first, last = np.flatnonzero(near)[[0, -1]]
    return slice(max(first - MARGIN_CELLS, 0), last + MARGIN_CELLS + 1)


def _atlas_crs(
    x: np.ndarray,
    y: np.ndarray,
    own: CRS,
    boundary: gpd.GeoSeries | None,
    asked: CRS | None,
    origin: str,
) -> CRS:
    picked = np.ix_(*(np.linspace(0, size - 1, 21).astype(int) for size in x.shape))
    to_degrees = Transformer.from_crs(own, 4326, always_xy=True)
    lon, lat = to_degrees.transform(x[picked].ravel(), y[picked].ravel())
    if not (np.isfinite(x + y).all() and np.isfinite(lon + lat).all()) or (
        max(np.ptp(unwrapped(lon, _middle(lon))), np.ptp(lat)) > WIDEST_DEGREES
    ):
        raise InputError(
            f"{origin} covers too much of the globe for one map. Give a --boundary around the "
            "region that you need."
        )
    points = gpd.GeoSeries.from_xy(lon, lat, crs=4326)
    chosen = choose_crs(points, own, None if boundary is None else boundary.crs, asked=asked)
    if asked is not None and asked.is_projected and asked not in (chosen, own):
        raise InputError(
            f"--crs: {asked.name} is not in metres, or distorts distances on {origin} by more "
            "than 10%. Give a local CRS, or leave --crs out."
        )
    return chosen
