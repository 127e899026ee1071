"""Assimilates soil moisture in many cells at once, each with an ensemble of its own.

The members of all cells step together, and the filter is called for each cell that was observed.
Every cell draws the same noise, which depends only on the seed and the step. So a cell's result
does not depend on its neighbours, or on how the run is cut up.
"""

import math
import threading
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy import ndarray as Array

from hydrogeo import PluginError
from hydrogeo.contracts import Analysis, AssimilationFilter, Window
from hydrogeo.hydrology import Setup, soil_water_index
from hydrogeo_assimilation.grid import open_loop
from hydrogeo_assimilation.grid.open_loop import FLUXES, SNOW
from hydrogeo_assimilation.grid.options import SoilSettings
from hydrogeo_assimilation.options import FilterSettings
from hydrogeo_assimilation.perturbation import PET_ERROR, Perturbation, map_soil, soil_mapping
from hydrogeo_assimilation.scheme import LEAST_SOIL_VALUES, SNOW_MM, rescaling

#: What follows `FLUXES`: water from the filter and from the members' noise, and values taken in.
UPDATES = ("added_mm", "perturbed_mm", "observations")
KNOTS = 21
# The filter's calls are tiny, and threads would spend longer handing the GIL over than on them.
_TURN = threading.Lock()


class Ensembles(NamedTuple):
    """All that passes from one step to the next. The last axis of each is the cell."""

    #: (stores, members, cells), and the errors of their rain and temperature, (2, members, cells).
    members: Array
    lasting: Array
    #: (2, cells): the memory of the smoothing.
    memory: Array
    #: (2, knots, cells): observed values and the wetness for each. NaN in a cell that has none.
    knots: Array
    #: For a filter that looks back: earlier `members`, oldest first, and the weather and the
    #: wetness since the oldest, (steps, 4, cells).
    anchors: Array
    recent: Array


def usable(
    settings: SoilSettings, hours: float, soil: Array, temp: Array, snow: Array, memory: Array
) -> Array:
    """(steps, cells): without frost and snow, and smoothed. `memory` moves on in place."""
    values = np.where((temp < settings.frost_c) | (snow > SNOW_MM), np.nan, soil.astype(float))
    if not settings.smoothing_days:
        return values
    fading, held = (
        np.full(len(values), np.exp(-hours / 24 / settings.smoothing_days)),
        memory.T.copy(),
    )
    values = soil_water_index(values.T.copy(), fading, held).T
    memory[:] = held.T
    return values


def fit_knots(method: str, observed: Array, wetness: Array) -> Array:
    """(2, knots, cells) from two of (steps, cells). A cell with too few values gets NaN."""
    knots = np.full((2, KNOTS, observed.shape[1]), np.nan)
    for cell in np.flatnonzero(np.isfinite(observed).sum(axis=0) >= LEAST_SOIL_VALUES):
        seen = np.isfinite(observed[:, cell])
        if np.ptp(values := observed[seen, cell]) >= 1e-9:
            own = rescaling(method, values, wetness[seen, cell])
            knots[:, :, cell] = own[:, np.minimum(np.arange(KNOTS), own.shape[1] - 1)]
    return knots


def rescaled(values: Array, knots: Array) -> tuple[Array, int]:
    """The wetness that each value stands for, and how many lie far outside their known range."""
    wetness = np.full(values.shape, np.nan)
    for cell in np.flatnonzero(np.isfinite(values).any(axis=0) & np.isfinite(knots[0, 0])):
        wetness[:, cell] = np.interp(values[:, cell], *knots[:, :, cell])
    low, high = knots[0, [0, -1]]
    far = (np.abs(values - (low + high) / 2) > high - low) | (values < low / 10)
    return wetness, int(far.sum())


