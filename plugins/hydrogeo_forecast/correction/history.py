"""What was known when each forecast was issued, and the part of it that later runs will need."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from hydrogeo_forecast.correction.cases import Cases
from hydrogeo_forecast.correction.stored import PastForecast

#: How many of the latest known errors widen an interval.
RECENT_ERRORS = 3
_KEYS, _VALUES = ["issued", "lead"], ["forecast", "observed"]


def with_history(rows: pd.DataFrame, saved: Sequence[PastForecast], delay: int) -> pd.DataFrame:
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


def worth_keeping(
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
    past = (
        past[_VALUES]
        .astype(float)
        .assign(
            issued=past["issue_time"].astype("datetime64[s]").astype("int64"),
            lead=past["lead_seconds"],
        )
    )
    outcomes = (past["issued"] + past["lead"]).map(_observations(rows))
    past["observed"] = outcomes.fillna(past["observed"])
    both = pd.concat([rows, past.set_axis(-1 - past.index)])
    both["observed"] = both.groupby(_KEYS)["observed"].transform("first")
    return both.drop_duplicates(_KEYS).sort_values("issued", kind="stable")
