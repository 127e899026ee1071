"""Swaths of ASCAT's surface soil moisture in BUFR, such as H SAF's H07 and H16."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from hydrogeo import InputError
from hydrogeo.contracts import GridOptions, GridReader
from hydrogeo.toolkit import Calendar, Step, note
from hydrogeo_satellite.messages import MOST_HEADER_BYTES, Message, messages
from hydrogeo_satellite.quality_flags import any_bits, parse_test

MOISTURE = "surfaceSoilMoisture"
#: The first bit of the processing flag. BUFR counts from the top, and these files from below.
_NOT_SOIL = 0x8001
#: Percentages of the footprint, or probabilities, from static maps.
_ADVISORIES = (
    "snowCover",
    "frozenLandSurfaceFraction",
    "inundationAndWetlandFraction",
    "topographicComplexity",
)
_MOST_ADVISORY = 50
_CLOCK = ("year", "month", "day", "hour", "minute")


class AscatSwath(GridReader):
    name = "ascat-bufr"

    def recognises(self, path: Path, head: bytes) -> bool:
        return bool(re.search(rb"(?s)BUFR...[\x02-\x04]", head[:MOST_HEADER_BYTES]))

    def open(self, path: Path, options: GridOptions) -> xr.DataArray:
        name = options.variable or MOISTURE
        with messages(path, "BUFR") as found:
            parts = [_points(message, name, path, options) for message in found]
        points = pd.concat(parts).dropna(subset=["longitude", "latitude"])
        step, calendar = Step.parse(options.source_step or "1d"), Calendar()
        note(f"Swaths were pooled over steps of {step}, in UTC.")
        middle = pd.to_datetime(points[list(_CLOCK)]).median().to_datetime64()
        start = calendar.floor(calendar.read(middle)[1], step)
        coordinates = {
            "time": calendar.dates(start),
            "time_end": ("time", calendar.dates(calendar.advance(start, step))),
            "lon": ("point", points["longitude"].to_numpy()),
            "lat": ("point", points["latitude"].to_numpy()),
        }
        marks = {"units": points["units"].iloc[0], "cell_m": points["cell_m"].max(), "moving": 1}
        return xr.DataArray([points["value"]], coordinates, ("time", "point"), name, marks)


def _points(message: Message, name: str, path: Path, options: GridOptions) -> pd.DataFrame:
    message["unpack"] = 1

    def column(key: str) -> np.ndarray:
        if key not in message:
            raise InputError(f"{path} holds no '{key}'. Only ASCAT's {MOISTURE} is read from BUFR.")
        return np.broadcast_to(message.numbers(f"#1#{key}" if compressed else key), count)

    count, compressed = message["numberOfSubsets"], message["compressedData"]
    values, dropped = column(name), np.zeros(count, bool)
    if options.quality != "off":
        bits = -1 if options.quality == "strict" else _NOT_SOIL
        dropped |= any_bits(bits, column("soilMoistureProcessingFlag"))
    if options.quality == "strict":
        dropped |= np.any([column(key) > _MOST_ADVISORY for key in _ADVISORIES], axis=0)
    for key, fails in map(parse_test, options.keep):
        dropped |= fails(column(key))
    return pd.DataFrame({key: column(key) for key in ("longitude", "latitude", *_CLOCK)}).assign(
        value=np.where(dropped, np.nan, values),
        units=message[f"#1#{name}->units"],
        cell_m=column("pixelSizeOnHorizontal1"),
    )
