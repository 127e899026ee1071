"""`bias-correct`: fits a correction on the training period, applies it and scores the rest."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from hydrogeo import InputError
from hydrogeo.contracts import Run
from hydrogeo.toolkit import Source, parse_options, stage, takes_options, within, write_csv
from hydrogeo_bias.application import correct_rows
from hydrogeo_bias.correction import Correction, draws_for
from hydrogeo_bias.fitting import Pairs, fit_correction, warn_of_lag
from hydrogeo_bias.options import CorrectOptions, CorrectParameters
from hydrogeo_bias.quantities import detect_kind, read_values
from hydrogeo_bias.scoring import held_out, score_table
from hydrogeo_bias.series_table import SeriesTable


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
    separator: Literal["comma", "semicolon", "tab", "pipe", "space", "fixed"] | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    column_units: Mapping[str, str] | None = None,
    where: Mapping[str, str] | None = None,
    header_row: int | str | None = None,
    date_order: Literal["dmy", "mdy", "ymd"] | None = None,
    timezone: str | None = None,
    trace: Sequence[str] = (),
    tip_mm: float | None = None,
    running_total: bool = False,
    seed: int = 0,
) -> BiasCorrected:
    """Fit a bias correction on a training period, apply it to all rows, and score the rest.

    Parameters
    ----------
    table
        A file or a DataFrame with a date or time, both columns, and perhaps stations.

    Returns
    -------
    BiasCorrected
        `corrected` is the table with the new column. `scores` compares the series outside the
        training period, and `candidates` has the cross-validation of each method. `correction` can
        be saved, or given to `apply_correction`.

    References
    ----------
    Piani and others (2010) give the parametric transfers, and Gupta and Kundu (1999) the
    generalised exponential distribution. See docs/methods/bias-correction.md.

    Examples
    --------
    >>> import numpy as np, pandas as pd
    >>> days = pd.date_range("2020-01-01", "2021-12-31")
    >>> temp = 10 + 8 * np.sin(np.arange(len(days)) / 58)
    >>> table = pd.DataFrame({"date": days, "temp": temp, "model": temp + 2})
    >>> pair = {"observed": "temp", "estimated": "model"}
    >>> fit = correct_bias(table, **pair, train="2020/2020", method="delta")
    >>> round(float((fit.corrected["corrected"] - table["model"]).mean()), 2)
    -2.0
    """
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


def _correct(source: Source, options: CorrectOptions) -> tuple[BiasCorrected, pd.DataFrame]:
    with stage("Reading"):
        named = {"--observed": options.observed, "--estimated": options.estimated}
        table = SeriesTable(source, named, options)
        if table.heading("--observed") == table.heading("--estimated"):
            raise InputError("--observed and --estimated name the same column. Give two.")
        table.require_free(options.name)
        training = within(table.times, options.train, "--train")
        kind = detect_kind(table, training) if options.kind == "auto" else options.kind
        observed, estimated = (read_values(table, flag, kind) for flag in named)
    usable = training & table.first_rows(observed, estimated) & ~np.isnan(observed + estimated)
    if not usable.any():
        raise InputError(
            f"--train: no row of {table.origin} in {options.train} has both '{options.observed}' "
            f"and '{options.estimated}'. Choose a period in which they overlap."
        )
    times = table.times
    pairs = Pairs(
        times.asi8, times.month.to_numpy(), draws_for(times, options.seed), estimated, observed
    )
    stations = {name: pairs.take(rows[usable[rows]]) for name, rows in table.stations.items()}
    correction, candidates = fit_correction(table, stations, kind, options)
    if kind == "rain" and table.step:
        warn_of_lag(list(stations.values()), table.step)
    corrected = correct_rows(table, estimated, correction)
    held = held_out(table, correction, observed, estimated, corrected)
    frame = table.with_column(options.name, corrected)
    return BiasCorrected(frame, score_table(held, correction), candidates, correction), held
