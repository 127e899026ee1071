"""Predicts a forecast's error from earlier errors at the same lead (equations 7 to 9).

Lags count issue intervals. The error at a lag is that of the forecast issued nearest to that time,
so issues may be late, doubled or missed.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from hydrogeo.contracts import Settings

#: Older errors that may stand in for missing ones.
SPARE_LAGS = 2
LEAST_PAIRS = 10
#: Errors are held within this many times the largest in training. One mistyped forecast would
#: otherwise spoil those after it.
ERROR_LIMIT = 2.0


@dataclass(frozen=True)
class Cases:
    """One station's forecasts at one lead, by time of issue (in seconds). NaN is no value."""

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
        return type(self)(self.issued[rows], self.forecast[rows], self.observed[rows], self.wait)

    def known_by(self, time: float) -> Self:
        """The cases whose error was known at that time."""
        return self.take((self.issued + self.wait <= time) & np.isfinite(self.errors))


class Autoregression(Settings):
    mean_error: float
    #: The limit on an error's distance from the mean.
    limit: Annotated[float, Field(ge=0)]
    interval_seconds: Annotated[int, Field(gt=0)]
    #: The latest error that is known at the time of issue, in intervals.
    first_lag: Annotated[int, Field(ge=1)]
    order: Annotated[int, Field(ge=0)]
    #: From lag 0.
    correlations: tuple[Annotated[float, Field(ge=-1, le=1)], ...]

    @model_validator(mode="after")
    def _enough_correlations(self) -> Self:
        if len(self.correlations) < self.first_lag + self.order + SPARE_LAGS:
            raise ValueError("there are too few correlations for the order")
        return self

    @classmethod
    def fit(cls, cases: Cases, max_order: int) -> Self:
        """Solve the Yule-Walker equations at each order, and keep the order of least AIC."""
        interval = int(np.median(np.diff(cases.issued)))
        first = max(-(-cases.wait // interval), 1)
        centred = cases.errors - cases.errors.mean()
        correlations = [1.0]
        for lag in range(1, first + max_order + SPARE_LAGS):
            earlier = _issued_near(cases.issued, lag, interval)
            correlations.append(_correlation(centred[earlier >= 0], centred[earlier[earlier >= 0]]))
        criteria = [0.0]
        for order in range(1, min(max_order, len(cases) // LEAST_PAIRS) + 1):
            lags = range(first, first + order)
            weights = yule_walker(correlations, lags)
            if len(weights) < order:
                break
            unexplained = 1 - weights @ np.take(correlations, lags)
            criteria.append(len(cases) * np.log(max(unexplained, 1e-12)) + 2 * order)
        return cls(
            mean_error=cases.errors.mean(),
            limit=ERROR_LIMIT * np.abs(centred).max(),
            interval_seconds=interval,
            first_lag=first,
            order=int(np.argmin(criteria)),
            correlations=tuple(correlations),
        )

    @property
    def lags(self) -> range:
        """Every lag that may be used."""
        return range(self.first_lag, self.first_lag + self.order + SPARE_LAGS * bool(self.order))

    def known_errors(self, cases: Cases) -> np.ndarray:
        """Less their mean, as (cases, lags); NaN where none was known at the time of issue."""
        centred = np.clip(cases.errors - self.mean_error, -self.limit, self.limit)
        past = np.full((len(cases), len(self.lags)), np.nan)
        for place, lag in enumerate(self.lags):
            earlier = _issued_near(cases.issued, lag, self.interval_seconds)
            known = (earlier >= 0) & (cases.issued[earlier] + cases.wait <= cases.issued)
            past[known, place] = centred[earlier[known]]
        return past

    def predict(self, cases: Cases) -> np.ndarray:
        """The expected error of each case, given the errors that were known at its issue."""
        expected = np.full(len(cases), self.mean_error)
        if not self.order:
            return expected
        past = self.known_errors(cases)
        used = np.isfinite(past) & (np.isfinite(past).cumsum(axis=1) <= self.order)
        patterns = used @ (1 << np.arange(len(self.lags)))
        for pattern in np.unique(patterns):
            rows = np.flatnonzero(patterns == pattern)
            places = np.flatnonzero(used[rows[0]])
            weights = yule_walker(self.correlations, (self.first_lag + places).tolist())
            for place, weight in zip(places, weights, strict=False):
                expected[rows] += weight * past[rows, place]
        return expected


def yule_walker(correlations: Sequence[float], lags: Sequence[int]) -> np.ndarray:
    """The weights of the errors at `lags`.

    Correlations from a record with gaps can contradict one another. The oldest lags are then
    dropped, and fewer weights come back.
    """
    times = np.array([0, *lags])
    matrix = np.take(correlations, np.abs(times[:, None] - times))
    while len(matrix) > 2 and np.linalg.eigvalsh(matrix)[0] < 1e-6:
        matrix = matrix[:-1, :-1]
    return np.linalg.solve(matrix[1:, 1:], matrix[1:, 0])


def _issued_near(issued: np.ndarray, lag: int, interval: int) -> np.ndarray:
    """For each case, the one issued `lag` intervals earlier, within half an interval; or −1."""
    wanted = issued - lag * interval
    after = np.searchsorted(issued, wanted)
    before = np.maximum(after - 1, 0)
    nearest = np.where(issued[after] - wanted < wanted - issued[before], after, before)
    offset = 2 * (issued[nearest] - wanted)
    return np.where((-interval <= offset) & (offset < interval), nearest, -1)


def _correlation(later: np.ndarray, earlier: np.ndarray) -> float:
    spread = np.sqrt((later @ later) * (earlier @ earlier))
    if len(later) < LEAST_PAIRS or not spread:
        return 0.0
    return float(np.clip(later @ earlier / spread, -1, 1))
