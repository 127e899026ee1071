"""What the training period teaches about a forecast's errors: a correction, and bands.

A model's errors are partly foreseeable from its last ones, and its members' spread is rarely the
size of its errors. Both are put right lead by lead, on the forecast and not on the stores.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from hydrogeo.contracts import Settings
from hydrogeo.hydrology import Basin, ErrorBand
from hydrogeo_assimilation.outlook import PERCENTS, Outlooks

LEAST_CASES = 100
_FOLDS = 3
_RIDGE = 1e-3


@dataclass(frozen=True)
class Cases:
    """The forecasts of one lead, with all that was known when each was issued."""

    mean: np.ndarray
    spread: np.ndarray
    #: (cases, terms), all zero where no flow was observed at the issue time.
    terms: np.ndarray
    #: The flow at the issue time, and the filter's relative error of late.
    last: np.ndarray
    lately: np.ndarray
    #: A low flow. It keeps ratios finite in a dry river.
    low: float
    observed: np.ndarray

    @classmethod
    def of(
        cls,
        outlooks: Outlooks,
        lead: int,
        basin: Basin,
        open_loop: np.ndarray,
        *,
        sees_flow: bool,
        sees_weather: bool = True,
    ) -> Self:
        def at(series: np.ndarray, offset: int) -> np.ndarray:
            steps = outlooks.issues + offset
            return np.where(
                (steps >= 0) & (steps < len(series)), series.take(steps, mode="clip"), np.nan
            )

        flow = basin.flow if sees_flow else np.full(len(basin.flow), np.nan)
        mean, last, before = outlooks.mean[:, lead - 1], at(flow, 0), at(flow, -1)
        low = 0.1 * max(basin.setup.catchment.usual_flow_mm_d, 0.01) * basin.step_hours / 24
        misses = np.column_stack([last, before]) - outlooks.priors
        alone, ahead = at(open_loop, 0), float(sees_weather)
        readiness, rain = ahead * np.sqrt(alone + low), basin.weather[0]
        terms = [
            *misses.T,
            last - before,
            mean - last,
            np.maximum(mean - last, 0),
            last - alone,
            alone - at(open_loop, -1),
            ahead * (at(open_loop, lead) - mean),
            readiness * at(rain, lead),
            readiness * at(rain, lead - 1),
        ]
        known = np.nan_to_num(np.column_stack(terms)) * np.isfinite(last)[:, None]
        relative = np.abs(np.log((np.column_stack([last, before]) + low) / (outlooks.priors + low)))
        lately = (relative[:, 0] + np.where(np.isnan(relative[:, 1]), *relative.T)) / 2
        spread = outlooks.spread[:, lead - 1]
        return cls(mean, spread, known, last, lately, low, at(basin.flow, lead))

    def corrected(self, weights: np.ndarray) -> np.ndarray:
        """Kept within a factor of two of what the model and the gauge say."""
        least, most = np.fmin(self.mean, self.last), np.fmax(self.mean, self.last)
        return np.clip(self.mean + (self.terms * weights).sum(axis=1), least / 2, 2 * most)

    def scale_terms(self) -> np.ndarray:
        unseen = np.isnan(self.lately)
        terms = [
            1 + 0 * self.mean,
            self.spread / (self.mean + self.low),
            np.nan_to_num(self.lately),
        ]
        return np.column_stack([*terms, unseen])


def fit_correction(cases: Cases, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The weights, all zero unless they help in left-out folds; and those folds' forecasts."""
    none = np.zeros(cases.terms.shape[1])
    usable = np.flatnonzero(rows & np.isfinite(cases.observed) & np.isfinite(cases.last))
    if len(usable) < LEAST_CASES:
        return none, cases.mean
    # Floods count most, as in NSE, but a single one does not decide.
    importance = (np.fmax(cases.mean, cases.last) + cases.low) ** -0.5

    def solve(chosen: np.ndarray) -> np.ndarray:
        design = cases.terms[chosen] * importance[chosen, None]
        normal, wanted = design.T @ design, ((cases.observed - cases.mean) * importance)[chosen]
        return np.linalg.solve(
            normal + np.diag(_RIDGE * normal.diagonal() + 1e-12), wanted @ design
        )

    tried = cases.mean.copy()
    for fold in np.array_split(usable, _FOLDS):
        tried[fold] = cases.corrected(solve(np.setdiff1d(usable, fold)))[fold]
    ours, raw = (np.sum((own - cases.observed)[usable] ** 2) for own in (tried, cases.mean))
    return (solve(usable), tried) if ours < raw else (none, cases.mean)


class ErrorModel(Settings):
    """One lead's. ln((observed + low)/(forecast + low)) is a scale times a standard error."""

    weights: list[float]
    #: The weights of `Cases.scale_terms` in the scale.
    scale: list[float]
    #: The standard errors at `PERCENTS`.
    errors: list[float]

    @classmethod
    def fit(cls, cases: Cases, rows: np.ndarray, correct: bool) -> Self | None:
        usable = rows & np.isfinite(cases.observed)
        if usable.sum() < LEAST_CASES:
            return None
        weights, tried = fit_correction(cases, rows & correct)
        misses = np.log((cases.observed + cases.low) / (tried + cases.low))[usable]
        terms = cases.scale_terms()[usable]
        # Where gaps are too few to learn from, they are surely worse.
        floors = [0.1, 0, 0, 2 * (terms[:, -1].mean() < 0.5)]
        scale, errors = ErrorBand.by_least_squares(misses, terms, np.divide(PERCENTS, 100), floors)
        return cls(weights=weights.tolist(), scale=scale, errors=errors)

    def predict(self, cases: Cases) -> tuple[np.ndarray, np.ndarray]:
        """The forecast, and its quantiles as (cases, PERCENTS)."""
        mean = cases.corrected(np.array(self.weights))
        misses = ErrorBand(self.scale, self.errors).offsets(cases.scale_terms())
        factors = np.exp(np.minimum(misses, 4))
        return mean, np.maximum((mean + cases.low)[:, None] * factors - cases.low, 0)
