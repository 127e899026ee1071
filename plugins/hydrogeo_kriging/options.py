"""The options and parameters of `interpolate`."""

from pathlib import Path
from typing import Annotated, Self

from pydantic import model_validator

from hydrogeo.contracts import Parameters, PluginName, TableOptions, VariogramSettings, option


class InterpolationOptions(VariogramSettings, TableOptions):
    value: str = option(help="The column to interpolate.")
    x: str | None = option(None, help="The column of eastings. [default: lon, or x]")
    y: str | None = option(None, help="The column of northings. [default: lat, or y]")
    crs: str | None = option(None, help="The CRS of x and y. Without one they are planar.")
    covariates: tuple[str, ...] = option((), help="Columns for a linear trend.")
    method: Annotated[str, PluginName("interpolators")] = option(
        "kriging", help="The interpolator: kriging, pykrige, idw, or a plugin's."
    )
    allow_negative: bool = option(
        False, help="Keep negative predictions even though no observed value is negative."
    )

    @model_validator(mode="after")
    def _both_coordinates(self) -> Self:
        if (self.x is None) != (self.y is None):
            raise ValueError("--x and --y go together")
        if self.value in self.covariates:
            raise ValueError("--covariates must not hold the --value column itself")
        return self


class InterpolateParameters(InterpolationOptions, Parameters):
    points: Path = option(help="A table or a point layer of observations.")
    at: Path | None = option(
        None, holds="points", help="A table or a point layer of places to predict at."
    )
    resolution: float | None = option(None, gt=0, unit="m", help="Predict on a grid of such cells.")
    boundary: Path | None = option(None, help="Polygons to map. [default: around the points]")
    dem: Path | None = option(None, help="Elevations for a grid whose covariate is the elevation.")

    @model_validator(mode="after")
    def _one_target(self) -> Self:
        if self.at and (self.resolution or self.boundary or self.dem):
            raise ValueError("Give either --at, or a grid with --resolution, --boundary and --dem")
        return self
