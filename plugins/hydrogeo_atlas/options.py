"""The options and parameters of this plugin's tasks."""

from pathlib import Path
from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, field_validator, model_validator

from hydrogeo.contracts import (
    Folder,
    FrequencySettings,
    Parameters,
    PluginName,
    TableOptions,
    VariogramSettings,
    option,
)

#: The probabilities at which models are compared.
SCORED_PERCENTS = (50, 20, 10, 5, 2, 1)
ONE_PLACE = "Give either --lon and --lat, or --x and --y with --crs, or --points, or --zones"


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
        "duration",
        help="Share a variogram's shape within a duration, or fit every surface, which is slow. "
        "--paper fits every surface unless this is given.",
    )
    banner: str = option("", help="A caution to print on the report and store in every raster.")


class AtlasParameters(AtlasOptions, Parameters):
    maxima: Path = option(help="Annual maxima: station_id, year, duration_min, depth_mm.")
    stations: Path = option(help="A table with station_id, lon and lat, or a point layer.")
    peaks: Path | None = option(None, help="Peaks over a threshold, for a second set of maps.")
    dem: Path | None = option(None, help="A raster of elevations in metres, as a covariate.")
    boundary: Path | None = option(None, help="Polygons to map. [default: around the gauges]")
    coast: Path | None = option(None, help="The coastline, whose distance is a covariate.")
    covariates: tuple[Path, ...] = option(
        (), help="Further rasters, such as mean annual rain. Those that help the map are kept."
    )


class CompareOptions(AtlasOptions):
    # No raster is made, so these two are not options here.
    resolution: ClassVar[float] = 1000  # type: ignore[misc]
    banner: ClassVar[str] = ""  # type: ignore[misc]

    models: tuple[Annotated[str, PluginName("frequency_models")], ...] = option(
        (), help="The frequency models to compare with --model. [default: all but auto]"
    )
    methods: tuple[Annotated[str, PluginName("interpolators")], ...] = option(
        (), help="The interpolators to compare with idw. [default: --method]"
    )
    probabilities: tuple[float, ...] = option(
        SCORED_PERCENTS, unit="%", min_length=1, help="Probabilities of exceedance to score."
    )
    sampling: Literal["amp", "pot"] = option(
        "amp", help="Annual maxima, or peaks over a threshold."
    )
    year_folds: int | None = option(
        None, ge=2, le=50, help="Folds of years. [default: 2; or 5 for records under 20 years]"
    )
    gauge_folds: int = option(5, ge=2, le=500, help="Gauges are dealt into this many folds.")


class CompareParameters(CompareOptions, Parameters):
    maxima: Path = option(help="The maxima: station_id, year, duration_min, depth_mm.")
    stations: Path | None = option(None, help="Positions. Without them only years are left out.")
    dem: Path | None = option(None, help="A raster of elevations in metres, as a covariate.")
    boundary: Path | None = option(None, help="The region that the DEM must cover.")
    coast: Path | None = option(None, help="The coastline, whose distance is a covariate.")
    covariates: tuple[Path, ...] = option(
        (), help="Further rasters, such as mean annual rain. Those that help the map are kept."
    )


class DemoParameters(Parameters):
    resolution: float = option(2000, gt=0, unit="m", help="The width of a cell.")
    model: Annotated[str, PluginName("frequency_models")] = option(
        "pmaxtp", help="The frequency model."
    )


Positive = Annotated[float, Field(gt=0)]
_RECURRENCE = "The mean time between exceedances, which may be 1 or less."


class ClimateOptions(TableOptions):
    warming: float | None = option(
        None,
        ge=-5,
        le=10,
        unit="K",
        help="Scale the depths for this much warming beyond the atlas's own climate.",
    )


class ReadingParameters(Parameters):
    """The files of every task that takes design figures from an atlas."""

    atlas: Folder = option(help="The folder of an atlas.")
    percent_per_k: float | Path | None = option(
        None,
        help="How much the depths grow for each kelvin of --warming, in percent; or a table with "
        "percent_per_k, and duration_min or p_percent or both. [default: 7]",
    )


class FigureOptions(ClimateOptions):
    """The durations and frequencies of a table of design depths."""

    duration: tuple[str, ...] = option(
        (), help="In minutes, or as 2h. [default: the tabulated ones]"
    )
    return_period: tuple[Positive, ...] = option(
        (), help="In years for AMP and in events for POT: p = 100/T. [default: tabulated ones]"
    )
    probabilities: tuple[Positive, ...] = option((), unit="%", help="The same, as probabilities.")
    recurrence: tuple[Positive, ...] = option((), unit="years", help=_RECURRENCE)


