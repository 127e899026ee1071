"""The forecasts of one station at one lead."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd


@dataclass(frozen=True)
class Cases:
    """Arrays in the order of issue, with NaN for no value. Times are seconds."""

    issued: np.ndarray
    forecast: np.ndarray
    observed: np.ndarray
    #: How long after its issue a forecast's error becomes known: the lead and any delay.
    wait: int

    @classmethod
    def of(cls, rows: pd.DataFrame, wait: int) -> Self:
        issued, forecast, observed = (
            rows[n].to_numpy() for n in ("issued", "forecast", "observed")
        )
        return cls(issued, forecast, observed, int(wait))

    def __len__(self) -> int:
        return len(self.issued)

    @property
    def errors(self) -> np.ndarray:
        return self.observed - self.forecast

    def take(self, rows: np.ndarray | slice) -> Self:
        return replace(
            self,
            issued=self.issued[rows],
            forecast=self.forecast[rows],
            observed=self.observed[rows],
        )

    def known_by(self, time: float) -> Self:
        """The cases whose error was known at that time."""
        return self.take((self.issued + self.wait <= time) & np.isfinite(self.errors))
