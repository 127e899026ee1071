"""`join`: adds a series to a table as a column."""

from collections.abc import Mapping, Sequence
from typing import Literal

import numpy as np
import pandas as pd

from hydrogeo import InputError
from hydrogeo.contracts import Run, TimeOptions
from hydrogeo.toolkit import (
    DAY,
    Source,
    counted,
    listing,
    note,
    parse_options,
    suggestion,
    takes_options,
    time_text,
    usual_step,
    warn,
    write_csv,
)
from hydrogeo_bias.alignment import at_times, floored, within_steps
from hydrogeo_bias.options import JoinOptions, JoinParameters
from hydrogeo_bias.sheet import Sheet, matching_name
from hydrogeo_bias.steps import MONTH, step_text


@takes_options(JoinOptions)
def join_series(
    table: Source,
    series: Source | pd.Series,
    *,
    name: str,
    zone: str | None = None,
    value: str = "value",
    aggregate: Literal["sum", "mean"] | None = None,
    shift: float = 0,
    columns: Mapping[str, str] | None = None,
    missing: Sequence[str] = (),
    decimal: Literal["point", "comma"] | None = None,
    separator: Literal["comma", "semicolon", "tab", "pipe", "space"] | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    date_order: Literal["dmy", "mdy", "ymd"] | None = None,
    timezone: str | None = None,
) -> pd.DataFrame:
    """The table with a series added. `options` are those of the `join` task."""
    settings = parse_options(JoinOptions)
    if isinstance(series, pd.Series):
        series = series.to_frame(settings.value)
    return _join(table, series, settings)


def run(parameters: JoinParameters, run: Run) -> pd.DataFrame:
    joined = _join(parameters.table, parameters.series, parameters)
    write_csv(joined, run.folder / "joined.csv")
    return joined


def _join(table: Source, series: Source, options: JoinOptions) -> pd.DataFrame:
    target = Sheet(table, {}, options)
    target.require_free(options.name)
    source, readings = _read_series(series, options)
    joined = np.full(len(target.times), np.nan)
    for station, zone in _partners(target, source, options.zone).items():
        rows = target.stations[station]
        joined[rows] = _align(target, target.times[rows], source, readings[zone], options)
    missing = np.isnan(joined)
    if missing.all():
        raise InputError(
            f"No row of {target.origin} ({target.span()}) has a value in {source.origin} "
            f"({source.span()}). Give a series of the same period, without gaps in every step."
        )
    if missing.any():
        times = target.times[missing]
        warn(
            f"{missing.sum():,} of {len(missing):,} rows have no value in {source.origin}, and "
            f"'{options.name}' is empty there (first {time_text(times.min())}, "
            f"last {time_text(times.max())})."
        )
    return target.with_column(options.name, joined)


def _read_series(series: Source, options: JoinOptions) -> tuple[Sheet, dict[str, pd.Series]]:
    """Flags such as --decimal describe the user's table, and would misread an areal.csv.

    So the series gets them only if it cannot be read without.
    """

    def read(settings: TimeOptions) -> tuple[Sheet, dict[str, pd.Series]]:
        sheet = Sheet(series, {"--value": options.value}, settings, "the series")
        values = sheet.numbers("--value")
        first = sheet.first_rows(values)
        found = pd.Series(values, sheet.times + pd.Timedelta(seconds=round(options.shift * 3600)))
        return sheet, {name: found.iloc[rows[first[rows]]] for name, rows in sheet.stations.items()}

    try:
        sheet, readings = read(TimeOptions(columns=options.columns, missing=options.missing))
    except InputError:
        return read(options)
    if options.timezone and not sheet.in_utc and (sheet.step or DAY) < DAY:
        note(f"--timezone applies to the table. The times of {sheet.origin} were taken as UTC.")
    return sheet, readings


