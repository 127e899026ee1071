"""The report of `frequency`."""

import geopandas as gpd
import pandas as pd

from hydrogeo.contracts import FrequencyResult
from hydrogeo.hydrology import MaximaSeries, add_analysis, explain_probabilities
from hydrogeo.toolkit import Report, counted, spread
from hydrogeo_frequency.plots import depth_duration_plot, probability_plots
from hydrogeo_frequency.plugin import FrequencyParameters

STATIONS_PLOTTED = 10
# Each of these panels takes a tenth of a second to draw.
PANELS_IN_A_LARGE_NETWORK = 4


def frequency_report(
    maxima: pd.DataFrame,
    stations: gpd.GeoDataFrame | None,
    result: FrequencyResult,
    parameters: FrequencyParameters,
) -> Report:
    quantiles = result.quantiles
    fitted = list(quantiles["station_id"].unique())
    report = Report("Rainfall frequency analysis")
    report.text(
        f"Model {result.model}, fitted at {counted(len(fitted), 'gauge')} for "
        f"{counted(quantiles['duration_min'].nunique(), 'duration')}. "
        + explain_probabilities(parameters.sampling, parameters.confidence)
    )
    add_analysis(report, result)

    shown = [s for s in parameters.plot_stations if s in fitted] or fitted[:STATIONS_PLOTTED]
    in_full = bool(parameters.plot_stations) or len(shown) <= 3
    if len(shown) < len(fitted) or not in_full:
        report.text(
            "Only some gauges and durations are plotted below. Name any gauge in --plot-stations "
            "to see it in full. The CSV files hold them all."
        )
    for station in shown:
        name = stations["name"].get(station) if stations is not None else None
        named = isinstance(name, str) and name not in ("", station)
        report.heading(f"Gauge {station}" + (f": {name}" if named else ""))
        own = [table[table["station_id"] == station] for table in (maxima, quantiles, result.fits)]
        _add_gauge(report, own[0], own[1], own[2], in_full)
    return report


def _add_gauge(
    report: Report, maxima: pd.DataFrame, quantiles: pd.DataFrame, fits: pd.DataFrame, in_full: bool
) -> None:
    durations = list(quantiles["duration_min"].unique())
    percents = MaximaSeries(quantiles).nearest_percents((50, 20, 10, 5, 2, 1))
    chosen = quantiles[quantiles["p_percent"].isin(percents)]
    cells = chosen.assign(
        cell=chosen["depth_mm"].map("{:.1f}".format) + chosen["upper_mm"].map(" ({:.1f})".format)
    ).pivot(index="duration_min", columns="p_percent", values="cell")[percents]
    report.table(
        cells.rename(columns="p = {:g}%".format).rename_axis("Duration, min").reset_index(),
        "Design depth in mm, with its upper bound in brackets.",
    )
    if len(durations) > 1:
        report.figure(
            depth_duration_plot(quantiles, MaximaSeries(quantiles).nearest_percents((50, 10, 1))),
            "Depth against duration.",
        )
    report.figure(
        probability_plots(
            maxima,
            quantiles,
            durations if in_full else spread(durations, PANELS_IN_A_LARGE_NETWORK),
        ),
        "Probability plots. Observations stand at their Weibull positions, m/(n + 1).",
    )
    columns = ["duration_min", "family", "lower_bound", "aic", "alpha", "kolmogorov"]
    columns += ["anderson_darling", "liao_shimokawa", "kuiper", "verified", "failed_tests"]
    columns += ["location", "scale", "shape"]
    winners = fits[fits["selected"]].filter(columns).dropna(axis=1, how="all")
    report.table(winners, "The chosen functions and their verification.", folded=True)
