"""The options of `flood-events`."""

import re
from pathlib import Path
from typing import Annotated

from pydantic import Field, field_validator

from hydrogeo.contracts import Parameters, PluginName, RainOptions, Seeded, option

Percent = Annotated[float, Field(gt=0, lt=100)]


class FloodOptions(RainOptions, Seeded):
    threshold: float | None = option(
        None, gt=0, unit="m³/s", help="A flood is flow at or above it. [default: NWQ]"
    )
    months: tuple[Annotated[int, Field(ge=1, le=12)], ...] = option(
        (), help="The season, such as 11,12,1,2,3,4 or 11-4. [default: the whole year]"
    )
    year_start: int = option(
        11, ge=1, le=12, help="The first month of the year, unless the season runs across it."
    )
    merge_days: float = option(5, ge=0, unit="days", help="A shorter dip may join two floods.")
    merge_flow: float | None = option(
        None, ge=0, unit="m³/s", help="The dip must not fall below it. [default: SSQ]"
    )
    antecedent_days: tuple[Annotated[int, Field(ge=1, le=366)], ...] = option(
        (5, 30), unit="days", help="The spans before each flood to sum rain and average flow over."
    )
    min_coverage: float = option(
        0.9, gt=0, le=1, help="The share of a season that must be measured for it to count."
    )
    model: Annotated[str, PluginName("frequency_models")] = option(
        "pmaxtp", help="The frequency model for the annual peaks."
    )
    families: tuple[Annotated[str, PluginName("distributions")], ...] = option(
        (), help="The families that compete. [default: the model's own]"
    )
    probabilities: tuple[Percent, ...] = option(
        (90, 50, 20, 10, 5, 2, 1, 0.5, 0.2, 0.1),
        unit="%",
        min_length=1,
        help="Probabilities of exceedance.",
    )
    min_years: int = option(10, ge=4, help="The fewest annual peaks for a frequency analysis.")

    @field_validator("months", mode="before")
    @classmethod
    def _spans(cls, items: object) -> object:
        if not isinstance(items, list | tuple):
            return items
        months: list[object] = []
        for item in items:
            span = re.fullmatch(r"(0?[1-9]|1[0-2])\s*[-–/]\s*(0?[1-9]|1[0-2])", str(item))
            if span is None:
                months.append(item)
            else:
                first, last = int(span[1]), int(span[2])
                months += [(first - 1 + n) % 12 + 1 for n in range((last - first) % 12 + 1)]
        return months


class FloodParameters(FloodOptions, Parameters):
    flow: Path = option(
        holds="table", help="date, discharge_m3s, and optionally station_id, precip_mm, temp_c."
    )
    rain: Path | None = option(
        None, holds="table", help="A rain series, if the flow's table has none."
    )
