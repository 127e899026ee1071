"""A model's stores at one time, as they are saved."""

from typing import Self

import numpy as np
import pandas as pd
from pydantic import NaiveDatetime, NonNegativeFloat

from hydrogeo.contracts import Settings
from hydrogeo.errors import InputError
from hydrogeo.runoff.basin import Basin
from hydrogeo.runoff.simulation import Setup


class Snapshot(Settings):
    #: The last step that was run.
    time: NaiveDatetime
    step_hours: float
    model: str
    values: dict[str, float]
    zone_rise_m: tuple[float, ...]
    stores_mm: list[NonNegativeFloat]

    @classmethod
    def take(cls, setup: Setup, time: pd.Timestamp, state: np.ndarray) -> Self:
        return cls(
            time=time.to_pydatetime(),
            step_hours=setup.catchment.step_hours,
            model=setup.model.name,
            values=dict(setup.values),
            zone_rise_m=setup.catchment.zone_rise_m,
            stores_mm=state[:, 0].clip(0).tolist(),
        )

    @property
    def stamp(self) -> pd.Timestamp:
        return pd.Timestamp(self.time)

    def restore(self, basin: Basin) -> np.ndarray:
        """The state, as (stores, 1). Stores mean something only with their own parameters."""
        basin.after(self.stamp, self.step_hours)
        setup = basin.setup
        ours = setup.model.name, dict(setup.values), setup.catchment.zone_rise_m, len(setup.stores)
        if ours != (self.model, self.values, self.zone_rise_m, len(self.stores_mm)):
            raise InputError(
                f"{basin.place}: --state was saved with other parameters. Give the same "
                "--parameters, or start again without the state."
            )
        return np.array(self.stores_mm)[:, None]
