"""`bias-apply`: a saved correction on a new table or grid."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
import xarray as xr

from hydrogeo import InputError
from hydrogeo.contracts import Run
from hydrogeo.toolkit import Source, counted, listing, parse_options, takes_options, write_csv
from hydrogeo_bias.audit import report_tally
from hydrogeo_bias.correcting import correct_rows, one_transfer
from hydrogeo_bias.correction import Correction
from hydrogeo_bias.grids import corrected_grid
from hydrogeo_bias.kinds import read_values
from hydrogeo_bias.options import ApplyOptions, ApplyParameters
from hydrogeo_bias.scoring import held_out, score_table
from hydrogeo_bias.sheet import Sheet


@dataclass(frozen=True)
class _Applied:
    sheet: Sheet
    estimated: np.ndarray
    corrected: np.ndarray


@takes_options(ApplyOptions)
def apply_correction(
    correction: Correction | str | os.PathLike[str],
    data: Source | pd.Series | xr.DataArray,
    *,
    estimated: str | None = None,
    observed: str | None = None,
    station: str | None = None,
    name: str = "corrected",
    columns: Mapping[str, str] | None = None,
    missing: Sequence[str] = (),
    decimal: Literal["point", "comma"] | None = None,
    separator: Literal["comma", "semicolon", "tab", "pipe", "space"] | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    date_order: Literal["dmy", "mdy", "ymd"] | None = None,
    timezone: str | None = None,
) -> pd.DataFrame | pd.Series | xr.DataArray:
    """Correct a table, a Series with a time index or, lazily, a DataArray with a `time`.

    The result is of the same type. `options` are those of the `bias-apply` task.
    """
    settings = parse_options(ApplyOptions)
    if settings.observed:
        raise InputError("Only the task bias-apply scores. Leave 'observed' out.")
    if not isinstance(correction, Correction):
        correction = Correction.load(correction)
    if isinstance(data, xr.DataArray):
        return corrected_grid(data, correction, settings.station).rename(settings.name)
    if isinstance(data, pd.Series):
        table = data.to_frame(settings.estimated or correction.estimated)
        corrected = _apply(table, correction, settings).corrected
        return pd.Series(corrected, data.index, name=settings.name)
    applied = _apply(data, correction, settings)
    applied.sheet.require_free(settings.name)
    return applied.sheet.with_column(settings.name, applied.corrected)


def run(parameters: ApplyParameters, run: Run) -> pd.DataFrame | None:
    from hydrogeo_bias.report import correction_report

    correction = Correction.load(parameters.correction)
    if parameters.table is None:
        _run_on_grid(correction, parameters, run)
        return None
    applied = _apply(parameters.table, correction, parameters)
    sheet, held, scores = applied.sheet, None, None
    sheet.require_free(parameters.name)
    table = sheet.with_column(parameters.name, applied.corrected)
    write_csv(table, run.folder / "corrected.csv")
    if parameters.observed:
        observed = read_values(sheet, "--observed", correction.kind, correction.step_seconds)
        held = held_out(sheet, correction, observed, applied.estimated, applied.corrected)
        scores = score_table(held, correction)
        write_csv(scores, run.folder / "scores.csv")
    drawn = one_transfer(correction, parameters.station) if parameters.station else None
    correction_report(correction, held, scores, drawn=drawn).write(run)
    return table


def _apply(table: Source, correction: Correction, options: ApplyOptions) -> _Applied:
    named = {"--estimated": options.estimated or correction.estimated}
    if options.observed:
        named["--observed"] = options.observed
    sheet = Sheet(table, named, options)
    estimated = read_values(sheet, "--estimated", correction.kind, correction.step_seconds)
    return _Applied(sheet, estimated, correct_rows(sheet, estimated, correction, options.station))


def _run_on_grid(correction: Correction, parameters: ApplyParameters, run: Run) -> None:
    from hydrogeo.toolkit import open_grid
    from hydrogeo_bias.grid_file import write_grid
    from hydrogeo_bias.report import add_transfers, opening

    origin = listing(parameters.grid, 2)
    grid = open_grid(parameters.grid, parameters)
    corrected = corrected_grid(grid, correction, parameters.station, origin).rename(parameters.name)
    transfer = one_transfer(correction, parameters.station)
    tally = write_grid(grid, corrected, transfer, run.folder / "corrected.nc")
    report_tally(tally, correction, origin)
    known = tally.steps - tally.missing
    report = opening(correction)
    report.text(
        f"Every cell of {origin} was corrected alike: {known:,} values in "
        f"{counted(grid.sizes['time'], 'step')}, whose mean went from "
        f"{tally.estimated_sum / known:.4g} to {tally.corrected_sum / known:.4g}."
    )
    add_transfers(report, correction, transfer)
    report.write(run)
