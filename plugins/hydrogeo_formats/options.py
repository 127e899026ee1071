"""The options of `inspect`."""

from pathlib import Path
from typing import Literal

from hydrogeo.contracts import Parameters, RainOptions, option


class InspectParameters(RainOptions, Parameters):
    table: Path = option(help="A table of rain, flow, maxima or stations, or a folder of series.")
    absent: Literal["missing", "dry"] = option(
        "missing", help="What a step with no row is. Say dry if the file lists only rain."
    )
    step: float | None = option(
        None, ge=1 / 60, unit="min", help="The time step of rain. [default: the commonest]"
    )
    crs: str | None = option(None, help="The CRS of a list of stations with x and y columns.")
