"""What the values of a field are: a depth that adds up over time, a rate of one, or a state."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

_MILLIMETRES = dict.fromkeys(("mm", "millimeter", "millimetre", "kgm-2", "kg/m2"), 1.0)
_MILLIMETRES |= {"cm": 10, "in": 25.4, "inch": 25.4, "inche": 25.4, "m": 1000}
_SECONDS = dict.fromkeys(("s", "sec", "second"), 1) | {"min": 60, "minute": 60}
_SECONDS |= dict.fromkeys(("h", "hr", "hour"), 3600) | dict.fromkeys(("d", "day"), 86400)
_DEPTH, _TIME = "|".join(_MILLIMETRES), "|".join(_SECONDS)
_UNITS = re.compile(rf"({_DEPTH})s?(?:(?:/|per)({_TIME})|({_TIME})-1|/(month|pentad|dekad|year))?")
_RAIN = re.compile(r"precip|rain|opad|(?<![a-z])(pr|pre|prcp|ppt|tp|rr|p)(?![a-z])")
_OTHER_FLUX = re.compile(r"evap|transpir|runoff|snowfall|(?<![a-z])(pet|et0|eto)(?![a-z])")


@dataclass(frozen=True)
class Quantity:
    name: str
    units: str
    #: Whether values add up over time. None if nothing tells.
    adds_up: bool | None = None
    is_rain: bool = False
    #: From the file's units to `units`; for a rate, in each second.
    factor: float = 1
    #: For a rate: the seconds in the file's unit of time.
    per_seconds: int | None = None
    stored_units: str = ""

    @classmethod
    def of(cls, name: str, marks: Mapping[Any, Any], stated: str | None) -> "Quantity":
        """From a variable's name and attributes. Depths of water become millimetres."""
        units = stated or str(marks.get("units", ""))
        words = " ".join([name, *(str(marks.get(k, "")) for k in ("standard_name", "long_name"))])
        is_rain = bool(_RAIN.search(words.lower()))
        flux = is_rain or bool(_OTHER_FLUX.search(words.lower()))
        summed = bool(re.search(r"time: *sum", str(marks.get("cell_methods"))))
        found = _UNITS.fullmatch(re.sub(r"[\s*^.]", "", units.lower().replace("²", "2")))
        # Metres may be a height, and metres a second a wind.
        if not found or (found[1] in ("m", "cm") and not (flux or stated)):
            return cls(
                name, units, summed or (False if units else is_rain or None), is_rain and not units
            )
        millimetres = _MILLIMETRES[found[1]]
        if per := _SECONDS.get(found[2] or found[3] or ""):
            return cls(name, "mm", True, is_rain, millimetres / per, per, units)
        adds_up = flux or summed or bool(found[4]) or bool(stated) or None
        return cls(name, "mm", adds_up, is_rain, millimetres)
