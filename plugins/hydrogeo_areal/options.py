"""The parameters of `areal`."""

from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, model_validator

from hydrogeo.contracts import (
    GridOptions,
    Parameters,
    Period,
    PluginName,
    RainOptions,
    VariogramSettings,
    option,
)


def _checked_step(text: str) -> str:
    from hydrogeo.toolkit import Step

    Step.parse(text)
    return text


class ArealOptions(VariogramSettings, GridOptions, RainOptions):
    id: str | None = option(None, help="The field that names the zones. [default: detected]")
    method: Literal["exact", "thiessen", "centroid", "kriging"] = option(
        "exact",
        help="Weigh by cell area, by Thiessen polygons, take the source nearest the centroid, "
        "or krige the zone's mean.",
    )
    min_coverage: float = option(
        0.5, ge=0, le=1, help="The least share of a zone that must have values."
    )
    period: Period | None = option(None, help="Only the steps that start in START/END.")
    step: Annotated[str, AfterValidator(_checked_step)] | None = option(
        None, help="A coarser step, such as 6h, 1d, month or year."
    )
    aggregate: Literal["auto", "sum", "mean"] = option(
        "auto", help="How to reach --step. By default depths are summed and states averaged."
    )
    day_start: float = option(
        0, ge=0, lt=24, unit="h", help="The hour at which a day of --step begins, such as 6."
    )
    min_steps: float | None = option(
        None,
        ge=0,
        le=1,
        help="The least share of a --step that must have values. [default: sum 1, mean 0.5]",
    )
    swi_days: float | None = option(
        None, gt=0, unit="d", help="Filter surface moisture to a soil water index with this T."
    )
    bands: int | None = option(
        None, ge=2, le=100, help="Split each zone into this many elevation bands of equal area."
    )
    band_edges: tuple[float, ...] = option((), unit="m", help="Split each zone at these heights.")
    reach: float | None = option(
        None,
        gt=0,
        unit="km",
        help="How far a gauge covers. [default: twice the usual spacing, and at least 50]",
    )
    interpolator: Annotated[str, PluginName("interpolators")] | None = option(
        None, help="The interpolator behind --method kriging. [default: kriging]"
    )
    neighbours: int | None = option(
        None, ge=3, le=500, help="Krige from this many sources outside a zone. [default: 64]"
    )

    @model_validator(mode="after")
    def _fitting_flags(self) -> Self:
        if self.bands and self.band_edges:
            raise ValueError("Give either --bands or --band-edges")
        if not self.step and (
            self.aggregate != "auto" or self.day_start or self.min_steps is not None
        ):
            raise ValueError("--aggregate, --day-start and --min-steps need --step, such as 1d")
        return self


class ArealParameters(ArealOptions, Parameters):
    grid: list[Path] = option(
        help="Grid files, folders or patterns; or tables of gauges' series.", min_length=1
    )
    zones: Path = option(help="A layer of polygons, such as catchments.")
    stations: Path | None = option(None, help="The positions of the gauges in --grid's tables.")
    dem: Path | None = option(None, help="Elevations, for hypsometry.csv and elevation bands.")
