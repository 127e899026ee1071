"""What the values of a field are: a depth that adds up over time, a rate of one, or a state."""

import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

_MILLIMETRES = dict.fromkeys(("mm", "millimeter", "millimetre", "kgm-2", "kg/m2"), 1.0)
_MILLIMETRES |= {"cm": 10, "in": 25.4, "inch": 25.4, "inche": 25.4, "m": 1000}
_SECONDS = dict.fromkeys(("s", "sec", "second"), 1) | {"min": 60, "minute": 60}
_SECONDS |= dict.fromkeys(("h", "hr", "hour"), 3600) | dict.fromkeys(("d", "day"), 86400)
_DEPTH, _TIME = "|".join(_MILLIMETRES), "|".join(_SECONDS)
_UNITS = re.compile(
    rf"(?P<depth>{_DEPTH})s?(?:ofwaterequivalent)?"
    rf"(?:(?:/|per)(?P<count>[1-9]\d*)?(?P<per>{_TIME})s?|(?P<inverse>{_TIME})-1"
    r"|(?:/|per)?(?P<long>month|mon|pentad|dekad|year|yr)(?:-1)?)?"
)
_RAIN = re.compile(
    r"precip(?!itable)|rainf|(?<![a-z])(rain|opad|(pr|pre|prec|prcp|ppt|tp|rr|p)(?![a-z]))"
)
_OTHER_FLUX = re.compile(r"evap|transpir|runoff|snowfall|(?<![a-z])(pet|et0|eto)(?![a-z])")
_SIGNED = re.compile(r"anomal|difference|change|trend|(?<![a-z])(bias|error)(?![-_ ]?(corr|adj))")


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
        words = words.lower()
        flux = bool(_RAIN.search(words) or _OTHER_FLUX.search(words))
        is_rain = bool(_RAIN.search(words)) and not _SIGNED.search(words)
        summed = bool(re.search(r"time: *sum", str(marks.get("cell_methods"))))
        plain = unicodedata.normalize("NFKC", units.lower()).replace("−", "-")
        found = _UNITS.fullmatch(re.sub(r"[\s*^.·]", "", plain))
        # Metres may be a height, and metres a second a wind.
        if not found or (found["depth"] in ("m", "cm") and not (flux or stated)):
            if units:
                return cls(name, units, summed or (None if flux else False))
            is_depth = is_rain and not re.search("(?<![a-z])rate|intensity|flux", words)
            return cls(name, units, summed or is_depth or None, is_rain)
        millimetres = _MILLIMETRES[found["depth"]]
        if unit := found["per"] or found["inverse"]:
            per = _SECONDS[unit] * int(found["count"] or 1)
            return cls(name, "mm", True, is_rain, millimetres / per, per, units)
        adds_up = flux or summed or bool(found["long"]) or bool(stated) or None
        return cls(name, "mm", adds_up, is_rain, millimetres)
