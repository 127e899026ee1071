"""The covariates of the trend: rasters such as the DEM, position, and √(distance to the coast)."""

from dataclasses import dataclass, field
from functools import cached_property

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from numpy.typing import ArrayLike
from pyproj import CRS, Transformer
from rasterio.warp import transform_bounds
from scipy.spatial import KDTree

from hydrogeo import InputError
from hydrogeo.contracts import Points
from hydrogeo.toolkit import CovariateRaster, Grid, Region

ELEVATION, POSITION, COAST = "elevation", ("lon", "lat"), "sqrt_coast_km"
COAST_SEARCH_DEGREES = 25
# Half of this is the most that a distance can be out, and that only on the shore itself.
COAST_STEP_M = 500


@dataclass(frozen=True)
class Terrain:
    crs: CRS
    #: The network's longitude, around which longitudes run on without a jump.
    middle_lon: float
    #: By name: the DEM, if there is one, and then the user's further rasters.
    rasters: dict[str, CovariateRaster]
    #: Points along the coast, close enough together to stand for the line.
    coast: KDTree | None
    #: The rasters that enter the trend as logarithms, each with the least value that counts.
    logged: dict[str, float] = field(default_factory=dict)

    @property
    def names(self) -> list[str]:
        """In the order in which a small network admits them to the trend."""
        return [*self.rasters, *POSITION, *([COAST] if self.coast is not None else [])]

    @cached_property
    def _to_degrees(self) -> Transformer:
        return Transformer.from_crs(self.crs, 4326, always_xy=True)

    def points(self, xy: np.ndarray, values: dict[str, np.ndarray]) -> Points:
        """`values` are those of the rasters at these places."""
        lon, lat = self._to_degrees.transform(*xy.T)
        covariates = values | {"lon": unwrapped(lon, self.middle_lon), "lat": lat}
        for name, least in self.logged.items():
            covariates[name] = np.log(np.maximum(values[name], least))
        if self.coast is not None:
            covariates[COAST] = np.sqrt(self.coast.query(xy)[0] / 1000)
        return Points(xy, {name: covariates[name] for name in self.names})

    def cells(self, part: Grid, inside: np.ndarray) -> Points:
        xy = np.array(np.meshgrid(part.x, part.y))[:, inside].T
        return self.points(xy, {name: r.on(part)[inside] for name, r in self.rasters.items()})

    def layers(self, part: Grid, inside: np.ndarray) -> np.ndarray:
        return np.array(list(self.cells(part, inside).covariates.values()))


def coast_points(shapes: gpd.GeoSeries, region: Region, origin: str) -> KDTree:
    """The coast near the region. Polygons count by their outlines."""
    if shapes.crs is None:
        raise InputError(f"{origin} has no CRS. Assign one (a shapefile needs its .prj).")
    lines = shapes.where(shapes.geom_type.str.contains("Line"), shapes.boundary).to_crs(4326)
    # A projection is only valid near its home, and a coastline may span the globe.
    box = np.array(transform_bounds(region.grid.crs, 4326, *region.shape.bounds))
    box[2] += 360 * (box[2] < box[0])
    box += COAST_SEARCH_DEGREES * np.array([-1, -1, 1, 1])
    # The box may reach across the antimeridian.
    nearby = pd.concat(
        lines.clip_by_rect(*(box + turn * np.array([1, 0, 1, 0]))) for turn in (-360, 0, 360)
    )
    projected = nearby[~nearby.is_empty].segmentize(0.05).to_crs(region.grid.crs)
    if projected.empty or not np.isfinite(projected.total_bounds).all():
        raise InputError(f"{origin} has no coast near the region. Check it, or leave --coast out.")
    vertices = shapely.get_coordinates(projected.segmentize(COAST_STEP_M).to_numpy())
    return KDTree(vertices, leafsize=128)


def unwrapped(lon: ArrayLike, middle: float) -> np.ndarray:
    """Longitudes within 180° of `middle`, so that they do not jump at the antimeridian."""
    return np.asarray(lon) - 360 * np.round((np.asarray(lon) - middle) / 360)