class QueryOptions(FigureOptions):
    lon: float | None = option(None, ge=-180, le=180, unit="°E", help="The point's longitude.")
    lat: float | None = option(None, ge=-90, le=90, unit="°N", help="The point's latitude.")
    x: float | None = option(None, help="The point's easting, in --crs.")
    y: float | None = option(None, help="The point's northing, in --crs.")
    crs: str | None = option(
        None,
        help="The CRS of --x and --y, of such columns in --points, or of --zones that name none.",
    )
    sampling: Literal["amp", "pot"] | None = option(None, help="One sampling. [default: both]")
    depth: float | None = option(None, gt=0, unit="mm", help="Ask how rare this depth is instead.")
    id: str | None = option(None, help="The field that names the --zones. [default: detected]")
    areal_reduction: bool = option(
        True,
        help="Reduce the depths of --zones for their area, by the Flood Studies Report's factors.",
    )

    @model_validator(mode="after")
    def _one_question(self) -> Self:
        asks_depths = self.return_period or self.probabilities or self.recurrence
        if self.depth is not None and (asks_depths or not self.duration):
            raise ValueError(
                "--depth needs --duration, and no --return-period, --recurrence or --probabilities"
            )
        return self


class QueryParameters(QueryOptions, ReadingParameters):
    points: Path | None = option(None, help="A table of points, or a point layer.")
    zones: Path | None = option(None, help="A layer of polygons, such as catchments.")
    excel: bool = option(False, help="Write query.xlsx to --out even for a large result.")

    @model_validator(mode="after")
    def _somewhere_to_write(self) -> Self:
        if self.excel and self.out is None:
            raise ValueError("--excel needs --out")
        if (self.lon, self.x, self.points, self.zones) == (None,) * 4:
            raise ValueError(ONE_PLACE)
        return self


class StormOptions(ClimateOptions):
    lon: float = option(ge=-180, le=180, unit="°E", help="The site's longitude.")
    lat: float = option(ge=-90, le=90, unit="°N", help="The site's latitude.")
    duration: str = option(help="In minutes, or as 2h.")
    return_period: float | None = option(
        None, gt=0, help="In years for AMP and in events for POT: p = 100/T. Or give --recurrence."
    )
    recurrence: float | None = option(None, gt=0, unit="years", help=_RECURRENCE)
    sampling: Literal["amp", "pot"] = option("amp", help="Which maps to read.")
    shape: Literal["euler-ii", "alternating-block", "chicago", "uniform"] = option(
        "euler-ii", help="The hyetograph."
    )
    step: int | None = option(
        None, ge=1, unit="min", help="The length of a step. [default: the nearest to 5 that fits]"
    )
    peak: float | None = option(
        None,
        gt=0,
        lt=1,
        help="The peak's place, as a share of the storm. [default: the shape's own]",
    )
    climate_factor: float = option(1, ge=0.5, le=3, help="Multiplies every depth: 1.2 adds 20%.")

    @field_validator("shape", mode="before")
    @classmethod
    def _other_spellings(cls, name: object) -> object:
        spellings = {"euler": "euler-ii", "euler2": "euler-ii", "alternating": "alternating-block"}
        return spellings.get(str(name), name)

    @model_validator(mode="after")
    def _one_frequency(self) -> Self:
        if (self.return_period is None) == (self.recurrence is None):
            raise ValueError("Either --return-period or --recurrence is required, and not both")
        return self


class StormParameters(StormOptions, ReadingParameters):
    pass


class SiteOptions(FigureOptions):
    lon: float = option(ge=-180, le=180, unit="°E", help="The site's longitude.")
    lat: float = option(ge=-90, le=90, unit="°N", help="The site's latitude.")
    name: str = option("", max_length=200, help="The name of the site or project, for the title.")
    sampling: Literal["amp", "pot"] = option("amp", help="Which maps to read.")


class SiteParameters(SiteOptions, ReadingParameters):
    pass


class ServeParameters(Parameters):
    atlas: Folder = option(help="The folder of an atlas.")
    port: int = option(8050, ge=0, le=65535, help="The port. With 0, a free one is chosen.")
    host: str = option("127.0.0.1", help="The address to listen on. The default is private.")
    base_map: bool = option(False, help="Show OpenStreetMap, which the browser fetches online.")
