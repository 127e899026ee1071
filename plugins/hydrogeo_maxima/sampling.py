"""One station's maxima."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd

from hydrogeo import InputError
from hydrogeo.contracts import STANDARD_DURATIONS
from hydrogeo.toolkit import Record, listing, require_duration, warn
from hydrogeo_maxima import windows
from hydrogeo_maxima.flags import flagged, window_flags
from hydrogeo_maxima.plugin import MaximaOptions
from hydrogeo_maxima.years import year_of, year_table

LONGEST_DURATION_MIN = 92 * 1440


def first_month(options: MaximaOptions) -> int:
    return options.first_month or (11 if options.year == "hydrological" else 1)


def requested_durations(options: MaximaOptions) -> list[float]:
    durations = set()
    for text in options.durations:
        minutes = require_duration(text, "--durations")
        if minutes > LONGEST_DURATION_MIN:
            raise InputError(f"--durations: '{text}' is longer than the limit of 92 days.")
        durations.add(minutes)
    return sorted(durations)


def sample_record(record: Record, options: MaximaOptions) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The maxima, and the completeness of each year."""
    if options.stamp == "end":
        record = replace(record, start=record.start - record.step)
    years = year_table(record, first_month(options), options.absent == "dry")
    years["used"] = (years["coverage"] >= options.min_coverage) & (years["coverage"] > 0)
    used, widths = years[years["used"]], _widths(record, options)
    if options.sampling == "amp":
        found = _annual(record, used, widths)
    else:
        found = _peaks(record, used, widths, options)
    number, width, first = (np.array([row[place] for row in found], int) for place in range(3))
    starts = record.times(first)
    table = pd.DataFrame(
        {
            "station_id": record.station,
            "year" if options.sampling == "amp" else "event": number,
            "duration_min": width * record.step / 60,
            "depth_mm": [row[3] for row in found]
            * windows.sliding_correction(options.sliding_factor, width),
            "start": np.datetime_as_string(starts, "s" if record.step % 60 else "m"),
        }
    )
    if options.sampling == "pot":
        table["year"] = year_of(starts, first_month(options))
    elif options.sliding_factor > 1:  # the correction must not lift a day above two days
        table["depth_mm"] = table.groupby("year")["depth_mm"].cummax()
    table["depth_mm"] = table["depth_mm"].round(windows.DECIMALS)
    completeness = years.drop(columns=["first", "end"]).assign(step_min=record.step / 60)
    completeness.insert(0, "station_id", record.station)
    return flagged(table, window_flags(record, first, width)), completeness


def _widths(record: Record, options: MaximaOptions) -> list[int]:
    """Each usable duration, in steps."""
    wanted = requested_durations(options)
    misfits = [minutes for minutes in wanted if round(minutes * 60) % record.step]
    if misfits:
        message = (
            f"Station {record.station} has a step of {record.step / 60:g} min, so it cannot give "
            f"{listing(f'{minutes:g}' for minutes in misfits)} min. "
            "Durations must be multiples of the step."
        )
        raise InputError(f"--durations: {message}")
    seconds = [round(minutes * 60) for minutes in wanted or STANDARD_DURATIONS]
    widths = [length // record.step for length in seconds if not length % record.step]
    if not widths:
        raise InputError(
            f"Station {record.station} has a step of {record.step / 60:g} min, which divides none "
            "of the standard durations. Give --durations, or check the dates."
        )
    return widths


def _annual(record: Record, years: pd.DataFrame, widths: list[int]) -> list[tuple]:
    """Windows lie within a year, so that one storm never counts in two."""
    found = []
    for year in years.itertuples():
        total = windows.running_total(record.values[year.first : year.end])
        for width in widths:
            start, depth = windows.largest_window(total, width)
            found.append((year.year, width, year.first + start, depth))
    return found


def _peaks(
    record: Record, years: pd.DataFrame, widths: list[int], options: MaximaOptions
) -> list[tuple]:
    depths = np.zeros(len(record.values))
    for year in years.itertuples():
        depths[year.first : year.end] = record.values[year.first : year.end]
    total, hours = windows.running_total(depths), record.step / 3600
    events = windows.event_numbers(total, math.ceil(options.dry_hours / hours - 1e-9), hours)
    found, short = [], []
    for width in widths:
        minutes = width * record.step / 60
        factor = float(windows.sliding_correction(options.sliding_factor, np.array(width)))
        least = windows.threshold_mm(minutes) / factor
        peaks = windows.independent_peaks(total, events, width, least, len(years))
        found += [(number, width, *peak) for number, peak in enumerate(peaks, 1)]
        if len(peaks) < len(years):
            short.append(f"{len(peaks)} at {minutes:g} min")
    if short:
        warn(
            f"Station {record.station} has fewer events over the threshold than its {len(years)} "
            f"years ({listing(short)}), "
            "so its probabilities per event recur less often than yearly ones."
        )
    return found
