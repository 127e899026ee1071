"""The report of `dynamic-regression`."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from hydrogeo.toolkit import COLOURS, Report, date_axis, panels, style, time_text
from hydrogeo_forecast.dynamic.forecasts import DynamicForecasts
from hydrogeo_forecast.plots import station_sections, wide

MODELS = {"vcr": "Varying-coefficient regression", "dwr": "Discount-weighted regression"}
STEPS_SHOWN = 120
TERMS_SHOWN = 12


def dynamic_report(result: DynamicForecasts, target: str) -> Report:
    report = Report(f"Forecasts of {target}")
    report.text(
        f"{MODELS[result.state.model]}, with a filter for each lead. Each forecast uses nothing "
        "after its issue time. Persistence repeats the latest observation."
    )
    scores = result.scores[result.scores["n"] > 0].drop(columns=["period", "mad", "r2"])
    if len(scores):
        report.table(
            scores,
            "Scores of the forecasts issued after training. Coverage is the share of "
            "observations between q10 and q90, and should be near 0.8.",
        )
    else:
        report.text("No forecast issued after training has an outcome yet, so none is scored.")
    tables = result.settings, result.forecasts, result.coefficients
    for settings, forecasts, coefficients in station_sections(report, *tables):
        if len(forecasts):
            _add_forecasts(report, forecasts, target)
        report.table(
            settings,
            "Each lead's settings. A drift of 0 and a discount of 1 mean that "
            "all past steps count alike.",
        )
        first = coefficients[(coefficients["lead"] == 1) & (coefficients["term"] != "constant")]
        if first["time"].nunique() > 10:
            report.figure(
                _coefficient_plot(first),
                "The coefficients at lead 1, with two standard deviations either side.",
            )
    return report


def _add_forecasts(report: Report, forecasts: pd.DataFrame, target: str) -> None:
    issued = forecasts["issue_time"].max()
    latest = forecasts.loc[forecasts["issue_time"] == issued]
    table = latest[["lead", "valid_time", "mean", "q10", "q50", "q90"]]
    table = table.assign(valid_time=latest["valid_time"].map(time_text))
    report.table(table, f"The latest forecast, issued at {time_text(issued)}.")
    tested = forecasts[forecasts["period"] == "test"].dropna(subset="observed")
    if tested["issue_time"].nunique() > 10:
        report.figure(
            _hydrograph(tested, target),
            "Forecasts and their 80% intervals around the highest observation after training.",
        )


@style()
def _hydrograph(tested: pd.DataFrame, target: str) -> Figure:
    leads = sorted({tested["lead"].min(), tested["lead"].max()})
    peak = tested.loc[tested["observed"].idxmax()]
    step = (peak["valid_time"] - peak["issue_time"]) / peak["lead"]
    times = pd.date_range(
        peak["valid_time"] - step * (STEPS_SHOWN // 2), periods=STEPS_SHOWN, freq=step
    )
    figure, plots = wide(len(leads), 2.4)
    for plot, lead in zip(plots, leads, strict=True):
        rows = tested[tested["lead"] == lead].set_index("valid_time").reindex(times)
        plot.fill_between(times, rows["q10"], rows["q90"], color=COLOURS.blue, alpha=0.25, lw=0)
        plot.plot(times, rows["mean"], color=COLOURS.blue, lw=1.2, label="forecast")
        plot.plot(times, rows["observed"], "k.", ms=4, label="observed")
        plot.set(title=f"Lead {lead}", ylabel=target)
        date_axis(plot)
    plots[0].legend()
    return figure


@style()
def _coefficient_plot(coefficients: pd.DataFrame) -> Figure:
    terms = coefficients["term"].unique()[:TERMS_SHOWN]
    figure, plots = panels(len(terms), columns=3, height=1.7)
    for plot, term in zip(plots, terms, strict=True):
        rows = coefficients[coefficients["term"] == term]
        low, high = (rows["coefficient"] + side * 2 * rows["sd"] for side in (-1, 1))
        plot.fill_between(rows["time"], low, high, color=COLOURS.grey, alpha=0.3, lw=0)
        plot.plot(rows["time"], rows["coefficient"], color=COLOURS.blue, lw=1)
        # The first steps swing widely, and would flatten the rest.
        bottom, top = np.min(low[len(rows) // 20 :]), np.max(high[len(rows) // 20 :])
        if bottom < top:
            plot.set_ylim(bottom - 0.1 * (top - bottom), top + 0.1 * (top - bottom))
        plot.set_title(term)
        date_axis(plot)
    return figure
