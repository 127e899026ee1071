"""Trains each lead's error model, and turns outlooks into rows of forecasts."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from hydrogeo import InputError
from hydrogeo.hydrology import Basin
from hydrogeo.toolkit import stage, warn
from hydrogeo_assimilation.error_model import LEAST_CASES, Cases, ErrorModel
from hydrogeo_assimilation.options import AheadOptions
from hydrogeo_assimilation.outlook import Climate, Forecaster, Outlooks, run_hindcasts
from hydrogeo_assimilation.scheme import OpenLoop
from hydrogeo_assimilation.training import Trained

AHEAD_HOURS = 72
#: The edges of the monograph's eight bands.
EDGES = (5, 10, 25, 50, 75, 90, 95)
_MOST_ISSUES = 4000

ErrorModels = Sequence[ErrorModel | None]


def lead_count(basin: Basin, options: AheadOptions) -> int:
    return options.leads or basin.steps(AHEAD_HOURS)


def train_errors(
    basin: Basin, trained: Trained, options: AheadOptions, climate: Climate | None
) -> ErrorModels:
    """From a hindcast of the training period. A lead with too few observations has None."""
    leads, models = lead_count(basin, options), []
    if np.isfinite(basin.flow[trained.rows]).sum() >= LEAST_CASES:
        steps = np.flatnonzero(trained.rows)
        stride = max(len(steps) // _MOST_ISSUES, 1) | 1  # odd, so that all hours get their turn
        issues, forecaster = steps[::stride], Forecaster(trained.scheme, basin, leads, climate)
        with stage("Learning the errors"):
            outlooks = run_hindcasts(trained.scheme, basin, trained.loop, forecaster, issues)
        for lead in range(1, leads + 1):
            cases = cases_of(outlooks, lead, basin, trained.loop, options, climate is None)
            models.append(
                ErrorModel.fit(cases, issues + lead <= steps[-1], options.corrects_output)
            )
    return models or [None] * leads


def warn_of_raw_bands(basin: Basin, models: ErrorModels) -> bool:
    if raw := None in models:
        warn(
            f"{basin.place}: the training period has under {LEAST_CASES} observed flows to check "
            "the bands against. They are the members' own spread, which is usually too narrow."
        )
    return raw


def cases_of(
    outlooks: Outlooks, lead: int, basin: Basin, loop: OpenLoop, options: AheadOptions, given: bool
) -> Cases:
    return Cases.of(
        outlooks, lead, basin, loop.flow, sees_flow=options.offers_flow, sees_weather=given
    )


def warning_level(basin: Basin, options: AheadOptions) -> float | None:
    if options.warning_m3s is None:
        return options.warning_mm
    if basin.m3s_per_mm is None:
        raise InputError("--warning-m3s needs the catchment's area. Give --area-km2.")
    return options.warning_m3s / basin.m3s_per_mm


def forecast_rows(
    outlooks: Outlooks,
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
        assert outlooks.quantiles is not None
        mean, quantiles = cases.mean, outlooks.quantiles[:, lead - 1]
    issued = basin.times[outlooks.issues]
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
