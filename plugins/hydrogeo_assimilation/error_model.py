"""What the training period teaches about a forecast's errors: a correction, and bands.

A model's errors are partly foreseeable from its last ones, and its members' spread is rarely the
size of its errors. Both are put right on the forecast, and not on the stores.
"""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from hydrogeo.contracts import Settings
from hydrogeo.hydrology import Basin, ErrorBand
from hydrogeo.toolkit import stage, warn
from hydrogeo_assimilation.correction import (
    LEAST_CASES,
    OPEN_LOOP_AHEAD,
    TERMS,
    Cases,
    fit_correction,
    over_leads,
)
from hydrogeo_assimilation.ensemble_forecast import PERCENTS, Climate, Forecaster, run_hindcasts
from hydrogeo_assimilation.options import AHEAD_HOURS, AheadOptions
from hydrogeo_assimilation.training import Trained
from hydrogeo_assimilation.verification import error_memory

#: The edges of the monograph's eight bands.
EDGES = (5, 10, 25, 50, 75, 90, 95)
_MOST_ISSUES = 4000


class ErrorModel(Settings):
    """One lead's. ln((observed + low)/(forecast + low)) is a scale times a standard error."""

    #: Those of the first `TERMS`.
    weights: list[float]
    #: The weights of the first `Cases.signs` in the scale.
    scale: list[float]
    #: The standard errors at `PERCENTS`.
    errors: list[float]


Models = Sequence[ErrorModel | None]


def train_errors(
    trained: Trained, options: AheadOptions, leads: int, climate: Climate | None
) -> list[ErrorModel | None]:
    """From a hindcast of the training period. A lead with too few observations has None."""
    basin, loop, steps = trained.basin, trained.loop, np.flatnonzero(trained.rows)
    if np.isfinite(basin.flow[steps]).sum() < LEAST_CASES:
        return [None] * leads
    issues, even = _sample(steps, np.fmax(basin.flow, loop.flow)[steps])
    forecaster = Forecaster(trained.scheme, basin, loop, leads, climate)
    with stage("Learning the errors"):
        raw = run_hindcasts(trained.scheme, basin, loop, forecaster, issues)
    cases = Cases(raw, basin, loop, options.offers_flow)
    known = [issues + lead <= steps[-1] for lead in range(1, leads + 1)]
    memory = error_memory(basin.flow, loop.flow, trained.rows)
    weights, tried = fit_correction(cases, [own & options.corrects_output for own in known], memory)
    bands = []
    for lead, (rows, forecast) in enumerate(zip(known, tried, strict=True), 1):
        misses = np.log((cases.observed(lead) + cases.low) / (forecast + cases.low))
        usable = rows & even & np.isfinite(misses) & (cases.age == 0)
        if usable.sum() < LEAST_CASES:
            break
        signs = cases.signs(lead, forecast)[usable]
        # Where gaps are too few to learn from, they are surely worse.
        floors = np.zeros(signs.shape[1])
        floors[[0, 3]] = 0.02, 2 * (signs[:, 3].mean() < 0.5)
        bands.append(ErrorBand.by_least_squares(misses[usable], signs, PERCENTS / 100, floors))
    parts = (over_leads(np.array(part), basin.step_hours) for part in zip(*bands, strict=True))
    models = [
        ErrorModel(weights=own.tolist(), scale=scale.tolist(), errors=errors.tolist())
        for own, scale, errors in (zip(weights, *parts, strict=False) if bands else ())
    ]
    return [*models, *[None] * (leads - len(models))]


def _sample(steps: np.ndarray, flows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The issues, and which of them are evenly spaced, as the bands need.

    The others are the steps of highest flow. They decide the correction, and are too few to thin.
    """
    stride = max(len(steps) // _MOST_ISSUES, 1) | 1  # odd, so that all hours get their turn
    issues = np.union1d(steps[::stride], steps[np.argsort(flows)[-_MOST_ISSUES // 3 :]])
    return issues, np.isin(issues, steps[::stride])


def warn_of_raw_bands(basin: Basin, models: Models) -> bool:
    if lacking := None in models:
        warn(
            f"{basin.place}: the training period has under {LEAST_CASES} observed flows to check "
            "the bands against. They are the members' own spread, which is usually too narrow."
        )
    return lacking


def predict(models: Models, cases: Cases, lead: int) -> tuple[np.ndarray, np.ndarray]:
    """Each case's forecast, and its quantiles as (cases, PERCENTS)."""
    raw, learnt = cases.raw, [model for model in models if model is not None]
    if models[min(lead, len(models)) - 1] is None:
        assert raw.quantiles is not None
        return raw.mean[:, lead - 1], raw.quantiles[:, lead - 1]
    weights, bands = np.zeros((len(cases.age), len(TERMS))), []
    for age in np.unique(cases.age):
        rows, model = cases.age == age, learnt[min(lead + age, len(learnt)) - 1]
        # Beyond the leads that were learnt, all fades but the balance of filter and open loop.
        beyond = max(lead + age - len(learnt), 0) * cases.step_hours
        fading = np.full(len(model.weights), np.exp(-beyond / AHEAD_HOURS))
        fading[OPEN_LOOP_AHEAD] = 1
        weights[rows, : len(fading)] = fading * model.weights
        bands.append((rows, ErrorBand(model.scale, model.errors)))
    mean = cases.corrected(lead, weights)
    signs, misses = cases.signs(lead, mean), np.empty((len(mean), len(PERCENTS)))
    for rows, band in bands:
        misses[rows] = band.offsets(signs[rows, : len(band.weights)])
    factors = np.exp(np.minimum(misses, 4))
    return mean, np.maximum((mean + cases.low)[:, None] * factors - cases.low, 0)


def forecast_table(
    cases: Cases,
    lead: int,
    predicted: tuple[np.ndarray, np.ndarray],
    basin: Basin,
    levels: Mapping[str, float],
) -> tuple[pd.DataFrame, np.ndarray]:
    """One lead's table with a row for each issue, and its quantiles at every percent.

    The forecasts under each member of the weather are equally likely, and so are pooled.
    """
    raw, (mean, each) = cases.raw, predicted
    issues, first, counts = np.unique(raw.issues, return_index=True, return_counts=True)
    quantiles = each[first]
    for count in np.unique(counts[counts > 1]):
        pooled = each[first[counts == count, None] + np.arange(count)].reshape(-1, count * 99)
        quantiles[counts == count] = np.percentile(pooled, PERCENTS, axis=1, method="weibull").T
    issued = basin.times[issues]
    columns = {
        "issue_time": issued,
        "lead": lead,
        "valid_time": issued + lead * pd.Timedelta(hours=basin.step_hours),
        "mean_mm": raw.by_issue(mean),
        **{f"q{percent:02d}_mm": quantiles[:, percent - 1] for percent in EDGES},
        "observed_mm": np.append(basin.flow, np.nan).take(issues + lead, mode="clip"),
        "filter_mean_mm": raw.by_issue(raw.mean[:, lead - 1]),
    }
    for name, level in levels.items():
        columns[f"{name}_percent"] = 100 * raw.by_issue((each > level).mean(axis=1))
    return pd.DataFrame(columns), quantiles
