"""The units of columns and grids, so that a correction meets the quantity it was trained on."""

from typing import TypeVar

import numpy as np
import pandas as pd

from hydrogeo.io import vocabulary as words
from hydrogeo.io.tables import Column
from hydrogeo.io.tables.columns import fold_unit
from hydrogeo.io.tables.times import DAY
from hydrogeo_bias.steps import MONTH

Meaning = TypeVar("Meaning")


def _each(spellings: str, meaning: Meaning) -> dict[str, Meaning]:
    return dict.fromkeys(words.spellings(spellings), meaning)


MILLIMETRES = words.spellings("mm, kgm-2, kg/m2, kgm**-2, millimeter, millimetre, millimeters")
#: The seconds in the unit of time of each rate.
RATES = _each("mm/h, mm/hr, mm/hour, mmh-1, mm/godz", 3600) | _each("mm/month, mm/mies", MONTH)
RATES |= _each("mm/d, mm/day, mmd-1, mmday-1, mm/24h, mm/doba, mm/dobę", DAY)
#: Units of temperature and soil moisture, as CF writes them.
_STATES = _each("c, °c, degc, degreec, degreesc, celsius, degreecelsius, degreescelsius", "degC")
_STATES |= _each("k, degk, kelvin", "K") | _each("f, °f, degf, fahrenheit", "degF")
_STATES |= _each("%, pct, percent", "%") | _each("m3/m3, m3m-3", "m3 m-3") | _each("mm", "mm")


def state_unit(unit: str) -> str | None:
    return _STATES.get(fold_unit(unit))


def heading_unit(heading: str) -> str | None:
    """The unit of a heading such as `temp_c` or `Soil moisture [%]`, if it states a known one."""
    return state_unit(Column("state", units=dict.fromkeys(_STATES, 1)).split(heading)[1])


def steps_in(times: pd.DatetimeIndex, step: int, unit: int) -> np.ndarray:
    """The length of each step in a unit of time. Either may be `MONTH`."""
    months = times.days_in_month.to_numpy() * float(DAY)
    return np.where(step == MONTH, months, step) / np.where(unit == MONTH, months, unit)
