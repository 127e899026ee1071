"""The delta method for a family that gives no formula of its own."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

# Tanh-sinh nodes on (0, 1): they integrate well though the scores are singular at both ends.
_STEPS = np.linspace(-2.7, 2.7, 55)
_NODES = (1 + np.tanh(np.pi / 2 * np.sinh(_STEPS))) / 2
_WEIGHTS = np.cosh(_STEPS) * _NODES * (1 - _NODES)
_WEIGHTS /= _WEIGHTS.sum()


def quantile_standard_error(
    family: Any, p: Any, bound: Any, parameters: Sequence[Any], size: int
) -> np.ndarray:
    """The asymptotic standard error of a maximum-likelihood quantile."""
    nodes = np.broadcast_to(_NODES, (*np.shape(p)[:-1], len(_NODES)))
    x = np.asarray(family.quantile(nodes, bound, parameters), float)
    scores = _gradient(lambda moved: family.log_pdf(x, bound, moved), parameters)
    scores[~np.isfinite(scores)] = 0  # the outermost nodes can round onto the bound
    information = np.einsum("...ni,...nj,n->...ij", scores, scores, _WEIGHTS)
    slopes = _gradient(lambda moved: family.quantile(p, bound, moved), parameters)
    variance = np.einsum("...pi,...ij,...pj->...p", slopes, np.linalg.pinv(information), slopes)
    return np.sqrt(variance / size)


def _gradient(function: Callable[[list[Any]], Any], parameters: Sequence[Any]) -> np.ndarray:
    """Central differences, with the parameters along a new last axis."""
    slopes = []
    for place, value in enumerate(parameters):
        step = 1e-5 * (np.abs(value) + 1e-3)
        above, below = (
            np.asarray(function([*parameters[:place], moved, *parameters[place + 1 :]]), float)
            for moved in (value + step, value - step)
        )
        with np.errstate(invalid="ignore"):
            slopes.append((above - below) / (2 * step))
    return np.stack(slopes, axis=-1)
