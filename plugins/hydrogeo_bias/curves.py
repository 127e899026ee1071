"""The quantile mappings. Each takes two sorted samples of one size, and gives points on a curve."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from hydrogeo.contracts import Distribution
from hydrogeo_bias.marginals import best_marginal

KNOTS = 60
#: Each point of an empirical curve is a mean of this many values or more, so that no single storm
#: sets the correction of all larger ones.
LEAST_IN_CLASS = 5


class Curve(NamedTuple):
    estimated: np.ndarray
    corrected: np.ndarray
    description: str


def cdf_curve(
    estimated: np.ndarray, observed: np.ndarray, families: Sequence[Distribution], least: float
) -> Curve | None:
    """Equal probabilities under two fitted distributions, as far out as the sample reaches."""
    source = best_marginal(estimated, families, least)
    target = best_marginal(observed, families, least)
    if source is None or target is None:
        return None
    reach = -special.logit(0.5 / len(estimated))
    p = special.expit(np.linspace(-reach, reach, KNOTS))
    return Curve(source.quantile(p), target.quantile(p), f"{source} to {target}")


def empirical_curve(estimated: np.ndarray, observed: np.ndarray) -> Curve:
    """Means of classes of equal rank. The classes narrow towards both tails."""
    starts, sizes = _classes(len(estimated))
    means = (np.add.reduceat(sample, starts) / sizes for sample in (estimated, observed))
    return Curve(next(means), next(means), f"empirical quantiles in {len(starts)} classes")


def _classes(size: int) -> tuple[np.ndarray, np.ndarray]:
    count = min(KNOTS, max(size // LEAST_IN_CLASS, 1))
    spare = size - count * min(LEAST_IN_CLASS, size)
    share = (1 - np.cos(np.linspace(0, np.pi, count + 1))) / 2
    edges = np.arange(count + 1) * min(LEAST_IN_CLASS, size) + np.round(spare * share).astype(int)
    return edges[:-1], np.diff(edges)


def parametric_curve(estimated: np.ndarray, observed: np.ndarray, form: str) -> Curve | None:
    """A transfer function of Piani et al. (2010), by least squares on the sorted pairs."""
    if estimated[0] == estimated[-1] or not observed.any():
        return None
    function, description = _FORMS[form](estimated, observed)
    knots = estimated[0] + np.ptp(estimated) * np.linspace(0, 1, KNOTS) ** 3
    return Curve(knots, function(knots), description)


Fitted = tuple[Callable[[np.ndarray], np.ndarray], str]


def _scale(x: np.ndarray, y: np.ndarray) -> Fitted:
    b = x @ y / (x @ x)
    return lambda at: b * at, f"{b:.5g}·x"


def _linear(x: np.ndarray, y: np.ndarray) -> Fitted:
    b = (x - x.mean()) @ y / (len(x) * x.var())
    a = y.mean() - b * x.mean()
    return lambda at: a + b * at, f"{a:.5g} + {b:.5g}·x"


def _least_squares(
    residuals: Callable[[np.ndarray], np.ndarray], start: Sequence[float], *limits: Sequence[float]
) -> np.ndarray:
    return optimize.least_squares(residuals, start, bounds=limits).x


def _power(x: np.ndarray, y: np.ndarray) -> Fitted:
    lowest, width, height = x[0], x.std(), np.abs(y).mean()

    def power(at: np.ndarray, b: float, gap: float, c: float) -> np.ndarray:
        return height * b * ((at - lowest) / width + gap) ** c

    b, gap, c = _least_squares(
        lambda guess: (power(x, *guess) - y) / height, (1, 0.01, 1), (0, 0, 0.05), (np.inf, 20, 8)
    )
    text = f"{height * b / width**c:.5g}·(x − {lowest - gap * width:.5g})^{c:.5g}"
    return lambda at: power(at, b, gap, c), text


def _exponential(x: np.ndarray, y: np.ndarray) -> Fitted:
    lowest, width, height = x[0], x.std(), np.abs(y).mean()

    def rising(at: np.ndarray, a: float, b: float, gap: float, tau: float) -> np.ndarray:
        reduced = (at - lowest) / width
        return -height * (a + b * reduced) * np.expm1(-(reduced + gap) / tau)

    a, b, gap, tau = _least_squares(
        lambda guess: (rising(x, *guess) - y) / height,
        (0.1, y.std() / height + 0.01, 0.01, 0.5),
        (0, 0, 0, 0.001),
        (np.inf, np.inf, 20, 100),
    )
    line = f"{height * (a - b * lowest / width):.5g} + {height * b / width:.5g}·x"
    text = f"({line})·(1 − exp(−(x − {lowest - gap * width:.5g}) / {tau * width:.5g}))"
    return lambda at: rising(at, a, b, gap, tau), text


_FORMS = {"scale": _scale, "linear": _linear, "power": _power, "exponential": _exponential}
