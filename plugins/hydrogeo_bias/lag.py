"""Notices an estimate that is a step out of line, as when a gauge is read the next morning."""

from collections.abc import Sequence

import numpy as np

from hydrogeo.hydrology import scores
from hydrogeo.toolkit import warn
from hydrogeo_bias.seasons import Pairs
from hydrogeo_bias.steps import step_text

#: The gain in R² that counts, and the pairs that are needed to trust it.
LEAST_GAIN, LEAST_PAIRS = 0.1, 300


def _agreement(stations: Sequence[Pairs], delay: int) -> float:
    """R² with the estimate moved `delay` seconds later."""
    observed, estimated = [], []
    for own in stations:
        _, ours, theirs = np.intersect1d(own.times + delay, own.times, return_indices=True)
        estimated.append(own.estimated[ours])
        observed.append(own.observed[theirs])
    found = scores(np.concatenate(observed), np.concatenate(estimated))
    return found["r2"] if found["n"] >= LEAST_PAIRS else np.nan


def warn_of_lag(stations: Sequence[Pairs], step: int) -> None:
    """No mapping cures this, and a runoff model would inherit it."""
    present = _agreement(stations, 0)
    moved = {delay: _agreement(stations, delay) for delay in (step, -step)}
    delay = max(moved, key=moved.__getitem__)
    if moved[delay] > present + LEAST_GAIN:
        warn(
            f"The estimate agrees better with the observations if moved {step_text(step)} "
            f"{'later' if delay > 0 else 'earlier'} (R² {moved[delay]:.2f} against {present:.2f}). "
            f"Check how the steps are stamped; join moves a series with --shift={delay / 3600:g}."
        )
