"""The analysis of the ensemble Kalman filter and of the square-root filter.

Errors of different observations are independent, so they are taken one at a time (Whitaker and
Hamill, 2002).
"""

import numpy as np

from hydrogeo.contracts import Analysis
from hydrogeo.toolkit import kernel


def kalman_update(analysis: Analysis, square_root: bool) -> np.ndarray:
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
