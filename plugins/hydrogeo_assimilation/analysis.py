"""The analysis step of the filters: direct insertion, the ensemble Kalman filters, and 4DVAR."""

import numpy as np

from hydrogeo.contracts import Analysis
from hydrogeo.toolkit import kernel

#: In direct insertion, the stores change by no more than this in one step.
_FACTORS = np.geomspace(1 / 4, 4, 33)
_DRAINING = ("quick", "slow", "routing")

_NUDGE = 1e-3
_ITERATIONS = 4
_STRIDES = np.array([1, 0.6, 0.3, 0.1])
#: A fall in 4DVAR's cost that is not worth another iteration. The cost is half a χ².
_SETTLED = 0.02


def insert(analysis: Analysis) -> np.ndarray:
    """Direct insertion: the observation replaces the model's value."""
    states = analysis.states.copy()
    for row, observed in zip(analysis.operator, analysis.observed, strict=True):
        if row[-1]:
            _insert_flow(analysis, states[:, 0], observed)
        else:
            soil = np.flatnonzero(row).tolist()
            states[soil, 0] = [observed * analysis.stores[store].capacity for store in soil]
    return states


def _insert_flow(analysis: Analysis, state: np.ndarray, observed: float) -> None:
    """Flow is no store, so the stores that feed it are scaled until their outflow changes in step.

    Outflow may grow as a power of storage, so the factor is found by trial.
    """
    draining = np.array([store.role in _DRAINING for store in analysis.stores])
    trials = state[:-1, None] * np.where(draining[:, None], _FACTORS, 1)
    calm = np.zeros((1, 1))
    outflow = analysis.advance(trials, calm, calm, calm)[0]
    if state[-1] > 0 and outflow[-1] > outflow[0]:
        wanted = outflow[len(_FACTORS) // 2] * observed / state[-1]
        state[:-1][draining] *= np.interp(wanted, np.maximum.accumulate(outflow), _FACTORS)
    state[-1] = observed


def kalman_update(analysis: Analysis, square_root: bool) -> np.ndarray:
    """The analysis of the ensemble Kalman filter, or of the square-root filter.

    Errors of different observations are independent, so they are taken one at a time (Whitaker and
    Hamill, 2002).
    """
    states = analysis.states.copy()
    shape = len(analysis.observed), states.shape[1]
    noise = np.zeros(shape) if square_root else analysis.random.standard_normal(shape)
    _update(states, analysis.operator, analysis.observed, analysis.errors, noise, square_root)
    return states


@kernel
def _update(
    states: np.ndarray,
    operator: np.ndarray,
    observed: np.ndarray,
    errors: np.ndarray,
    noise: np.ndarray,
    square_root: bool,
) -> None:
    rows, members = states.shape
    anomalies, pulls = np.empty(members), np.empty(members)
    for k in range(len(observed)):
        for i in range(members):
            anomalies[i] = 0
        for row in range(rows):
            if operator[k, row]:
                for i in range(members):
                    anomalies[i] += operator[k, row] * states[row, i]
        expected = drift = variance = 0.0
        for i in range(members):
            expected += anomalies[i] / members
            drift += noise[k, i] / members
        for i in range(members):
            anomalies[i] -= expected
            variance += anomalies[i] ** 2 / (members - 1)
        total = variance + errors[k] ** 2
        if total == 0:
            continue
        damping = 1 / (1 + errors[k] / np.sqrt(total)) if square_root else 1.0
        for i in range(members):
            perturbed = observed[k] + errors[k] * (noise[k, i] - drift)
            pulls[i] = (perturbed - expected - damping * anomalies[i]) / total / (members - 1)
        for row in range(rows):
            scatter = 0.0
            for i in range(members):
                scatter += (states[row, i] - states[row, 0]) * anomalies[i]
            for i in range(members):
                states[row, i] += scatter * pulls[i]


def most_likely(analysis: Analysis) -> np.ndarray:
    """(stores + 1,): the state and the discharge at the end of the best run through the window.

    This is 4DVAR on the stores at the start of the window, and on multipliers of rain and
    evaporation. The controls are scaled so that their prior is a unit normal. The cost is minimised
    by Gauss and Newton's method. Its Jacobian comes from one run with a member for each control, so
    a model needs no adjoint.
    """
    problem = _VariationalProblem(analysis)
    unit = np.eye(problem.size)
    controls, nudges = np.zeros(problem.size), _NUDGE * np.hstack([0 * unit[:, :1], unit])
    for _ in range(_ITERATIONS):
        misfits, ends = problem.run(controls[:, None] + nudges)
        misfit, best = misfits[:, 0], ends[:, 0]
        slopes = (misfits[:, 1:] - misfits[:, :1]) / _NUDGE
        step = -np.linalg.solve(unit + slopes.T @ slopes, controls + slopes.T @ misfit)
        trials = controls[:, None] + step[:, None] * _STRIDES
        misfits, ends = problem.run(trials)
        costs = ((misfits**2).sum(axis=0) + (trials**2).sum(axis=0)) / 2
        pick = costs.argmin()
        fall = (misfit @ misfit + controls @ controls) / 2 - costs[pick]
        if fall > 0:
            controls, best = trials[:, pick], ends[:, pick]
        foreseen = misfit + slopes @ step, controls + step
        if not fall > _SETTLED or abs(costs[0] - sum(v @ v for v in foreseen) / 2) < _SETTLED:
            break
    return best


class _VariationalProblem:
    def __init__(self, analysis: Analysis) -> None:
        assert analysis.window is not None
        self._window = window = analysis.window
        self._advance = analysis.advance
        self._capacities = np.array([[store.capacity] for store in analysis.stores], float)
        self._background = window.start.mean(axis=1, keepdims=True)
        self._root = window.spread
        if (members := window.start.shape[1]) > 1:
            # Equation 3.71, as a square root: β·Pᵇ + (1 − β)·Pˢ.
            anomalies = (window.start - self._background) * (window.blend / (members - 1)) ** 0.5
            self._root = np.hstack([anomalies, (1 - window.blend) ** 0.5 * window.spread])
        if self._root.shape[1] > len(self._root):
            self._root = np.transpose(np.linalg.qr(self._root.T, mode="r"))
        blocks = np.arange(window.weather.shape[1]) // window.error_steps
        first = self._root.shape[1]
        self._rain_rows, self._pet_rows = first + blocks, first + blocks[-1] + 1 + blocks
        self.size = int(self._pet_rows[-1]) + 1
        self._seen = np.isfinite(window.observed)
        self._observed = window.observed[self._seen, None]
        self._errors = window.errors[self._seen, None]

    def run(self, controls: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For (controls, trials): each observation's misfit in standard errors, and the end."""
        window, (rain_error, pet_error) = self._window, self._window.weather_errors
        state = self._background + self._root @ controls[: self._root.shape[1]]
        state = np.minimum(np.maximum(state, 0), self._capacities)
        precip, temp, pet = window.weather[:, :, None]
        precip = precip * np.maximum(1 + rain_error * controls[self._rain_rows], 0)
        pet = pet * np.maximum(1 + pet_error * controls[self._pet_rows], 0)
        history = np.empty((len(precip), len(state) + 2, state.shape[1]))
        history[:, -2] = self._advance(state, precip, temp, pet, history)
        expected = (window.operator @ history[:, :-1])[self._seen]
        return (expected - self._observed) / self._errors, history[-1, :-1]
