"""Runs the members ahead of an issue time, with no more observations."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from hydrogeo.hydrology import Basin
from hydrogeo_assimilation.cycle import Ensemble
from hydrogeo_assimilation.scheme import OpenLoop, Scheme

#: The chances, in percent, that the flow stays below each of a forecast's quantiles.
PERCENTS = np.arange(1, 100)
_SEASON_DAYS, _MOST_YEARS, _MOST_STEPS = 15, 10, 3 * 8760
#: Gives the weather after a step, as (3, steps, members of the weather).
Outlook = Callable[[int], np.ndarray]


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
    """Forecasts as the model gives them, with a row for each issue and member of the weather."""

    #: (rows,), rising: the last step that each has seen.
    issues: np.ndarray
    #: (rows, any): the filter's prior at that step, at the one before, and so on.
    priors: np.ndarray
    #: (rows,): the leads for which the weather was given.
    given: np.ndarray
    #: Each (rows, leads). `alone` is the open loop under the same weather.
    mean: np.ndarray
    spread: np.ndarray
    alone: np.ndarray
    #: (rows, 1 + leads): the rain of the issue time, and that which was given ahead.
    rain: np.ndarray
    #: (rows, leads, PERCENTS), if the members' own were asked for.
    quantiles: np.ndarray | None = None

    @classmethod
    def one_step(cls, prior: np.ndarray, basin: Basin, loop: OpenLoop) -> Self:
        """Each step's prior, as a forecast from the step before."""
        issues, mean = np.arange(len(prior)) - 1, prior[:, None]
        rain = np.column_stack([np.append(0, basin.weather[0, :-1]), basin.weather[0]])
        priors = priors_at(prior, issues, 2)
        return cls(issues, priors, np.ones_like(issues), mean, 0 * mean, loop.flow[:, None], rain)

    def by_issue(self, values: np.ndarray) -> np.ndarray:
        """The mean over the members of the weather."""
        first = np.flatnonzero(np.diff(self.issues, prepend=-2))
        return np.add.reduceat(values, first) / np.diff(first, append=len(values))


def priors_at(prior: np.ndarray, issues: ArrayLike, depth: int) -> np.ndarray:
    steps = np.subtract.outer(issues, np.arange(depth))
    return np.where(steps >= 0, prior[np.maximum(steps, 0)], np.nan)


class Forecaster:
    """Collects forecasts.

    The weather ahead comes from the `outlook`, and beyond its end from the `climate`. With
    neither, it is the table's own.
    """

    def __init__(
        self,
        scheme: Scheme,
        basin: Basin,
        loop: OpenLoop,
        leads: int,
        climate: Climate | None = None,
        outlook: Outlook | None = None,
        with_quantiles: bool = False,
    ) -> None:
        self._scheme, self._basin, self._loop, self._leads = scheme, basin, loop, leads
        self._climate, self._outlook, self._with_quantiles = climate, outlook, with_quantiles
        self._seconds = basin.times.as_unit("s").asi8
        self._rows: list[tuple[np.ndarray, ...]] = []

    def key(self, step: int) -> int:
        """Seeds follow the clock, so a forecast does not depend on which others were made."""
        return int(self._seconds[step]) % 2**63

    def issue(self, step: int, ensemble: Ensemble) -> None:
        cycle, settings, leads = self._scheme.cycle, self._scheme.settings, self._leads
        copies = settings.members // cycle.members
        ahead = Ensemble.around(ensemble.state, copies, [settings.seed, 3, self.key(step)])
        known = self._known(step)
        (given, sets), members = known.shape[1:], ahead.state.shape[1]
        width = members if sets > 1 or self._climate is not None else 1
        weather: np.ndarray = np.zeros((3, leads, sets, width))
        if self._climate is not None:
            weather[:] = self._climate.draw(self._basin.times[step], leads, ahead)[:, :, None]
        weather[:, :given] = known[..., None]
        weather = weather.reshape(3, leads, -1)
        lasting = np.tile((ahead if copies > 1 else ensemble).lasting, sets)
        flows = cycle.ahead(np.tile(ahead.state, sets), lasting, weather, ahead.random, sets)
        flows = flows.reshape(leads, sets, members).swapaxes(0, 1)
        mean = flows.mean(axis=2)
        if copies > 1 and given:  # the members only show the spread about the one run
            mean[:, :given] = cycle.setup.advance(ensemble.state.repeat(sets, axis=1), *known).T
        start = self._loop.before(step + 1).repeat(sets * width, axis=1)
        alone = cycle.setup.advance(start, *weather).reshape(leads, sets, width).mean(axis=2).T
        rain = np.zeros((sets, 1 + leads))
        rain[:, 0], rain[:, 1 : 1 + given] = self._basin.weather[0, step], known[0].T
        row = np.full(sets, given), mean, flows.std(axis=2), alone, rain
        if self._with_quantiles:
            self._rows.append((*row, np.percentile(flows, PERCENTS, axis=2).transpose(1, 2, 0)))
        else:
            self._rows.append(row)

    def _known(self, step: int) -> np.ndarray:
        if self._outlook is not None:
            return self._outlook(step)[:, : self._leads]
        given = self._leads if self._climate is None else 0
        return self._basin.weather[:, step + 1 : step + 1 + given, None]

    def collected(self, issues: ArrayLike, priors: np.ndarray) -> RawForecasts:
        sets = [len(row[0]) for row in self._rows]
        parts = (np.concatenate(part) for part in zip(*self._rows, strict=True))
        return RawForecasts(np.repeat(issues, sets), priors.repeat(sets, axis=0), *parts)


def run_hindcasts(
    scheme: Scheme, basin: Basin, loop: OpenLoop, forecaster: Forecaster, issues: np.ndarray
) -> RawForecasts:
    cycle, observed = scheme.cycle, scheme.observed(basin, loop)
    if scheme.settings.restart:
        priors = []
        for step in issues.tolist():
            rows = slice(max(step + 1 - cycle.window_steps, 0), step + 1)
            ensemble = cycle.start(loop.before(rows.start), forecaster.key(step))
            prior = cycle.run(ensemble, basin.weather[:, rows], observed[rows]).prior
            priors.append(priors_at(prior, len(prior) - 1, scheme.recalled_steps))
            forecaster.issue(step, ensemble)
        return forecaster.collected(issues, np.array(priors))
    ensemble, due, end = cycle.start(loop.before(0)), set(issues.tolist()), issues[-1] + 1

    def after_step(step: int) -> None:
        if step in due:
            forecaster.issue(step, ensemble)

    trace = cycle.run(ensemble, basin.weather[:, :end], observed[:end], after_step)
    return forecaster.collected(issues, priors_at(trace.prior, issues, scheme.recalled_steps))