def _partners(target: Sheet, source: Sheet, chosen: str | None) -> dict[str, str]:
    """For each station of the table, the zone of the series that it takes."""
    zones = list(source.stations)
    if chosen is not None:
        zone = matching_name(chosen, zones)
        if zone is None:
            cure = suggestion(chosen, zones) if source.has_stations else "Leave the flag out."
            raise InputError(f"--zone: {source.origin} has no zone '{chosen}'. {cure}")
        return dict.fromkeys(target.stations, zone)
    if len(zones) == 1 and not (target.has_stations and source.has_stations):
        if len(target.stations) > 1:
            note(f"{source.origin} names no station, so every station got the same series.")
        return dict.fromkeys(target.stations, zones[0])
    if not target.has_stations:
        raise InputError(
            f"{source.origin} holds {len(zones)} zones ({listing(zones)}), and {target.origin} "
            "names none. Choose one with --zone."
        )
    matches = {name: matching_name(name, zones) for name in target.stations}
    alone = [name for name, zone in matches.items() if zone is None]
    if len(alone) == len(matches):
        raise InputError(
            f"No station of {target.origin} ({listing(alone, 6)}) is among the zones of "
            f"{source.origin} ({listing(zones, 6)}). Name them alike, or choose one with --zone."
        )
    if alone:
        warn(f"{source.origin} lacks {counted(len(alone), 'station')}: {listing(alone)}.")
    return {name: zone for name, zone in matches.items() if zone is not None}


def _align(
    target: Sheet, times: pd.DatetimeIndex, source: Sheet, series: pd.Series, options: JoinOptions
) -> np.ndarray:
    step, own_step = usual_step(times.to_numpy()), usual_step(series.index.to_numpy())
    steps = (
        f"{target.origin} has a step of {step_text(step or DAY)}, and {source.origin} one of "
        f"{step_text(own_step or DAY)}."
    )
    if options.aggregate:
        if step is None:
            raise InputError(f"{target.origin} has only one time, so --aggregate has no step.")
        return _aggregate(series, own_step, times, step, options.aggregate, steps)
    if step and own_step and step != own_step:
        cure = (
            "Add --aggregate sum for totals such as rain, or --aggregate mean for states."
            if own_step < step
            else "A total cannot be split: give a series with the table's step. For a state such "
            "as soil moisture, --aggregate mean puts each reading in the row that holds it."
        )
        raise InputError(f"{steps} {cure}")
    step = step or own_step or DAY
    if step == MONTH:
        return _by_calendar(series, times, step, source)
    offset = (_phase(series.index, step) - _phase(times, step)) % step
    if step == DAY and offset and not options.shift:
        # Noon is how files label a calendar day. Another hour may end a day's total or start it.
        noon = {_phase(series.index, DAY), _phase(times, DAY)} == {0, DAY // 2}
        (note if noon else warn)(
            f"The days of {source.origin} and {target.origin} are stamped at different hours, and "
            "were matched by date. If a stamp of the series ends its day, add --shift=-24."
        )
    if step == DAY:
        return _by_calendar(series, times, step, source)
    if offset:
        raise InputError(
            f"The times of {source.origin} fall {step_text(offset)} after those of "
            f"{target.origin}. Move them with --shift={-offset / 3600:.6g} or "
            f"--shift={(step - offset) / 3600:.6g}, whichever makes them cover the same steps."
        )
    return at_times(series, times)


def _phase(times: pd.DatetimeIndex, step: int) -> int:
    """The usual number of seconds by which times lie past a multiple of the step."""
    return int(pd.Series(times.as_unit("s").asi8 % step).mode()[0])


def _by_calendar(
    series: pd.Series, times: pd.DatetimeIndex, step: int, source: Sheet
) -> np.ndarray:
    dated = series.set_axis(floored(series.index, step))
    if dated.index.has_duplicates:
        raise InputError(
            f"{source.origin} has several readings in the step of "
            f"{time_text(dated.index[dated.index.duplicated()][0])}. Add --aggregate mean or sum."
        )
    return at_times(dated, floored(times, step))


def _aggregate(
    series: pd.Series,
    own_step: int | None,
    times: pd.DatetimeIndex,
    step: int,
    how: str,
    steps: str,
) -> np.ndarray:
    sums, counts, lengths = within_steps(series, times, step)
    if how == "mean":
        if own_step and ((counts > 0) & (counts + 0.5 < lengths / own_step / 2)).any():
            note("Some means rest on less than half of their step. Each uses the readings it has.")
        return sums / np.maximum(counts, 1)
    if own_step == step == MONTH:
        return np.where(counts == 1, sums, np.nan)
    whole = DAY if step == MONTH else step
    if own_step is None or whole % own_step or np.ptp(series.index.as_unit("s").asi8 % own_step):
        raise InputError(f"{steps} A sum needs regular steps that fill the table's exactly.")
    note(
        "Each sum runs from the row's time until one step later, and needs every reading. If "
        f"the series is stamped at the end of its steps, add --shift={-own_step / 3600:.6g}."
    )
    return np.where(counts == lengths // own_step, sums, np.nan)
