"""Forward selection by the mean error of prediction, U₀ (Kaczmarek 1977)."""

from typing import NamedTuple

import numpy as np

from hydrogeo_forecast.collinearity import TOLERANCE

#: U₀ falls by chance as the predictors near the cases in number, so the search stops well short.
CASES_A_PREDICTOR = 4


class Step(NamedTuple):
    """One more predictor, and R₀ and U₀ for each target with all those taken so far."""

    predictor: int
    correlation: np.ndarray
    mean_error: np.ndarray


def forward_steps(predictors: np.ndarray, targets: np.ndarray) -> list[Step]:
    """Each step takes the highest partial correlation; for several targets, the least ∏(1 − r²)."""
    cases = len(targets)
    left, candidates = targets - targets.mean(axis=0), predictors - predictors.mean(axis=0)
    total, lengths = np.maximum(np.sum(left**2, axis=0), 1e-300), np.linalg.norm(candidates, axis=0)
    varies = np.ptp(predictors, axis=0) > 0
    steps: list[Step] = []
    for count in range(1, max(cases // CASES_A_PREDICTOR, 1) + 1):
        own = np.linalg.norm(candidates, axis=0)
        places = np.flatnonzero(varies & (own > TOLERANCE * lengths))
        if not len(places) or cases <= count + 1:
            break
        directions = candidates[:, places] / own[places]
        squares = np.maximum(np.sum(left**2, axis=0) - (directions.T @ left) ** 2, 1e-15 * total)
        best = int(np.log(squares).sum(axis=1).argmin())
        direction = directions[:, [best]]
        left = left - direction @ (direction.T @ left)
        candidates = candidates - direction @ (direction.T @ candidates)
        mean_error = np.sqrt(squares[best] / cases * (cases + count + 1) / (cases - count - 1))
        correlation = np.sqrt(np.maximum(1 - squares[best] / total, 0))
        steps.append(Step(int(places[best]), correlation, mean_error))
    return steps


def best_count(steps: list[Step]) -> int:
    """How many of the steps to keep."""
    return 1 + int(np.argmin([np.log(step.mean_error).sum() for step in steps])) if steps else 0
