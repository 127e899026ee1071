"""The cells in which the model runs, their areas, and the share of each that lies in a zone."""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Self

import geopandas as gpd
import numpy as np
import shapely
import xarray as xr
from affine import Affine
from numpy import ndarray as Array
from pyproj import CRS, Geod, Proj, Transformer

from hydrogeo.toolkit import Grid, unwrapped

WGS84 = CRS.from_epsg(4326)
#: The share of a cell by which a centre may stray, as one stored in single precision does.
_MOST_STRAY = 0.02
#: A smaller share of a cell is an outline that runs along its side.
_LEAST_SHARE = 1e-6


@lru_cache
def _transformer(source: CRS, target: CRS) -> Transformer:
    return Transformer.from_crs(source, target, always_xy=True)


def moved(x: Array, y: Array, source: CRS, target: CRS) -> tuple[Array, Array]:
    return (x, y) if source == target else _transformer(source, target).transform(x, y)


@dataclass(frozen=True, eq=False)
class Cells:
    """Cells of one size, numbered row by row. `dx` and `dy` have the signs of the axes."""

    crs: CRS
    x: Array
    y: Array
    dx: float
    dy: float

    @classmethod
    def of(cls, array: xr.DataArray) -> Self | None:
        """Those of an array from `open_grid`, if it has evenly spaced axes."""
        if not {"x", "y"} <= set(array.coords):
            return None
        x, y = array["x"].values, array["y"].values
        dx, dy = (_spacing(array, axis) for axis in "xy")
        if not (_is_even(x) and _is_even(y) and (dx or dy)):
            return None
        return cls(CRS(array.rio.crs.to_wkt()), x, y, dx or abs(dy), dy or -abs(dx))

    @classmethod
    def covering(cls, shape: shapely.Geometry, size_m: float, crs: CRS) -> Self:
        grid = Grid.covering(shape, size_m, crs)
        return cls(crs, grid.x, grid.y, size_m, -size_m)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.y), len(self.x)

    @property
    def size(self) -> int:
        return len(self.y) * len(self.x)

    @property
    def size_m(self) -> float:
        """The side of a square that is as large as a usual cell."""
        some = np.linspace(0, self.size - 1, 51).astype(int)
        return float(np.sqrt(np.nanmedian(self.areas_km2(some))) * 1000)

    def centres(self, numbers: Array) -> tuple[Array, Array]:
        rows, columns = np.divmod(numbers, len(self.x))
        return self.x[columns], self.y[rows]

    def degrees(self, numbers: Array) -> tuple[Array, Array]:
        return moved(*self.centres(numbers), self.crs, WGS84)

    def points(self, numbers: Array, across: int) -> tuple[Array, Array]:
        """Each (cells, across²): points that are spread evenly over each cell."""
        x, y = self.centres(numbers)
        offsets = (np.arange(across) + 0.5) / across - 0.5
        east, north = np.tile(offsets, across) * self.dx, offsets.repeat(across) * self.dy
        return x[:, None] + east, y[:, None] + north

    def areas_km2(self, numbers: Array) -> Array:
        return abs(self.dx * self.dy) * self.km2_a_unit(*self.centres(numbers))

    def km2_a_unit(self, x: Array, y: Array) -> Array:
        """The true area of a square unit of the CRS at these places."""
        if self.crs.is_geographic:
            earth, lat = Geod(ellps="WGS84"), np.radians(y)
            radius = earth.b / (1 - earth.es * np.sin(lat) ** 2)
            return np.radians(radius / 1000) ** 2 * np.cos(lat)
        scale = Proj(self.crs).get_factors(*moved(x, y, self.crs, WGS84)).areal_scale
        unit_km = self.crs.axis_info[0].unit_conversion_factor / 1000
        return np.where(np.isfinite(scale), unit_km**2 / np.asarray(scale), np.nan)

    def projected(self, zones: gpd.GeoSeries) -> Array:
        """The zones in this CRS. Longitudes do not jump within them, or between them."""
        shapes = zones.to_numpy()
        if zones.crs != self.crs:  # a long straight side bends
            longest = np.ptp(zones.total_bounds.reshape(2, 2), axis=0).max() / 500
            shapes = zones.segmentize(longest).to_crs(self.crs).to_numpy()
        if not self.crs.is_geographic:
            return shapes
        is_global = np.ptp(self.x) + abs(self.dx) > 359.9
        middle = _middle_longitude(shapes) if is_global else self.x.mean()
        return np.array([in_one_piece(shape, middle) for shape in shapes])

    def around(self, bounds: Array) -> Self | None:
        """The rows and columns that reach into a box, if there are any."""
        west, south, east, north = bounds
        x = self.x
        if self.crs.is_geographic:
            x = np.unique(unwrapped(x, (west + east) / 2))[:: int(np.sign(self.dx))]
        x = x[_reaching(x, self.dx, west, east)]
        y = self.y[_reaching(self.y, self.dy, south, north)]
        return replace(self, x=x, y=y) if len(x) and len(y) and _is_even(x) else None

    def shares(self, shape: shapely.Geometry) -> tuple[Array, Array]:
        """The cells that a shape reaches into, and the share of each that it covers."""
        west, south, east, north = shape.bounds
        wide, tall = abs(self.dx), abs(self.dy)
        columns = np.flatnonzero(_reaching(self.x, wide, west, east))
        left = (self.x[0] + self.dx * columns) - wide / 2
        numbers, shares = [np.empty(0, int)], [np.empty(0)]
        for row in np.flatnonzero(_reaching(self.y, tall, south, north)):
            low = self.y[0] + self.dy * row - tall / 2
            strip = shape.intersection(shapely.box(west - wide, low, east + wide, low + tall))
            shapely.prepare(strip)
            boxes = shapely.box(left, low, left + wide, low + tall)
            share = shapely.contains(strip, boxes).astype(float)
            cut = (share == 0) & shapely.intersects(strip, boxes)
            share[cut] = shapely.area(shapely.intersection(strip, boxes[cut])) / (wide * tall)
            numbers.append(row * len(self.x) + columns[share > _LEAST_SHARE])
            shares.append(share[share > _LEAST_SHARE])
        return np.concatenate(numbers), np.concatenate(shares)

    def matches(self, crs: CRS, x: Array, y: Array) -> bool:
        near = 0.01 * min(abs(self.dx), abs(self.dy))
        return (
            self.shape == (len(y), len(x))
            and np.allclose(np.r_[self.x, self.y], np.r_[x, y], rtol=0, atol=near)
            and self.crs.equals(crs, ignore_axis_order=True)
        )

    def spread(self, values: Array, numbers: Array) -> Array:
        """(..., y, x) from the values of some cells. The others are NaN."""
        whole = np.full((*values.shape[:-1], self.size), np.nan, np.float32)
        whole[..., numbers] = values
        return whole.reshape(*values.shape[:-1], *self.shape)

    def georeferenced(self, fields: xr.Dataset) -> xr.Dataset:
        corner = self.x[0] - self.dx / 2, self.y[0] - self.dy / 2
        fields = fields.assign_coords(x=self.x, y=self.y).rio.write_crs(self.crs)
        fields = fields.rio.write_coordinate_system()
        return fields.rio.write_transform(Affine(self.dx, 0, corner[0], 0, self.dy, corner[1]))


