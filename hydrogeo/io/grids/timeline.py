"""Puts the steps of many files on one timeline, with gaps shown and no overlap."""

from dataclasses import dataclass

import numpy as np

from hydrogeo.contracts.grid_reader import GridOptions, Step
from hydrogeo.errors import InputError, counted, listing
from hydrogeo.feedback import note, warn
from hydrogeo.io.grids.calendars import DAY, Calendar, step_text
from hydrogeo.io.grids.quantity import Quantity

#: Gaps are not filled in where that would make more steps than this, and ten times the data.
_MOST_FILLED = 100_000
LEFT_OUT = -1


@dataclass(frozen=True, eq=False)
class Timeline:
    """Steps in order, in seconds since 1970. An instant ends where it starts."""

    starts: np.ndarray
    ends: np.ndarray
    #: None if there are no dates. The steps are then numbered from 1.
    calendar: Calendar | None
    #: None if the steps are uneven.
    step: Step | None = None
    #: Whether the files said when the steps start and end.
    stated: bool = False

    def __len__(self) -> int:
        return len(self.starts)

    def labels(self) -> np.ndarray:
        return self.calendar.dates(self.starts) if self.calendar else self.starts

    def texts(self) -> np.ndarray:
        return self.calendar.texts(self.starts) if self.calendar else self.starts.astype(str)


@dataclass(frozen=True, eq=False)
class Stamps:
    """The steps of all the files, in the files' order."""

    starts: np.ndarray
    ends: np.ndarray
    calendar: Calendar
    origins: list[str]
    #: For each step: its file among `origins`, and its set of places.
    files: np.ndarray
    tiles: np.ndarray


def arrange(
    stamps: Stamps, quantity: Quantity, options: GridOptions
) -> tuple[Timeline, np.ndarray]:
    """The timeline, and the place on it of each stamp, or `LEFT_OUT`."""
    _refuse_duplicates(stamps)
    calendar, starts, ends = stamps.calendar, stamps.starts, stamps.ends
    wanted = Step.parse(options.source_step) if options.source_step else None
    stated = bool((ends > starts).any())
    if (ends > starts).all():
        kept = _without_overlap(starts, ends, wanted)
        step = _length(starts[kept], ends[kept], calendar)
    else:
        known = ends > starts
        step = wanted or (_length(starts[known], ends[known], calendar) if stated else None)
        step = step or _usual_step(np.unique(starts), calendar, quantity)
        if step is not None:
            first = calendar.start_of(starts, step, options.stamp == "end")
            starts, ends = np.where(known, [starts, ends], [first, calendar.advance(first, step)])
        kept = _without_overlap(starts, ends, None)
    starts, ends = starts[kept], ends[kept]
    if step == Step(DAY) and (starts % DAY).any():
        starts = _as_dates(starts, bounded=stated or options.stamp == "end")
        ends = starts + DAY
    labels, firsts = np.unique(starts, return_index=True)
    lattice = _lattice(labels, step, calendar) if step else None
    if lattice is None or step is None:
        timeline = Timeline(labels, ends[firsts], calendar, None, stated)
    else:
        timeline = Timeline(lattice, calendar.advance(lattice, step), calendar, step, stated)
        if len(absent := np.setdiff1d(lattice, labels)):
            warn(
                f"No file holds {counted(len(absent), 'step')} of {step_text(step)}, which are "
                f"missing: {listing(calendar.texts(absent), 5)}."
            )
    places = np.full(len(kept), LEFT_OUT)
    places[kept] = np.searchsorted(timeline.starts, starts)
    return timeline, places


def _refuse_duplicates(stamps: Stamps) -> None:
    keys = np.stack([stamps.ends, stamps.starts, stamps.tiles])
    order = np.lexsort(keys)
    repeats = np.flatnonzero(~np.diff(keys[:, order]).any(axis=0))
    if len(repeats):
        pair = order[repeats[0] : repeats[0] + 2]
        origins = dict.fromkeys(stamps.origins[file] for file in stamps.files[pair])
        time = stamps.calendar.texts(stamps.starts[pair])[0]
        raise InputError(
            f"{' and '.join(origins)}: duplicate times. {time} "
            f"occurs twice ({counted(len(repeats), 'repeat')} in all). Keep one version of each "
            "step, or give the dates with --first-date."
        )


def _usual_step(times: np.ndarray, calendar: Calendar, quantity: Quantity) -> Step | None:
    """Longer gaps than a day, other than months, may as well be days that are absent."""
    gaps = np.diff(times)
    if not len(gaps):
        return Step(DAY) if quantity.per_seconds == DAY else None
    least = int(gaps.min())
    if 28 * DAY <= least <= 31 * DAY and np.diff(calendar.months(times)).all():
        return Step(months=1)
    return Step(least) if least <= DAY and not (gaps % least).any() else None


def _length(starts: np.ndarray, ends: np.ndarray, calendar: Calendar) -> Step | None:
    lengths = ends - starts
    if lengths.min() >= 28 * DAY:
        step = Step(months=max(round(lengths[0] / (30.4 * DAY)), 1))
        if (calendar.advance(starts, step) == ends).all():
            return step
    return Step(int(lengths[0])) if (lengths == lengths[0]).all() else None


def _without_overlap(starts: np.ndarray, ends: np.ndarray, wanted: Step | None) -> np.ndarray:
    """Which steps to keep: all, or else one run of equal windows that follow one another."""
    spans = np.unique(np.stack([starts, ends]), axis=1)
    if (spans[0, 1:] >= spans[1, :-1]).all():
        return np.ones(len(starts), bool)
    lengths = ends - starts
    phases = starts % np.maximum(lengths, 1)
    runs, counts = np.unique(np.stack([lengths, phases]), axis=1, return_counts=True)
    # A run that meets midnight makes whole days. Then the longest record, then the finest.
    length, phase, _ = max(
        zip(*runs.tolist(), counts.tolist(), strict=True),
        key=lambda run: (Step(run[0]) == wanted, run[1] == 0, run[0] * run[2], -run[0]),
    )
    kept = (lengths == length) & (phases == phase)
    warn(
        f"The steps overlap, so they cannot all be used. {counted(int(kept.sum()), 'window')} of "
        f"{step_text(Step(length))} that follow one another were kept, and {(~kept).sum():,} "
        "were left out. --source-step picks another length."
    )
    return kept


def _as_dates(starts: np.ndarray, bounded: bool) -> np.ndarray:
    """The date of each stamp; or, for a known interval, the date that holds most of it."""
    hour, minute = divmod(int(starts[0]) % DAY // 60, 60)
    if bounded:
        note(f"Days start at {hour:02d}:{minute:02d}. Each has the date that holds most of it.")
        return (starts + DAY // 2 - 1) // DAY * DAY
    note(
        f"Daily values stamped {hour:02d}:{minute:02d} keep their dates. If they are totals up "
        "to that time, add --stamp end."
    )
    return starts // DAY * DAY


def _lattice(labels: np.ndarray, step: Step, calendar: Calendar) -> np.ndarray | None:
    """Every step from the first label to the last, if all labels are among them."""
    ends = labels[[0, -1]]
    count = 1 + np.ptp(calendar.months(ends) if step.months else ends) // max(step)
    if count > max(_MOST_FILLED, 10 * len(labels)):
        return None
    lattice = calendar.advance(labels[:1], step, np.arange(count))
    return lattice if np.isin(labels, lattice).all() else None
