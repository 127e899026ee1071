"""The model's errors: noise on the members' weather and stores, and the bias that it leaves."""

import numpy as np

from hydrogeo.hydrology import Setup
from hydrogeo.toolkit import kernel
from hydrogeo_assimilation.options import FilterSettings

TEMPERATURE_ERROR_C = 1.0
PET_ERROR = 0.2
_LEVELS = np.linspace(0, 1, 41)


class Perturbation:
    """Errors are stated for a day. On a finer step they add up to the same over a day."""

    def __init__(self, setup: Setup, settings: FilterSettings) -> None:
        days = setup.catchment.step_hours / 24
        roles = np.array([store.role for store in setup.stores])
        self._groups = np.array([setup.names.index(store.name) for store in setup.stores])
        self._absolute = np.where(roles == "soil", setup.capacities, 0) * settings.soil_error
        self._relative = np.isin(roles, ["quick", "slow", "routing"]) * settings.store_error
        self._usual = (roles == "quick") * setup.catchment.usual_flow_mm_d
        self._scales = np.array([self._absolute, self._relative]) * days**0.5
        self._limits = np.array([setup.capacities, setup.totals.sum(axis=0)])
        self._rain_sigma, self._memory = float(np.log1p(settings.rain_error**2) ** 0.5), 1 - days
        self.draws = len(setup.names) + 2

    def apply(
        self, state: np.ndarray, lasting: np.ndarray, now: np.ndarray, noise: np.ndarray
    ) -> tuple[np.ndarray, float]:
        """Perturb `state` and move the weather's `lasting` errors, (2, members), on in place.

        `now` is the weather, (3, 1) or (3, members), and `noise` is (draws, members). Returns the
        members' weather as (3, 1, members), and the mean depth of water that the noise added.
        """
        weather = np.empty((3, 1, state.shape[1]))
        _perturb_weather(now, lasting, noise, self._rain_sigma, self._memory, weather)
        return weather, _perturb_stores(state, noise, self._groups, self._scales, self._limits)

    def confine(self, states: np.ndarray, before: np.ndarray) -> float:
        """Keep stores within limits, in place. Returns the mean depth gained since `before`."""
        return _confine(states, before, self._limits)

    def static_spread(self, state: np.ndarray, days: float) -> np.ndarray:
        """For 4DVAR: the noise of a whole window about one state, as (stores, names)."""
        spread = np.zeros((len(state), self.draws - 2))
        daily = self._absolute + self._relative * (state + self._usual)
        spread[np.arange(len(state)), self._groups] = daily * days**0.5
        return spread[:, spread.any(axis=0)]


def soil_mapping(
    setup: Setup, settings: FilterSettings, states: np.ndarray, weather: np.ndarray
) -> np.ndarray:
    """(2, knots): quantiles of soil wetness after one perturbed step, and after an unperturbed one.

    Each column of `states` starts a step with that column of `weather`. The mapping is applied at
    every step, so it must undo the bias of one step, not what a free ensemble gathers in months.
    """
    perturbation, random = Perturbation(setup, settings), np.random.default_rng([settings.seed, 1])
    soil = setup.wetness > 0
    now, plain = np.ascontiguousarray(weather), states.copy()
    setup.advance(plain, *now[:, None])
    perturbed = []
    for _ in range(8):
        noise = random.standard_normal((perturbation.draws + 2, states.shape[1]))
        for signed in (noise, -noise):  # in pairs, or sampling error would become a steady drift
            state = states.copy()
            drawn, _ = perturbation.apply(state, signed[-2:].copy(), now, signed[:-2])
            setup.advance(state, *drawn)
            perturbed.append(state)
    wetness = (s[soil] / setup.capacities[soil, None] for s in (np.hstack(perturbed), plain))
    return np.array([np.quantile(own, _LEVELS) for own in wetness])


def map_soil(setup: Setup, state: np.ndarray, mapping: np.ndarray) -> None:
    """The outermost quantiles are single values, so beyond the next ones the shift is constant."""
    soil = setup.wetness > 0
    room, (perturbed, plain) = setup.capacities[soil, None], mapping[:, 1:-1]
    state[soil] += room * np.interp(state[soil] / room, perturbed, plain - perturbed)


@kernel
def _perturb_weather(
    now: np.ndarray,
    lasting: np.ndarray,
    noise: np.ndarray,
    sigma: float,
    memory: float,
    weather: np.ndarray,
) -> None:
    fresh = np.sqrt(1 - memory**2)
    for i in range(lasting.shape[1]):
        own = min(i, now.shape[1] - 1)
        lasting[0, i] = memory * lasting[0, i] + fresh * noise[0, i]
        lasting[1, i] = memory * lasting[1, i] + fresh * noise[1, i]
        factor = np.exp(sigma * lasting[0, i] - sigma**2 / 2) if now[0, own] else 0.0
        weather[0, 0, i] = now[0, own] * factor
        weather[1, 0, i] = now[1, own] + TEMPERATURE_ERROR_C * lasting[1, i]
        weather[2, 0, i] = now[2, own]


@kernel
def _perturb_stores(
    state: np.ndarray, noise: np.ndarray, groups: np.ndarray, scales: np.ndarray, limits: np.ndarray
) -> float:
    added = np.zeros(state.shape[1])
    for row in range(len(state)):
        draws, capacity, share = noise[2 + groups[row]], limits[0, row], limits[1, row]
        absolute, relative = scales[0, row], scales[1, row]
        for i in range(len(added)):
            old = state[row, i]
            new = min(max(old + (absolute + relative * old) * draws[i], 0.0), capacity)
            state[row, i] = new
            added[i] += share * (new - old)
    return added.sum() / len(added)


@kernel
def _confine(states: np.ndarray, before: np.ndarray, limits: np.ndarray) -> float:
    added = np.zeros(states.shape[1])
    for row in range(len(states)):
        is_store = row < limits.shape[1]  # the row after the stores is discharge
        capacity, share = (limits[0, row], limits[1, row]) if is_store else (np.inf, 0.0)
        for i in range(len(added)):
            value = states[row, i]
            states[row, i] = 0.0 if value < 0 else capacity if value > capacity else value
            added[i] += share * (states[row, i] - before[row, i])
    return added.sum() / len(added)
