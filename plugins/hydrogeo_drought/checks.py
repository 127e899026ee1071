"""Whether a gauge's results can be relied on: screening, change, and the threshold's influence."""

import numpy as np
import pandas as pd
from numpy import ndarray as Array

from hydrogeo.hydrology import screen_rows
from hydrogeo.toolkit import listing, note, registry, warn, within
from hydrogeo_drought.change import bootstrap_change
from hydrogeo_drought.events import Events
from hydrogeo_drought.indices import monthly_thresholds
from hydrogeo_drought.models import Fitter
from hydrogeo_drought.record import Record
from hydrogeo_drought.rows import Rows
from hydrogeo_drought.verdicts import judge

LEAST_COMPARED = 10
#: Longer records are seldom homogeneous (Tallaksen et al. 1997).
STEADY_YEARS = 40


def screen(rows: Rows, fitter: Fitter) -> None:
    sample = fitter.sample
    tests = [registry().get("screening_tests", name) for name in rows.options.tests]
    if not tests or not len(sample):
        return
    values = np.array([variable.values for variable in sample.variables])
    failed = []
    for place, *result in screen_rows(values, tests, rows.options.alpha).itertuples():
        variable, (test, _, p_value, passed, _) = sample.variables[place], result
        rows.add("screening", variable.column, *result)
        if passed is not pd.NA and not passed:
            failed.append(f"{test} of the {variable.noun}s (p = {p_value:.2g})")
    if failed and not fitter.shortage:
        long = sample.complete.sum() > STEADY_YEARS
        warn(
            f"The droughts fail screening: {listing(failed)}. The models take them to be "
            "independent and alike over time. "
            + (f"Try a --period of {STEADY_YEARS} years or less, " if long else "Try ")
            + "a larger --pool-days, or --method spa."
        )


def compare_parts(rows: Rows, events: Events, seed: int) -> None:
    """Between two periods, and between the seasons."""
    options, days = rows.options, events.record.days
    half = days[len(days) // 2]
    periods = options.compare or (f"{days[0]}/{half - 1}", f"{half}/{days[-1]}")
    fitted = ~(events.cut & options.omit_cut)
    if len(events) < LEAST_COMPARED:
        return
    middles, summer = pd.DatetimeIndex(days[events.middle]), events.within(events.record.summer)
    groups = {period: within(middles, period) & fitted for period in periods}
    groups |= {"annual": fitted, "summer": summer & fitted, "winter": ~summer & fitted}
    deficit, duration = (np.log(variable.values) for variable in events.variables())
    intensity = {"intensity": deficit - duration}
    comparisons: list[tuple[str, str, dict[str, Array]]] = [
        (periods[0], periods[1], intensity | {"deficit": deficit, "duration": duration}),
        ("annual", "summer", intensity),
        ("winter", "summer", intensity),
    ]
    for first, second, variables in comparisons:
        sizes = int(groups[first].sum()), int(groups[second].sum())
        if min(sizes) < LEAST_COMPARED:
            if first in options.compare:
                warn(
                    f"--compare: the periods hold {sizes[0]} and {sizes[1]} droughts. The test of "
                    f"change needs {LEAST_COMPARED} in each."
                )
            continue
        for name, logs in variables.items():
            parts = logs[groups[first]], logs[groups[second]]
            change = bootstrap_change(*parts, np.random.default_rng(seed))
            ratio, changed = (
                np.exp(parts[1].mean() - parts[0].mean()),
                change.p_value < options.alpha,
            )
            rows.add("changes", name, first, second, *sizes, ratio, *change, changed)
            if changed and first in periods:
                note(
                    f"The typical {name} of a drought changed by {ratio - 1:+.0%} from {first} to "
                    f"{second} (p = {change.p_value:.2g})."
                )


def scan_thresholds(rows: Rows, record: Record) -> None:
    """Find the droughts and fit every model again, at thresholds from Q90 to Q50."""
    options = rows.options
    if not options.sensitivity_step:
        return
    years = np.union1d([20, 100], [options.design_years])
    # A shift that was given for one threshold would mean something else at another.
    scanned = options.model_copy(update={"deficit_shift": None, "duration_shift": None})
    for percent in np.append(np.arange(90, 50.001, -options.sensitivity_step).round(6), 50):
        thresholds = monthly_thresholds(record, f"Q{percent}", options.monthly)
        sample = Events.find(record, thresholds, options).sample(record.annual, options.omit_cut)
        keys = percent, np.nanmean(thresholds), len(sample)
        for verdict in judge(Fitter(sample, scanned, 0, 0)):
            estimate, variable = verdict.estimate, verdict.variable
            levels = (
                estimate.curve.levels(1 / years)[0] if estimate else np.full(len(years), np.nan)
            )
            rows.add(
                "sensitivity",
                *(*keys, verdict.model, variable.column, years, levels * variable.unit),
                variable.values.max(initial=0) * variable.unit,
                *(verdict.accepted, verdict.preferred),
            )
