"""Reads the weather and the observations of one catchment or many."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

import pandas as pd

from hydrogeo.errors import InputError, listing, suggestion
from hydrogeo.feedback import silenced, warn
from hydrogeo.hydrology.runoff.options import CatchmentOptions
from hydrogeo.toolkit.tables import vocabulary as words
from hydrogeo.toolkit.tables.columns import Column
from hydrogeo.toolkit.tables.series import Sources, open_tables, read_frames

RAIN, PET, RUNOFF, DISCHARGE = words.RAIN, words.PET, words.RUNOFF, words.DISCHARGE
TEMPERATURE = words.TEMPERATURE
Entry = TypeVar("Entry")
_WEATHER = [RAIN, TEMPERATURE]


@dataclass(frozen=True)
class Forcing:
    """One catchment's rows, on a regular step and not yet checked. `read` gives a table's."""

    name: str
    #: False if it is only called after its file.
    named: bool
    #: The words with which a message names it.
    place: str
    #: precip_mm, and any of temp_c, pet_mm, discharge_mm, discharge_m3s and soil_0, soil_1, ...
    frame: pd.DataFrame
    step_hours: float
    #: Whether it is the only catchment of the run.
    alone: bool = False
    #: For a forecast: each member's weather in the rows ahead that `frame` cannot hold.
    ahead: tuple[pd.DataFrame, ...] = ()

    @staticmethod
    def read(
        sources: Sources,
        options: CatchmentOptions,
        discharge: str | None = None,
        soil: Sequence[str] = (),
        lone_step_hours: float = 24,
        needs_temperature: bool = True,
    ) -> list["Forcing"]:
        """`discharge` and `soil` are headings. A single row lasts `lone_step_hours`."""
        layers = [Column(f"soil_{number}") for number in range(len(soil))]
        mapped = options.columns | {
            layer.name: own for layer, own in zip(layers, soil, strict=True)
        }
        with silenced():  # the real reading repeats whatever is said
            tables = list(open_tables(sources, [PET, RUNOFF, DISCHARGE, *_WEATHER], options))
        for flag, heading in [
            ("--discharge", discharge),
            *(("--soil-moisture", own) for own in soil),
        ]:
            for table in tables:
                if heading and not table.has(heading):
                    raise InputError(
                        f"{flag}: {table.origin} has no column '{heading}'. "
                        f"Its columns are: {listing(table.header, 20)}."
                    )
        if discharge:
            found = tables[0].header[tables[0].require(Column(discharge))]
            is_depth = RUNOFF.knows(RUNOFF.split(found)[1]) or mapped.get(RUNOFF.name) == discharge
            mapped[(RUNOFF if is_depth else DISCHARGE).name] = discharge
        flows = [c for c in (RUNOFF, DISCHARGE) if mapped.get(c.name, "") == discharge]
        flows = flows or [c for c in (RUNOFF, DISCHARGE) if c.name in mapped] or [RUNOFF, DISCHARGE]
        options = options.model_copy(update={"columns": mapped})
        for table in tables:
            table.options = options
        required, optional = (_WEATHER, []) if needs_temperature else ([RAIN], [TEMPERATURE])
        step = round(lone_step_hours * 3600)
        frames = read_frames(
            sources, [*required, *layers], [*optional, PET, *flows], options=options, lone_step=step
        )
        stems = {table.stem for table in tables}
        forcings = []
        for name, frame in frames.items():
            hours = pd.Timedelta(frame.index.freq) / pd.Timedelta(hours=1)
            named = len(frames) > 1 or name not in stems
            place = frame.attrs["origin"] + (f", catchment {name}" if name not in stems else "")
            forcings.append(Forcing(name, named, place, frame, hours))
        return picked(forcings, options)

    def entry(self, entries: Mapping[str, Entry], source: str) -> Entry:
        """Its entry among those of a flag. A lone one serves a lone catchment of any name."""
        if self.name in entries:
            return entries[self.name]
        # Spreadsheets drop leading zeros.
        alike = [name for name in entries if name.lstrip("0") == self.name.lstrip("0")]
        if len(alike) == 1:
            return entries[alike[0]]
        if self.alone and len(entries) == 1:
            name = next(iter(entries))
            if self.named and name:
                warn(f"{source} is for '{name}', and was used for catchment {self.name}.")
            return entries[name]
        raise InputError(
            f"{self.place}: {source} has nothing for '{self.name}', only for "
            f"{listing(entries, 6)}. Name it with --catchment, or in a station_id column."
        )


def picked(forcings: list[Forcing], options: CatchmentOptions) -> list[Forcing]:
    """The catchments that the flags ask for."""
    if options.catchment is not None:
        forcings = [_chosen(forcings, options.catchment)]
    if len(forcings) > 1 and options.area_km2 is not None:
        raise InputError(
            f"--area-km2 is one area, and the forcing has {len(forcings)} catchments. Give "
            "calibrate a table of station_id and area_km2 with --catchments."
        )
    return [replace(forcing, alone=len(forcings) == 1) for forcing in forcings]


def _chosen(forcings: list[Forcing], name: str) -> Forcing:
    if not forcings[0].named:
        return replace(forcings[0], name=name)
    by_name = {forcing.name: forcing for forcing in forcings}
    if name not in by_name:
        raise InputError(f"--catchment: the forcing has no '{name}'. {suggestion(name, by_name)}")
    return by_name[name]
