"""Verification of forecasts: the plain ones that a filter has to beat, and the scores."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from hydrogeo.hydrology import band_coverage, scores

#: A flood is a flow above this share of those in the training period.
FLOOD_SHARE = 0.95


def error_memory(flow: np.ndarray, open_loop: np.ndarray, rows: np.ndarray) -> float:
    """The AR(1) coefficient of the open loop's errors in `rows`."""
    errors = np.where(rows, flow - open_loop, np.nan)
    pairs = np.isfinite(errors[1:]) & np.isfinite(errors[:-1])
    earlier, later = errors[:-1][pairs], errors[1:][pairs]
    return float(np.clip(earlier @ later / (earlier @ earlier), 0, 1)) if earlier.any() else 0.0


def baselines(
    flow: np.ndarray,
    open_loop: np.ndarray,
    memory: float,
    issues: np.ndarray,
    lead: int,
    alone: np.ndarray | None = None,
) -> dict[str, np.ndarray]:
    """Each uses the last flow that was observed by the issue time, and is NaN before the first.

    `alone` is the open loop ahead, if it had other weather than that which came.
    """
    latest = np.maximum.accumulate(np.where(np.isfinite(flow), np.arange(len(flow)), -1))
    seen = np.where(issues >= 0, latest[issues], -1)
    last = np.where(seen >= 0, flow[seen], np.nan)
    alone = open_loop[issues + lead] if alone is None else alone
    lingering = memory ** (issues + lead - seen) * (last - open_loop[seen])
    return {"open_loop": alone, "persistence": last, "ar1": np.maximum(alone + lingering, 0)}


def crps(observed: ArrayLike, members: ArrayLike) -> float:
    """The mean continuous ranked probability score. `members` has a row for each observation."""
    observed, members = _pairs(observed, members)
    size = members.shape[1]
    half_spread = np.sort(members, axis=1) @ (2 * np.arange(size) - size + 1) / size**2
    distance = np.abs(members - observed[:, None]).mean(axis=1)
    return float(np.mean(distance - half_spread)) if len(observed) else np.nan


def rank_histogram(observed: ArrayLike, members: ArrayLike, seed: int = 0) -> np.ndarray:
    """How often 0, 1, ... all members lie below the observation. Ties are broken at random."""
    observed, members = _pairs(observed, members)
    below, tied = (test(members, observed[:, None]).sum(axis=1) for test in (np.less, np.equal))
    ranks = below + np.random.default_rng(seed).integers(0, tied + 1)
    return np.bincount(ranks, minlength=members.shape[1] + 1)


def _pairs(observed: ArrayLike, members: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """Cases with a missing observation or member are left out."""
    first, second = np.asarray(observed, float), np.asarray(members, float)
    known = ~np.isnan(first) & ~np.isnan(second).any(axis=1)
    return first[known], second[known]


def lead_scores(
    lead: int,
    table: pd.DataFrame,
    quantiles: np.ndarray,
    plain: list[str],
    level: float | None,
    flood: float,
) -> list[dict[str, Any]]:
    """Every series is scored on the same forecasts. A single value's CRPS is its MAE.

    A case is a flood if the observation or the forecast is above `flood`. Going by the observation
    alone would pick out the forecasts that were too low.
    """
    observed = table["observed_mm"].where(table["persistence_mm"].notna())
    columns = {"forecast": "mean", "filter": "filter_mean"} | {name: name for name in plain}
    rows: list[dict[str, Any]] = [
        {"lead": lead, "series": name} | scores(observed, table[f"{column}_mm"])
        for name, column in columns.items()
    ]
    for row, column in zip(rows, columns.values(), strict=True):
        row["crps"] = row["mae"]
        if level is not None:
            passed = table[f"{column}_mm"] > level
            chance = table["warning_percent"] / 100 if column == "mean" else passed.astype(float)
            row["brier"] = ((chance - (observed > level)) ** 2)[observed.notna()].mean()
    rows[0]["crps"] = crps(observed, quantiles)
    for width in (50, 80, 90):
        edges = (table[f"q{50 + side * width // 2:02d}_mm"] for side in (-1, 1))
        rows[0][f"coverage_{width}"] = band_coverage(observed, *edges)
    floods = observed.where(np.maximum(observed, table["mean_mm"]) > flood)
    rows[0]["n_floods"] = floods.count()
    rows[0]["coverage_80_floods"] = band_coverage(floods, table["q10_mm"], table["q90_mm"])
    if level is not None:
        for row, column in zip(rows, columns.values(), strict=True):
            given = (
                table["warning_percent"] >= 50
                if column == "mean"
                else table[f"{column}_mm"] > level
            )
            row |= warning_counts(given[observed.notna()], observed.dropna() > level)
    return rows


def warning_counts(given: ArrayLike, passed: ArrayLike) -> dict[str, int]:
    warned, came = np.asarray(given, bool), np.asarray(passed, bool)
    cases = {"hits": warned & came, "misses": ~warned & came, "false_alarms": warned & ~came}
    return {name: int(own.sum()) for name, own in cases.items()}
