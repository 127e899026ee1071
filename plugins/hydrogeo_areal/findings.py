"""What the user must hear about zones that miss the source, and about gaps."""

from dataclasses import replace

import numpy as np
import pandas as pd
import shapely

from hydrogeo import InputError
from hydrogeo.toolkit import DAY, Stack, counted, listing, note, warn
from hydrogeo_areal.methods import are_gauges
from hydrogeo_areal.outlines import to_degrees
from hydrogeo_areal.plugin import ArealOptions
from hydrogeo_areal.series import Series
from hydrogeo_areal.zones import Zones


def check_contact(zones: Zones, stack: Stack, touching: np.ndarray) -> None:
    gauges = are_gauges(stack.layout)
    miss = "lie beyond the --reach of the gauges" if gauges else "miss the grid"
    if not touching.any():
        layout = stack.layout
        cells = np.linspace(0, layout.size - 1, 100_003).astype(int)
        own = shapely.get_coordinates(zones.degrees).T
        raise InputError(
            f"The zones {miss}: they do not overlap. {zones.origin} lies {_extent(*own)}, and "
            f"{stack.origin} {_extent(*to_degrees(*layout.centres(cells), layout.crs))}. "
            "Check the CRS of each, and that they are the right files."
        )
    if not touching.all():
        warn(f"These zones {miss}, so they have no values: {listing(zones.ids[~touching])}.")


def _extent(lon: np.ndarray, lat: np.ndarray) -> str:
    if not np.isfinite(lon).any():
        return "off the Earth"
    west, east, south, north = (end(own) for own in (lon, lat) for end in (np.nanmin, np.nanmax))
    return f"at longitudes {west:.2f} to {east:.2f} and latitudes {south:.2f} to {north:.2f}"


def report_gaps(summary: pd.DataFrame, stack: Stack, series: Series, options: ArealOptions) -> None:
    """For the zones that touch the source, indexed by their ids."""
    best, gauges = summary["best_coverage"], are_gauges(stack.layout)
    empty = (summary["steps"] == 0) & (best < options.min_coverage)
    if len(blank := best[(best == 0)]):
        warn(f"Every value is missing or flagged in these zones: {listing(blank.index)}.")
    if len(thin := best[empty & (best > 0)]):
        warn(
            f"These zones have no values, because less than {options.min_coverage:.0%} of each is "
            f"covered: {_shares(thin)}. A lower --min-coverage gives the mean of the covered part."
        )
    if len(partly := best[(summary["steps"] > 0) & (best < 0.995)]):
        rest = "is taken from gauges beyond their --reach" if gauges else "is left out of the mean"
        warn(f"These zones are never fully covered: {_shares(partly)}. The rest {rest}.")
    gaps = summary["missing_steps"][~empty & (best > 0)]
    if gaps.any():
        rule = f"less than {options.min_coverage:.0%} of a zone has values (--min-coverage)"
        if series.coarsening:
            rule = (
                f"less than {series.coarsening.least_share:.0%} of a step has values (--min-steps)"
            )
        warn(
            f"Left empty where {rule}: {counted(int(gaps.sum()), 'step')} in "
            f"{counted(int((gaps > 0).sum()), 'zone')} ({listing(gaps.index[gaps > 0], 6)})."
        )


def check_for_running_totals(stack: Stack, series: Series, zone: int) -> None:
    """Rain falls off about as often as it picks up. Totals since some earlier time hardly do."""
    if not stack.quantity.is_rain or stack.quantity.per_seconds:
        return
    values = replace(series, coarsening=None).of(slice(zone, zone + 1)).values[0]
    wet = (values[:-1] > 0) & (values[1:] >= 0)
    changes = np.diff(values)[wet] / values[:-1][wet]
    if len(changes) >= 40 and (changes > -1e-3).mean() > 0.85 and (changes > 1e-3).mean() > 0.2:
        warn(
            f"{stack.origin} seems to hold running totals, since its rain hardly ever falls from "
            "one step to the next. Such values must not be added: take their differences first."
        )


def _shares(coverage: pd.Series) -> str:
    return listing(f"{zone} ({share:.1%})" for zone, share in coverage.items())


def explain_times(stack: Stack, series: Series, options: ArealOptions) -> None:
    fine, step = stack.timeline, series.timeline.step
    if fine.calendar is None:
        return
    units = stack.quantity.units or "the units of the source"
    if step is None and not fine.stated:
        note(f"Values are in {units}, at the times of the source.")
    else:
        length = f" of {step}" if step else ""
        note(f"Values are in {units}. Each time is the start of its step{length}.")
    within_days = fine.step and 0 < fine.step.seconds < DAY and stack.quantity.adds_up is not False
    if within_days and not fine.stated and "stamp" not in options.model_fields_set:
        warn(
            f"{stack.origin} does not say whether a time starts or ends its step. The start was "
            "assumed. Settle it with --stamp start or --stamp end."
        )
