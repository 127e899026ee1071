"""Direct insertion: the observation replaces the model's value."""

import numpy as np

from hydrogeo.contracts import Analysis

#: The stores change by no more than this in one step.
_FACTORS = np.geomspace(1 / 4, 4, 33)
_DRAINING = ("quick", "slow", "routing")


def insert(analysis: Analysis) -> np.ndarray:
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
