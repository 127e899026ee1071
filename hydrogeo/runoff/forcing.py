"""Reads the weather and the observations of one catchment or many."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import pandas as pd

from hydrogeo.errors import InputError, listing, suggestion
from hydrogeo.feedback import Journal, recording
from hydrogeo.io import vocabulary as words
from hydrogeo.io.frames import read_frames
from hydrogeo.io.series import Sources, open_tables
from hydrogeo.io.tables import Column, Table
from hydrogeo.runoff.options import CatchmentOptions

#: Rates, and the hours to which they refer. A plain depth refers to its own step.
_RATE_HOURS = dict.fromkeys(words.spellings("mm/d, mm/day, mmd, mmd-1, mm/dobę, mm/doba"), 24)
_RATE_HOURS |= dict.fromkeys(words.spellings("mm/h, mm/hr, mm/hour, mmh, mmh-1"), 1)
RAIN, PET, RUNOFF = (
    replace(column, units={**column.units, **dict.fromkeys(_RATE_HOURS, 1)})
    for column in (words.RAIN, words.PET, words.RUNOFF)
)
DISCHARGE = replace(words.DISCHARGE, foreign_units=tuple(RUNOFF.units))
# Kelvin is let in, so that its own message can name it.
TEMPERATURE = replace(words.TEMPERATURE, units={**words.TEMPERATURE.units, "k": 1})
_WEATHER = [RAIN, TEMPERATURE]


@dataclass(frozen=True)
class Forcing:
    """One catchment's rows, on a regular step and not yet checked."""

    name: str
    #: False if it is only called after its file.
    named: bool
    #: The words with which a message names it.
    place: str
    #: precip_mm, temp_c, and any of pet_mm, discharge_mm, discharge_m3s and soil_0, soil_1, ...
    frame: pd.DataFrame
    step_hours: float


def read_forcing(
    sources: Sources,
    options: CatchmentOptions,
    discharge: str | None = None,
    soil: Sequence[str] = (),
    lone_step_hours: float = 24,
) -> list[Forcing]:
    """`discharge` and `soil` are headings. A single row is taken to last `lone_step_hours`."""
    layers = [Column(f"soil_{number}") for number in range(len(soil))]
    mapped = options.columns | {layer.name: own for layer, own in zip(layers, soil, strict=True)}
    with recording(Journal(silent=True)):  # the real reading repeats whatever is said
        tables = list(open_tables(sources, [PET, RUNOFF, DISCHARGE, *_WEATHER], options))
    for flag, heading in [("--discharge", discharge), *(("--soil-moisture", own) for own in soil)]:
        for table in tables:
            if heading and not table.has(heading):
                raise InputError(
                    f"{flag}: {table.origin} has no column '{heading}'. "
                    f"Its columns are: {listing(table.header, 20)}."
                )
    if discharge:
        found = tables[0].header[tables[0].require(Column(discharge))]
        is_depth = RUNOFF.split(found)[1] in RUNOFF.units or mapped.get(RUNOFF.name) == discharge
        mapped[(RUNOFF if is_depth else DISCHARGE).name] = discharge
    flows = [c for c in (RUNOFF, DISCHARGE) if mapped.get(c.name, "") == discharge]
    flows = flows or [c for c in (RUNOFF, DISCHARGE) if c.name in mapped] or [RUNOFF, DISCHARGE]
    options = options.model_copy(update={"columns": mapped})
    for table in tables:
        table.options = options
    frames = read_frames(sources, [*_WEATHER, *layers], [PET, *flows], options=options)
    stems = {table.stem for table in tables}
    forcings = []
    for name, frame in frames.items():
        hours = pd.Timedelta(frame.index.freq) / pd.Timedelta(hours=1)
        hours = hours if len(frame) > 1 else lone_step_hours
        for column in (RAIN, PET, RUNOFF):
            if column.name in frame:
                frame[column.name] *= _to_depth(tables, column, hours)
        named = len(frames) > 1 or name not in stems
        place = frame.attrs["origin"] + (f", catchment {name}" if name not in stems else "")
        forcings.append(Forcing(name, named, place, frame, hours))
    return forcings if options.catchment is None else [_chosen(forcings, options.catchment)]


def _chosen(forcings: list[Forcing], name: str) -> Forcing:
    if not forcings[0].named:
        return replace(forcings[0], name=name)
    by_name = {forcing.name: forcing for forcing in forcings}
    if name not in by_name:
        raise InputError(f"--catchment: the forcing has no '{name}'. {suggestion(name, by_name)}")
    return by_name[name]


def _to_depth(tables: list[Table], column: Column, step_hours: float) -> float:
    headings = {t.header[place] for t in tables if (place := t.find(column)) is not None}
    factors = {step_hours / _RATE_HOURS.get(column.split(h)[1], step_hours) for h in headings}
    if len(factors) > 1:
        raise InputError(
            f"The files give {column.name} in different units ({listing(sorted(headings))}). "
            "Convert them all to mm in one step."
        )
    return factors.pop()
