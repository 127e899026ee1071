"""`maxima`: from rain series to the table that `frequency` and `atlas` read."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from hydrogeo.contracts import Run
from hydrogeo.errors import InputError, counted, listing
from hydrogeo.feedback import note, stage, warn
from hydrogeo.io import vocabulary as words
from hydrogeo.io.csv_output import write_csv
from hydrogeo.io.series import Readings, Sources, open_tables
from hydrogeo.signature import validate
from hydrogeo_maxima.monthly import WETTEST_DAY, sample_months
from hydrogeo_maxima.plugin import MaximaOptions, MaximaParameters
from hydrogeo_maxima.sampling import requested_durations, sample_record

NOTABLE_GAP_DAYS = 10


@dataclass(frozen=True)
class Extraction:
    maxima: pd.DataFrame
    completeness: pd.DataFrame


def extract_maxima(series: Sources, **options: Any) -> Extraction:
    """Sample a Series, a DataFrame or files. `options` are those of the `maxima` task."""
    return _extract(series, validate(MaximaOptions, options))


def run(parameters: MaximaParameters, run: Run) -> Extraction:
    from hydrogeo_maxima.report import maxima_report

    found = _extract(parameters.series, parameters)
    name = "annual_max.csv" if parameters.sampling == "amp" else "peaks.csv"
    with stage("Writing"):
        write_csv(found.maxima, run.folder / name)
        write_csv(found.completeness, run.folder / "completeness.csv")
        maxima_report(found.maxima, found.completeness, parameters).write(run)
    return found


def _extract(series: Sources, options: MaximaOptions) -> Extraction:
    requested_durations(options)
    steps, months = (Readings(column, options, least=0) for column in (words.RAIN, WETTEST_DAY))
    for table in open_tables(series, [WETTEST_DAY, words.RAIN], options):
        monthly = table.find(WETTEST_DAY) is not None
        (months if monthly else steps).add(table, monthly=monthly)
    if len(steps) and len(months):
        raise InputError("--series mixes monthly summaries with other series. Give one kind.")
    if len(months):
        samples = (sample_months(*station, options) for station in months.by_station())
    else:
        absent = 0 if options.absent == "dry" else np.nan
        records = steps.records(step_min=options.step, absent=absent)
        samples = (sample_record(record, options) for record in records)
    results = []
    with stage("Finding maxima") as advance:
        for result in samples:
            results.append(result)
            advance(len(results) / (len(steps) + len(months)))
    maxima, years = (pd.concat(parts, ignore_index=True) for parts in zip(*results, strict=True))
    _report_years(years, options)
    _report_values(maxima, years, options)
    if (maxima["duration_min"] % 1 == 0).all():
        maxima["duration_min"] = maxima["duration_min"].astype(int)
    return Extraction(maxima, years)


def _by_station(rows: pd.DataFrame) -> str:
    years = rows.groupby("station_id", sort=False)["year"].unique()
    return listing(f"{station} ({listing(own, 6)})" for station, own in years.items())


def _report_years(years: pd.DataFrame, options: MaximaOptions) -> None:
    if not years["used"].any():
        best = years.loc[years["coverage"].idxmax()]
        raise InputError(
            "No year is complete enough. The best, "
            f"{best['year']} at station {best['station_id']}, "
            f"has {best['coverage']:.1%} of its steps. If the file lists only rain, add "
            "--absent dry. Otherwise add data, "
            "or give a lower --min-coverage."
        )
    if len(dropped := years[~years["used"]]):
        warn(
            f"Left out {counted(len(dropped), 'incomplete year')} (--min-coverage; see "
            f"completeness.csv): {_by_station(dropped)}."
        )
    if "longest_gap_days" in years:
        holed = years[years["used"] & (years["longest_gap_days"] > NOTABLE_GAP_DAYS)]
        if len(holed):
            warn(
                f"These years were kept, though a gap of over {NOTABLE_GAP_DAYS} days may hide "
                f"their largest rain: {_by_station(holed)}."
            )


def _report_values(maxima: pd.DataFrame, years: pd.DataFrame, options: MaximaOptions) -> None:
    if maxima.empty:
        raise InputError("No event reaches PMAXTP's threshold of 3.5·t^0.275 mm. Check the units.")
    for flag, rows in maxima[maxima["suspect"] == 1].groupby("flag", sort=False):
        warn(
            f"Flagged and kept ({flag}): {_by_station(rows)}. "
            "To fit without them, give --exclude suspect to frequency or atlas."
        )
    if options.sliding_factor == 1 and (years["step_min"] >= 1440).any():
        note(
            "Totals of fixed days are below sliding 24-hour maxima. "
            "--sliding-factor 1.13 corrects that."
        )
