"""For each zone, a plane that is true to scale there, and the sources around it."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import shapely
from pyproj import CRS, Proj, Transformer
from scipy.spatial import KDTree

from hydrogeo.toolkit import Layout
from hydrogeo_areal.outlines import WGS84, Move, moved, repaired, to_degrees
from hydrogeo_areal.zones import Zones

MOST_SCALE_ERROR = 0.02
EARTH_RADIUS_M = 6_371_000


@dataclass(frozen=True, eq=False)
class Plane:
    """A zone in metres."""

    shape: shapely.Geometry
    #: From longitudes and latitudes to this plane.
    move: Move
    #: A ball that holds the zone: its centre among the `Sources.positions`, and its radius.
    centre: np.ndarray
    radius: float


def planes(zones: Zones, source: CRS) -> Iterator[Plane]:
    """The CRS of the sources or of the zones, where it is true to scale; else an equal-area one."""
    offered = [
        (Proj(crs), Transformer.from_crs(WGS84, crs, always_xy=True), zones.in_crs(crs))
        for crs in (source, zones.layer.crs)
        if crs.is_projected and crs.axis_info[0].unit_conversion_factor == 1
    ]
    for number, degrees in enumerate(zones.degrees):
        lon, lat = shapely.get_coordinates(shapely.segmentize(degrees, 1)).T
        rim = _in_space(lon, lat)
        east, north, up = centre = (rim.min(axis=0) + rim.max(axis=0)) / 2
        centre = centre * EARTH_RADIUS_M / np.linalg.norm(centre)
        radius = 1.01 * np.linalg.norm(rim - centre, axis=1).max()
        middle = np.degrees([np.arctan2(north, east), np.arctan2(up, np.hypot(east, north))])
        for projection, transformer, shapes in offered:
            factors = projection.get_factors(*middle)
            scales = np.array([factors.tissot_semimajor, factors.tissot_semiminor])
            if (np.abs(scales - 1) <= MOST_SCALE_ERROR).all():
                move, shape = transformer.transform, shapes[number]
                break
        else:
            local = f"+proj=laea +lon_0={middle[0]:.6f} +lat_0={middle[1]:.6f} +ellps=WGS84"
            move = Transformer.from_pipeline(local).transform
            shape = moved(degrees, move)
        yield Plane(repaired(shape), move, centre, radius)


def _in_space(lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
    lon, lat = np.radians(lon), np.radians(lat)
    axes = [np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)]
    return EARTH_RADIUS_M * np.column_stack(axes)


class Sources:
    """Gauges, or the centres of cells, searched in three dimensions so that there is no seam."""

    def __init__(self, layout: Layout, cells: np.ndarray | None = None) -> None:
        self.cells = np.arange(layout.size) if cells is None else cells
        self.lon, self.lat = to_degrees(*layout.centres(self.cells), layout.crs)
        self._placed = np.flatnonzero(np.isfinite(self.lon))
        self.positions = _in_space(self.lon[self._placed], self.lat[self._placed])
        self._tree = KDTree(self.positions, 64, compact_nodes=False, balanced_tree=False)

    def around(self, plane: Plane, margin: float) -> np.ndarray:
        """The cells within a margin of the zone, and some more, in rising order."""
        found = self._tree.query_ball_point(plane.centre, plane.radius + margin, return_sorted=True)
        return self.cells[self._placed[found]]

    def distance(self, plane: Plane, rank: int) -> float:
        """From the zone's centre to the source that is so many places away."""
        return float(self._tree.query(plane.centre, [min(rank, self._tree.n)])[0][0])

    def spacing(self, plane: Plane) -> float:
        """A length that no cell near the zone is likely to exceed."""
        nearest = self.positions[self._tree.query(plane.centre)[1]]
        return 2 * float(self._tree.query(nearest, [min(25, self._tree.n)])[0][0])

    def usual_spacing(self) -> float:
        places = np.unique(self.positions, axis=0)
        return float(np.median(KDTree(places).query(places, [2])[0])) if len(places) > 1 else 0

    def xy(self, cells: np.ndarray, plane: Plane) -> np.ndarray:
        own = np.searchsorted(self.cells, cells)
        xy = np.stack(plane.move(self.lon[own], self.lat[own]), axis=-1)
        return np.where(np.isfinite(xy), xy, np.nan)
