"""One gauge's thresholds, floods and annual peaks."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from hydrogeo import InputError
from hydrogeo.toolkit import counted, listing, note, time_text, warn
from hydrogeo_forecast.floods.events import find_events
from hydrogeo_forecast.floods.parameters import FloodOptions
from hydrogeo_forecast.floods.peaks import peak_frequency
from hydrogeo_forecast.floods.seasons import season_table, season_years

DAY = pd.Timedelta(days=1)
#: With fewer seasons, the lowest maximum says little about the river.
FEW_SEASONS = 5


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
    _check(flow, months, place)
    seasons = season_table(flow, months, options.year_start)
    whole = seasons[seasons["coverage"] >= options.min_coverage]
    # Gauges fail in floods, and a design flow must not ignore the highest on record.
    seasons["used"] = seasons.index.isin(whole.index) | (
        seasons["peak_m3s"] > whole["peak_m3s"].max()
    )
    _remark_on_seasons(seasons.drop(whole.index), whole["peak_m3s"], place)
    threshold = options.threshold or _lowest_maximum(whole, options, place)
    mean = whole["mean_m3s"].mean() if len(whole) else flow[flow.index.month.isin(months)].mean()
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
    _remark(events, flow, threshold, place)
    thresholds = {
        "threshold_m3s": threshold,
        "merge_flow_m3s": floor,
        "nwq_m3s": whole["peak_m3s"].min(),
        "ssq_m3s": mean,
        "seasons": len(whole),
        "events": len(events),
    }
    frequency = peak_frequency(
        seasons[seasons["used"]].set_index("year")["peak_m3s"], options, place
    )
    return FloodEvents(
        events, pd.DataFrame([thresholds]), seasons, *(frequency or [pd.DataFrame()] * 3)
    )


def _check(flow: pd.Series, months: set[int], place: str) -> None:
    if flow[flow.index.month.isin(months)].isna().all():
        raise InputError(f"{place} has no flow in the season. Check the column, and --months.")
    if len(negative := flow[flow < 0]):
        raise InputError(
            f"{place}, column discharge_m3s: {negative.iloc[0]:g} on "
            f"{time_text(negative.index[0])} is negative. Correct it, or add "
            f"--missing={negative.iloc[0]:g} if it means 'no value'."
        )


def _lowest_maximum(whole: pd.DataFrame, options: FloodOptions, place: str) -> float:
    if whole.empty:
        raise InputError(
            f"{place}: no season is {options.min_coverage:.0%} complete, so there is no lowest "
            "seasonal maximum (NWQ). Give a --threshold, or lower --min-coverage."
        )
    lowest = whole.loc[whole["peak_m3s"].idxmin()]
    if not lowest["peak_m3s"]:
        raise InputError(
            f"{place}: the river was dry throughout the season of {lowest['year']}, so NWQ is "
            "zero. Give a --threshold."
        )
    (warn if len(whole) < FEW_SEASONS else note)(
        f"{place}: the threshold is NWQ, {lowest['peak_m3s']:g} m³/s, the lowest maximum of "
        f"{counted(len(whole), 'season')}. Give another with --threshold."
    )
    return float(lowest["peak_m3s"])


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


def _remark_on_seasons(partial: pd.DataFrame, peaks: pd.Series, place: str) -> None:
    if partial.empty or peaks.empty:
        return
    note(f"{place}: seasons under --min-coverage: {listing(partial['year'])}.")
    if len(kept := partial["year"][partial["used"]]):
        warn(
            f"{place}: the season of {listing(kept)} is incomplete, but its peak is above all "
            "others, so it counts among the annual peaks. Check that peak."
        )
    if len(high := partial["year"][~partial["used"] & (partial["peak_m3s"] > peaks.median())]):
        warn(
            f"{place}: the incomplete season of {listing(high)} has a peak above the median, and "
            "is not among the annual peaks. Lower --min-coverage to count it."
        )


def _remark(events: pd.DataFrame, flow: pd.Series, threshold: float, place: str) -> None:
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
