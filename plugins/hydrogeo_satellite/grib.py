"""GRIB, and above all H SAF's soil wetness (H14) and rain (H03, H05)."""

import re
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from hydrogeo import InputError
from hydrogeo.contracts import GridOptions, GridReader
from hydrogeo.toolkit import Step, lazy_values, listing, note, suggestion
from hydrogeo_satellite.grib_places import Places, places_of
from hydrogeo_satellite.messages import MOST_HEADER_BYTES, Message, messages

#: The depths, in cm, between which H14's layers lie.
LAYERS = {"swi1": (0, 7), "swi2": (7, 28), "swi3": (28, 100), "swi4": (100, 289)}
DEFAULT_DEPTH_CM = 100
_PARAMETERS = dict(zip(range(228040, 228044), LAYERS, strict=True))
_H05_NAME = re.compile(r"(?i)h05b?_(\d{8})_(\d{4})_(\d\d)(?!\d)")
_SCAN = np.timedelta64(15, "m")


@dataclass(frozen=True)
class _Field:
    name: str
    title: str
    units: str
    level: str
    start: np.datetime64
    end: np.datetime64
    offset: int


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
                grids[fields[-1].name] = places_of(message, path)
        if not fields:
            raise OSError("it holds no whole message")
        name, shares = _choose(fields, path, options)
        steps = _steps(_at_level([f for f in fields if f.name in shares], path, options), shares)
        first, places = steps[0][0], grids[steps[0][0].name]
        read = partial(_read, path, steps, shares, places)
        values = lazy_values((len(steps), *places.sizes.values()), read)
        times = {
            "time": [own[0].start for own in steps],
            "time_end": ("time", [own[0].end for own in steps]),
        }
        title = first.title if name == first.name else "Soil wetness index"
        marks = {"units": first.units, "long_name": title} | places.attributes
        return xr.DataArray(
            values, times | places.coordinates, ("time", *places.sizes), name, marks
        )


def _moment(date: object, clock: object) -> np.datetime64:
    return pd.to_datetime(f"{date}{clock:0>4}", format="%Y%m%d%H%M").to_datetime64().astype("M8[s]")


def _field(message: Message, path: Path, options: GridOptions) -> _Field:
    name = _PARAMETERS.get(message["paramId"], message["shortName"])
    units, title = message["units"], message["name"]
    start = end = _moment(message["validityDate"], message["validityTime"])
    given = (
        np.timedelta64(Step.parse(options.source_step).seconds, "s")
        if options.source_step
        else None
    )
    if named := _H05_NAME.search(path.name):  # its messages need not state their window
        end = _moment(named[1], named[2])
        start, units, title = end - np.timedelta64(int(named[3]), "h"), "mm", "Precipitation"
    elif message["stepType"] != "instant":
        message["stepUnits"] = "m"
        start = end - np.timedelta64(
            round(message.number("endStep") - message.number("startStep")), "m"
        )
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
        reached = {name: span for name, span in LAYERS.items() if span[0] < depth}
        return "swi", {
            n: (min(bottom, depth) - top) / depth for n, (top, bottom) in reached.items()
        }
    if options.variable:
        hint = suggestion(options.variable, names)
        raise InputError(f"--variable: {path} has no variable '{options.variable}'. {hint}")
    if len(names) > 1:
        raise InputError(
            f"{path} holds several variables, so the choice is ambiguous: {listing(names, 30)}. "
            "Pick one with --variable."
        )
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
    places: Places,
    window: tuple[slice, ...],
) -> np.ndarray:
    def part(field: _Field) -> np.ndarray:
        with messages(path, "GRIB", field.offset) as found:
            values = next(found).field()
        return shares[field.name] * values.reshape(*places.sizes.values())[window[1:]]

    return np.array([sum(map(part, step)) for step in steps[window[0]]])