def in_one_piece(shape: shapely.Geometry, near: float = 0) -> shapely.Geometry:
    """A shape in degrees whose longitudes do not jump, and lie within 180° of `near`."""
    middle = unwrapped(_middle_longitude(shape), near).item()
    return shapely.transform(shape, lambda xy: np.c_[unwrapped(xy[:, 0], middle), xy[:, 1]])


def _middle_longitude(shapes: shapely.Geometry | Array) -> float:
    lon = np.radians(shapely.get_coordinates(shapes)[:, 0])
    return float(np.angle(np.exp(1j * lon).mean(), deg=True))


def _spacing(array: xr.DataArray, axis: str) -> float:
    """Zero if it is unknown."""
    centres = array[axis].values
    if len(centres) > 1:
        return float(centres[-1] - centres[0]) / (len(centres) - 1)
    if f"{axis}_end" in array.coords:
        return float(array[f"{axis}_end"][0] - array[f"{axis}_start"][0])
    return 0.0


def _is_even(centres: Array) -> bool:
    stray = np.abs(centres - np.linspace(centres[0], centres[-1], len(centres))).max()
    return bool(stray * (len(centres) - 1) <= _MOST_STRAY * np.ptp(centres))


def _reaching(centres: Array, size: float, low: float, high: float) -> Array:
    half = abs(size) * (0.5 - _LEAST_SHARE)
    return (centres + half > low) & (centres - half < high)
