"""Dates for the steps of files: their own, those from a flag, or plain numbers."""

from pathlib import Path

import numpy as np
import xarray as xr

from hydrogeo.contracts.grid_reader import GridOptions, Step
from hydrogeo.errors import InputError
from hydrogeo.feedback import warn
from hydrogeo.io.grids.calendars import DAY, Calendar, step_text, time_in_name
from hydrogeo.io.grids.header import Header, origin_of
from hydrogeo.io.grids.timeline import Stamps, Timeline, arrange


def timeline_of(
    sources: list[Path | xr.DataArray],
    headers: list[Header | None],
    tiles: list[int],
    options: GridOptions,
) -> tuple[Timeline, list[np.ndarray]]:
    """The timeline, and the places on it of each sound file's steps. A damaged file is None."""
    sound = [header for header in headers if header]
    dated = [header for header in sound if header.spans is not None]
    if options.first_date or not dated:
        spans = _counted(sources, headers, options)
    elif len(dated) < len(sound):
        raise InputError(
            f"{next(h.origin for h in sound if h.spans is None)} has no date, while other files "
            "have. Leave it out, or put a date such as 2009-01-31 in its name."
        )
    else:
        none = np.empty((2, 0), np.int64)
        spans = [none if h is None or h.spans is None else h.spans for h in headers]
        _date_damaged_files(sources, headers, spans)
    counts = [own.shape[1] for own in spans]
    starts, ends = np.hstack(spans)
    if dated or options.first_date:
        files = np.repeat(np.arange(len(spans)), counts)
        known = iter(tiles)
        # A damaged file is a tile of its own, so that it is nobody's duplicate.
        every_tile = np.array([next(known) if h else -1 - n for n, h in enumerate(headers)])
        calendar = Calendar() if options.first_date else sound[0].calendar
        stamps = Stamps(
            starts, ends, calendar, list(map(origin_of, sources)), files, every_tile[files]
        )
        timeline, places = arrange(stamps, sound[0].quantity, options)
    else:
        if len(starts) > 1:
            warn(
                f"{sound[0].origin} has no dates, so the steps are numbered from 1. Give the first "
                "with --first-date, and the step with --source-step if it is not a day."
            )
        timeline, places = Timeline(starts, ends, None), starts - 1
    by_file = np.split(places, np.cumsum(counts)[:-1])
    return timeline, [own for own, header in zip(by_file, headers, strict=True) if header]


def _counted(
    sources: list[Path | xr.DataArray], headers: list[Header | None], options: GridOptions
) -> list[np.ndarray]:
    """Steps that simply follow one another, through the bands and the files."""
    sizes = {header.count for header in headers if header}
    if None in headers and len(sizes) > 1:
        raise InputError(
            f"{origin_of(sources[headers.index(None)])} is damaged, so the steps after it cannot "
            "be dated. Fetch it again."
        )
    counts = [header.count if header else min(sizes) for header in headers]
    numbers = np.arange(sum(counts))
    spans = np.stack([numbers + 1] * 2)
    if options.first_date:
        try:
            calendar, first = Calendar.read(np.array([options.first_date]))
        except ValueError:
            first = np.empty(0)
        if not len(first) or options.first_date[4:5] != "-":
            raise InputError(f"--first-date: write '{options.first_date}' like 1983-01-31.")
        step = Step.parse(options.source_step or "1d")
        first = calendar.start_of(first, step, options.stamp == "end")
        spans = np.stack([calendar.advance(first, step, numbers + end) for end in (0, 1)])
        _check_against_own_dates(headers, spans[0], step)
    return np.split(spans, np.cumsum(counts)[:-1], axis=1)


def _check_against_own_dates(headers: list[Header | None], starts: np.ndarray, step: Step) -> None:
    """Counting from --first-date would hide a file that is absent or out of order."""
    own = [header.spans[0] for header in headers if header and header.spans is not None]
    if len(own) == len(headers):
        drift = np.abs(np.diff(np.concatenate(own) - starts))
        if (drift > (3 * DAY if step.months else 0)).any():
            warn(
                f"--first-date counts steps of {step_text(step)}, and the files' own dates do not "
                "follow one another so. Leave the flag out, unless those dates are wrong."
            )


def _date_damaged_files(
    sources: list[Path | xr.DataArray], headers: list[Header | None], spans: list[np.ndarray]
) -> None:
    """Give each the step in its name, if the sound files show how names and steps relate."""
    if None not in headers:
        return
    named = [time_in_name(Path(origin_of(source)).name) for source in sources]
    offsets = {
        None if time is None else tuple(own[:, 0] - time.astype(np.int64))
        for time, own, header in zip(named, spans, headers, strict=True)
        if header and header.calendar == Calendar()
    }
    if len(offsets) == 1 and None not in offsets:
        offset = np.array(offsets.pop())[:, None]
        for number, time in enumerate(named):
            if headers[number] is None and time is not None:
                spans[number] = time.astype(np.int64) + offset
