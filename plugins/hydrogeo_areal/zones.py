"""The zones: read, named and repaired, then projected to metres among the sources around them."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pyproj import CRS, Geod, Proj, Transformer

from hydrogeo import InputError
from hydrogeo.toolkit import Layout, Source, listing, note, read_polygons, warn
from hydrogeo_areal.geometry import (
    WGS84,
    Move,
    moved,
    repaired,
    reprojected,
    to_degrees,
    unwrapped,
)
from hydrogeo_areal.overlap import enclosed, polygons_of, segments

MOST_SCALE_ERROR = 0.02
EARTH_RADIUS_M = 6_371_000


@dataclass(frozen=True, eq=False)
class Zones:
    origin: str
    #: `zone_id`, what else is known of each, and a valid shape.
    layer: gpd.GeoDataFrame

    def __len__(self) -> int:
        return len(self.layer)

    @property
    def ids(self) -> np.ndarray:
        return self.layer["zone_id"].to_numpy()

    def in_crs(self, crs: CRS) -> np.ndarray:
        return reprojected(self.layer.geometry.to_numpy(), self.layer.crs, crs)

    @cached_property
    def degrees(self) -> np.ndarray:
        return self.in_crs(WGS84)

    def areas_km2(self) -> np.ndarray:
        """On the ellipsoid, from the area on the sphere and the curvature at the centroid."""
        (parts, zone), earth = polygons_of(self.degrees), Geod(ellps="WGS84")
        latitudes = np.radians(shapely.get_y(shapely.centroid(parts)))
        radii = earth.b / (1 - earth.es * np.sin(latitudes) ** 2)
        spherical = np.radians([enclosed(sides, True) for (sides,) in segments(parts)])
        return np.bincount(zone, spherical * radii**2 / 1e6, len(self))


def read_zones(source: Source, field: str | None, crs: str | None) -> Zones:
    layer = read_polygons(source, id_field=field, crs=crs, repair=False)
    origin, own, ids = layer.attrs["origin"], layer.crs, pd.Index(layer["zone_id"].array)
    shapes = pd.Series(_multipolygons(layer.geometry.to_numpy()), ids)
    if own.is_geographic:
        given, shapes = shapes, shapes.map(unwrapped)
        if len(across := ids[~shapely.equals_exact(given.to_numpy(), shapes.to_numpy())]):
            note(f"Sides of over 180° were taken the short way round the Earth: {listing(across)}.")
    if len(invalid := ids[~shapely.is_valid(shapes.to_numpy())]):
        warn(f"{origin}: invalid outlines were repaired: {listing(invalid)}. See zones.gpkg.")
        shapes = shapes.map(repaired)
    if ids.has_duplicates:
        twice = listing(ids[ids.duplicated()].unique())
        warn(f"{origin}: shapes that share a name were merged: {twice}. --id picks another field.")
        shapes = shapes.groupby(level=0, sort=False).agg(shapely.union_all).map(repaired)
    empty = shapely.is_empty(shapes.to_numpy())
    if empty.all():
        raise InputError(f"{origin}: no zone has any area. Check that it is the right file.")
    if empty.any():
        warn(f"{origin}: zones with no area were left out: {listing(shapes.index[empty])}.")
    kept = shapes[~empty]
    return Zones(origin, gpd.GeoDataFrame({"zone_id": kept.index}, geometry=list(kept), crs=own))


def _multipolygons(shapes: np.ndarray) -> np.ndarray:
    parts, owner = polygons_of(shapes)
    found = np.full(len(shapes), shapely.MultiPolygon())
    return shapely.multipolygons(parts, indices=owner, out=found) if len(parts) else found


@dataclass(frozen=True, eq=False)
class ProjectedZone:
    """A zone in metres, on a plane that is true to scale there."""

    shape: shapely.Geometry
    #: From longitudes and latitudes to this plane.
    move: Move
    #: A ball that holds the zone: its centre among the `SourceIndex.positions`, and its radius.
    centre: np.ndarray
    radius: float


def project_zones(zones: Zones, source: CRS) -> Iterator[ProjectedZone]:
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
        yield ProjectedZone(repaired(shape), move, centre, radius)


def _in_space(lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
    lon, lat = np.radians(lon), np.radians(lat)
    axes = [np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)]
    return EARTH_RADIUS_M * np.column_stack(axes)


class SourceIndex:
    """Gauges, or the centres of cells, searched in three dimensions so that there is no seam."""

    def __init__(self, layout: Layout, cells: np.ndarray | None = None) -> None:
        from scipy.spatial import KDTree

        self.cells = np.arange(layout.size) if cells is None else cells
        self.lon, self.lat = to_degrees(*layout.centres(self.cells), layout.crs)
        self._placed = np.flatnonzero(np.isfinite(self.lon))
        self.positions = _in_space(self.lon[self._placed], self.lat[self._placed])
        self._tree = KDTree(self.positions, 64, compact_nodes=False, balanced_tree=False)

    def around(self, zone: ProjectedZone, margin: float) -> np.ndarray:
        """The cells within a margin of the zone, and some more, in rising order."""
        found = self._tree.query_ball_point(zone.centre, zone.radius + margin, return_sorted=True)
        return self.cells[self._placed[found]]

    def distance(self, zone: ProjectedZone, rank: int) -> float:
        """From the zone's centre to the source that is so many places away."""
        return float(self._tree.query(zone.centre, [min(rank, self._tree.n)])[0][0])

    def spacing(self, zone: ProjectedZone) -> float:
        """A length that no cell near the zone is likely to exceed."""
        nearest = self.positions[self._tree.query(zone.centre)[1]]
        return 2 * float(self._tree.query(nearest, [min(25, self._tree.n)])[0][0])

    def usual_spacing(self) -> float:
        from scipy.spatial import KDTree

        places = np.unique(self.positions, axis=0)
        return float(np.median(KDTree(places).query(places, [2])[0])) if len(places) > 1 else 0

    def xy(self, cells: np.ndarray, zone: ProjectedZone) -> np.ndarray:
        own = np.searchsorted(self.cells, cells)
        xy = np.stack(zone.move(self.lon[own], self.lat[own]), axis=-1)
        return np.where(np.isfinite(xy), xy, np.nan)
