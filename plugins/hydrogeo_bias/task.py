"""`bias-correct`: fits a correction on the training period, applies it and scores the rest."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from hydrogeo import InputError
from hydrogeo.contracts import Run
from hydrogeo.toolkit import Source, parse_options, stage, takes_options, within, write_csv
from hydrogeo_bias.correcting import correct_rows
from hydrogeo_bias.correction import Correction
from hydrogeo_bias.fitting import fit_correction
from hydrogeo_bias.kinds import detect_kind, read_values
from hydrogeo_bias.lag import warn_of_lag
from hydrogeo_bias.options import CorrectOptions, CorrectParameters
from hydrogeo_bias.scoring import held_out, score_table
from hydrogeo_bias.seasons import Pairs, draws_for
from hydrogeo_bias.sheet import Sheet


@dataclass(frozen=True)
class BiasCorrected:
    """What the task writes, under the same names."""

    corrected: pd.DataFrame
    scores: pd.DataFrame
    candidates: pd.DataFrame
    correction: Correction


@takes_options(CorrectOptions)
def correct_bias(
    table: Source,
    *,
    observed: str,
    estimated: str,
    train: str,
    method: Literal["auto", "cdf", "empirical", "parametric", "delta"] = "auto",
    kind: Literal["auto", "rain", "temperature", "soil-moisture"] = "auto",
    seasons: Sequence[str] = ("auto",),
    wet: float = 0.1,
    dry_steps: Literal["match", "keep"] = "match",
    extrapolation: Literal["ratio", "offset", "hold"] | None = None,
    families: Sequence[str] = ("genexp", "gamma", "weibull"),
    transfer: Literal["scale", "linear", "power", "exponential"] | None = None,
    pool: bool = False,
    name: str = "corrected",
    columns: Mapping[str, str] | None = None,
    missing: Sequence[str] = (),
    decimal: Literal["point", "comma"] | None = None,
    separator: Literal["comma", "semicolon", "tab", "pipe", "space"] | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    date_order: Literal["dmy", "mdy", "ymd"] | None = None,
    timezone: str | None = None,
    seed: int = 0,
) -> BiasCorrected:
    """Correct a column of a table. `options` are those of the `bias-correct` task."""
    return _correct(table, parse_options(CorrectOptions))[0]


def run(parameters: CorrectParameters, run: Run) -> BiasCorrected:
    from hydrogeo_bias.report import correction_report

    result, held = _correct(parameters.table, parameters)
    with stage("Writing"):
        for name in ("corrected", "scores", "candidates"):
            write_csv(getattr(result, name), run.folder / f"{name}.csv")
        result.correction.save(run.folder / "correction.json")
        correction_report(result.correction, held, result.scores, result.candidates).write(run)
    return result


def _correct(table: Source, options: CorrectOptions) -> tuple[BiasCorrected, pd.DataFrame]:
    with stage("Reading"):
        named = {"--observed": options.observed, "--estimated": options.estimated}
        sheet = Sheet(table, named, options)
        if sheet.heading("--observed") == sheet.heading("--estimated"):
            raise InputError("--observed and --estimated name the same column. Give two.")
        sheet.require_free(options.name)
        training = within(sheet.times, options.train, "--train")
        kind = detect_kind(sheet, training) if options.kind == "auto" else options.kind
        observed, estimated = (read_values(sheet, flag, kind) for flag in named)
    usable = training & sheet.first_rows(observed, estimated) & ~np.isnan(observed + estimated)
    if not usable.any():
        raise InputError(
            f"--train: no row of {sheet.origin} in {options.train} has both '{options.observed}' "
            f"and '{options.estimated}'. Choose a period in which they overlap."
        )
    times = sheet.times
    pairs = Pairs(
        times.asi8, times.month.to_numpy(), draws_for(times, options.seed), estimated, observed
    )
    stations = {name: pairs.take(rows[usable[rows]]) for name, rows in sheet.stations.items()}
    correction, candidates = fit_correction(sheet, stations, kind, options)
    if kind == "rain" and sheet.step:
        warn_of_lag(list(stations.values()), sheet.step)
    corrected = correct_rows(sheet, estimated, correction)
    held = held_out(sheet, correction, observed, estimated, corrected)
    frame = sheet.with_column(options.name, corrected)
    return BiasCorrected(frame, score_table(held, correction), candidates, correction), held
