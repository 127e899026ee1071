"""The covariates of the trend: longitude, latitude, elevation and √(distance to the coast)."""

from dataclasses import dataclass
from functools import cached_property

import geopandas as gpd
import numpy as np
import shapely
from pyproj import CRS, Transformer
from scipy.spatial import KDTree

from hydrogeo.contracts import Points
from hydrogeo.errors import InputError
from hydrogeo.spatial.elevation import Elevation
from hydrogeo.spatial.grid import Grid
from hydrogeo.spatial.region import Region

COAST_SEARCH_DEGREES = 25
# Half of this is the most that a distance can be out, and that only on the shore itself.
COAST_STEP_M = 500


@dataclass(frozen=True)
class Terrain:
    crs: CRS
    elevation: Elevation | None
    #: Points along the coast, close enough together to stand for the line.
    coast: KDTree | None

    @property
    def names(self) -> list[str]:
        """In the order in which a small network admits them to the trend."""
        heights = ["elevation"] if self.elevation is not None else []
        return [*heights, "lon", "lat", *(["sqrt_coast_km"] if self.coast is not None else [])]

    @cached_property
    def _to_degrees(self) -> Transformer:
        return Transformer.from_crs(self.crs, 4326, always_xy=True)

    def points(self, xy: np.ndarray, heights: np.ndarray | None) -> Points:
        lon, lat = self._to_degrees.transform(*xy.T)
        covariates = {"elevation": heights, "lon": lon, "lat": lat}
        if self.coast is not None:
            covariates["sqrt_coast_km"] = np.sqrt(self.coast.query(xy)[0] / 1000)
        return Points(xy, {name: covariates[name] for name in self.names})

    def cells(self, part: Grid, inside: np.ndarray) -> Points:
        xy = np.array(np.meshgrid(part.x, part.y))[:, inside].T
        return self.points(xy, self.elevation.on(part)[inside] if self.elevation else None)

    def layers(self, part: Grid, inside: np.ndarray) -> np.ndarray:
        return np.array(list(self.cells(part, inside).covariates.values()))


def coast_points(shapes: gpd.GeoSeries, region: Region, origin: str) -> KDTree:
    """The coast near the region. Polygons count by their outlines."""
    if shapes.crs is None:
        raise InputError(f"{origin} has no CRS. Assign one (a shapefile needs its .prj).")
    lines = shapes.where(shapes.geom_type.str.contains("Line"), shapes.boundary).to_crs(4326)
    # A projection is only valid near its home, and a coastline may span the globe.
    box = gpd.GeoSeries([region.shape.envelope], crs=region.grid.crs).to_crs(4326).total_bounds
    nearby = lines.clip_by_rect(*(box + COAST_SEARCH_DEGREES * np.array([-1, -1, 1, 1])))
    projected = nearby[~nearby.is_empty].segmentize(0.05).to_crs(region.grid.crs)
    if projected.empty or not np.isfinite(projected.total_bounds).all():
        raise InputError(f"{origin} has no coast near the region. Check it, or leave --coast out.")
    vertices = shapely.get_coordinates(projected.segmentize(COAST_STEP_M).to_numpy())
    return KDTree(vertices, leafsize=128)
