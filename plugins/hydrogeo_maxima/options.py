"""The options of `maxima`."""

from pathlib import Path
from typing import Literal

from hydrogeo.contracts import Parameters, RainOptions, Sampling, option


class MaximaOptions(RainOptions):
    durations: tuple[str, ...] = option(
        (), help="In minutes, or as 1h or 2d. [default: those of PMAXTP's 16 that the step allows]"
    )
    sampling: Sampling = option("amp", help="Annual maxima, or peaks over a threshold.")
    year: Literal["calendar", "hydrological"] = option(
        "calendar", help="A hydrological year starts in November and is named after its end."
    )
    first_month: int | None = option(None, ge=1, le=12, help="Start each year in this month.")
    min_coverage: float = option(
        0.9, ge=0, le=1, help="A year with a smaller share of its steps measured is left out."
    )
    absent: Literal["missing", "dry"] = option(
        "missing", help="What a step with no row is. Say dry if the file lists only rain."
    )
    step: float | None = option(
        None, ge=1 / 60, unit="min", help="The time step. [default: the commonest]"
    )
    stamp: Literal["start", "end"] = option(
        "start", help="Which end of its step a time marks. A known format settles it."
    )
    sliding_factor: float = option(
        1, ge=1, le=1.5, help="Correct fixed steps to sliding windows: 1.13 is usual for days."
    )
    dry_hours: float = option(4, gt=0, unit="h", help="The dry spell that separates two events.")


class MaximaParameters(MaximaOptions, Parameters):
    series: list[Path] = option(
        min_length=1, help="Rain series: tables, services' files, or folders of them."
    )