@dataclass(frozen=True, eq=False)
class SoilFilter:
    setup: Setup
    method: AssimilationFilter
    settings: SoilSettings
    seed: int
    #: For the filters that correct their members by a CDF: perturbed wetness to unperturbed.
    mapping: Array | None = None

    @property
    def members(self) -> int:
        return self.settings.members if self.method.ensemble else 1

    @cached_property
    def _noise_settings(self) -> FilterSettings:
        # Nothing observes the stores that feed the river, so noise on them would do only harm.
        errors = self.settings.model_dump(include={"rain_error", "soil_error"})
        return FilterSettings(store_error=0, seed=self.seed, **errors)

    @cached_property
    def _perturbation(self) -> Perturbation:
        return Perturbation(self.setup, self._noise_settings)

    @cached_property
    def _operator(self) -> Array:
        return np.append(self.setup.wetness, 0)[None]

    @cached_property
    def _window(self) -> tuple[int, int]:
        """Its steps, and those between its starts. On a fine step it starts only once a day."""
        hours = self.setup.catchment.step_hours
        steps = max(round(self.settings.window_hours / hours), 1)
        return steps, min(max(round(24 / hours), 1), math.ceil(steps / 5))

    def learn_mapping(self, start: Array, weather: Array) -> Array:
        """From the open loop of a few cells: (stores, cells) and (3, steps, cells)."""
        history = np.empty((weather.shape[1], len(start) + 2, start.shape[1]))
        precip, temp, pet = weather
        self.setup.advance(start.copy(), precip, temp, pet, history)
        states = np.hstack([start, *history[:-1, :-2]])
        some = slice(None, None, states.shape[1] // 4000 + 1)
        weather = weather.reshape(3, -1)[:, some]
        return soil_mapping(self.setup, self._noise_settings, states[:, some].copy(), weather)

    def start(self, state: Array, knots: Array) -> Ensembles:
        members, cells = state[:, None].repeat(self.members, axis=1), state.shape[1]
        lasting = self._noise(np.random.default_rng([self.seed, 2]), 2)[..., None]
        looking_back = np.empty((0, *members.shape)), np.empty((0, 4, cells))
        return Ensembles(
            members, lasting.repeat(cells, 2), np.zeros((2, cells)), knots, *looking_back
        )

    def run(
        self, ensembles: Ensembles, weather: Array, wetness: Array, clock: int
    ) -> tuple[Ensembles, Array]:
        """The ensembles after some steps, and their means of `FLUXES` and `UPDATES` at each.

        `clock` counts the steps since they started. The discharge is what left the stores before
        the update, so the water balances.
        """
        own = Ensembles(*(array.copy() for array in ensembles))
        means = np.zeros((len(FLUXES) + len(UPDATES), *wetness.shape))
        shares = [self.setup.shares(role) for role in ("soil", "snow")]
        for step, observed in enumerate(wetness):
            if self.method.looks_back:
                own = self._remember(own, np.vstack([weather[:, step], observed]), clock + step)
            random = np.random.default_rng([self.seed, 3, clock + step])
            fluxes, means[-2, step] = self._step(own, weather[:, step], random)
            means[: len(FLUXES), step] = fluxes.mean(axis=1)
            if len(seen := np.flatnonzero(np.isfinite(observed))):
                before = self._water(own.members[..., seen])
                own.members[..., seen] = self._updated(own, fluxes[0], observed, seen, random)
                means[-3, step, seen] = self._water(own.members[..., seen]) - before
                means[-1, step, seen] = 1
            means[1 : SNOW + 1, step] = _totals(np.array(shares), own.members.mean(axis=1))
        open_loop.require_numbers(self.setup, means, f" with the filter '{self.method.name}'")
        return own, means

    def _noise(self, random: np.random.Generator, draws: int) -> Array:
        """Centred, since an error of its mean would be the same in every cell."""
        noise = random.standard_normal((draws, self.members))
        return noise - noise.mean(axis=1, keepdims=True)

    def _water(self, members: Array) -> Array:
        return _totals(self.setup.totals.sum(axis=0)[None], members.mean(axis=1))[0]

    def _confine(self, members: Array) -> None:
        np.clip(members, 0, self.setup.capacities[:, None, None], out=members)

    def _step(self, own: Ensembles, now: Array, random: np.random.Generator) -> tuple[Array, Array]:
        """The model's step in place: (fluxes, members, cells), and the water from the noise."""
        members, cells = own.members, now.shape[1]
        state = members.reshape(len(members), -1)
        fluxes = np.empty((len(FLUXES), 1, state.shape[1]))
        if self.members == 1:
            open_loop.advance(self.setup, state, now[:, None].copy(), fluxes)
            return fluxes, np.zeros(cells)
        plain, before = members.mean(axis=1), self._water(members)
        noise = self._noise(random, self._perturbation.draws).repeat(cells, axis=1)
        lasting = own.lasting.reshape(2, -1)
        weather, _ = self._perturbation.apply(state, lasting, np.tile(now, self.members), noise)
        perturbed = self._water(members) - before
        open_loop.advance(self.setup, state, weather, fluxes)
        if self.method.bias_correction is not None:
            before, soil = self._water(members), self.setup.wetness > 0
            if self.mapping is not None:
                map_soil(self.setup, state, self.mapping)
            else:  # Ryu and others (2009)
                self.setup.advance(plain, *now[:, None].copy())
                members[soil] += (plain[soil] - members[soil].mean(axis=1))[:, None]
            self._confine(members)
            perturbed += self._water(members) - before
        return fluxes.reshape(len(FLUXES), self.members, cells), perturbed

    def _updated(
        self, own: Ensembles, flow: Array, observed: Array, seen: Array, random: np.random.Generator
    ) -> Array:
        """(stores, members, cells that were seen), after the analysis."""
        states = np.vstack([own.members[..., seen], flow[None, :, seen]]).transpose(2, 0, 1).copy()
        errors, drawn = np.array([self.settings.observation_error]), random.bit_generator.state
        with _TURN:
            for prior, cell in zip(states, seen.tolist(), strict=True):
                random.bit_generator.state = drawn
                analysis = Analysis(
                    states=prior,
                    operator=self._operator,
                    observed=observed[cell : cell + 1],
                    errors=errors,
                    random=random,
                    stores=self.setup.stores,
                    advance=self.setup.advance,
                    window=self._window_of(own, cell) if self.method.looks_back else None,
                )
                if np.shape(posterior := self.method.update(analysis)) != prior.shape:
                    raise PluginError(
                        f"The filter '{self.method.name}' returned states of shape "
                        f"{np.shape(posterior)}, and was given {prior.shape}."
                    )
                prior[:] = posterior
        members = states[:, :-1].transpose(1, 2, 0)
        self._confine(members)
        return members

    def _remember(self, own: Ensembles, inputs: Array, clock: int) -> Ensembles:
        (steps, stride), anchors, recent = self._window, own.anchors, own.recent
        if clock % stride == 0:
            anchors = np.concatenate([anchors, own.members[None]])
        if len(recent) == steps:
            anchors, recent = anchors[1:], recent[stride:]
        return own._replace(anchors=anchors, recent=np.concatenate([recent, inputs[None]]))

    def _window_of(self, own: Ensembles, cell: int) -> Window:
        start, inputs = own.anchors[0, ..., cell].copy(), own.recent[..., cell]
        days = self.settings.window_hours / 24
        return Window(
            start=start,
            weather=inputs[:, :3].T,
            operator=self._operator,
            observed=inputs[:, 3:],
            errors=np.full((len(inputs), 1), self.settings.observation_error),
            spread=self._perturbation.static_spread(start.mean(axis=1), days),
            weather_errors=(self.settings.rain_error, PET_ERROR),
            error_steps=self._window[1],
        )


def _totals(shares: Array, state: Array) -> Array:
    """`shares @ state`, in an order of sums that does not depend on the number of cells."""
    return (shares[:, :, None] * state).sum(axis=1)
