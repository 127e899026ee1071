"""A fitted correction, as it is saved."""

from datetime import datetime
from typing import Annotated, Literal

from pydantic import Field

from hydrogeo.contracts import Settings
from hydrogeo.toolkit import Stored
from hydrogeo_forecast.band import Band
from hydrogeo_forecast.correction.rule import Rule

#: As it ends the names of columns. The forecasts of `dynamic-regression` have none.
Unit = Literal["m3s", "mm", ""]


class PastForecast(Settings):
    issue_time: datetime
    lead_seconds: int
    forecast: float | None
    observed: float | None


class LeadCorrection(Settings):
    lead_seconds: int
    rule: Rule
    #: None where the cases were too few to calibrate one.
    band: Band | None = None


class StationCorrection(Settings):
    leads: tuple[LeadCorrection, ...] = ()
    #: The latest forecasts, whose errors the next corrections may need.
    recent: tuple[PastForecast, ...] = ()


class Correction(Stored):
    """The rules of `correct-forecast` for each station and lead. A lone, unnamed station is ''."""

    FORMAT = "hydrogeo-forecast-correction"

    unit: Unit
    delay_seconds: Annotated[int, Field(ge=0)]
    #: Training saw nothing from this time on.
    trained_until: datetime
    stations: dict[str, StationCorrection] = Field(min_length=1)
