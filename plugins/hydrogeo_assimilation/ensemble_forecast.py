"""Runs the members ahead of an issue time, with no more observations."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from hydrogeo.hydrology import Basin
from hydrogeo_assimilation.cycle import Ensemble, Trace
from hydrogeo_assimilation.scheme import OpenLoop, Scheme

#: The chances, in percent, that the flow stays below each of a forecast's quantiles.
PERCENTS = np.arange(1, 100)
_SEASON_DAYS, _MOST_YEARS, _MOST_STEPS = 15, 10, 3 * 8760


@dataclass(frozen=True)
class Climate:
    """Past weather, which stands in where there is no weather forecast."""

    start: pd.Timestamp
    step_hours: float
    weather: np.ndarray

    @classmethod
    def of(cls, basin: Basin, end: int) -> Self:
        first = max(end - min(basin.steps(_MOST_YEARS * 8766), _MOST_STEPS), 0)
        return cls(basin.times[first], basin.step_hours, basin.weather[:, first:end].round(3))

    @cached_property
    def _days(self) -> np.ndarray:
        return _day_number(self.start) + np.arange(self.weather.shape[1]) * self.step_hours / 24

    def draw(self, after: pd.Timestamp, steps: int, ensemble: Ensemble) -> np.ndarray:
        """(3, steps, members): what followed the same season and time of day in other years."""
        apart = self._days[: max(len(self._days) - steps, 1)] - _day_number(after)
        season = np.abs((apart + 182.625) % 365.25 - 182.625)
        usable = np.abs((apart + 0.5) % 1 - 0.5) < self.step_hours / 48 + 1e-6
        cost = np.maximum(season, _SEASON_DAYS) + 1e3 * ~usable + 1e4 * (np.abs(apart) <= 30)
        starts = np.flatnonzero(cost <= cost.min() + 1)
        picks = ensemble.random.choice(starts, ensemble.state.shape[1])
        return self.weather.take(picks + 1 + np.arange(steps)[:, None], axis=1, mode="wrap")


def _day_number(time: pd.Timestamp) -> float:
    return (time - pd.Timestamp(0)) / pd.Timedelta(days=1)


@dataclass(frozen=True)
class RawForecasts:
    """Forecasts as the model gives them. Arrays are (issues, leads) unless stated."""

    #: (issues,): the last step that each has seen.
    issues: np.ndarray
    mean: np.ndarray
    spread: np.ndarray
    #: (issues, 2): the filter's prior at that step and at the one before.
    priors: np.ndarray
    #: (issues, leads, PERCENTS), if the members' own were asked for.
    quantiles: np.ndarray | None = None

    @classmethod
    def one_step(cls, prior: np.ndarray) -> Self:
        """Each step's prior, as a forecast from the step before."""
        earlier = np.concatenate([[np.nan, np.nan], prior])
        priors = np.column_stack([earlier[1:-1], earlier[:-2]])
        return cls(np.arange(len(prior)) - 1, prior[:, None], 0 * prior[:, None], priors)


class Forecaster:
    """Collects forecasts. With a `climate`, the table's weather serves only `given` leads."""

    def __init__(
        self,
        scheme: Scheme,
        basin: Basin,
        leads: int,
        climate: Climate | None = None,
        given: int = 0,
        with_quantiles: bool = False,
    ) -> None:
        self._scheme, self._basin, self._leads, self._climate = scheme, basin, leads, climate
        self._given, self._with_quantiles = leads if climate is None else given, with_quantiles
        self._seconds = basin.times.as_unit("s").asi8
        self._weather = np.ascontiguousarray(np.pad(basin.weather, [(0, 0), (0, leads)]).T)
        self._rows: list[tuple[np.ndarray, ...]] = []

    def key(self, step: int) -> int:
        """Seeds follow the clock, so a forecast does not depend on which others were made."""
        return int(self._seconds[step]) % 2**63

    def issue(self, step: int, ensemble: Ensemble) -> None:
        cycle, settings = self._scheme.cycle, self._scheme.settings
        copies = settings.members // cycle.members
        ahead = Ensemble.around(ensemble.state, copies, [settings.seed, 3, self.key(step)])
        weather = list(self._weather[step + 1 : step + 1 + self._given, :, None])
        if self._climate is not None:
            drawn = self._climate.draw(self._basin.times[step], self._leads, ahead)
            weather += list(drawn.transpose(1, 0, 2).copy()[self._given :])
        lasting = (ahead if copies > 1 else ensemble).lasting.copy()
        flows = cycle.ahead(ahead.state, lasting, weather, ahead.random)
        mean = flows.mean(axis=1)
        if copies > 1 and self._given:  # the members only show the spread about the one run
            known = self._weather[step + 1 : step + 1 + self._given].T[:, :, None]
            mean[: self._given] = cycle.setup.advance(ensemble.state.copy(), *known)[:, 0]
        own = (np.percentile(flows, PERCENTS, axis=1).T,) if self._with_quantiles else ()
        self._rows.append((mean, flows.std(axis=1), *own))

    def collected(self, issues: Sequence[int] | np.ndarray, priors: np.ndarray) -> RawForecasts:
        mean, spread, *own = (np.array(part) for part in zip(*self._rows, strict=True))
        return RawForecasts(np.array(issues), mean, spread, priors, *own)


def last_priors(trace: Trace) -> np.ndarray:
    return np.concatenate([[np.nan], trace.prior])[:-3:-1]


def run_hindcasts(
    scheme: Scheme, basin: Basin, loop: OpenLoop, forecaster: Forecaster, issues: np.ndarray
) -> RawForecasts:
    cycle, observed = scheme.cycle, scheme.observed(basin, loop)
    if scheme.settings.restart:
        priors = []
        for step in issues.tolist():
            rows = slice(max(step + 1 - cycle.window_steps, 0), step + 1)
            ensemble = cycle.start(loop.before(rows.start), forecaster.key(step))
            priors.append(last_priors(cycle.run(ensemble, basin.weather[:, rows], observed[rows])))
            forecaster.issue(step, ensemble)
        return forecaster.collected(issues, np.array(priors))
    ensemble, due, end = cycle.start(loop.before(0)), set(issues.tolist()), issues[-1] + 1

    def after_step(step: int) -> None:
        if step in due:
            forecaster.issue(step, ensemble)

    trace = cycle.run(ensemble, basin.weather[:, :end], observed[:end], after_step)
    prior = np.append(trace.prior, np.nan)
    return forecaster.collected(issues, np.column_stack([prior[issues], prior[issues - 1]]))
