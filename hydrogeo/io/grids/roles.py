"""What a coordinate is, by the CF conventions or by its customary name."""

import re
from collections.abc import Mapping
from typing import Any, Literal

Role = Literal["lon", "lat", "x", "y", "time"]

_NAMES: dict[Role, str] = {
    "lon": "lon lons long longitude longitudes nav_lon xlong",
    "lat": "lat lats latitude latitudes nav_lat xlat",
    "x": "x xc easting rlon grid_longitude projection_x_coordinate projection_x_angular_coordinate",
    "y": "y yc northing rlat grid_latitude projection_y_coordinate projection_y_angular_coordinate",
    "time": "time valid_time date",
}
_ROLES = {name: role for role, names in _NAMES.items() for name in names.split()}
_AXES: dict[str, Role] = {"X": "x", "Y": "y", "T": "time"}


def role_of(name: object, attributes: Mapping[Any, Any]) -> Role | None:
    if re.search(r"_(start|end|bnds|bounds)$", str(name)):
        return None
    if role := _ROLES.get(str(attributes.get("standard_name"))):
        return role
    if found := re.fullmatch(
        r"degrees?[ _]?(e|n)(ast|orth)?", str(attributes.get("units")).lower()
    ):
        return "lon" if found[1] == "e" else "lat"
    return _ROLES.get(str(name).lower()) or _AXES.get(str(attributes.get("axis")))
