"""Tells running totals from the depths of single steps, by a sample of the values."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from hydrogeo.toolkit import Quantity
from hydrogeo_satellite.store import Variable, unpack

#: The sample: runs of steps, the steps in each, and the cells along each side, in the middle.
#: The larger side is for where the smaller one tells too little.
_RUNS, _RUN_STEPS, _SIDES = 4, 50, (24, 160)
#: Rain that has not once eased in so many wet steps is a running total.
TELLING_STEPS = 8
_WET_MM = 0.05
#: Rounding may make this share of wet values seem to fall.
_CHANCE_FALLS = 0.02


@dataclass(frozen=True)
class Behaviour:
    """What wet cells do from one time to the next."""

    #: Within a day: the steps that have any, and whether they ever rise, or fall.
    wet_steps: int
    rises: bool
    eases: bool
    #: Past midnight: whether they fall, or are seen not to.
    restarts: bool
    carries_on: bool


@lru_cache(16)  # a file is opened again for each block of values
def behaviour_of(variable: Variable, along: str, stamps: bytes) -> Behaviour:
    times = np.frombuffer(stamps, "M8[s]")
    seen = _sampled(variable, along, times, _SIDES[0])
    if seen.eases or seen.wet_steps >= TELLING_STEPS:
        return seen
    return _sampled(variable, along, times, _SIDES[1])


def _sampled(variable: Variable, along: str, times: np.ndarray, side: int) -> Behaviour:
    days, axis = (times - np.timedelta64(1, "s")).astype("M8[D]"), variable.dims.index(along)
    wet = _WET_MM / Quantity.of(variable.name, variable.attrs, None).factor
    window = [slice(max(size - side, 0) // 2, (size + side) // 2) for size in variable.shape]
    runs = min(_RUNS, -(-len(times) // _RUN_STEPS))
    counts = []
    for first in np.linspace(0, max(len(times) - _RUN_STEPS, 0), runs).astype(int):
        window[axis] = run = slice(first, first + _RUN_STEPS)
        order = np.argsort(times[run])
        values = np.moveaxis(unpack(variable, tuple(window)), axis, 0)[order]
        values = values.reshape(len(order), -1)
        values = -values if np.nansum(values) < 0 else values  # ECMWF's evaporation
        before, after = values[:-1], values[1:]
        is_wet = (before > wet) & np.isfinite(after)
        tests = is_wet, after > before + wet, is_wet & (after < 0.9 * before - wet / 2)
        counts.append([*np.sum(tests, axis=2), np.diff(days[run][order]).astype(int)])
    cells, risen, fallen, days_apart = np.hstack(counts)
    within, past = days_apart == 0, days_apart > 0
    return Behaviour(
        wet_steps=int((cells[within] > 0).sum()),
        rises=bool(risen[within].any()),
        eases=bool(fallen[within].sum() > _CHANCE_FALLS * cells[within].sum()),
        restarts=bool(fallen[past].sum() > _CHANCE_FALLS * cells[past].sum()),
        carries_on=bool(cells[past].any() and not fallen[past].any()),
    )
