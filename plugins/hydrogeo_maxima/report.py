"""The report of `maxima`."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from hydrogeo.hydrology import explain_probabilities
from hydrogeo.toolkit import COLOURS, Report, counted, duration_label, panels, spread, style
from hydrogeo_maxima.options import MaximaOptions

STATIONS_PLOTTED = 6


def maxima_report(
    maxima: pd.DataFrame, years: pd.DataFrame, removed: pd.DataFrame, options: MaximaOptions
) -> Report:
    annual = options.sampling == "amp"
    report = Report("Annual maxima" if annual else "Peaks over the threshold")
    report.text(
        f"{counted(years['station_id'].nunique(), 'station')}; {years['used'].sum():,} of "
        f"{counted(len(years), 'station-year')} were used. The least complete of those has "
        f"{years.loc[years['used'], 'coverage'].min():.0%} of its steps. "
        + ("" if annual else explain_probabilities("pot"))
    )
    report.figure(_plot(maxima, years), "Grey years were left out. Crosses are flagged values.")
    if len(dropped := years[~years["used"]]):
        report.table(dropped.drop(columns="used"), "The years that were left out.")
    if len(suspects := maxima[maxima["suspect"] == 1]):
        report.table(suspects.drop(columns="suspect"), "Flagged values. They are in the result.")
    if len(removed):
        report.table(removed, "Spikes and stuck spells that screening removed.")
    largest = maxima.loc[maxima.groupby("duration_min")["depth_mm"].idxmax()]
    report.table(largest.drop(columns=["suspect", "flag"]), "The largest depth of each duration.")
    return report


@style()
def _plot(maxima: pd.DataFrame, years: pd.DataFrame) -> Figure:
    stations = maxima["station_id"].unique()[:STATIONS_PLOTTED]
    figure, axes = panels(len(stations), columns=2, height=2.8)
    for plot, station in zip(axes, stations, strict=True):
        own = maxima[maxima["station_id"] == station]
        durations = spread(np.unique(own["duration_min"]), 3)
        for minutes, colour in zip(durations, COLOURS, strict=False):
            rows, label = own[own["duration_min"] == minutes], duration_label(minutes)
            plot.plot(rows["year"], rows["depth_mm"], "o", ms=4, color=colour, label=label)
            plot.plot("year", "depth_mm", "kx", ms=8, data=rows[rows["suspect"] == 1], label="_")
        for year in years.loc[(years["station_id"] == station) & ~years["used"], "year"]:
            plot.axvspan(year - 0.5, year + 0.5, color=COLOURS.grey, alpha=0.25, lw=0)
        plot.set(title=station, ylabel="Depth, mm", ylim=(0, 1.25 * own["depth_mm"].max() + 1))
        plot.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        plot.ticklabel_format(useOffset=False)
        plot.legend(loc="upper right", ncols=3)
    return figure
