"""Scales one duration's depths from cells to gauges.

A gauge's maxima are higher than its cell's, and vary more from year to year. So a depth q of a cell
with the mean m becomes f·(m + k·(q − m)), where f is the ratio of the means and k that of the
L-CVs. f may vary from place to place; k is too noisy for that.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from hydrogeo.contracts import Interpolator, Points, Surfaces, VariogramSettings
from hydrogeo.hydrology import leave_one_out, merge_coincident

CONSTANT, KRIGED, DRIFT = "one factor", "kriged", "kriged, with the cell's mean as drift"
#: The covariate of that drift.
LEVEL = "log_cell_mean"
LEAST_KRIGED_GAUGES = 10
#: The fall in gauges × log(mean squared miss) that each further step must bring, as in the AIC.
EVIDENCE = 2
#: Before any gauge is seen, ln k is taken as 0, give or take this much.
PRIOR_SPREAD_SD = 0.2


@dataclass(frozen=True, eq=False)
class Factors:
    """ln f, its standard error, and k, at some places."""

    level: np.ndarray
    error: np.ndarray
    spread: np.ndarray

    def applied(
        self, depth: np.ndarray, upper: np.ndarray, mean: np.ndarray, reach: float
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The depth, its bound, and the standard error that the scaling adds."""
        factor = np.exp(self.level)
        scaled = factor * np.maximum(mean + self.spread * (depth - mean), depth / 2)
        margin = factor * np.maximum(self.spread, 1) * (upper - depth)
        return (
            scaled,
            scaled + np.hypot(margin, scaled * np.expm1(reach * self.error)),
            scaled * self.error,
        )


@dataclass(frozen=True, eq=False)
class Scaling:
    method: str
    #: None for one factor, which is `level`.
    surface: Surfaces | None
    level: float
    #: The lowest and the highest ln f among the gauges, which the map stays within.
    limits: tuple[float, float]
    spread: float
    #: For each method, the root mean square of the misses in ln f at left-out gauges.
    misses: dict[str, float]

    def at(self, xy: np.ndarray, mean: np.ndarray) -> Factors:
        level, error = np.full((2, len(xy)), [[self.level], [self.misses[self.method]]])
        if self.surface is not None:
            levels, errors = self.surface.predict(_points(xy, mean, self.method))
            level, error = levels[0].clip(*self.limits), error if errors is None else errors[0]
        return Factors(level, error, np.full(len(xy), self.spread))


def _points(xy: np.ndarray, mean: np.ndarray, method: str) -> Points:
    return Points(xy, {LEVEL: np.log(mean)} if method == DRIFT else {})


def fit_scaling(
    pairs: pd.DataFrame, xy: np.ndarray, mean: np.ndarray, kriging: Interpolator
) -> tuple[Scaling, Factors]:
    """The scaling, and what each gauge gets from the others.

    `pairs` has a row for each gauge: years, gauge_mean_mm, cell_mean_mm, gauge_l_cv, cell_l_cv and
    ratio_error, the standard error of its ln f. `mean` is that of its cell's whole record.
    """
    ratios = np.log(pairs["gauge_mean_mm"] / pairs["cell_mean_mm"]).to_numpy()
    years = pairs["years"].to_numpy()
    noise = pairs["ratio_error"].to_numpy()[None] ** 2
    others = (years @ ratios - years * ratios) / (years.sum() - years)
    misses = {CONSTANT: _rms(others - ratios)}
    method, surface, level, error = CONSTANT, None, others, np.full(len(xy), misses[CONSTANT])
    settings = VariogramSettings(anisotropy="none")
    for candidate in (KRIGED, DRIFT):
        # Without its noise, the map would follow every gauge's luck.
        located = replace(_points(xy, mean, candidate), noise=noise)
        points, values, places, _ = merge_coincident(located, ratios[None], pairs.index)
        if len(points) < LEAST_KRIGED_GAUGES:
            break
        fitted = kriging.fit(points, values, settings)
        predicted, errors = leave_one_out(kriging, fitted, points, values, settings)
        predicted = predicted[0, places].clip(ratios.min(), ratios.max())
        misses[candidate] = _rms(predicted - ratios)
        if 2 * len(points) * np.log(misses[method] / misses[candidate]) > EVIDENCE:
            method, surface, level, error = candidate, fitted, predicted, errors[0, places]
    columns = pairs[["years", "gauge_l_cv", "cell_l_cv"]].to_numpy()
    spreads = np.array([_spread(np.delete(columns, gauge, 0)) for gauge in range(len(pairs))])
    overall, limits = float(np.average(ratios, weights=years)), (ratios.min(), ratios.max())
    scaling = Scaling(method, surface, overall, limits, _spread(columns), misses)
    return scaling, Factors(level, error, spreads)


def _rms(misses: np.ndarray) -> float:
    return float(np.sqrt(np.mean(misses**2) + 1e-12))


def _spread(columns: np.ndarray) -> float:
    """k, drawn towards 1 where the gauges are few, short or at odds."""
    years, gauge, cell = columns.T
    ratio = (years @ gauge) / (years @ cell)
    residuals = years * (gauge - ratio * cell) / (years @ gauge)
    variance = max(residuals @ residuals * len(years) / (len(years) - 1), 1 / years.sum())
    return float(ratio ** (PRIOR_SPREAD_SD**2 / (PRIOR_SPREAD_SD**2 + variance)))
