"""One gauge's floods above a threshold, with close ones merged (equations 2.8 and 2.9)."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from hydrogeo import InputError
from hydrogeo.toolkit import counted, listing, time_text, warn
from hydrogeo_forecast.floods.annual_peaks import (
    lowest_maximum,
    peak_frequency,
    season_table,
    season_years,
    warn_of_partial_seasons,
)
from hydrogeo_forecast.floods.options import FloodOptions

DAY = pd.Timedelta(days=1)


class Events(NamedTuple):
    """Steps of the record, and sums in the flow's unit times steps."""

    first: np.ndarray
    last: np.ndarray
    peak: np.ndarray
    excess: np.ndarray
    #: The steps at or above the threshold, which leaves out the dips.
    length: np.ndarray
    spells: np.ndarray
    #: False where a gap or an end of the record may hide part of the flood.
    complete: np.ndarray


def find_events(flow: np.ndarray, threshold: float, floor: float, dip_steps: float) -> Events:
    """Spells join across a dip that is under `dip_steps` long, measured, and not below `floor`."""
    above = flow >= threshold
    edges = np.flatnonzero(np.diff(above, prepend=False, append=False))
    starts, stops = edges[::2], edges[1::2]
    breaks = np.append(0, np.cumsum(~(flow >= floor)))
    joined = (starts[1:] - stops[:-1] < dip_steps) & (breaks[starts[1:]] == breaks[stops[:-1]])
    opening = np.flatnonzero(np.append(True, ~joined)[: len(starts)])
    spells = np.diff(opening, append=len(starts))
    first, stop = starts[opening], stops[opening + spells - 1]
    excess, spans = np.where(above, flow - threshold, 0), list(map(slice, first, stop))
    return Events(
        first,
        stop - 1,
        np.array([span.start + flow[span].argmax() for span in spans], int),
        np.array([excess[span].sum() for span in spans], float),
        np.array([above[span].sum() for span in spans], int),
        spells,
        np.array([_is_bounded(flow, span, floor, dip_steps) for span in spans], bool),
    )


def _is_bounded(flow: np.ndarray, span: slice, floor: float, dip_steps: float) -> bool:
    """Whether, on both sides, the record shows that no further spell belongs to the flood."""
    needed = max(int(np.ceil(dip_steps)), 1)
    for side in (flow[: span.start][::-1][:needed], flow[span.stop :][:needed]):
        ends = side[~(side >= floor)]
        if np.isnan(ends[0]) if len(ends) else len(side) < needed:
            return False
    return True


@dataclass(frozen=True)
class FloodEvents:
    """The tables that the task writes, under the same names. The last three may be empty."""

    events: pd.DataFrame
    thresholds: pd.DataFrame
    annual_peaks: pd.DataFrame
    quantiles: pd.DataFrame
    fits: pd.DataFrame
    screening: pd.DataFrame


def analyse(series: tuple[pd.DataFrame, pd.Series | None], options: FloodOptions) -> FloodEvents:
    """`series` are the gauge's table, and its rain if it has any."""
    frame, rain = series
    flow, place = frame["discharge_m3s"], frame.attrs["place"]
    months = set(options.months or range(1, 13))
    _require_flow(flow, months, place)
    seasons = season_table(flow, months, options.year_start)
    complete = seasons[seasons["coverage"] >= options.min_coverage]
    # Gauges fail in floods, and a design flow must not ignore the highest on record.
    highest = seasons["peak_m3s"] > complete["peak_m3s"].max()
    seasons["used"] = seasons.index.isin(complete.index) | highest
    warn_of_partial_seasons(seasons.drop(complete.index), complete["peak_m3s"], place)
    threshold = options.threshold or lowest_maximum(complete, options, place)
    mean = (complete["mean_m3s"] if len(complete) else flow[flow.index.month.isin(months)]).mean()
    floor = mean if options.merge_flow is None else options.merge_flow
    if options.threshold is None and threshold <= mean:
        warn(
            f"{place}: NWQ ({threshold:g} m³/s) is not above the mean flow ({mean:.4g}), so "
            "ordinary flows count as floods. Give a --threshold."
        )
    events = _event_table(flow, threshold, floor, options)
    events = events[events["peak_time"].dt.month.isin(months)].reset_index(drop=True)
    events["year"] = season_years(pd.DatetimeIndex(events["peak_time"]), months, options.year_start)
    events = events.assign(**_antecedents(frame, rain, events["start"], options.antecedent_days))
    _warn_of_events(events, flow, threshold, place)
    thresholds = {
        "threshold_m3s": threshold,
        "merge_flow_m3s": floor,
        "nwq_m3s": complete["peak_m3s"].min(),
        "ssq_m3s": mean,
        "seasons": len(complete),
        "events": len(events),
    }
    peaks = seasons[seasons["used"]].set_index("year")["peak_m3s"]
    frequency = peak_frequency(peaks, options, place) or [pd.DataFrame()] * 3
    return FloodEvents(events, pd.DataFrame([thresholds]), seasons, *frequency)


