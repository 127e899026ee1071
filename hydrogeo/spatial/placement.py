"""Checks that the gauges stand where the other inputs say they should."""

from dataclasses import dataclass

import geopandas as gpd
import numpy as np

from hydrogeo.errors import InputError, listing
from hydrogeo.feedback import warn

KM_A_DEGREE = 111.2
NEAR_KM = 100
#: A gauge is astray beyond both this distance and five times the network's own radius.
ASTRAY_KM = 500


@dataclass(frozen=True)
class Extent:
    """The box of longitudes and latitudes that an input covers."""

    origin: str
    bounds: tuple[float, float, float, float]

    def distance_km(self, lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
        west, south, east, north = self.bounds
        past_west = (lon - west) % 360
        width = east - west if east >= west else east - west + 360
        across = np.where(past_west <= width, 0, np.minimum(past_west - width, 360 - past_west))
        along = np.maximum(np.maximum(south - lat, lat - north), 0)
        return KM_A_DEGREE * np.hypot(across * np.cos(np.radians((south + north) / 2)), along)


def well_placed(gauges: gpd.GeoDataFrame, origin: str, extents: list[Extent]) -> gpd.GeoDataFrame:
    """The gauges that have a believable position. Swapped coordinates are an error."""
    unplaced = gauges.geometry.isna().to_numpy()
    if unplaced.all():
        raise InputError(
            f"{origin} has coordinates for none of the stations in the maxima, such as "
            f"{listing(gauges.index, 3)}. Both tables must use the same station_id."
        )
    if unplaced.any():
        names = gauges.index[unplaced]
        warn(f"Left out, with no coordinates in {origin}: {listing(names, len(names))}.")
    gauges = gauges[~unplaced]
    lon, lat = gauges.geometry.x.to_numpy(), gauges.geometry.y.to_numpy()
    for extent in extents:
        as_given, swapped = (
            np.median(extent.distance_km(lon, lat)),
            np.median(extent.distance_km(lat, lon)),
        )
        if as_given > NEAR_KM and swapped < min(ASTRAY_KM, as_given / 5):
            raise InputError(
                f"{origin}: longitude and latitude look swapped. The gauges lie {as_given:,.0f} km "
                f"from {extent.origin}, and would fit it with lon and lat exchanged. Swap them."
            )
    middle = Extent(origin, (np.median(lon), np.median(lat)) * 2)
    distances = middle.distance_km(lon, lat)
    limit = max(ASTRAY_KM, 5 * np.median(distances))
    astray = distances > limit
    for extent in extents:  # remote from a dense cluster, but where the other inputs expect it
        astray &= extent.distance_km(lon, lat) > 0
    if (swapped := astray & (middle.distance_km(lat, lon) < limit)).any():
        raise InputError(
            f"{origin}: longitude and latitude look swapped for {listing(gauges.index[swapped])}, "
            "far from all the other gauges. Swap lon and lat in those rows."
        )
    if astray.any():
        names = gauges.index[astray]
        warn(
            f"Left out, being over {limit:,.0f} km from the network: {listing(names, len(names))}."
        )
    return gauges[~astray]
