"""GRIB and its grids, and above all H SAF's soil wetness (H14) and rain (H03, H05)."""

import re
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from hydrogeo import InputError
from hydrogeo.contracts import GridOptions, GridReader
from hydrogeo.toolkit import Step, lazy_values, listing, note, suggestion
from hydrogeo_satellite.messages import MOST_HEADER_BYTES, Message, messages
from hydrogeo_satellite.store import ambiguous_variable

#: The depths, in cm, between which H14's layers lie.
LAYERS = {"swi1": (0, 7), "swi2": (7, 28), "swi3": (28, 100), "swi4": (100, 289)}
DEFAULT_DEPTH_CM = 100
_PARAMETERS = dict(zip(range(228040, 228044), LAYERS, strict=True))
_H05_NAME = re.compile(r"(?i)h05b?_(\d{8})_(\d{4})_(\d\d)(?!\d)")
_SCAN = np.timedelta64(15, "m")
_METRES_A_DEGREE = 111_200
_latest: dict[str, "_Grid"] = {}


@dataclass(frozen=True)
class _Field:
    name: str
    title: str
    units: str
    level: str
    start: np.datetime64
    end: np.datetime64
    offset: int


@dataclass(frozen=True)
class _Grid:
    """Dimensions and coordinates in the order of the message's values."""

    sizes: dict[str, int]
    coordinates: dict[str, Any]
    attributes: dict[str, Any]


class Grib(GridReader):
    name = "grib"
    general = True

    def recognises(self, path: Path, head: bytes) -> bool:
        return bool(re.search(rb"(?s)GRIB...[\x01\x02]", head[:MOST_HEADER_BYTES]))

    def open(self, path: Path, options: GridOptions) -> xr.DataArray:
        if options.keep:
            raise InputError(f"--keep does not apply to GRIB files such as {path}.")
        fields, grids = [], {}
        with messages(path, "GRIB") as found:
            for message in found:
                fields.append(_field(message, path, options))
                grids[fields[-1].name] = _cached_grid(message, path)
        if not fields:
            raise OSError("it holds no whole message")
        name, shares = _choose(fields, path, options)
        steps = _steps(_at_level([f for f in fields if f.name in shares], path, options), shares)
        first, grid = steps[0][0], grids[steps[0][0].name]
        read = partial(_read, path, steps, shares, grid)
        values = lazy_values((len(steps), *grid.sizes.values()), read)
        starts, ends = [own[0].start for own in steps], [own[0].end for own in steps]
        coordinates = {"time": starts, "time_end": ("time", ends)} | grid.coordinates
        title = first.title if name == first.name else "Soil wetness index"
        marks = {"units": first.units, "long_name": title} | grid.attributes
        return xr.DataArray(values, coordinates, ("time", *grid.sizes), name, marks)


def _moment(date: object, clock: object) -> np.datetime64:
    return pd.to_datetime(f"{date}{clock:0>4}", format="%Y%m%d%H%M").to_datetime64().astype("M8[s]")


def _field(message: Message, path: Path, options: GridOptions) -> _Field:
    name = _PARAMETERS.get(message["paramId"], message["shortName"])
    units, title = message["units"], message["name"]
    start = end = _moment(message["validityDate"], message["validityTime"])
    step = options.source_step
    given = np.timedelta64(Step.parse(step).seconds, "s") if step else None
    if named := _H05_NAME.search(path.name):  # its messages need not state their window
        end = _moment(named[1], named[2])
        start, units, title = end - np.timedelta64(int(named[3]), "h"), "mm", "Precipitation"
    elif message["stepType"] != "instant":
        message["stepUnits"] = "m"
        minutes = round(message.number("endStep") - message.number("startStep"))
        start = end - np.timedelta64(minutes, "m")
    elif name == "irrate":  # stamped with the minute at which the scan passed
        start = end - (end - np.datetime64(0, "s")) % _SCAN
        end = start + (given or _SCAN)
    elif name == "estp":
        if not given:
            raise InputError(
                f"{path} does not say how long its rain was accumulated. Give that with "
                "--source-step, such as 24h, or restore the file's original name."
            )
        start = end - given
    return _Field(name, title, units, str(message["level"]), start, end, int(message["offset"]))


