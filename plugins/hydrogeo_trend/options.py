"""The options of `trend`."""

from pathlib import Path

from pydantic import field_validator

from hydrogeo.contracts import Parameters, TableOptions, option


class TrendOptions(TableOptions):
    reference_year: int | None = option(
        None,
        ge=1000,
        le=2500,
        help="The year to whose climate the maxima are brought. [default: their last year]",
    )
    percent_per_unit: float | None = option(
        None,
        gt=-100,
        unit="%",
        help="Adjust by this rate, such as 7 per K, and not by the estimated one.",
    )
    smooth_years: int = option(
        11, ge=1, help="The length of the covariate's running mean. 1 leaves it as it is."
    )
    exclude: str | None = option(
        None, help="A column of the maxima table. Rows where it is 1, yes or true are left out."
    )

    @field_validator("smooth_years")
    @classmethod
    def _odd(cls, years: int) -> int:
        if years % 2 == 0:
            raise ValueError(f"a centred mean needs an odd number of years, such as {years + 1}")
        return years


class TrendParameters(TrendOptions, Parameters):
    maxima: Path = option(help="Annual maxima: station_id, year, duration_min, depth_mm.")
    covariate: Path | None = option(
        None,
        holds="table",
        help="A table of year and one other column, such as global temperature. "
        "Without it, the trend is per decade.",
    )
    stations: Path | None = option(
        None, help="The stations, for a map of each gauge's own trend: station_id, lon, lat."
    )
