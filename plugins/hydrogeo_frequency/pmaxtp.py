"""The PMAXTP frequency model: the contest for each series, then smoothing for each gauge."""

from __future__ import annotations

import numpy as np
import pandas as pd

from hydrogeo.compute import compute
from hydrogeo.contracts import (
    Distribution,
    FrequencyModel,
    FrequencyResult,
    FrequencySettings,
    Sites,
)
from hydrogeo.contracts.frequency_model import Sampling
from hydrogeo.errors import InputError, counted, listing
from hydrogeo.feedback import note, warn
from hydrogeo.registry import registry
from hydrogeo.stats.frequency import SMALL_SAMPLE_PERCENT, standard_errors, varied
from hydrogeo.stats.series import SERIES, by_length, in_input_order, series_names
from hydrogeo_frequency import smoothing
from hydrogeo_frequency.chi_square import ALPHAS
from hydrogeo_frequency.contest import Outcome, hold_contest

FAMILIES = ("gamma", "weibull", "lognormal", "loggamma", "gumbel")
_VALUES_A_BATCH = 3000


class Pmaxtp(FrequencyModel):
    name = "pmaxtp"
    uses_sites = False

    def fit(
        self,
        maxima: pd.DataFrame,
        sampling: Sampling,
        settings: FrequencySettings,
        sites: Sites | None,
    ) -> FrequencyResult:
        from dask import delayed

        families, percents = _families(settings.families), np.array(settings.probabilities)
        maxima = varied(maxima)
        batches = list(by_length(maxima, _VALUES_A_BATCH))
        contest = delayed(hold_contest, pure=False)
        outcomes = compute(
            "Fitting", *(contest(rows, families, 1 - percents / 100) for _, rows in batches)
        )
        pairs = [(*batch, outcome) for batch, outcome in zip(batches, outcomes, strict=True)]
        fits = in_input_order(_fit_table(pairs), maxima)
        quantiles = pd.concat(_quantile_rows(keys, outcome, percents) for keys, _, outcome in pairs)
        _report_flags(fits)
        quantiles = _smoothed(in_input_order(quantiles, maxima), settings)
        return FrequencyResult(quantiles, fits)


def _families(names: tuple[str, ...]) -> list[Distribution]:
    if not names:
        offered = [family.name for family in registry().all("distributions") if family.contestant]
        names = (*FAMILIES, *offered)
    names = tuple(dict.fromkeys(names))
    if set(names) != set(FAMILIES):
        note(f"The families that compete are not PMAXTP's five, but: {listing(names)}.")
    families = [registry().get("distributions", name) for name in names]
    if counts := [family.name for family in families if family.discrete]:
        raise InputError(f"--families: {listing(counts)} is for counts, not depths. Leave it out.")
    return families


def _fit_table(batches: list[tuple[pd.DataFrame, np.ndarray, Outcome]]) -> pd.DataFrame:
    series = pd.concat([keys for keys, _, _ in batches], ignore_index=True)
    shared = [{"alpha": outcome.alpha, **_sample_moments(rows)} for _, rows, outcome in batches]
    winner = np.concatenate([outcome.winner for _, _, outcome in batches])
    tables = []
    for place, family in enumerate(batches[0][2].statistics):
        parts = [o.statistics[family] | s for (_, _, o), s in zip(batches, shared, strict=True)]
        columns = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
        table = series.assign(family=family, selected=winner == place, **columns)
        table["alpha_lowered"] = table["alpha"] < ALPHAS[0]
        table["remark"] = np.select(
            [table["functions_tried"] == 0, table["aic"].isna()],
            ["no lower bound lies below the smallest value", "every function was rejected"],
            "",
        )
        tables.append(table)
    fits = pd.concat(tables, ignore_index=True)
    first = [*SERIES, "family", "lower_bound", "aic", "selected"]
    last = list(fits.loc[:, "chi_square":"remark"])
    return fits[[*first, *(name for name in fits if name not in first + last), *last]]


def _sample_moments(rows: np.ndarray) -> dict[str, np.ndarray]:
    """Divided by n, as PMAXTP prints them."""
    mean, deviation = rows.mean(axis=1), rows.std(axis=1)
    return {
        "sample_size": np.full(len(rows), rows.shape[1]),
        "sample_mean": mean,
        "sample_sd": deviation,
        "sample_skewness": ((rows - mean[:, None]) ** 3).mean(axis=1) / deviation**3,
    }


def _quantile_rows(keys: pd.DataFrame, outcome: Outcome, percents: np.ndarray) -> pd.DataFrame:
    fitted = outcome.winner >= 0
    values = {
        "depth_mm": outcome.depth,
        "upper_mm": np.maximum.accumulate(outcome.upper, axis=1),
        "envelope_low_mm": outcome.envelope_low,
        "envelope_high_mm": outcome.envelope_high,
    }
    rows = keys.iloc[np.flatnonzero(fitted).repeat(len(percents))]
    return rows.assign(
        p_percent=np.tile(percents, fitted.sum()),
        **{k: np.maximum(v[fitted].ravel(), smoothing.LEAST_DEPTH_MM) for k, v in values.items()},
        family=np.array(list(outcome.statistics))[outcome.winner[fitted]].repeat(len(percents)),
    )


def _report_flags(fits: pd.DataFrame) -> None:
    if len(failed := fits[~fits.groupby(SERIES)["selected"].transform("any")]):
        names = series_names(failed)
        warn(f"Left out, because no family has a finite fit: {listing(names, len(names))}.")
    if len(lowered := fits[fits["selected"] & fits["alpha_lowered"]]):
        note(
            f"The χ² test rejected every function at α = 0.05 for {counted(len(lowered), 'series')}"
            f", so α was lowered and they are flagged: {listing(series_names(lowered), 5)}."
        )


def _smoothed(quantiles: pd.DataFrame, settings: FrequencySettings) -> pd.DataFrame:
    percents, requested = len(settings.probabilities), settings.smoothing
    raw = quantiles[["depth_mm", "upper_mm"]].to_numpy().T.reshape(2, -1, percents)
    series = quantiles.iloc[::percents]
    durations = series["duration_min"].to_numpy()
    smooth, methods = raw.copy(), np.empty(len(series), object)
    for rows in series.groupby("station_id", sort=False).indices.values():
        methods[rows] = method = smoothing.method_for(requested, len(rows))
        for layer in range(2):
            smooth[layer, rows] = smoothing.smooth(durations[rows], raw[layer, rows], method)
    if requested == "power" and (methods != "power").any():
        few = series["station_id"][methods != "power"].unique()
        note(f"A power law needs three durations, so none was fitted at: {listing(few)}.")
    if (raw[0] == smoothing.LEAST_DEPTH_MM).any():
        note("Some fits reach below zero at the frequent end. Those depths were set to 0.01 mm.")
    depth, upper = smooth[0].ravel(), smooth.max(axis=0).ravel()
    relative_error = 100 * (upper / depth - 1)
    # PMAXTP defines only one standard error upwards. Other bounds take it as a factor.
    factor = (upper / depth) ** standard_errors(settings.confidence)
    table = quantiles.assign(
        depth_mm=depth,
        upper_mm=depth * factor,
        lower_mm=depth / factor,
        relative_error_percent=relative_error,
        small_sample=relative_error > SMALL_SAMPLE_PERCENT,
        smoothing=methods.repeat(percents),
        unsmoothed_mm=raw[0].ravel(),
    )
    first = [*SERIES, "p_percent", "depth_mm", "upper_mm", "relative_error_percent", "small_sample"]
    return table[[*first, *table.columns.drop(first)]]
