"""Tells rain, temperature and soil moisture apart, and reads each with its own checks."""

import re

import numpy as np

from hydrogeo import InputError
from hydrogeo.toolkit import RAIN, UNITS, Column, note, warn
from hydrogeo_bias.options import Kind
from hydrogeo_bias.sheet import ANY_NUMBER, Sheet
from hydrogeo_bias.steps import step_text
from hydrogeo_bias.units import RATES, steps_in

#: Packed and modelled fields hold values a shade below zero.
ROUNDING = 1e-3

_RAIN_UNITS = {**UNITS["depth"], **dict.fromkeys(RATES, 1)}
_COLUMNS: dict[Kind, Column] = {
    "rain": Column("rain", units=_RAIN_UNITS, sentinels=RAIN.sentinels),
    "temperature": Column("temperature", sentinels=(*ANY_NUMBER.sentinels, 999, 999.9)),
    "soil-moisture": ANY_NUMBER,
}
_START, _END = r"(?<![^\W\d_])", r"(?![^\W\d_])"
_NAMES: list[tuple[Kind, str]] = [
    (
        "rain",
        rf"(?<![rtgd])rain|sm2rain|precip|prcp|opad|deszcz|chirps|imerg|{_START}(pr|rr){_END}",
    ),
    ("temperature", rf"temp|°|{_START}(t(as)?(min|max|mean|avg)|tas|t2m|lst|degc){_END}|_c$"),
    ("soil-moisture", rf"soil|moist|wilgot|gleb|theta|θ|{_START}(s?sm|swi|h14|h27|swvl){_END}"),
    ("rain", rf"{_START}mm{_END}"),
]


def detect_kind(sheet: Sheet, training: np.ndarray) -> Kind:
    """From the headings if they tell; otherwise from the observations of the training period."""
    headings = [sheet.heading(flag) for flag in ("--observed", "--estimated")]
    for kind, pattern in _NAMES:
        for heading in headings:
            if re.search(pattern, heading, re.I):
                note(f"The values were taken as {kind}, from the name '{heading}'. See --kind.")
                return kind
    observed = sheet.numbers("--observed")[training]
    observed = observed[np.isfinite(observed)]
    kind = _kind_of_values(observed)
    evident = kind == "rain" and 10 * (observed == 0).sum() > len(observed)
    (note if evident else warn)(
        f"The names do not tell what the columns hold. They look like {kind}; if not, give --kind."
    )
    return kind


def _kind_of_values(values: np.ndarray) -> Kind:
    if not len(values):
        return "rain"
    skewed = ((values - values.mean()) ** 3).mean() > values.std() ** 3
    if skewed and (values.min() >= -ROUNDING or (values == 0).mean() > 0.1):
        return "rain"
    # Too high for °C or °F, and too low for K: totals of months, which are seldom skewed.
    if 0 <= values.min() < 150 and values.max() > 130:
        return "rain"
    # No air temperature in °C or K peaks between 55 and 100.
    if values.min() >= 0 and (values.max() <= 1 or 55 < values.max() <= 100):
        return "soil-moisture"
    return "temperature"


def read_values(sheet: Sheet, flag: str, kind: Kind, step: int | None = None) -> np.ndarray:
    """A column, with rain in mm a step. `step` stands in for that of a table with one row."""
    values = sheet.numbers(flag, _COLUMNS[kind])
    if np.isnan(values).all():
        raise InputError(f"{flag}: column '{sheet.heading(flag)}' of {sheet.origin} is empty.")
    if kind == "temperature":
        return values
    cure = "Correct it, list it in --missing if it means 'no value', or change --kind"
    sheet.forbid(flag, values < -ROUNDING, f"is negative, which {kind} cannot be. {cure}")
    values = np.maximum(values, 0)
    return _as_depths(values, sheet, flag, sheet.step or step) if kind == "rain" else values


def _as_depths(values: np.ndarray, sheet: Sheet, flag: str, step: int | None) -> np.ndarray:
    heading = sheet.heading(flag)
    unit = _COLUMNS["rain"].split(heading)[1]
    if step and RATES.get(unit, step) != step:
        note(f"'{heading}' is a rate. It was turned into mm in {step_text(step)}, as results are.")
        return values * steps_in(sheet.times, step, RATES[unit])
    if _RAIN_UNITS.get(unit, 1) != 1:
        note(f"'{heading}' was converted to mm, which results are in.")
    return values


def natural_limit(observed: np.ndarray, kind: Kind) -> float | None:
    """Saturation, for soil moisture that is given as a fraction or in percent."""
    if kind != "soil-moisture":
        return None
    return next((limit for limit in (1.0, 100.0) if observed.max() <= limit), None)
