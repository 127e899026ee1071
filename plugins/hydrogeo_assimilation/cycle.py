"""Runs any model and any filter together, a step at a time."""

import math
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from hydrogeo import PluginError
from hydrogeo.contracts import Analysis, AssimilationFilter, Window
from hydrogeo.hydrology import Setup
from hydrogeo_assimilation.options import FilterSettings
from hydrogeo_assimilation.perturbation import PET_ERROR, Perturbation, map_soil

#: A gauge's error does not vanish with the flow: it is that of this share of the usual flow more.
_LOW_FLOW = 0.1

_TURN = threading.RLock()


@contextmanager
def _in_turn() -> Iterator[None]:
    # A step is many tiny calls that each release the GIL. Threads that ran them side by side would
    # spend longer handing it over than computing, so they take turns.
    with _TURN:
        yield


@dataclass
class Ensemble:
    """All that passes from one step to the next."""

    #: (stores, members)
    state: np.ndarray
    #: (2, members): the present errors of rain and temperature, as unit normals.
    lasting: np.ndarray
    random: np.random.Generator
    #: For a filter that looks back: earlier states, by the number of steps that led to each, and
    #: the weather, observations and errors, (steps, 7), since the first of them.
    clock: int = 0
    anchors: dict[int, np.ndarray] = field(default_factory=dict)
    inputs: np.ndarray = field(default_factory=lambda: np.empty((0, 7)))

    @classmethod
    def around(cls, state: np.ndarray, copies: int, seed: list[int]) -> Self:
        random, state = np.random.default_rng(seed), state.repeat(copies, axis=1)
        return cls(state, random.standard_normal((2, state.shape[1])), random)


@dataclass(frozen=True)
class Trace:
    """Means over the members at each step, in mm."""

    prior: np.ndarray
    analysis: np.ndarray
    #: (steps, stores), after the analysis.
    stores: np.ndarray
    precipitation: np.ndarray
    evaporation: np.ndarray
    #: Water that the filter put in, and that the perturbation and its bias correction did.
    added: np.ndarray
    perturbed: np.ndarray