def _require_flow(flow: pd.Series, months: set[int], place: str) -> None:
    if flow[flow.index.month.isin(months)].isna().all():
        raise InputError(f"{place} has no flow in the season. Check the column, and --months.")
    if len(negative := flow[flow < 0]):
        raise InputError(
            f"{place}, column discharge_m3s: {negative.iloc[0]:g} on "
            f"{time_text(negative.index[0])} is negative. Correct it, or add "
            f"--missing={negative.iloc[0]:g} if it means 'no value'."
        )


def _event_table(
    flow: pd.Series, threshold: float, floor: float, options: FloodOptions
) -> pd.DataFrame:
    step, values = pd.Timedelta(flow.index.freq), flow.to_numpy()
    found = find_events(values, threshold, floor, options.merge_days * (DAY / step))
    return pd.DataFrame(
        {
            "start": flow.index[found.first],
            "end": flow.index[found.last],
            "peak_m3s": values[found.peak],
            "volume_m3": found.excess * step.total_seconds(),
            "duration_days": found.length * (step / DAY),
            "peak_time": flow.index[found.peak],
            "spells": found.spells,
            "complete": found.complete,
        }
    )


def _antecedents(
    frame: pd.DataFrame, rain: pd.Series | None, starts: pd.Series, spans: tuple[int, ...]
) -> dict[str, np.ndarray]:
    """What was known when each flood began. A span with a gap gives no value."""
    flow = frame["discharge_m3s"]
    found = {"flow_before_m3s": flow.shift().loc[starts].to_numpy()}
    for days in spans:
        found[f"flow_{days}d_m3s"] = _mean_before(flow, starts, days)
        if rain is not None:
            steps = days * DAY / pd.Timedelta(rain.index.freq)
            found[f"rain_{days}d_mm"] = steps * _mean_before(rain, starts, days)
        if "temp_c" in frame:
            found[f"temp_{days}d_c"] = _mean_before(frame["temp_c"], starts, days)
    return found


def _mean_before(series: pd.Series, starts: pd.Series, days: int) -> np.ndarray:
    """Over the steps that had ended by each start, a step being stamped at its beginning."""
    step, values = pd.Timedelta(series.index.freq), series.to_numpy()
    count = days * DAY // step
    stops = ((starts - series.index[0]) // step).to_numpy(int)
    return np.array(
        [
            values[stop - count : stop].mean() if 0 < count <= stop <= len(values) else np.nan
            for stop in stops
        ]
    )


def _warn_of_events(events: pd.DataFrame, flow: pd.Series, threshold: float, place: str) -> None:
    if events.empty:
        warn(
            f"{place}: no flood in the season reaches {threshold:g} m³/s. The highest flow of "
            f"the record is {flow.max():g}."
        )
    if len(cut := events["start"][~events["complete"]]):
        warn(
            f"{place}: a gap or an end of the record may hide part of {counted(len(cut), 'flood')}"
            f" (see the column 'complete'), from {listing(map(time_text, cut), 5)}."
        )
