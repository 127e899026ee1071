"""What the training period teaches about a forecast's errors: a correction, and bands.

A model's errors are partly foreseeable from its last ones, and its members' spread is rarely the
size of its errors. Both are put right lead by lead, on the forecast and not on the stores.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from hydrogeo import InputError
from hydrogeo.contracts import Settings
from hydrogeo.hydrology import Basin, ErrorBand
from hydrogeo.toolkit import stage, warn
from hydrogeo_assimilation.ensemble_forecast import (
    PERCENTS,
    Climate,
    Forecaster,
    RawForecasts,
    run_hindcasts,
)
from hydrogeo_assimilation.options import AheadOptions
from hydrogeo_assimilation.scheme import OpenLoop
from hydrogeo_assimilation.training import Trained

LEAST_CASES = 100
_FOLDS = 3
_RIDGE = 1e-3
AHEAD_HOURS = 72
#: The edges of the monograph's eight bands.
EDGES = (5, 10, 25, 50, 75, 90, 95)
_MOST_ISSUES = 4000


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
        raw: RawForecasts,
        lead: int,
        basin: Basin,
        loop: OpenLoop,
        sees_flow: bool,
        sees_weather: bool,
    ) -> Self:
        def at(series: np.ndarray, offset: int) -> np.ndarray:
            steps = raw.issues + offset
            inside = (steps >= 0) & (steps < len(series))
            return np.where(inside, series.take(steps, mode="clip"), np.nan)

        flow = basin.flow if sees_flow else np.full(len(basin.flow), np.nan)
        mean, last, before = raw.mean[:, lead - 1], at(flow, 0), at(flow, -1)
        low = 0.1 * max(basin.setup.catchment.usual_flow_mm_d, 0.01) * basin.step_hours / 24
        misses = np.column_stack([last, before]) - raw.priors
        alone, ahead = at(loop.flow, 0), float(sees_weather)
        readiness, rain = ahead * np.sqrt(alone + low), basin.weather[0]
        terms = [
            *misses.T,
            last - before,
            mean - last,
            np.maximum(mean - last, 0),
            last - alone,
            alone - at(loop.flow, -1),
            ahead * (at(loop.flow, lead) - mean),
            readiness * at(rain, lead),
            readiness * at(rain, lead - 1),
        ]
        known = np.nan_to_num(np.column_stack(terms)) * np.isfinite(last)[:, None]
        relative = np.abs(np.log((np.column_stack([last, before]) + low) / (raw.priors + low)))
        lately = (relative[:, 0] + np.where(np.isnan(relative[:, 1]), *relative.T)) / 2
        spread = raw.spread[:, lead - 1]
        return cls(mean, spread, known, last, lately, low, at(basin.flow, lead))

    def corrected(self, weights: np.ndarray) -> np.ndarray:
        """Kept within a factor of two of what the model and the gauge say."""
        least, most = np.fmin(self.mean, self.last), np.fmax(self.mean, self.last)
        return np.clip(self.mean + (self.terms * weights).sum(axis=1), least / 2, 2 * most)

    def scale_terms(self) -> np.ndarray:
        spread, unseen = self.spread / (self.mean + self.low), np.isnan(self.lately)
        return np.column_stack([1 + 0 * self.mean, spread, np.nan_to_num(self.lately), unseen])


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
        ridge = np.diag(_RIDGE * normal.diagonal() + 1e-12)
        return np.linalg.solve(normal + ridge, wanted @ design)

    tried = cases.mean.copy()
    for fold in np.array_split(usable, _FOLDS):
        tried[fold] = cases.corrected(solve(np.setdiff1d(usable, fold)))[fold]
    ours, plain = (np.sum((own - cases.observed)[usable] ** 2) for own in (tried, cases.mean))
    return (solve(usable), tried) if ours < plain else (none, cases.mean)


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


def lead_count(basin: Basin, options: AheadOptions) -> int:
    return options.leads or basin.steps(AHEAD_HOURS)


def train_errors(
    basin: Basin, trained: Trained, options: AheadOptions, climate: Climate | None
) -> list[ErrorModel | None]:
    """From a hindcast of the training period. A lead with too few observations has None."""
    leads, models = lead_count(basin, options), []
    if np.isfinite(basin.flow[trained.rows]).sum() >= LEAST_CASES:
        steps = np.flatnonzero(trained.rows)
        stride = max(len(steps) // _MOST_ISSUES, 1) | 1  # odd, so that all hours get their turn
        issues, forecaster = steps[::stride], Forecaster(trained.scheme, basin, leads, climate)
        with stage("Learning the errors"):
            raw = run_hindcasts(trained.scheme, basin, trained.loop, forecaster, issues)
        for lead in range(1, leads + 1):
            cases = Cases.of(raw, lead, basin, trained.loop, options.offers_flow, climate is None)
            known = issues + lead <= steps[-1]
            models.append(ErrorModel.fit(cases, known, options.corrects_output))
    return models or [None] * leads


def warn_of_raw_bands(basin: Basin, models: list[ErrorModel | None]) -> bool:
    if lacking := None in models:
        warn(
            f"{basin.place}: the training period has under {LEAST_CASES} observed flows to check "
            "the bands against. They are the members' own spread, which is usually too narrow."
        )
    return lacking


def warning_level(basin: Basin, options: AheadOptions) -> float | None:
    if options.warning_m3s is None:
        return options.warning_mm
    if basin.m3s_per_mm is None:
        raise InputError("--warning-m3s needs the catchment's area. Give --area-km2.")
    return options.warning_m3s / basin.m3s_per_mm


def forecast_table(
    raw: RawForecasts,
    lead: int,
    cases: Cases,
    model: ErrorModel | None,
    basin: Basin,
    level: float | None,
) -> tuple[pd.DataFrame, np.ndarray]:
    """One lead's table, and its quantiles at every percent."""
    if model is not None:
        mean, quantiles = model.predict(cases)
    else:
        assert raw.quantiles is not None
        mean, quantiles = cases.mean, raw.quantiles[:, lead - 1]
    issued = basin.times[raw.issues]
    columns = {
        "issue_time": issued,
        "lead": lead,
        "valid_time": issued + lead * pd.Timedelta(hours=basin.step_hours),
        "mean_mm": mean,
        **{f"q{percent:02d}_mm": quantiles[:, percent - 1] for percent in EDGES},
        "observed_mm": cases.observed,
        "filter_mean_mm": cases.mean,
    }
    if level is not None:
        columns["warning_percent"] = 100 * (quantiles > level).mean(axis=1)
    return pd.DataFrame(columns), quantiles
