"""The settings of a filter, and the parameters of `assimilate`, `hindcast` and `forecast`."""

from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from hydrogeo.contracts import Parameters, Period, PluginName, Seeded, Settings, option
from hydrogeo.hydrology import CatchmentOptions


class FilterSettings(Settings):
    """How a filter runs. `--tune off` uses the defaults, and tuning starts there."""

    filter: str = "enkf"
    use_flow: bool = False
    use_soil: bool = False
    flow_error: float = 0.05
    timing_error: float = 1
    rain_error: float = 0.2
    store_error: float = 0.1
    soil_error: float = 0.01
    observation_error: float = 0.1
    rescale: Literal["cdf", "linear", "none"] = "cdf"
    smoothing_days: float = 10
    members: int = Field(100, ge=2)
    window_hours: float = 120
    blend: float = 0.5
    frost_c: float = 3
    restart: bool = False
    seed: int = 0
    seasons: Literal["on", "off"] = "off"

    def but(self, **changes: object) -> "FilterSettings":
        return self.model_copy(update=changes)

    @property
    def is_open_loop(self) -> bool:
        return not (self.use_flow or self.use_soil)


#: The lower edges of the H SAF root-zone products' layers.
H_SAF_DEPTHS_CM = (7.0, 28.0, 100.0, 289.0)
AHEAD_HOURS = 72
_WEATHER_COLUMNS = (
    "issue_time, time, precip_mm or precip_accumulated_mm, and perhaps member and temp_c"
)


def _tuned(name: str, help: str, **limits: Any) -> Any:
    usual = FilterSettings.model_fields[name].default
    return option(None, help=f"{help} [default: tuned, or {usual}]", **limits)


class AssimilateOptions(CatchmentOptions, Seeded):
    filter: Annotated[str, PluginName("assimilation_filters")] = option("enkf", help="The filter.")
    discharge: str | None = option(
        None, help="The column of flow to assimilate. With no --soil-moisture, the table's own."
    )
    soil_moisture: tuple[str, ...] = option(
        (), help="The column of soil moisture to assimilate, or one for each layer, top first."
    )
    layer_depths_cm: tuple[Annotated[float, Field(gt=0)], ...] = option(
        H_SAF_DEPTHS_CM, unit="cm", help="The lower edge of each layer."
    )
    satellite_rain: str | None = option(
        None, help="The column of a second series of rain, which is matched to precip_mm."
    )
    satellite_weight: float | None = option(
        None, ge=0, le=1, help="Its share where both have a value. [default: the best in training]"
    )
    train: Period | None = option(
        None, help="The only period that tuning sees. [default: that of the calibration]"
    )
    tune: Literal["on", "off"] = option(
        "on", help="Choose the settings that are not given, with no assimilation as a candidate."
    )
    output_correction: Literal["on", "off"] | None = option(
        None, help="Correct the forecast flow from its last errors. [default: as --tune]"
    )
    check_flow: Literal["on", "off"] = option(
        "on", help="Set aside a reading that the one before, the model and the rain rule out."
    )
    members: int = option(100, ge=2, le=10_000, help="The size of the ensemble.")
    rescale: Literal["cdf", "linear", "none"] | None = _tuned(
        "rescale", "How soil moisture is matched to the model's."
    )
    seasons: Literal["on", "off"] | None = _tuned(
        "seasons", "Match it apart for November to April, and for May to October."
    )
    smoothing_days: float | None = _tuned("smoothing_days", "Its smoothing.", ge=0, unit="d")
    observation_error: float | None = _tuned(
        "observation_error", "Its standard error, as wetness from 0 to 1.", gt=0, le=1
    )
    flow_error: float | None = _tuned("flow_error", "The gauge's relative error.", gt=0, le=2)
    timing_error: float | None = _tuned(
        "timing_error", "A further error of flow, in multiples of the members' spread.", ge=0
    )
    rain_error: float | None = _tuned("rain_error", "Rain's relative error.", ge=0, le=2)
    store_error: float | None = _tuned(
        "store_error", "A day's relative error of the stores that feed the river.", ge=0, le=0.5
    )
    soil_error: float | None = _tuned(
        "soil_error", "A day's error of the model's wetness.", ge=0, le=0.5
    )
    frost_c: float = option(3, unit="°C", help="Soil moisture is skipped when the air is colder.")
    window_hours: float = option(
        120, gt=0, le=2400, unit="h", help="The length of updating, and of 4DVAR's window."
    )
    blend: float = option(0.5, ge=0, le=1, help="A hybrid's weight on the members' covariance.")

    @model_validator(mode="after")
    def _a_depth_for_each_layer(self) -> Self:
        depths = self.layer_depths_cm
        if len(depths) < len(self.soil_moisture) or list(depths) != sorted(set(depths)):
            raise ValueError("--layer-depths-cm needs a rising depth for each --soil-moisture")
        if self.satellite_weight is not None and not self.satellite_rain:
            raise ValueError("--satellite-weight needs --satellite-rain")
        return self

    @property
    def offers_flow(self) -> bool:
        return bool(self.discharge or not self.soil_moisture)

    @property
    def corrects_output(self) -> bool:
        return self.offers_flow and (self.output_correction or self.tune) == "on"

    def given_settings(self) -> dict[str, object]:
        given = {name: getattr(self, name, None) for name in FilterSettings.model_fields}
        return {name: value for name, value in given.items() if value is not None}


