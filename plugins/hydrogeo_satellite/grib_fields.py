"""What a GRIB message holds, and what time it covers, by its keys and its producer's rules."""

import re
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path

import numpy as np

from hydrogeo import InputError
from hydrogeo.contracts import GridOptions
from hydrogeo.toolkit import Step
from hydrogeo_satellite.era5 import BY_HOUR, MONTHLY, by_hour_of_day, is_depth, month_of, per_day
from hydrogeo_satellite.hsaf import window_in_name
from hydrogeo_satellite.messages import Message
from hydrogeo_satellite.soil_layers import LAYERS

#: The quality flag that comes with H SAF's soil layers.
SOIL_FLAG = "qc"
_SOIL = dict(zip(range(228040, 228044), LAYERS, strict=True))
_HOUR, _SCAN = np.timedelta64(1, "h"), np.timedelta64(15, "m")
#: Codes of discipline, category and parameter.
_WMO_TOTAL, _MRMS_RAIN = (0, 1, 8), (209, 6)
#: MRMS numbers each kind of total by its hours, from a first parameter on.
_MRMS_KINDS = {2: "RadarOnly", 9: "GaugeCorr", 16: "GaugeOnly", 23: "MountainMapper"}
_MRMS_KINDS |= {30: "MultiSensor_Pass1", 37: "MultiSensor_Pass2"}
_MRMS_TOTALS = {45: ("RadarOnly_QPE", 15)} | {
    first + number: (f"{kind}_QPE", 60 * hours)
    for first, kind in _MRMS_KINDS.items()
    for number, hours in enumerate((1, 3, 6, 12, 24, 48, 72))
}


@dataclass(frozen=True)
class Field:
    name: str
    #: What ecCodes calls it, which may be "unknown".
    short_name: str
    title: str
    units: str
    start: np.datetime64
    end: np.datetime64
    #: What `--select` tells fields of one name apart by.
    labels: dict[str, str]
    offset: int
    issued: np.datetime64
    centre: str
    summed: bool = False
    #: Smaller values are codes for 'no value'.
    least: float = -np.inf
    #: Why it makes no series, which matters only if it is chosen.
    fault: InputError | None = None


def field_of(message: Message, path: Path, options: GridOptions) -> Field:
    short, kind = message["shortName"], message["stepType"]
    end = _moment(message["validityDate"], message["validityTime"])
    labels = {
        key: str(message[key]) for key in ("number", "level", "typeOfLevel") if key in message
    }
    field = Field(
        name=_SOIL.get(message["paramId"], short),
        short_name=short,
        title=message["name"],
        units=message["units"],
        start=end,
        end=end,
        labels=labels | {"stepType": kind},
        offset=int(message["offset"]),
        issued=_moment(message["dataDate"], message["dataTime"]),
        centre=message["centre"],
    )
    keys = ("discipline", "parameterCategory", "parameterNumber")
    code = tuple(int(message.number(key)) for key in keys) if message["edition"] == 2 else ()
    if code[:2] == _MRMS_RAIN:
        return _mrms(field, code[2])
    if (short in ("estp", "irrate") and kind == "instant") or window_in_name(path.name):
        return _hsaf_rain(field, path, options)
    if code == _WMO_TOTAL and short == "unknown":  # as in Canada's forecasts
        field = replace(field, name="tp", title="Total precipitation", units="kg m**-2")
    if not code and (message["table2Version"], message.number("indicatorOfParameter")) == (
        228,
        200,
    ):
        field = replace(field, name=SOIL_FLAG)
    if kind != "instant":
        message["stepUnits"] = "m"
        minutes = round(message.number("endStep") - message.number("startStep"))
        field = replace(field, start=end - np.timedelta64(minutes, "m"), summed=kind == "accum")
    return (
        _ecmwf(field, message, path) if field.centre == "ecmf" or "marsStream" in message else field
    )


def _moment(date: object, clock: object) -> np.datetime64:
    return np.datetime64(datetime.strptime(f"{date}{clock:0>4}", "%Y%m%d%H%M"), "s")


def _mrms(field: Field, parameter: int) -> Field:
    """It writes -1 for a missing value and -3 where no radar sees, and states no units or span."""
    field = replace(field, least=0)
    if parameter == 1:
        return replace(field, name="PrecipRate", title="Precipitation rate", units="mm/h")
    if parameter not in _MRMS_TOTALS:
        return field
    name, minutes = _MRMS_TOTALS[parameter]
    start = field.end - np.timedelta64(minutes, "m")
    return replace(field, name=name, title="Precipitation", units="mm", start=start, summed=True)


def _hsaf_rain(field: Field, path: Path, options: GridOptions) -> Field:
    """Its messages need not state their window."""
    step = options.source_step
    given = np.timedelta64(Step.parse(step).seconds, "s") if step else None
    if window := window_in_name(path.name):
        return replace(field, start=window[0], end=window[1], units="mm", title="Precipitation")
    if field.name == "irrate":  # stamped with the minute at which the scan passed
        start = field.end - (field.end - np.datetime64(0, "s")) % _SCAN
        return replace(field, start=start, end=start + (given or _SCAN))
    if not given:
        raise InputError(
            f"{path} does not say how long its rain was accumulated. Give that with "
            "--source-step, such as 24h, or restore the file's original name."
        )
    return replace(field, start=field.end - given)


def _ecmwf(field: Field, message: Message, path: Path) -> Field:
    """GRIB 1 calls its totals instants, and the monthly means of totals are means per day."""
    archive, stream = message.text("marsClass"), message.text("marsStream")
    depth = is_depth(field.name, {"units": field.units, "long_name": field.title})
    if re.fullmatch(BY_HOUR, stream) and (depth or "precipitation" in field.title.lower()):
        return replace(field, fault=by_hour_of_day(path))
    if re.fullmatch(MONTHLY, stream) or "verifyingMonth" in message:
        stated = "verifyingMonth" in message and _moment(f"{message['verifyingMonth']}01", 0)
        starts, ends = month_of(np.array([stated or field.end]))
        units = per_day(field.units) if depth else field.units
        return replace(field, start=starts[0], end=ends[0], units=units, summed=False)
    is_total = depth or field.summed or message.text("stepTypeForConversion") == "accum"
    unmarked = is_total and field.start == field.end
    # ERA5's forecasts start at 06 and 18 UTC. ERA5-Land's start at 00 UTC, and count from then.
    is_land = archive == "l5" or (archive == "ea" and message["dataTime"] == 0)
    if unmarked and archive == "ea" and not is_land:
        return replace(field, start=field.end - _HOUR * (3 if stream == "enda" else 1), summed=True)
    if unmarked or (is_land and field.summed):
        return replace(field, start=field.issued, summed=True)
    return field
