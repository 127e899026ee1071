"""`correct-forecast`: reads the pairs, fits or loads a correction, applies it and scores it."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from typing import Literal

import numpy as np
import pandas as pd

from hydrogeo import InputError
from hydrogeo.contracts import Run, period_limits
from hydrogeo.toolkit import (
    Source,
    for_each_station,
    listing,
    parse_options,
    stage,
    takes_options,
    warn,
    within,
    write_csv,
)
from hydrogeo_forecast.correction.pairs import Pairs, read_pairs
from hydrogeo_forecast.correction.parameters import CorrectionOptions, CorrectionParameters
from hydrogeo_forecast.correction.remarks import (
    explain_choices,
    station_place,
    warn_of_capping,
    warn_of_lacks,
    warn_of_wild_pairs,
)
from hydrogeo_forecast.correction.station import apply_station, fit_station
from hydrogeo_forecast.correction.stored import Correction, StationCorrection
from hydrogeo_forecast.scoring import score_row, warn_of_narrow_bands
from hydrogeo_forecast.stations import match_saved, stacked

UNIT_NAMES = {"m3s": "m³/s", "mm": "mm", "": "no stated unit"}


@dataclass(frozen=True)
class CorrectedForecasts:
    """The tables that the task writes, under the same names, and the correction to use again."""

    corrected: pd.DataFrame
    scores: pd.DataFrame
    #: Empty when a saved correction was applied.
    methods: pd.DataFrame
    correction: Correction


@takes_options(CorrectionOptions)
def correct_forecast(
    pairs: Source,
    *,
    correction: Correction | str | os.PathLike[str] | None = None,
    train: str | None = None,
    method: Literal[
        "auto",
        "none",
        "bias",
        "regression",
        "autoregression",
        "partial-averaging",
        "regression-autoregression",
    ] = "auto",
    min_cases: int = 20,
    delay_h: float = 0,
    max_order: int = 5,
    class_size: int = 10,
    class_edges: Sequence[float] = (),
    columns: Mapping[str, str] | None = None,
    missing: Sequence[str] = (),
    decimal: Literal["point", "comma"] | None = None,
    separator: Literal["comma", "semicolon", "tab", "pipe", "space"] | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    date_order: Literal["dmy", "mdy", "ymd"] | None = None,
    timezone: str | None = None,
) -> CorrectedForecasts:
    """Correct a DataFrame or a file of forecasts. `options` are those of the task."""
    return _correct(pairs, correction, parse_options(CorrectionOptions))[0]


def run(parameters: CorrectionParameters, run: Run) -> CorrectedForecasts:
    from hydrogeo_forecast.correction.report import correction_report

    result, cases = _correct(parameters.pairs, parameters.correction, parameters)
    with stage("Writing"):
        table = result.corrected.copy()
        for name in table.select_dtypes("datetimetz"):
            table[name] = table[name].dt.strftime("%Y-%m-%dT%H:%M:%SZ")
        write_csv(table, run.folder / "corrected.csv")
        write_csv(result.scores, run.folder / "scores.csv")
        if len(result.methods):
            write_csv(result.methods, run.folder / "methods.csv")
        result.correction.save(run.folder / "correction.json")
        correction_report(result, cases).write(run)
    return result


def _correct(
    source: Source, saved: Correction | str | os.PathLike[str] | None, options: CorrectionOptions
) -> tuple[CorrectedForecasts, pd.DataFrame]:
    if (saved is None) == (options.train is None):
        raise InputError("Give either --train, to fit a correction, or --correction, to apply one.")
    if saved is not None and not isinstance(saved, Correction):
        saved = Correction.load(saved)
    pairs = read_pairs(source, options, None if saved is None else saved.unit)
    cases = pairs.cases.sort_values("issued", kind="stable")
    if saved is None:
        cases["period"], until = _periods(cases, options)
        correction, methods = _fit(cases, pairs, until, options)
    else:
        correction = saved
        if correction.unit != pairs.unit:
            raise InputError(
                f"--correction was fitted in {UNIT_NAMES[correction.unit]}, and {pairs.origin} is "
                f"in {UNIT_NAMES[pairs.unit]}. Fit one to forecasts of this kind with --train."
            )
        later = _times(cases["issued"]) >= correction.trained_until
        cases["period"], methods = np.where(later, "test", "train"), pd.DataFrame()
    cases, correction = _apply(cases, correction, pairs.origin)
    scored = {name: _scores(own) for name, own in cases.groupby("station", sort=False)}
    for name, own in scored.items():
        warn_of_narrow_bands(own, "lead_h", station_place(pairs.origin, name))
    scores = stacked(scored)
    scores, methods = (t.rename(columns={"station_id": "station"}) for t in (scores, methods))
    return CorrectedForecasts(_output(pairs, cases), scores, methods, correction), cases


def _times(seconds: pd.Series) -> pd.Series:
    return seconds.astype("datetime64[s]")


def _periods(cases: pd.DataFrame, options: CorrectionOptions) -> tuple[np.ndarray, datetime]:
    """Training takes a forecast only if its outcome, too, was known by the end of the period."""
    assert options.train is not None
    issued = _times(cases["issued"])
    known = _times(cases["issued"] + cases["lead"] + round(options.delay_h * 3600))
    inside, stop = within(issued, options.train, "--train"), period_limits(options.train)[1]
    until = min(stop, known.max().to_pydatetime() + pd.Timedelta(seconds=1))
    return np.select([inside & (known < until), issued >= until], ["train", "test"], "other"), until


def _fit(
    cases: pd.DataFrame, pairs: Pairs, until: datetime, options: CorrectionOptions
) -> tuple[Correction, pd.DataFrame]:
    stations = dict(list(cases.groupby("station", sort=False)))
    work = partial(fit_station, options=options, is_flow=bool(pairs.unit))
    fits = for_each_station("Fitting", work, stations)
    for name, fit in fits.items():
        explain_choices(fit.methods, station_place(pairs.origin, name), options)
    correction = Correction(
        unit=pairs.unit,
        delay_seconds=round(options.delay_h * 3600),
        trained_until=until,
        stations={name: StationCorrection(leads=tuple(fit.leads)) for name, fit in fits.items()},
    )
    return correction, stacked({name: fit.methods for name, fit in fits.items()})


def _apply(
    cases: pd.DataFrame, correction: Correction, origin: str
) -> tuple[pd.DataFrame, Correction]:
    keys = match_saved(cases["station"].unique().tolist(), correction.stations, "--correction")
    stations, parts = dict(correction.stations), []
    for name, own in cases.groupby("station", sort=False):
        saved = stations[keys[name]] if name in keys else StationCorrection()
        part, renewed = apply_station(
            own, saved, correction.delay_seconds, is_flow=bool(correction.unit)
        )
        parts.append(part)
        warn_of_lacks(own.join(part), saved, station_place(origin, name))
        if name in keys:
            stations[keys[name]] = renewed
    cases = cases.join(pd.concat(parts))
    warn_of_capping(cases, origin)
    warn_of_wild_pairs(cases, origin)
    return cases, correction.model_copy(update={"stations": stations})


def _scores(cases: pd.DataFrame) -> pd.DataFrame:
    rows = []
    for lead, own in cases.groupby("lead"):
        tested = own[(own["period"] == "test") & own["forecast"].notna()]
        observed, keys = tested["observed"], {"lead_h": lead / 3600, "period": "test"}
        found = {
            "corrected": score_row(observed, tested["corrected"], (tested["q10"], tested["q90"])),
            "uncorrected": score_row(observed, tested["forecast"]),
            "persistence": score_row(observed, tested["persistence"]),
        }
        raw = found["uncorrected"]["rmse"] or np.nan
        for name, row in found.items():
            method = own["method"].iloc[0] if name == "corrected" else ""
            labels = keys | {"forecast": name, "method": method}
            rows.append(labels | row | {"rmse_ratio": row["rmse"] / raw})
    return pd.DataFrame(rows)


def _output(pairs: Pairs, cases: pd.DataFrame) -> pd.DataFrame:
    unit = f"_{pairs.unit}" if pairs.unit else ""
    added = {
        f"corrected{unit}": cases["corrected"],
        f"corrected_q10{unit}": cases["q10"],
        f"corrected_q90{unit}": cases["q90"],
        "correction_method": cases["method"],
        "correction_period": cases["period"],
    }
    if replaced := [name for name in added if name in pairs.table]:
        warn(f"{pairs.origin} already has {listing(replaced)}. The output has new values there.")
    return pairs.table.assign(**added).reset_index(drop=True)
