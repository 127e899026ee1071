"""Where the values of a GRIB message lie."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from hydrogeo import InputError
from hydrogeo_satellite.messages import Message

_METRES_A_DEGREE = 111_200
_latest: dict[str, "Places"] = {}


@dataclass(frozen=True)
class Places:
    """Dimensions and coordinates in the order of the message's values."""

    sizes: dict[str, int]
    coordinates: dict[str, Any]
    attributes: dict[str, Any]


def places_of(message: Message, path: Path) -> Places:
    """The files of an archive share a grid, so the latest one is kept."""
    key = message["md5GridSection"]
    if key not in _latest:
        _latest.clear()
        _latest[key] = _places(message, path)
    return _latest[key]


def _places(message: Message, path: Path) -> Places:
    kind = message["gridType"]
    if kind.startswith("reduced"):
        lon, lat = message.numbers("longitudes"), message.numbers("latitudes")
        spacing = float(np.diff(np.unique(lat)).max() * _METRES_A_DEGREE)
        coordinates = {"lon": ("point", lon), "lat": ("point", lat)}
        return Places({"point": len(lon)}, coordinates, {"cell_m": spacing})
    unusual = ("jPointsAreConsecutive", "alternativeRowScanning")
    if "Ni" not in message or any(key in message and message[key] for key in unusual):
        raise InputError(
            f"{path}: this kind of GRIB grid ({kind}) is not read. Convert it to netCDF."
        )
    sizes = {"row": message["Nj"], "column": message["Ni"]}
    if kind == "space_view":
        return Places(sizes, *_space_view(message, path))
    lon, lat = (
        message.numbers(key).reshape(*sizes.values()) for key in ("longitudes", "latitudes")
    )
    if kind.startswith("regular"):
        return Places(sizes, {"lon": ("column", lon[0]), "lat": ("row", lat[:, 0])}, {})
    return Places(sizes, {"lon": (tuple(sizes), lon), "lat": (tuple(sizes), lat)}, {})


def _space_view(message: Message, path: Path) -> tuple[dict[str, Any], dict[str, Any]]:
    """Axes in the geostationary projection.

    The longitudes that ecCodes computes run from the north-west whatever the scanning mode, and
    H SAF's European grid starts in the south-east. So the axes are worked out here.
    """
    if message.number("orientationOfTheGridInDegrees") not in (0, 180):
        raise InputError(f"{path}: a tilted geostationary grid is not read. Convert it to netCDF.")
    oblate = message["earthIsOblate"]
    keys = ("earthMajorAxis", "earthMinorAxis") if oblate else ("radius", "radius")
    major, minor = (size * 1000 if size < 1e4 else size for size in map(message.number, keys))
    distance = message.number("Nr") / 1e6
    height = (distance - 1) * major
    # `dx` and `dy` are the Earth's apparent diameters in cells, and it is flattened.
    disc = 2 * np.arcsin(1 / distance) * height
    width, depth = disc / message["dx"], disc * minor / major / message["dy"]
    columns = np.arange(message["Ni"]) + message["Xo"] - message.number("XpInGridLengths")
    rows = np.arange(message["Nj"]) + message["Yo"] - message.number("YpInGridLengths")
    x = columns * width * (-1 if message["iScansNegatively"] else 1)
    y = rows * depth * (1 if message["jScansPositively"] else -1)
    below = message.number("longitudeOfSubSatellitePointInDegrees")
    crs = f"+proj=geos +lon_0={below} +h={height} +a={major} +b={minor} +units=m"
    return {"x": ("column", x), "y": ("row", y)}, {"crs": crs}