def _choose(fields: list[_Field], path: Path, options: GridOptions) -> tuple[str, dict[str, float]]:
    """A name for the result, and the share in it of each of the file's variables."""
    names = list(dict.fromkeys(field.name for field in fields))
    if options.variable in names and options.variable:
        return options.variable, {options.variable: 1}
    if set(names) & set(LAYERS) and options.variable in (None, "swi"):
        depth = options.soil_depth or DEFAULT_DEPTH_CM
        if depth > LAYERS["swi4"][1]:
            raise InputError(f"--soil-depth: the layers of {path} reach 289 cm. Give no more.")
        note(f"Soil layers were averaged by thickness down to {depth:g} cm. See --soil-depth.")
        within = {name: min(bottom, depth) - top for name, (top, bottom) in LAYERS.items()}
        return "swi", {name: cm / depth for name, cm in within.items() if cm > 0}
    if options.variable:
        hint = suggestion(options.variable, names)
        raise InputError(f"--variable: {path} has no variable '{options.variable}'. {hint}")
    if len(names) > 1:
        raise ambiguous_variable(path, names)
    return names[0], {names[0]: 1}


def _at_level(fields: list[_Field], path: Path, options: GridOptions) -> list[_Field]:
    levels = list(dict.fromkeys(field.level for field in fields))
    if len(levels) < 2 or fields[0].name in LAYERS:
        return fields
    if options.select.get("level") not in levels:
        raise InputError(
            f"{path}: '{fields[0].name}' has several levels ({listing(levels)}). "
            f"Pick one, such as --select level={levels[0]}."
        )
    return [field for field in fields if field.level == options.select["level"]]


def _steps(fields: list[_Field], shares: dict[str, float]) -> list[list[_Field]]:
    """The messages that make up each step. Repeated ones are left for the host to report."""
    fields = sorted(fields, key=lambda field: (field.start, field.end))
    layers = [[field for field in fields if field.name == name] for name in shares]
    if len({tuple(field.end for field in layer) for layer in layers}) > 1 or not fields:
        raise OSError(f"it lacks some of the layers {listing(shares)}")
    return [list(step) for step in zip(*layers, strict=True)]


def _read(
    path: Path,
    steps: list[list[_Field]],
    shares: dict[str, float],
    grid: _Grid,
    window: tuple[slice, ...],
) -> np.ndarray:
    def part(field: _Field) -> np.ndarray:
        with messages(path, "GRIB", field.offset) as found:
            values = next(found).field()
        return shares[field.name] * values.reshape(*grid.sizes.values())[window[1:]]

    return np.array([sum(map(part, step)) for step in steps[window[0]]])


def _cached_grid(message: Message, path: Path) -> _Grid:
    """The files of an archive share a grid, so the latest one is kept."""
    key = message["md5GridSection"]
    if key not in _latest:
        _latest.clear()
        _latest[key] = _grid(message, path)
    return _latest[key]


def _grid(message: Message, path: Path) -> _Grid:
    kind = message["gridType"]
    if kind.startswith("reduced"):
        lon, lat = message.numbers("longitudes"), message.numbers("latitudes")
        spacing = float(np.diff(np.unique(lat)).max() * _METRES_A_DEGREE)
        coordinates = {"lon": ("point", lon), "lat": ("point", lat)}
        return _Grid({"point": len(lon)}, coordinates, {"cell_m": spacing})
    unusual = ("jPointsAreConsecutive", "alternativeRowScanning")
    if "Ni" not in message or any(key in message and message[key] for key in unusual):
        raise InputError(
            f"{path}: this kind of GRIB grid ({kind}) is not read. Convert it to netCDF."
        )
    sizes = {"row": message["Nj"], "column": message["Ni"]}
    if kind == "space_view":
        return _Grid(sizes, *_space_view(message, path))
    lon, lat = (message.numbers(k).reshape(*sizes.values()) for k in ("longitudes", "latitudes"))
    if kind.startswith("regular"):
        return _Grid(sizes, {"lon": ("column", lon[0]), "lat": ("row", lat[:, 0])}, {})
    return _Grid(sizes, {"lon": (tuple(sizes), lon), "lat": (tuple(sizes), lat)}, {})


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