class Cycle:
    def __init__(
        self,
        setup: Setup,
        method: AssimilationFilter,
        settings: FilterSettings,
        mapping: np.ndarray | None = None,
    ) -> None:
        self.setup, self.method, self.settings, self._mapping = setup, method, settings, mapping
        self.perturbation = Perturbation(setup, settings)
        self.members = settings.members if method.ensemble else 1
        hours = setup.catchment.step_hours
        self.window_steps = max(round(settings.window_hours / hours), 1)
        # On a fine step a window starts only once a day, so that few states need keeping.
        self._stride = min(max(round(24 / hours), 1), math.ceil(self.window_steps / 5))
        self._operator = np.zeros((2, len(setup.stores) + 1))
        self._operator[0, -1], self._operator[1, :-1] = 1, setup.wetness
        self._correction = method.bias_correction if setup.wetness.any() else None

    def start(self, state: np.ndarray, *keys: int) -> Ensemble:
        return Ensemble.around(state, self.members, [self.settings.seed, 2, *keys])

    @_in_turn()
    def run(
        self,
        ensemble: Ensemble,
        weather: np.ndarray,
        observed: np.ndarray,
        after_step: Callable[[int], None] | None = None,
    ) -> Trace:
        """Move `ensemble` on. `observed` is (steps, 2): flow and soil wetness, or NaN."""
        setup, past, size = self.setup, len(ensemble.inputs), len(ensemble.state)
        inputs = np.hstack([weather.T, observed, self._errors(observed)])
        inputs, steps = np.vstack([ensemble.inputs, inputs]), len(observed)
        errors = inputs[:, 5:]
        present = np.ascontiguousarray(weather.T)[:, :, None]
        picks = [None, slice(0, 1), slice(1, 2), slice(0, 2)]
        kinds = (np.isfinite(observed) @ [1, 2]).tolist()
        history = np.empty((1, size + 2, self.members))
        equally = np.ones(self.members) / self.members
        priors, means = np.empty((steps, 3)), np.empty((steps, size + 1))
        water = np.zeros((2, steps))
        for t in range(steps):
            if self.method.looks_back:
                self._drop_anchor(ensemble)
            states = np.empty((size + 1, self.members))
            states[:-1] = ensemble.state
            water[1, t] = self._step(ensemble, states, present[t], history)
            priors[t, 0], priors[t, 1:] = states[-1] @ equally, history[0, -2:] @ equally
            ensemble.clock += 1
            if pick := picks[kinds[t]]:
                row = past + t
                errors[row, 0] = self._flow_error(errors[row, 0], states[-1], priors[t, 0])
                analysis = Analysis(
                    states=states,
                    operator=self._operator[pick],
                    observed=inputs[row, 3:5][pick],
                    errors=errors[row, pick],
                    random=ensemble.random,
                    stores=setup.stores,
                    advance=setup.advance,
                    window=self._window(ensemble, inputs[: row + 1]),
                )
                states, water[0, t] = self._updated(analysis)
            ensemble.state, means[t] = states[:-1], states @ equally
            if after_step is not None:
                after_step(t)
        kept = ensemble.clock - min(ensemble.anchors, default=ensemble.clock)
        ensemble.inputs = inputs[len(inputs) - kept :]
        if not np.isfinite(means).all():
            raise PluginError(
                f"The filter '{self.method.name}' and the model '{setup.model.name}' gave a value "
                f"that is not a number, at step {np.isfinite(means).all(axis=1).argmin() + 1}."
            )
        return Trace(priors[:, 0], means[:, -1], means[:, :-1], *priors[:, 1:].T, *water)

    def ahead(
        self,
        state: np.ndarray,
        lasting: np.ndarray,
        weather: np.ndarray,
        random: np.random.Generator,
        sets: int = 1,
    ) -> np.ndarray:
        """(steps, members): the flow of perturbed members, which move on in place.

        `weather` is (3, steps, 1 or members). Each of several `sets` of members has the same noise.
        """
        steps, members = weather.shape[1], state.shape[1]
        shape = steps, self.perturbation.draws, members // sets
        noise, flows = np.tile(random.standard_normal(shape), sets), np.empty((steps, members))
        for t, now in enumerate(weather.swapaxes(0, 1).copy()):
            (precip, temp, pet), _ = self.perturbation.apply(state, lasting, now, noise[t])
            flows[t] = self.setup.advance(state, precip, temp, pet)[0]
        return flows

    def _errors(self, observed: np.ndarray) -> np.ndarray:
        catchment = self.setup.catchment
        low = _LOW_FLOW * max(catchment.usual_flow_mm_d, 0.01) * catchment.step_hours / 24
        errors = np.full(observed.shape, self.settings.observation_error)
        errors[:, 0] = self.settings.flow_error * (observed[:, 0] + low)
        return errors

    def _flow_error(self, gauged: float, flows: np.ndarray, mean: float) -> float:
        """In a flood, much of the misfit is in timing, and says nothing about the stores."""
        apart = flows - mean
        return math.sqrt(gauged**2 + self.settings.timing_error**2 * (apart @ apart) / len(flows))

    def _step(
        self, ensemble: Ensemble, states: np.ndarray, now: np.ndarray, history: np.ndarray
    ) -> float:
        """The model's step, in place. Returns the water that it did not account for."""
        setup, state = self.setup, states[:-1]
        if self.members == 1:
            precip, temp, pet = now[:, None]
            states[-1] = setup.advance(state, precip, temp, pet, history)[0]
            return 0
        noise = ensemble.random.standard_normal((self.perturbation.draws, self.members))
        (precip, temp, pet), added = self.perturbation.apply(state, ensemble.lasting, now, noise)
        states[-1] = setup.advance(state, precip, temp, pet, history)[0]
        if self._correction is None:
            return added
        before = state.copy()
        if self._correction == "mean":  # Ryu and others (2009)
            plain, soil = ensemble.state.mean(axis=1, keepdims=True), setup.wetness > 0
            setup.advance(plain, *now[:, None])
            state[soil] += plain[soil] - state[soil].mean(axis=1, keepdims=True)
        elif self._mapping is not None:
            map_soil(setup, state, self._mapping)
        return added + self.perturbation.confine(state, before)

    def _updated(self, analysis: Analysis) -> tuple[np.ndarray, float]:
        before = analysis.states.copy()
        states = np.array(self.method.update(analysis), float, order="C")
        if states.shape != before.shape:
            raise PluginError(
                f"The filter '{self.method.name}' returned states of shape {states.shape}, "
                f"and was given {before.shape}."
            )
        return states, self.perturbation.confine(states, before)

    def _drop_anchor(self, ensemble: Ensemble) -> None:
        if ensemble.clock % self._stride == 0:
            ensemble.anchors[ensemble.clock] = ensemble.state
        ensemble.anchors.pop(ensemble.clock - self.window_steps, None)

    def _window(self, ensemble: Ensemble, inputs: np.ndarray) -> Window | None:
        if not self.method.looks_back:
            return None
        first = min(ensemble.anchors)
        start, rows = ensemble.anchors[first], slice(first - ensemble.clock, None)
        days = self.settings.window_hours / 24
        return Window(
            start=start,
            weather=inputs[rows, :3].T,
            operator=self._operator,
            observed=inputs[rows, 3:5],
            errors=inputs[rows, 5:],
            spread=self.perturbation.static_spread(start.mean(axis=1), days),
            weather_errors=(self.settings.rain_error, PET_ERROR),
            error_steps=self._stride,
            blend=self.settings.blend,
        )
