"""The options of `rain-sums`."""

from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from hydrogeo.contracts import Parameters, RainOptions, option


class RainSumsOptions(RainOptions):
    days: tuple[Annotated[int, Field(ge=1, le=366)], ...] = option(
        (), help="Lengths of the totals. [default: 1, 2, 3, 5, 10, 15 and the whole month]"
    )
    probabilities: tuple[Annotated[float, Field(gt=0, lt=100)], ...] = option(
        (99, 95, 90, 75, 50, 25, 10, 5, 1),
        unit="%",
        min_length=1,
        help="Probabilities of exceedance.",
    )
    thresholds: tuple[Annotated[float, Field(gt=0)], ...] = option(
        (1, 10, 20, 50), unit="mm", min_length=1, help="Depths whose exceedance is wanted."
    )
    parts: tuple[str, ...] = option(
        (), help="Further parts of the year, such as 06-15/07-10 or 04-01/10-31."
    )
    absent: Literal["missing", "dry"] = option(
        "missing", help="What a step with no row is. Say dry if the file lists only rain."
    )
    harmonics: int = option(
        6, ge=0, le=6, help="Harmonics of the annual cycle. Six pass through every month."
    )


class RainSumsParameters(RainSumsOptions, Parameters):
    series: list[Path] = option([], help="Rain series with a step of a day or less.")
    statistics: Path | None = option(
        None,
        holds="table",
        help="Instead of series: month, mean_mm (of its total), sd_daily_mm, sd_monthly_mm.",
    )

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if bool(self.series) == bool(self.statistics):
            raise ValueError("Give either --series or --statistics")
        return self
