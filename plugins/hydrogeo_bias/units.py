"""The units of columns and grids, so that a correction meets the quantity it was trained on."""

import numpy as np
import pandas as pd

from hydrogeo.toolkit import DAY, UNITS, Column, fold_unit
from hydrogeo_bias.steps import MONTH

#: The seconds in the unit of time of each rate.
RATES = {unit: int(seconds) for unit, seconds in UNITS["rate"].items()}
_CF_NAMES = {"celsius": "degC", "kelvin": "K", "fahrenheit": "degF", "percent": "%"}
_CF_NAMES["volume fraction"] = "m3 m-3"
#: Units of temperature and soil moisture, as CF writes them.
_STATES = {unit: name for kind, name in _CF_NAMES.items() for unit in UNITS[kind]} | {"mm": "mm"}


def state_unit(unit: str) -> str | None:
    return _STATES.get(fold_unit(unit))


def heading_unit(heading: str) -> str | None:
    """The unit of a heading such as `temp_c` or `Soil moisture [%]`, if it states a known one."""
    return state_unit(Column("state", units=dict.fromkeys(_STATES, 1)).split(heading)[1])


def steps_in(times: pd.DatetimeIndex, step: int, unit: int) -> np.ndarray:
    """The length of each step in a unit of time. Either may be `MONTH`."""
    months = times.days_in_month.to_numpy() * float(DAY)
    return np.where(step == MONTH, months, step) / np.where(unit == MONTH, months, unit)
