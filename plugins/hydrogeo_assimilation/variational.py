"""4DVAR on the stores at the start of a window, and on multipliers of rain and evaporation.

The controls are scaled so that their prior is a unit normal. The cost is minimised by Gauss and
Newton's method. Its Jacobian comes from one run with a member for each control, so a model needs
no adjoint.
"""

import numpy as np

from hydrogeo.contracts import Analysis

_NUDGE = 1e-3
_ITERATIONS = 4
_STRIDES = np.array([1, 0.6, 0.3, 0.1])
#: A fall in the cost that is not worth another iteration. The cost is half a χ².
_SETTLED = 0.02


def most_likely(analysis: Analysis) -> np.ndarray:
    """(stores + 1,): the state and the discharge at the end of the best run through the window."""
    problem = _Problem(analysis)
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


class _Problem:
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
        self._observed, self._errors = (
            a[self._seen, None] for a in (window.observed, window.errors)
        )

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
