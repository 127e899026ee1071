"""One station's correction: how it is stored, and how it is fitted and applied lead by lead.

Each forecast is corrected from what was known at its issue. The part of that history which later
runs will need is stored too.
"""

from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Annotated, Any, Literal, get_args

import numpy as np
import pandas as pd
from pydantic import Field

from hydrogeo.contracts import Settings
from hydrogeo.hydrology import scores
from hydrogeo.toolkit import Stored
from hydrogeo_forecast.correction.autoregression import Cases
from hydrogeo_forecast.correction.options import CorrectionOptions, Method
from hydrogeo_forecast.correction.rules import Rule, Trial, choose, try_method
from hydrogeo_forecast.verification import QUANTILES, Band, error_signs

#: As it ends the names of columns. The forecasts of `dynamic-regression` have none.
Unit = Literal["m3s", "mm", ""]
METHODS: tuple[Method, ...] = get_args(Method)
LEAST_BAND_CASES = 60
_EDGES = [list(QUANTILES).index(name) for name in ("q10", "q90")]
#: How many of the latest known errors widen an interval.
RECENT_ERRORS = 3
_KEYS, _VALUES = ["issued", "lead"], ["forecast", "observed"]


class PastForecast(Settings):
    issue_time: datetime
    lead_seconds: int
    forecast: float | None
    observed: float | None


class LeadCorrection(Settings):
    lead_seconds: int
    rule: Rule
    #: None where the cases were too few to calibrate one.
    band: Band | None = None


class StationCorrection(Settings):
    leads: tuple[LeadCorrection, ...] = ()
    #: The latest forecasts, whose errors the next corrections may need.
    recent: tuple[PastForecast, ...] = ()


class Correction(Stored):
    """The rules of `correct-forecast` for each station and lead. A lone, unnamed station is ''."""

    FORMAT = "hydrogeo-forecast-correction"

    unit: Unit
    delay_seconds: Annotated[int, Field(ge=0)]
    #: Training saw nothing from this time on.
    trained_until: datetime
    stations: dict[str, StationCorrection] = Field(min_length=1)


def fit_station(
    rows: pd.DataFrame, options: CorrectionOptions, *, is_flow: bool
) -> tuple[StationCorrection, pd.DataFrame]:
    """`rows` are those of `Pairs.cases` with a `period`, in the order of issue.

    The table has a row for each lead and method: how it did in validation and after training.
    """
    delay = round(options.delay_h * 3600)
    never_negative = is_flow or not (rows.loc[rows["period"] == "train", "observed"] < 0).any()
    leads, records = [], []
    for lead, own in _with_history(rows, (), delay).groupby("lead"):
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
    return StationCorrection(leads=tuple(leads)), pd.DataFrame(records)


def apply_station(
    rows: pd.DataFrame, saved: StationCorrection, delay: int, *, is_flow: bool
) -> tuple[pd.DataFrame, StationCorrection]:
    """The corrected forecast of each row, and the correction with its `recent` renewed."""
    leads = {lead.lead_seconds: lead for lead in saved.leads}
    record, parts = _with_history(rows, saved.recent, delay), []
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
    renewed = StationCorrection(leads=saved.leads, recent=_worth_keeping(record, memories, delay))
    return pd.concat(parts).loc[rows.index], renewed


def _signs(corrected: np.ndarray, rows: pd.DataFrame) -> np.ndarray:
    return error_signs(corrected, rows["persistence"].to_numpy(), rows["recent_error"].to_numpy())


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


def _with_history(rows: pd.DataFrame, saved: Sequence[PastForecast], delay: int) -> pd.DataFrame:
    """One station's rows in the order of issue, with `persistence` and `recent_error`.

    Saved forecasts that the table lacks join it, with negative labels.
    """
    rows = _with_saved(rows, saved) if saved else rows
    seen = _observations(rows)
    latest = np.searchsorted(seen.index + delay, rows["issued"], side="right")
    errors = [
        pd.Series(_recent_error(Cases.of(own, lead + delay)), own.index)
        for lead, own in rows.groupby("lead")
    ]
    return rows.assign(persistence=np.append(np.nan, seen)[latest], recent_error=pd.concat(errors))


def _worth_keeping(
    rows: pd.DataFrame, memories: Mapping[int, int], delay: int
) -> tuple[PastForecast, ...]:
    """`memories` say, by lead, how many seconds back the correction looks."""
    now, kept = rows["issued"].max(), []
    for lead, own in rows.groupby("lead"):
        known = own[own["issued"] + lead + delay <= now]
        labels = [
            *known.dropna(subset=_VALUES).index[-RECENT_ERRORS:],
            *known.dropna(subset="observed").index[-1:],
        ]
        # Twice the wait, since an observation may come late.
        young = own["issued"] >= now - max(memories.get(lead, 0), 2 * (lead + delay))
        kept.append(own[young | own.index.isin(labels)])
    table = pd.concat(kept).sort_values(_KEYS)
    values = table[_VALUES].astype(object).where(table[_VALUES].notna(), None)
    times = table["issued"].to_numpy().astype("datetime64[s]").tolist()
    return tuple(
        PastForecast(issue_time=time, lead_seconds=lead, **pair)
        for time, lead, pair in zip(times, table["lead"], values.to_dict("records"), strict=True)
    )


def _observations(rows: pd.DataFrame) -> pd.Series:
    """By valid time, from any lead."""
    return rows["observed"].groupby(rows["issued"] + rows["lead"]).first().dropna()


def _recent_error(cases: Cases) -> np.ndarray:
    known = cases.known_by(np.inf)
    sizes = np.pad(np.abs(known.errors), (RECENT_ERRORS, 0))
    count = np.searchsorted(known.issued + cases.wait, cases.issued, side="right")
    total = sum(sizes[count + back] for back in range(RECENT_ERRORS))
    return total / np.clip(count, 1, RECENT_ERRORS)


def _with_saved(rows: pd.DataFrame, saved: Sequence[PastForecast]) -> pd.DataFrame:
    """The table's values prevail, and its observations complete the saved forecasts."""
    past = pd.DataFrame(past.model_dump() for past in saved)
    issued = past["issue_time"].astype("datetime64[s]").astype("int64")
    past = past[_VALUES].astype(float).assign(issued=issued, lead=past["lead_seconds"])
    outcomes = (past["issued"] + past["lead"]).map(_observations(rows))
    past["observed"] = outcomes.fillna(past["observed"])
    both = pd.concat([rows, past.set_axis(-1 - past.index)])
    both["observed"] = both.groupby(_KEYS)["observed"].transform("first")
    return both.drop_duplicates(_KEYS).sort_values("issued", kind="stable")
