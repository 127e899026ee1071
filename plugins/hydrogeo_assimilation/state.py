"""`state.json` of `forecast`: all that a daily job needs in order to go on.

It holds the members as they stood at the start of the last updating, and the rows since. The next
run repeats those rows, so observations that come late and rain that is revised still count.
"""

from dataclasses import replace
from typing import Annotated, Any, Self

import numpy as np
import pandas as pd
from pydantic import Field, NaiveDatetime, model_validator

from hydrogeo.contracts import Settings
from hydrogeo.hydrology import Basin, Snapshot
from hydrogeo.toolkit import Stored
from hydrogeo_assimilation.cycle import Ensemble
from hydrogeo_assimilation.ensemble_forecast import Climate
from hydrogeo_assimilation.error_model import ErrorModel
from hydrogeo_assimilation.options import FilterSettings

#: None is a gap.
Matrix = list[list[float | None]]
_Hex = Annotated[str, Field(pattern="^[0-9a-f]{1,32}$")]


def to_matrix(array: np.ndarray) -> Matrix:
    return np.where(np.isnan(array), None, array).tolist()  # type: ignore[call-overload]


class SavedEnsemble(Settings):
    state: list[list[float]]
    lasting: list[list[float]]
    #: The state and the increment of numpy's PCG64.
    random: tuple[_Hex, _Hex]
    spare_bits: tuple[int, int] = (0, 0)
    clock: int
    anchors: dict[int, list[list[float]]]
    inputs: Matrix

    @classmethod
    def of(cls, ensemble: Ensemble) -> Self:
        bits: Any = ensemble.random.bit_generator.state
        return cls(
            state=ensemble.state.tolist(),
            lasting=ensemble.lasting.tolist(),
            random=(f"{bits['state']['state']:x}", f"{bits['state']['inc']:x}"),
            spare_bits=(bits["has_uint32"], bits["uinteger"]),
            clock=ensemble.clock,
            anchors={clock: state.tolist() for clock, state in ensemble.anchors.items()},
            inputs=to_matrix(ensemble.inputs),
        )

    def restore(self) -> Ensemble:
        bits = np.random.PCG64(0)
        bits.state = {
            "bit_generator": "PCG64",
            "state": {"state": int(self.random[0], 16), "inc": int(self.random[1], 16)},
            "has_uint32": self.spare_bits[0],
            "uinteger": self.spare_bits[1],
        }
        anchors = {clock: np.array(state) for clock, state in self.anchors.items()}
        state, lasting = np.array(self.state), np.array(self.lasting)
        inputs = np.array(self.inputs, float).reshape(-1, 7)
        return Ensemble(state, lasting, np.random.Generator(bits), self.clock, anchors, inputs)


class Learnt(Settings):
    """What training found. It does not change from day to day."""

    settings: FilterSettings
    rescaling: Matrix | None
    mapping: Matrix | None
    #: For each lead: with the weather ahead given, and with that of other years.
    errors: list[ErrorModel | None]
    climate_errors: list[ErrorModel | None]
    climate_start: NaiveDatetime
    climate: list[list[float]]

    def past_weather(self, step_hours: float) -> Climate:
        return Climate(pd.Timestamp(self.climate_start), step_hours, np.array(self.climate))


class CatchmentState(Settings):
    learnt: Learnt
    open_loop: Snapshot
    ensemble: SavedEnsemble
    smoothing: tuple[float, float]
    #: The steps since: precipitation, temperature, evaporation, flow and soil moisture.
    rows: list[tuple[float, float, float, float | None, float | None]] = Field(min_length=1)

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        ensemble, stores = self.ensemble, len(self.open_loop.stores_mm)
        members = len(ensemble.state[0]) if ensemble.state else 0
        shapes = {np.shape(state) for state in (ensemble.state, *ensemble.anchors.values())}
        if shapes != {(stores, members)} or np.shape(ensemble.lasting) != (2, members):
            raise ValueError("the members do not match the model's stores")
        return self

    def joined(self, basin: Basin) -> Basin:
        """The saved rows and then the new. Where they overlap, a new value replaces the old."""
        step, saved = pd.Timedelta(hours=self.open_loop.step_hours), self.open_loop
        times = pd.date_range(saved.stamp + step, periods=len(self.rows), freq=step, unit="s")
        basin.after(times[-1], saved.step_hours)
        new = np.column_stack([basin.weather.T, basin.flow, basin.soil])
        old = pd.DataFrame(np.array(self.rows, float), times)
        rows = pd.DataFrame(new, basin.times).combine_first(old)[times[0] :]
        values = rows.to_numpy().T.copy()
        return replace(
            basin, times=rows.index, weather=values[:3], flow=values[3], soil=values[4:].T
        )


class ForecastState(Stored):
    FORMAT = "hydrogeo-forecast-state"

    #: The flags that training depended on.
    options: dict[str, Any]
    catchments: dict[str, CatchmentState]
