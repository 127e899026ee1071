"""Fits and applies the corrections of one station, lead by lead."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, get_args

import numpy as np
import pandas as pd

from hydrogeo.stats.scores import rmse
from hydrogeo_forecast.band import QUANTILES, Band
from hydrogeo_forecast.correction.cases import Cases
from hydrogeo_forecast.correction.parameters import CorrectionOptions, Method
from hydrogeo_forecast.correction.rule import Rule
from hydrogeo_forecast.correction.stored import LeadCorrection, PastForecast
from hydrogeo_forecast.correction.validation import Trial, choose, try_method

METHODS: tuple[Method, ...] = get_args(Method)
LEAST_BAND_CASES = 60
_EDGES = [list(QUANTILES).index(name) for name in ("q10", "q90")]


@dataclass(frozen=True)
class Fitted:
    leads: list[LeadCorrection]
    #: A row for each lead and method: how it did in validation and after training.
    methods: pd.DataFrame


def fit_station(rows: pd.DataFrame, options: CorrectionOptions, *, is_flow: bool) -> Fitted:
    """`rows` are those of `Pairs.cases` with a `period`, in the order of issue."""
    delay = round(options.delay_h * 3600)
    never_negative = is_flow or not (rows.loc[rows["period"] == "train", "observed"] < 0).any()
    leads, records = [], []
    for lead, own in rows.groupby("lead"):
        cases = _cases(own, lead + delay)
        learnt = (own["period"] == "train").to_numpy() & np.isfinite(cases.errors)
        training, tested = cases.take(learnt), (own["period"] == "test").to_numpy()
        # At a lead of zero the error is known already, and there is nothing to forecast.
        offered = METHODS if len(training) >= options.min_cases and lead > 0 else METHODS[:1]
        rules = {m: Rule.fit(m, training, options, never_negative=never_negative) for m in offered}
        trials = {m: try_method(m, training, options, never_negative=never_negative) for m in rules}
        wanted = choose(trials) if options.method == "auto" else options.method
        chosen = wanted if wanted in rules else "none"
        band = _band(trials[chosen], training) if lead > 0 else None
        leads.append(LeadCorrection(lead_seconds=lead, rule=rules[chosen], band=band))
        raw = rmse(cases.observed[tested], cases.forecast[tested])
        for method, rule in rules.items():
            error = rmse(cases.observed[tested], rule.apply(cases)[tested])
            records.append(
                {"lead_h": lead / 3600, "method": method, "chosen": method == chosen}
                | {"training_cases": len(training)}
                | _evidence(trials[method])
                | {"test_rmse_ratio": error / raw if raw else np.nan, "formula": rule.formula()}
            )
    return Fitted(leads, pd.DataFrame(records))


def apply_station(
    rows: pd.DataFrame, leads: Sequence[LeadCorrection], delay: int, *, is_flow: bool
) -> tuple[pd.DataFrame, list[LeadCorrection]]:
    """The corrected forecast of each row, and the corrections with their `recent` renewed."""
    renewed = {lead.lead_seconds: lead for lead in leads}
    rows, parts = rows.assign(persistence=persistence(rows, delay)), []
    for seconds, own in rows.groupby("lead"):
        alone = LeadCorrection(lead_seconds=seconds, rule=Rule(never_negative=is_flow))
        lead = renewed.get(seconds, alone)
        cases = _cases(_with_recent(own, lead.recent, rows, seconds), seconds + delay)
        corrected = lead.rule.apply(cases)[np.searchsorted(cases.issued, own["issued"])]
        edges = np.full((len(own), 2), np.nan)
        if lead.band:
            edges = corrected[:, None] + lead.band.offsets(_signs(corrected))[:, _EDGES]
            edges = np.maximum(edges, 0) if lead.rule.never_negative else edges
        parts.append(
            own[["persistence"]].assign(
                corrected=corrected, q10=edges[:, 0], q90=edges[:, 1], method=lead.rule.method
            )
        )
        if seconds in renewed:
            renewed[seconds] = lead.model_copy(update={"recent": _recent(cases, lead.rule)})
    return pd.concat(parts), list(renewed.values())


def persistence(rows: pd.DataFrame, delay: int) -> np.ndarray:
    """The latest observation, from any row, that was known when each forecast was issued."""
    seen = _observations(rows)
    latest = np.searchsorted(seen.index + delay, rows["issued"], side="right")
    return np.append(np.nan, seen)[latest]


def _observations(rows: pd.DataFrame) -> pd.Series:
    return rows["observed"].groupby(rows["issued"] + rows["lead"]).first().dropna()


def _cases(rows: pd.DataFrame, wait: int) -> Cases:
    issued, forecast, observed = (rows[n].to_numpy() for n in ("issued", "forecast", "observed"))
    return Cases(issued, forecast, observed, int(wait))


def _with_recent(
    own: pd.DataFrame, recent: Sequence[PastForecast], rows: pd.DataFrame, lead: int
) -> pd.DataFrame:
    """Saved forecasts join the table's, which prevail, and get any observations that it brings."""
    if not recent:
        return own
    issued = np.array([past.issue_time for past in recent], "datetime64[s]").astype("int64")
    values = [(past.forecast, past.observed) for past in recent]
    saved = pd.DataFrame(values, pd.Index(issued, name="issued"), ["forecast", "observed"], float)
    saved["observed"] = saved["observed"].fillna(_observations(rows).rename(lambda t: t - lead))
    return own.set_index("issued")[saved.columns].combine_first(saved).sort_index().reset_index()


def _recent(cases: Cases, rule: Rule) -> tuple[PastForecast, ...]:
    young = cases.issued > cases.issued[-1] - rule.memory_seconds()
    kept = cases.take(young & np.isfinite(cases.forecast))
    times = kept.issued.astype("datetime64[s]").tolist()
    return tuple(
        PastForecast(issue_time=time, forecast=forecast, observed=None if np.isnan(seen) else seen)
        for time, forecast, seen in zip(times, kept.forecast, kept.observed, strict=True)
    )


def _signs(corrected: np.ndarray) -> np.ndarray:
    return np.abs(corrected)[:, None]


def _band(trial: Trial | None, training: Cases) -> Band | None:
    """From the errors in validation, which are those of true forecasts."""
    if trial is None or len(trial.rows) < LEAST_BAND_CASES:
        return None
    return Band.fit(training.observed[trial.rows] - trial.corrected, _signs(trial.corrected))


def _evidence(trial: Trial | None) -> dict[str, Any]:
    return {
        "validation_rmse_ratio": trial.rmse_ratio if trial else np.nan,
        "folds_won": trial.folds_won if trial else np.nan,
        "z": trial.z if trial else np.nan,
        "reliable": bool(trial and trial.reliable),
    }
