"""The parameters of this plugin's tasks."""

from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import model_validator

from hydrogeo.contracts import (
    Folder,
    FrequencySettings,
    Parameters,
    PluginName,
    TableOptions,
    VariogramSettings,
    option,
)


class AtlasOptions(VariogramSettings, FrequencySettings, TableOptions):
    crs: str | None = option(
        None, help="The atlas's projected CRS, and that of stations given as x and y."
    )
    resolution: float | None = option(None, gt=0, unit="m", help="The width of a cell.")
    method: Annotated[str, PluginName("interpolators")] = option(
        "kriging", help="The interpolator: kriging, pykrige, idw, or a plugin's."
    )
    anisotropy: Literal["auto", "none"] = option(
        "none", help="Let a fitted range depend on direction, where the data clearly show it."
    )
    variogram_per: Literal["duration", "surface"] = option(
        "duration", help="Share a variogram's shape within a duration, or fit every surface (slow)."
    )
    banner: str = option("", help="A caution to print on the report and store in every raster.")


class AtlasParameters(AtlasOptions, Parameters):
    maxima: Path = option(help="Annual maxima: station_id, year, duration_min, depth_mm.")
    stations: Path = option(help="A table with station_id, lon and lat, or a point layer.")
    peaks: Path | None = option(None, help="Peaks over a threshold, for a second set of maps.")
    dem: Path | None = option(None, help="A raster of elevations in metres, as a covariate.")
    boundary: Path | None = option(None, help="Polygons to map. [default: around the gauges]")
    coast: Path | None = option(None, help="The coastline, whose distance is a covariate.")


class CompareOptions(AtlasOptions):
    models: tuple[Annotated[str, PluginName("frequency_models")], ...] = option(
        (), help="The frequency models to compare with --model. [default: all installed]"
    )
    methods: tuple[Annotated[str, PluginName("interpolators")], ...] = option(
        (), help="The interpolators to compare with idw. [default: --method]"
    )
    probabilities: tuple[float, ...] = option(
        (50, 20, 10, 5, 2, 1), unit="%", min_length=1, help="Probabilities of exceedance to score."
    )
    sampling: Literal["amp", "pot"] = option(
        "amp", help="Annual maxima, or peaks over a threshold."
    )
    year_folds: int = option(2, ge=2, le=50, help="Years are dealt into this many folds.")
    gauge_folds: int = option(5, ge=2, le=500, help="Gauges are dealt into this many folds.")


class CompareParameters(CompareOptions, Parameters):
    maxima: Path = option(help="The maxima: station_id, year, duration_min, depth_mm.")
    stations: Path | None = option(None, help="Positions. Without them only years are left out.")
    dem: Path | None = option(None, help="A raster of elevations in metres, as a covariate.")
    boundary: Path | None = option(None, help="The region that the DEM must cover.")
    coast: Path | None = option(None, help="The coastline, whose distance is a covariate.")


class DemoParameters(Parameters):
    resolution: float = option(2000, gt=0, unit="m", help="The width of a cell.")
    model: Annotated[str, PluginName("frequency_models")] = option(
        "pmaxtp", help="The frequency model."
    )


class QueryOptions(TableOptions):
    lon: float | None = option(None, ge=-180, le=180, unit="°E", help="The point's longitude.")
    lat: float | None = option(None, ge=-90, le=90, unit="°N", help="The point's latitude.")


class QueryParameters(QueryOptions, Parameters):
    atlas: Folder = option(help="The folder of an atlas.")
    points: Path | None = option(None, help="A table with lon and lat, or a point layer.")

    @model_validator(mode="after")
    def _one_kind_of_place(self) -> Self:
        if not (self.lon is None) == (self.lat is None) == (self.points is not None):
            raise ValueError("Give either --lon and --lat, or --points")
        return self
