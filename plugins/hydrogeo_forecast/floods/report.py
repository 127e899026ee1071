"""The report of `flood-events`."""

import calendar
from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from hydrogeo.toolkit import COLOURS, Report, date_axis, panels, style, time_text
from hydrogeo_forecast.floods.events import FloodEvents
from hydrogeo_forecast.floods.options import FloodOptions
from hydrogeo_forecast.plots import plain_log_ticks, station_sections, wide

LARGEST_SHOWN = 10
FLOW = "Flow, m³/s"


def flood_report(
    result: FloodEvents, frames: Mapping[str, pd.DataFrame], options: FloodOptions
) -> Report:
    report = Report("Floods")
    season = ", ".join(calendar.month_abbr[month] for month in options.months) or "the whole year"
    report.text(
        "A flood is flow at or above the threshold, and its volume is the excess. Floods merge "
        f"across a dip of under {options.merge_days:g} days that stays at or above the merge flow. "
        f"NWQ is the lowest seasonal maximum, and SSQ the mean flow. The season is {season}."
    )
    report.table(result.thresholds, "The thresholds.")
    names = result.thresholds.get("station_id", list(frames))
    tables = result.thresholds, result.events, result.annual_peaks, result.quantiles, result.fits
    for (thresholds, events, peaks, quantiles, fits), name in zip(
        station_sections(report, *tables), names, strict=False
    ):
        flow = frames[name]["discharge_m3s"]
        report.figure(
            _hydrograph(flow, events, thresholds["threshold_m3s"].iloc[0]),
            "The record, with the threshold and the peak of each flood.",
        )
        if len(events):
            largest = events.nlargest(LARGEST_SHOWN, "peak_m3s").iloc[:, :5]
            times = {end: largest[end].map(time_text) for end in ("start", "end")}
            report.table(largest.assign(**times), "The highest floods.")
        if len(quantiles):
            report.figure(
                _frequency_plot(peaks["peak_m3s"][peaks["used"]], quantiles),
                "Annual peaks and the chosen distribution. They are means over the record's step, "
                "which instantaneous peaks exceed.",
            )
            report.table(quantiles, "Quantiles, with bounds of one standard error.")
            report.table(fits, "Each family's best fit.", folded=True)
    return report


@style()
def _hydrograph(flow: pd.Series, events: pd.DataFrame, threshold: float) -> Figure:
    figure, (plot,) = wide(1, 2.6)
    plot.plot(flow.index, flow, color=COLOURS.blue, lw=0.5)
    plot.axhline(threshold, color=COLOURS.grey, lw=1)
    plot.plot(events["peak_time"], events["peak_m3s"], ".", ms=4, color=COLOURS.orange)
    plot.set(ylabel=FLOW, ylim=(0, None))
    date_axis(plot)
    return figure


@style()
def _frequency_plot(peaks: pd.Series, quantiles: pd.DataFrame) -> Figure:
    figure, (plot,) = panels(1, columns=1, height=3)
    years = quantiles["return_period_years"]
    lower = quantiles.get("lower_m3s", quantiles["peak_m3s"])
    plot.fill_between(years, lower, quantiles["upper_m3s"], color=COLOURS.blue, alpha=0.2, lw=0)
    plot.plot(years, quantiles["peak_m3s"], color=COLOURS.blue)
    plot.plot((len(peaks) + 1) / np.arange(len(peaks), 0, -1), np.sort(peaks), "k.")
    plot.set(xscale="log", xlabel="Return period, years", ylabel=FLOW, ylim=(0, None))
    plain_log_ticks(plot.xaxis)
    return figure
