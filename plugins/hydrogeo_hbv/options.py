"""The parameters of `calibrate` and `simulate`."""

from pathlib import Path
from typing import Annotated, Literal

from hydrogeo.contracts import Parameters, Period, PluginName, Seeded, Settings, option
from hydrogeo.hydrology import CatchmentOptions


class ForcingInput(Settings):
    forcing: list[Path] = option(
        holds="table",
        min_length=1,
        help="Tables of date, precip_mm and temp_c, and perhaps pet_mm and flow.",
    )


class CalibrateOptions(CatchmentOptions, Seeded):
    period: Period = option(help="The years to fit, as START/END. Earlier rows warm the model up.")
    model: Annotated[str, PluginName("runoff_models")] = option("hbv96", help="The runoff model.")
    objective: Literal["nse", "kge"] = option("nse", help="The score to maximise.")
    snow: Literal["on", "off"] = option(
        "on", help="With 'off', all precipitation is rain, and temp_c is not needed beside pet_mm."
    )
    zones: int = option(5, ge=1, le=100, help="Elevation zones of equal area, with --hypsometry.")
    temperature_elevation_m: float | None = option(
        None, unit="m", help="Where temperature was measured. [default: the mean elevation]"
    )
    warm_up_days: int = option(365, ge=0, help="Days at the start of the table that never count.")
    fixed: dict[str, float] = option({}, help="Parameters to hold, such as rfcf=1,tt=0.")
    ranges: dict[str, str] = option({}, help="Your own search ranges, such as fc=100:400.")
    starts: int = option(8, ge=1, help="Short searches, from which the long one is started.")
    generations: int = option(150, ge=3, help="The most generations that the long search takes.")


class CalibrateParameters(ForcingInput, CalibrateOptions, Parameters):
    hypsometry: Path | None = option(
        None, holds="table", help="A table of percentile and elevation_m."
    )
    catchments: Path | None = option(
        None, holds="table", help="For many catchments: a table of station_id, area_km2 and lat."
    )


class ModelInputs(ForcingInput):
    parameters: Path = option(holds="document", help="The parameters.yaml from calibrate.")


class SimulateParameters(ModelInputs, CatchmentOptions, Parameters):
    state: Path | None = option(
        None, holds="document", help="The state.json of an earlier run, to go on from."
    )
    sets: Path | None = option(
        None,
        holds="table",
        help="More parameter sets to run: a row for each, and a column for each parameter.",
    )