class AheadOptions(AssimilateOptions):
    leads: int | None = option(
        None,
        ge=1,
        le=2400,
        help="Steps ahead. [default: those of 72 h; in forecast, all the weather ahead if more]",
    )
    restart: bool = option(
        False, help="Start each updating from the open loop, and not from the last analysis."
    )
    warning_mm: float | None = option(None, gt=0, unit="mm", help="A warning level, in one step.")
    warning_m3s: float | None = option(None, gt=0, unit="m³/s", help="The same as a discharge.")
    crs: str | None = option(None, help="The CRS of x and y in --stations.")

    @model_validator(mode="after")
    def _one_level(self) -> Self:
        if self.warning_mm and self.warning_m3s:
            raise ValueError("Give --warning-mm or --warning-m3s, not both")
        return self


class HindcastOptions(AheadOptions):
    period: Period = option(help="When forecasts are issued, as START/END.")
    every_hours: float = option(6, gt=0, unit="h", help="Between forecasts; at least one step.")


class ForecastOptions(AheadOptions):
    issue_time: str | None = option(
        None, help="Later rows are the weather forecast. [default: the last observation]"
    )


class ModelInputs(Settings):
    forcing: list[Path] = option(
        holds="table",
        min_length=1,
        help="Tables of date, precip_mm and temp_c, and perhaps pet_mm and flow.",
    )
    parameters: Path = option(holds="document", help="The parameters.yaml from calibrate.")


class AssimilateParameters(ModelInputs, AssimilateOptions, Parameters):
    pass


class GaugeInputs(ModelInputs):
    stations: Path | None = option(
        None, help="The gauges: station_id, warning_m3s, and for a map lon and lat."
    )


class HindcastParameters(GaugeInputs, HindcastOptions, Parameters):
    weather: Literal["observed", "climate"] | str = option(
        "observed",
        help="The weather ahead: what came, the season's in training years, or a file's name.",
    )
    weather_file: Path | None = option(
        None, holds="table", help=f"Archived forecasts, in place of --weather: {_WEATHER_COLUMNS}."
    )

    @model_validator(mode="before")
    @classmethod
    def _a_name_is_a_file(cls, values: dict[str, Any]) -> dict[str, Any]:
        """Only a parameter that is a path is checked, and recorded with its checksum."""
        weather = values.get("weather", "observed")
        if values.get("weather_file") and weather != "observed":
            raise ValueError("Give --weather or --weather-file, not both")
        if weather in ("observed", "climate"):
            return values
        return values | {"weather": "observed", "weather_file": weather}


class ForecastParameters(GaugeInputs, ForecastOptions, Parameters):
    weather: Path | None = option(
        None, holds="table", help=f"The weather forecast: {_WEATHER_COLUMNS}."
    )
    state: Path | None = option(
        None, holds="document", help="The state.json of an earlier forecast, to go on from."
    )
