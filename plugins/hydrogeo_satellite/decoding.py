"""From stored numbers to values and times, by the CF conventions."""

import re

import cftime
import numpy as np
from netCDF4 import default_fillvals

from hydrogeo.toolkit import Calendar
from hydrogeo_satellite.store import Variable

_REAL_CALENDARS = ("standard", "gregorian", "proleptic_gregorian")
_SECONDS = {"s": 1, "sec": 1, "second": 1, "min": 60, "minute": 60, "h": 3600, "hr": 3600}
_SECONDS |= {"hour": 3600, "d": 86400, "day": 86400}
_SECONDS_PARTS = {"millisecond": 1e-3, "microsecond": 1e-6, "nanosecond": 1e-9}


def value_type(variable: Variable) -> np.dtype:
    packed = "scale_factor" in variable.attrs or "add_offset" in variable.attrs
    return np.result_type(variable.dtype, np.float64 if packed else np.float32).newbyteorder("=")


def unpack(variable: Variable, window: tuple[slice, ...] = ()) -> np.ndarray:
    """Physical values, with NaN for fill values and for those outside the valid range."""
    marks, stored = variable.attrs, np.asarray(variable.read(window))
    signed = stored.dtype
    if str(marks.get("_Unsigned")).lower() == "true" and signed.kind == "i":
        stored = stored.astype(f"u{signed.itemsize}")

    def numbers(key: str) -> np.ndarray:
        given = np.ravel(marks.get(key, []))
        if given.dtype.kind in "US":
            return np.array(re.findall(r"-?\d+\.?\d*(?:[eE][+-]?\d+)?", str(given[0])), float)
        return given.astype(stored.dtype) if given.dtype == signed else given

    codes = np.r_[numbers("_FillValue"), numbers("missing_value")]
    if "_FillValue" not in marks and signed.itemsize > 1:  # what was never written
        codes = np.r_[codes, default_fillvals.get(signed.str[1:], np.nan)]
    # Only short lists of values are kept by the store. The rest are ours to change.
    values = stored.astype(value_type(variable), copy=len(variable.shape) < 2)
    for code in np.unique(codes[np.isfinite(codes)]):
        with np.errstate(over="ignore"):
            values[values == (signed.type(code) if signed.kind == "f" else code)] = np.nan
    scale, offset = (
        np.r_[numbers(k), usual][0] for k, usual in (("scale_factor", 1), ("add_offset", 0))
    )
    both, least, most = numbers("valid_range"), numbers("valid_min"), numbers("valid_max")
    least, most = (both[:1], both[1:]) if len(both) == 2 else (least, most)
    # CF gives the range in stored numbers. A range of floats on packed integers is physical.
    physical = signed.kind != "f" and any(len(v) and v.dtype.kind == "f" for v in (least, most))
    for limits, beyond in ((least, np.less), (most, np.greater)):
        for limit in limits:
            slack = abs(scale) / 2 * (1 if beyond is np.greater else -1)
            values[beyond(values, (limit + slack - offset) / scale if physical else limit)] = np.nan
    return values if (scale, offset) == (1, 0) else values * scale + offset


def is_time(variable: Variable) -> bool:
    return " since " in str(variable.attrs.get("units")).lower()


def decode_times(numbers: np.ndarray, like: Variable, calendar: str | None = None) -> np.ndarray:
    """Datetimes (NaT for NaN), or cftime dates in a model's calendar."""
    unit, _, since = str(like.attrs["units"]).strip().lower().partition(" since ")
    unit = unit.strip() if unit.strip() == "s" else unit.strip().removesuffix("s")
    name = (calendar or str(like.attrs.get("calendar", "standard"))).lower()
    name = "360_day" if name == "360" else name
    epoch = cftime.num2date(0, f"days since {since.upper()}", name)
    own = Calendar("standard" if name in _REAL_CALENDARS else epoch.calendar)
    start = int(np.round(cftime.date2num(epoch, "seconds since 1970-01-01", name)))
    known = np.isfinite(numbers)
    numbers = np.where(known, numbers, 0).astype(float)
    if unit in ("month", "year"):
        months = np.floor(numbers * (12 if unit == "year" else 1)).astype(int)
        seconds = own.month_starts(own.months(np.array([start])) + months.ravel()).reshape(
            months.shape
        )
    else:
        exact = start + numbers * (_SECONDS | _SECONDS_PARTS)[unit]
        grain = 60 if like.dtype == np.float32 else 1  # single precision blurs the seconds
        seconds = np.round(exact / grain).astype(np.int64) * grain
    dates = own.dates(seconds)
    return dates if known.all() else np.where(known, dates, np.datetime64("NaT", "s"))
