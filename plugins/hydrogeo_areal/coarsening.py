"""Sums or means over a coarser step."""

from dataclasses import dataclass

import numpy as np

from hydrogeo import InputError
from hydrogeo.toolkit import DAY, Stack, Step, Timeline, note
from hydrogeo_areal.plugin import ArealOptions


@dataclass(frozen=True, eq=False)
class Coarsening:
    timeline: Timeline
    #: For each fine step: its coarse one, and the share of that which it fills.
    places: np.ndarray
    portions: np.ndarray
    summed: bool
    least_share: float

    def apply(self, values: np.ndarray, coverage: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For arrays of (zones, steps). A sum with gaps, if allowed, is scaled up to the whole."""
        known = ~np.isnan(values)
        filled = self._totals(known * self.portions)
        amounts = self._totals(np.where(known, values, 0) * (1 if self.summed else self.portions))
        enough = (filled > 0) & (filled >= self.least_share - 1e-9)
        return amounts / np.where(enough, filled, np.nan), self._totals(coverage * self.portions)

    def _totals(self, amounts: np.ndarray) -> np.ndarray:
        used, firsts = np.unique(self.places, return_index=True)
        totals = np.zeros((len(amounts), len(self.timeline)))
        totals[:, used] = np.add.reduceat(amounts, firsts, axis=1)
        return totals


def coarsening(stack: Stack, options: ArealOptions) -> Coarsening | None:
    if options.step is None:
        return None
    fine, calendar, step = stack.timeline, stack.timeline.calendar, Step.parse(options.step)
    if calendar is None:
        raise InputError(f"--step: {stack.origin} has no dates. Give the first with --first-date.")
    summed, lengths = _is_summed(stack, options), fine.ends - fine.starts
    if summed and not lengths.all():
        raise InputError(
            f"--step: {stack.origin} does not show how long each value lasts, so they cannot be "
            "summed. Give that with --source-step, or add --aggregate mean."
        )
    shift = round(options.day_start * 3600)
    if shift and lengths.max() >= DAY:
        raise InputError(f"--day-start needs steps shorter than a day, which {stack.origin} lacks.")
    # Steps that do not divide a day, such as 7d, count from the first day of the record.
    if step.seconds and DAY % step.seconds:
        shift += (fine.starts[0] - shift) // DAY * DAY
    own = calendar.floor(fine.starts - shift, step)
    span = np.ptp(calendar.months(own) if step.months else own)
    edges = calendar.advance(own[:1], step, np.arange(span // max(step) + 2)) + shift
    places = np.searchsorted(edges, fine.starts, "right") - 1
    sizes = np.diff(edges)[places]
    straddling = np.flatnonzero(fine.ends > edges[places + 1] if summed else lengths > sizes)
    if len(straddling):
        raise InputError(
            f"--step: the step of {fine.texts()[straddling[0]]} in {stack.origin} does not fit "
            f"within one of {step}, and cannot be split. Choose a multiple of its "
            "length, and --day-start if the steps do not meet midnight."
        )
    portions = lengths / sizes if lengths.all() else 1 / np.bincount(places)[places]
    starts = edges[:-1]
    if options.day_start and (step.months or not step.seconds % DAY):
        note(f"Days start at {options.day_start:g} h. Each has the date that holds most of it.")
        starts = (starts + DAY // 2 - 1) // DAY * DAY
    timeline = Timeline(starts, starts + np.diff(edges), calendar, step)
    least = (1 if summed else 0.5) if options.min_steps is None else options.min_steps
    note(f"Values were {'summed' if summed else 'averaged'} over steps of {step}.")
    return Coarsening(timeline, places, portions, summed, least)


def _is_summed(stack: Stack, options: ArealOptions) -> bool:
    if options.aggregate != "auto":
        return options.aggregate == "sum"
    if stack.quantity.adds_up is None:
        raise InputError(
            f"--step: nothing in {stack.origin} tells whether its values add up over time. "
            "Add --aggregate sum for depths such as rain, or --aggregate mean for states."
        )
    return stack.quantity.adds_up
