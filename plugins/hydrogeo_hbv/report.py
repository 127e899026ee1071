"""The report of `calibrate` and `simulate`."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from hydrogeo.contracts import RunoffModel
from hydrogeo.hydrology import CatchmentParameters, Outcomes
from hydrogeo.toolkit import COLOURS, Report, around_peak, date_axis, panels, style


def model_report(title: str, model: RunoffModel, outcomes: Outcomes) -> Report:
    report = Report(f"{title} of {model.name}")
    if len(scores := outcomes.table("scores")):
        report.table(
            scores,
            "Scores, with errors in mm a step. Validation is every step outside the calibration "
            "and the warm-up. MAD is the largest error, and RoM the ratio of the means.",
        )
    for own in outcomes.sections(report):
        run, parameters = own.series["simulation"], own.extras["parameters"]
        unit = own.extras["flow_unit"]
        report.figure(
            _hydrographs(run, unit),
            "The whole run, and a closer look at its largest flood, outside the calibration "
            "if there is one.",
        )
        report.figure(
            _duration_and_balance(run, own.summaries["balance"], unit),
            "Left: flow-duration curves after the warm-up, on the steps that have an observation. "
            "Right: where each year's water went. The gap to the dot went into or out of storage.",
        )
        report.table(
            own.summaries["balance"].round(1) + 0,
            "The water balance. Input is precipitation after the model's corrections. "
            "A year with gaps has no observed total.",
            folded=True,
        )
        report.table(_parameters(model, parameters), "Parameters.", folded=outcomes.named)
        if "sets" in own.summaries:
            best = own.summaries["sets"].sort_values("nse", ascending=False).head(20)
            report.table(best, "The best sets by NSE, over all steps after the warm-up.")
    return report


def _parameters(model: RunoffModel, parameters: CatchmentParameters) -> pd.DataFrame:
    ranges = parameters.calibration.ranges if parameters.calibration else {}
    rows = []
    for p in model.parameters:
        value, searched = parameters.values[p.name], ""
        if p.name in ranges:
            low, high = ranges[p.name]
            at_limit = np.isclose(value, [low, high], rtol=0.01, atol=1e-4 * (high - low)).any()
            searched = f"{low:g} to {high:g}" + (", at its limit" if at_limit else "")
        rows.append((p.name, value, p.unit, searched, p.help))
    return pd.DataFrame(rows, columns=["Parameter", "Value", "Unit", "Searched", "Meaning"])


@style()
def _hydrographs(run: pd.DataFrame, unit: str) -> Figure:
    figure, plots = panels(2, columns=1, height=2.4)
    seen = run["observed_mm"].notna()
    unseen = (run["period"] == "validation") & seen
    peaks = run["observed_mm" if seen.any() else "discharge_mm"].where(unseen | ~unseen.any())
    flood = around_peak(run.assign(peak=peaks), "peak", 240)
    for plot, rows in zip(plots, (run, flood), strict=True):
        dates, width = rows["date"], 0.6 if len(rows) > 1000 else 1.2
        if seen.any():
            plot.plot(dates, rows["observed_mm"], c=COLOURS.observed, lw=width, label="observed")
        plot.plot(dates, rows["discharge_mm"], c=COLOURS.blue, lw=width, label="modelled")
        plot.set(ylabel=f"Flow, {unit}", ylim=(0, None))
        date_axis(plot)
    for period, colour in (("warm-up", COLOURS.grey), ("calibration", COLOURS[4])):
        if len(days := run["date"][run["period"] == period]):
            plots[0].axvspan(days.min(), days.max(), color=colour, alpha=0.15, lw=0, label=period)
    figure.legend(*plots[0].get_legend_handles_labels(), loc="outside upper center", ncols=4)
    return figure


@style()
def _duration_and_balance(run: pd.DataFrame, balance: pd.DataFrame, unit: str) -> Figure:
    figure, (left, right) = panels(2, columns=2, height=3)
    rows = run[run["period"] != "warm-up"]
    rows = rows.dropna(subset="observed_mm") if rows["observed_mm"].notna().any() else rows
    percent = np.linspace(0.1, 99.9, 400)
    for (period, own), line in zip(rows.groupby("period"), ("-", "--"), strict=False):
        for column, name, colour in (
            ("observed_mm", "observed", COLOURS.observed),
            ("discharge_mm", "modelled", COLOURS.blue),
        ):
            if (own[column] > 0).any():
                flows = np.percentile(own[column], 100 - percent)
                flows[flows < 1e-4 * flows[0]] = np.nan
                left.semilogy(percent, flows, line, color=colour, lw=1.2, label=f"{name}, {period}")
    left.set(xlabel="Time exceeded, %", ylabel=f"Flow, {unit}", xlim=(0, 100))
    left.yaxis.set_major_formatter("{x:g}")
    left.yaxis.set_minor_formatter("")
    if left.lines:
        left.legend()
    years, flow = balance["year"], balance["discharge_mm"]
    right.bar(years, flow, color=COLOURS.blue, label="flow")
    right.bar(years, balance["evaporation_mm"], bottom=flow, color=COLOURS[4], label="evaporation")
    right.plot(years, balance["input_mm"], "o", ms=4, color=COLOURS.observed, label="input")
    right.set(ylabel="mm", xticks=years[:: len(years) // 8 + 1])
    right.margins(y=0.18)
    right.legend(ncols=3, loc="upper center")
    return figure
