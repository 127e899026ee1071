"""The options of `grid-atlas`."""

from pathlib import Path
from typing import ClassVar, Self

from pydantic import field_validator, model_validator

from hydrogeo import InputError
from hydrogeo.contracts import (
    FrequencySettings,
    GridOptions,
    Parameters,
    Period,
    TableOptions,
    option,
)

#: The default model. It needs a grid, so it is not among the installed frequency models.
POOLED = "pooled-gev"


class GridAtlasOptions(GridOptions, FrequencySettings, TableOptions):
    # Only annual maxima are sampled, and cells are too many to screen.
    peaks_per_year: ClassVar[float] = 1  # type: ignore[misc]
    screening_alpha: ClassVar[float] = 0.05  # type: ignore[misc]
    break_years: ClassVar[tuple[int, ...]] = ()  # type: ignore[misc]

    durations: tuple[str, ...] = option(
        (), help="In minutes, or as 1h or 2d. [default: those of PMAXTP's 16 that the step allows]"
    )
    model: str = option(
        POOLED,
        help="The frequency model: pooled-gev, gumbel or any other. With auto, left-out years "
        "choose one.",
    )
    crs: str | None = option(
        None, help="The atlas's projected CRS, and that of a grid or of stations that name none."
    )
    resolution: float | None = option(None, gt=0, unit="m", help="The width of the atlas's cells.")
    period: Period | None = option(None, help="Only the steps that start in START/END.")
    first_month: int = option(
        1, ge=1, le=12, help="Start each year in this month. A year is named after its end."
    )
    min_coverage: float = option(
        0.9, gt=0, le=1, help="A cell's year with a smaller share of its steps is left out."
    )
    banner: str = option("", help="A caution to print on the report and store in every raster.")

    @field_validator("model")
    @classmethod
    def _known_model(cls, name: str) -> str:
        from hydrogeo.toolkit import registry

        try:
            if name != POOLED:
                registry().get("frequency_models", name)
        except InputError as fault:
            raise ValueError(f"{fault} A grid can also take {POOLED}") from None
        return name


class GridAtlasParameters(GridAtlasOptions, Parameters):
    grid: list[Path] = option(min_length=1, help="Rain: grid files, folders or patterns.")
    boundary: Path | None = option(None, help="Polygons to map. [default: the whole grid]")
    maxima: Path | None = option(None, help="Gauges' annual maxima, to scale the atlas to.")
    stations: Path | None = option(None, help="The gauges' positions: station_id, lon and lat.")

    @model_validator(mode="after")
    def _gauges_have_places(self) -> Self:
        if (self.maxima is None) != (self.stations is None):
            raise ValueError("--maxima and --stations go together")
        return self
