"""Fits and applies the corrections of one station, lead by lead."""

from dataclasses import dataclass
from typing import Any, get_args

import numpy as np
import pandas as pd

from hydrogeo.hydrology import scores
from hydrogeo_forecast.band import QUANTILES, Band, trouble_signs
from hydrogeo_forecast.correction.cases import Cases
from hydrogeo_forecast.correction.history import with_history, worth_keeping
from hydrogeo_forecast.correction.parameters import CorrectionOptions, Method
from hydrogeo_forecast.correction.rule import Rule
from hydrogeo_forecast.correction.stored import LeadCorrection, StationCorrection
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
    for lead, own in with_history(rows, (), delay).groupby("lead"):
        cases = Cases.of(own, lead + delay)
        learnt = (own["period"] == "train").to_numpy() & np.isfinite(cases.errors)
        training, tested = cases.take(learnt), (own["period"] == "test").to_numpy()
        # At a lead of zero the error is known already, and there is nothing to forecast.
        offered = METHODS if len(training) >= options.min_cases and lead > 0 else METHODS[:1]
        rules = {m: Rule.fit(m, training, options, never_negative=never_negative) for m in offered}
        trials = {m: try_method(m, training, options, never_negative=never_negative) for m in rules}
        wanted = choose(trials) if options.method == "auto" else options.method
        chosen = wanted if wanted in rules else "none"
        band = _band(trials[chosen], own[learnt]) if lead > 0 else None
        leads.append(LeadCorrection(lead_seconds=lead, rule=rules[chosen], band=band))
        raw = scores(cases.observed[tested], cases.forecast[tested])["rmse"]
        for method, rule in rules.items():
            error = scores(cases.observed[tested], rule.apply(cases)[tested])["rmse"]
            records.append(
                {"lead_h": lead / 3600, "method": method, "chosen": method == chosen}
                | {"training_cases": len(training)}
                | _evidence(trials[method])
                | {"test_rmse_ratio": error / raw if raw else np.nan, "formula": rule.formula()}
            )
    return Fitted(leads, pd.DataFrame(records))


def apply_station(
    rows: pd.DataFrame, saved: StationCorrection, delay: int, *, is_flow: bool
) -> tuple[pd.DataFrame, StationCorrection]:
    """The corrected forecast of each row, and the correction with its `recent` renewed."""
    leads = {lead.lead_seconds: lead for lead in saved.leads}
    record, parts = with_history(rows, saved.recent, delay), []
    for seconds, own in record.groupby("lead"):
        alone = LeadCorrection(lead_seconds=seconds, rule=Rule(never_negative=is_flow))
        lead, cases = leads.get(seconds, alone), Cases.of(own, seconds + delay)
        corrected, edges = lead.rule.apply(cases), np.full((len(own), 2), np.nan)
        if lead.band:
            edges = corrected[:, None] + lead.band.offsets(_signs(corrected, own))[:, _EDGES]
            edges = np.maximum(edges, 0) if lead.rule.never_negative else edges
        parts.append(
            own[["persistence"]].assign(
                corrected=corrected,
                q10=edges[:, 0],
                q90=edges[:, 1],
                method=lead.rule.method,
                lacks_errors=lead.rule.lacks_errors(cases),
            )
        )
    memories = {seconds: lead.rule.memory_seconds() for seconds, lead in leads.items()}
    renewed = StationCorrection(leads=saved.leads, recent=worth_keeping(record, memories, delay))
    return pd.concat(parts).loc[rows.index], renewed


def _signs(corrected: np.ndarray, rows: pd.DataFrame) -> np.ndarray:
    return trouble_signs(corrected, rows["persistence"].to_numpy(), rows["recent_error"].to_numpy())


def _band(trial: Trial | None, training: pd.DataFrame) -> Band | None:
    """From the errors in validation, which are those of true forecasts."""
    if trial is None or len(trial.rows) < LEAST_BAND_CASES:
        return None
    rows = training.iloc[trial.rows]
    return Band.fit(rows["observed"].to_numpy() - trial.corrected, _signs(trial.corrected, rows))


def _evidence(trial: Trial | None) -> dict[str, Any]:
    return {
        "validation_rmse_ratio": trial.rmse_ratio if trial else np.nan,
        "folds_won": trial.folds_won if trial else np.nan,
        "z": trial.z if trial else np.nan,
        "reliable": bool(trial and trial.reliable),
    }
