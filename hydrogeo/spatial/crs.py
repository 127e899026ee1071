"""Chooses the projected CRS in which distances are measured."""

import geopandas as gpd
import numpy as np
from pyproj import CRS, Proj
from pyproj.exceptions import CRSError

from hydrogeo.errors import InputError
from hydrogeo.feedback import note

POLAND = 2180
_POLAND_BOX = (14.0, 48.9, 24.3, 55.1)
#: The factor by which a projection may stretch distances before it is refused.
MOST_SCALE_ERROR = 1.1
#: The same for one that merely came with a file, when a better one can be chosen.
MOST_UNASKED_SCALE_ERROR = 1.02


def parse_crs(text: str | int | CRS | None, flag: str = "--crs") -> CRS | None:
    if text is None:
        return None
    try:
        return CRS.from_user_input(text)
    except CRSError:
        raise InputError(f"{flag}: '{text}' is not a known CRS. Write it like EPSG:2180.") from None


def is_metric(crs: CRS | None) -> bool:
    return crs is not None and crs.is_projected and crs.axis_info[0].unit_conversion_factor == 1


def scale_error(crs: CRS, lon: float, lat: float) -> float:
    """The factor, at least 1, by which distances at this place are wrong."""
    factors = Proj(crs).get_factors(lon, lat)
    scales = np.array([factors.meridional_scale, factors.parallel_scale])
    return float(np.maximum(scales, 1 / scales).max()) if (scales > 0).all() else np.inf


def centre(points: gpd.GeoSeries) -> tuple[float, float]:
    """The median longitude and latitude."""
    degrees = points.to_crs(4326)
    return float(degrees.x.median()), float(degrees.y.median())


def choose_crs(points: gpd.GeoSeries, *preferred: CRS | None, asked: CRS | None = None) -> CRS:
    """The CRS asked for, or the first preferred one, if true to scale; else Poland's, or UTM."""
    lon, lat = centre(points)
    limits = [(asked, MOST_SCALE_ERROR), *((crs, MOST_UNASKED_SCALE_ERROR) for crs in preferred)]
    usable = [
        crs
        for crs, limit in limits
        if crs is not None and is_metric(crs) and scale_error(crs, lon, lat) <= limit
    ]
    west, south, east, north = _POLAND_BOX
    if usable:
        crs = usable[0]
    elif west < lon < east and south < lat < north:
        crs = CRS.from_epsg(POLAND)
    else:
        crs = CRS.from_epsg((32601 if lat >= 0 else 32701) + int((lon + 180) // 6) % 60)
    note(f"Distances and grids are in {crs_label(crs)}.")
    return crs


def crs_label(crs: CRS) -> str:
    code = crs.to_authority()
    return f"{':'.join(code)} ({crs.name})" if code else crs.name
