"""The parameters of `grid-runoff`."""

from pathlib import Path
from typing import Annotated, Any, Literal

from hydrogeo.contracts import GridOptions, Parameters, Period, PluginName, Seeded, Settings, option


class SoilSettings(Settings):
    """How soil moisture is assimilated. A state keeps them."""

    filter: str = "enkf"
    members: int = 30
    rescale: Literal["cdf", "linear", "none"] = "cdf"
    smoothing_days: float = 10
    observation_error: float = 0.1
    rain_error: float = 0.2
    soil_error: float = 0.01
    frost_c: float = 3
    window_hours: float = 120


def _kept(name: str, help: str, **limits: Any) -> Any:
    usual = SoilSettings.model_fields[name].default
    return option(None, help=f"{help} [default: as in --state, or {usual}]", **limits)


def _grid_flags(grid: str, example: str) -> Any:
    return option({}, help=f"The grid flags of {grid}, such as {example}.")


class GridRunoffOptions(GridOptions, Seeded):
    temperature_options: dict[str, str] = _grid_flags("--temperature", "variable=t2m,units=K")
    evaporation_options: dict[str, str] = _grid_flags("--evaporation", "variable=pev")
    soil_options: dict[str, str] = _grid_flags("--soil-moisture", "variable=sm,keep=flag<1")
    period: Period | None = option(None, help="Only the steps that start in START/END.")
    id: str | None = option(None, help="The field that names the zones. [default: detected]")
    catchment: str | None = option(None, help="The one set of --parameters to use everywhere.")
    resolution: float | None = option(
        None, gt=0, unit="m", help="The size of the cells. [default: the cells of --precip]"
    )
    lapse_rate: float = option(
        0.6, ge=-2, le=2, unit="°C/100 m", help="With --dem, for cells finer than --temperature's."
    )
    fill_gaps: bool = option(
        False, help="Run through steps that lack weather: dry, and otherwise as the step before."
    )
    filter: Annotated[str, PluginName("assimilation_filters")] | None = _kept(
        "filter", "The filter for soil moisture."
    )
    train: Period | None = option(
        None, help="Where soil moisture is matched to the model. [default: all after the warm-up]"
    )
    members: int | None = _kept("members", "The size of each cell's ensemble.", ge=2, le=1000)
    rescale: Literal["cdf", "linear", "none"] | None = _kept(
        "rescale", "How soil moisture is matched to the model's."
    )
    smoothing_days: float | None = _kept("smoothing_days", "Its smoothing.", ge=0, unit="d")
    observation_error: float | None = _kept(
        "observation_error", "Its standard error, as wetness from 0 to 1.", gt=0, le=1
    )
    rain_error: float | None = _kept("rain_error", "Rain's relative error.", ge=0, le=2)
    soil_error: float | None = _kept(
        "soil_error", "A day's error of the model's wetness.", ge=0, le=0.5
    )
    frost_c: float | None = _kept("frost_c", "Soil moisture is skipped in colder air.", unit="°C")
    window_hours: float | None = _kept("window_hours", "4DVAR's window.", gt=0, le=2400, unit="h")
    chunk_cells: int | None = option(
        None, ge=1, help="The cells that a worker runs at once. [default: a few thousand at most]"
    )
    chunk_steps: int | None = option(
        None, ge=1, help="The steps that are held in memory. [default: by the size of the grid]"
    )

    def soil_settings(self) -> dict[str, Any]:
        """Those that were given."""
        given = {name: getattr(self, name) for name in SoilSettings.model_fields}
        return {name: value for name, value in given.items() if value is not None}


class GridRunoffParameters(GridRunoffOptions, Parameters):
    precip: list[Path] = option(holds="grid", min_length=1, help="Grids of precipitation.")
    temperature: list[Path] = option([], holds="grid", help="Grids of air temperature.")
    evaporation: list[Path] = option(
        [],
        holds="grid",
        help="Grids of potential evaporation. [default: from temperature, by Oudin's formula]",
    )
    parameters: Path = option(
        holds="document", help="The parameters.yaml from calibrate: one set, or one a zone."
    )
    zones: Path | None = option(None, help="Catchments as polygons. Only their cells are run.")
    dem: Path | None = option(None, help="Elevations, for the relief within each cell.")
    soil_moisture: list[Path] = option(
        [], holds="grid", help="Grids of soil moisture to assimilate."
    )
    state: Path | None = option(
        None, holds="document", help="The state.npz of an earlier run, to go on from."
    )
