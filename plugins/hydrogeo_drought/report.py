"""The report of `drought`."""

import numpy as np
import pandas as pd

from hydrogeo.toolkit import Report, counted, silenced
from hydrogeo_drought import plots
from hydrogeo_drought.network import Gauge
from hydrogeo_drought.options import DroughtOptions
from hydrogeo_drought.record import SECONDS_A_DAY, Record, daily_record
from hydrogeo_drought.tables import RARITY, TABLE_COLUMNS, Droughts

GAUGES_SHOWN, WORST_SHOWN = 3, 10
#: Return periods beyond this many times the record's length are shown only as being so long.
FARTHEST_REACH = 10
OVERVIEW = {
    "station_id": "Station",
    "complete_years": "Complete years",
    "threshold_m3s": "Threshold, m³/s",
    "events": "Droughts",
    "design_duration_days": "Duration, days",
    "design_deficit_m3": "Deficit, million m³",
    "design_deficit_days": "In days of mean flow",
    "models_accepted": "Accepted",
}


def drought_report(result: Droughts, gauges: list[Gauge]) -> Report:
    report = Report("Hydrological drought")
    done = set(result.summary.loc[result.summary["problem"] == "", "station_id"])
    if len(gauges) > 1 or result.gauges is not None:
        _overview(report, result)
    for gauge in [gauge for gauge in gauges if gauge.station in done][:GAUGES_SHOWN]:
        own = _of_station(result, gauge.station)
        with silenced():  # its remarks were made in the analysis
            record = daily_record(gauge.flow, gauge.options, gauge.latitude)
        report.heading(f"Station {gauge.station}")
        _summary(report, own, gauge.options)
        if len(gauges) > 1:
            report.table(own.remarks[TABLE_COLUMNS["remarks"]], "This gauge's warnings and notes.")
        _events(report, own, record)
        _models(report, own, gauge.options)
        _low_flows(report, own, record, gauge.options)
        _diagnostics(report, own)
    return report


def _of_station(result: Droughts, station: str) -> Droughts:
    tables = {name: getattr(result, name) for name in TABLE_COLUMNS}
    return Droughts(
        **{n: t[t["station_id"] == station] if "station_id" in t else t for n, t in tables.items()}
    )


def _overview(report: Report, result: Droughts) -> None:
    years = result.summary["design_years"].max()
    if len(result.summary) > GAUGES_SHOWN:
        report.text(f"{GAUGES_SHOWN} gauges are shown in full below. The CSV files hold them all.")
    if (gauges := result.gauges) is not None:
        points = pd.DataFrame(gauges).assign(lon=gauges.geometry.x, lat=gauges.geometry.y)
        report.figure(
            plots.gauge_map(points.dropna(subset="lon")),
            f"The {years:g}-year deficit. Grey gauges have no estimate.",
        )
    failed = result.summary["problem"] != ""
    done = result.summary.loc[~failed, list(OVERVIEW)]
    done["design_deficit_m3"] /= 1e6
    report.table(done.rename(columns=OVERVIEW), f"The {years:g}-year drought at each gauge.")
    if failed.any():
        report.table(result.summary.loc[failed, ["station_id", "problem"]], "Not analysed.")
    if len(result.comparison):
        report.table(
            result.comparison,
            "Whether relative intensity differs among all gauges (F) and from one to the next (t).",
            folded=True,
        )


def _years_text(years: float, complete_years: int) -> str:
    if np.isnan(years):
        return ""
    farthest = FARTHEST_REACH * complete_years
    return f"over {farthest}" if years > farthest else f"{years:.{int(years < 10)}f}"


def _volume_text(m3: float) -> str:
    """To three figures."""
    size, unit = (m3 / 1e6, "million m³") if m3 >= 1e6 else (m3, "m³")
    return f"{float(f'{size:.3g}'):,g} {unit}"


def _summary(report: Report, gauge: Droughts, options: DroughtOptions) -> None:
    summary = gauge.summary.iloc[0]
    years, by_month = summary["complete_years"], gauge.thresholds["threshold_m3s"].nunique() > 1
    report.text(
        f"From {summary['first_day']:%Y-%m-%d} to {summary['last_day']:%Y-%m-%d} "
        f"({counted(years, 'complete year')}) the "
        f"{'sequent peak algorithm' if options.method == 'spa' else 'threshold method'} finds "
        f"{counted(summary['events'], 'drought')} below {summary['threshold_m3s']:.4g} m³/s"
        f"{' (the mean of the monthly thresholds)' if by_month else ''}."
    )
    design = gauge.quantiles[gauge.quantiles["return_period_years"] == options.design_years]
    for row in design[design["preferred"].astype(bool)].itertuples():
        deficit = row.variable == "deficit_m3"
        said = _volume_text if deficit else "{:.0f} days".format
        text = f"The {options.design_years:g}-year {row.variable.partition('_')[0]} is "
        text += said(row.value) + (
            f", or {row.value_days:.3g} days of mean flow" if deficit else ""
        )
        if np.isfinite(row.lower):
            text += f" ({options.confidence:g}% interval {said(row.lower)} to {said(row.upper)})"
        doubt = "" if row.accepted else " The tests reject every model, so this is rough."
        report.text(f"{text}, by the {row.model} model.{doubt}")
    indices = gauge.indices.set_index("index")["value"].dropna()
    sentences = {
        "7Q10": "The 7-day, 10-year low flow (7Q10) is {:.4g} m³/s.",
        "BFI": "The base-flow index is {:.2f}.",
        "recession_days": "The recession constant is {:.3g} days.",
    }
    if known := [text.format(indices[name]) for name, text in sentences.items() if name in indices]:
        report.text(" ".join(known))
    for last in gauge.events.tail(1).itertuples():
        text = (
            f"The last drought ran from {last.start:%Y-%m-%d} to {last.end:%Y-%m-%d}: "
            f"{counted(last.duration_days, 'day')} and {_volume_text(last.deficit_m3)}."
        )
        if not np.isnan(last.deficit_return_years + last.duration_return_years):
            text += (
                f" Its return period is {_years_text(last.duration_return_years, years)} years for "
                f"duration and {_years_text(last.deficit_return_years, years)} years for deficit."
            )
        report.text(text + (f" It is cut ({last.cut_by}), so it may be rarer." if last.cut else ""))


def _events(report: Report, gauge: Droughts, record: Record) -> None:
    report.figure(
        plots.hydrograph(gauge, record),
        "Daily flow and the threshold. Droughts are orange, gaps are grey, and floods are cut off.",
    )
    if not len(gauge.events):
        return
    worst = gauge.events.nlargest(WORST_SHOWN, "deficit_m3")
    years = gauge.summary["complete_years"].iloc[0]
    table = {
        "Start": worst["start"].dt.strftime("%Y‑%m‑%d"),
        "End": worst["end"].dt.strftime("%Y‑%m‑%d"),
        "Days": worst["duration_days"],
        "Deficit, thousand m³": worst["deficit_m3"] / 1000,
        "Lowest, m³/s": worst["min_flow_m3s"],
    }
    for column in RARITY.split():
        table[f"T, {column.partition('_')[0]}"] = worst[column].apply(_years_text, args=(years,))
    report.table(
        pd.DataFrame(table | {"Cut by": worst["cut_by"]}),
        "The worst droughts. T is the mean wait in years for a year with a drought that matches "
        "the deficit, the duration, either of them, or both at once.",
    )


def _models(report: Report, gauge: Droughts, options: DroughtOptions) -> None:
    if len(gauge.quantiles):
        report.figure(
            plots.return_levels(gauge),
            "Yearly maxima and the models. The preferred model is thick, with its "
            f"{options.confidence:g}% interval, and rejected ones are dotted.",
        )
        parts = [part for part in (gauge.quantiles, gauge.seasonal_quantiles) if len(part)]
        preferred = pd.concat(parts).query("preferred")
        preferred["variable"] = preferred["variable"].str.partition("_")[0]
        keys = ["season", "variable", "model", "accepted"]
        table = preferred.pivot_table("value_days", keys, "return_period_years", sort=False)
        report.table(
            table.round(2).rename(columns="T = {:g}".format).reset_index(),
            "The preferred quantiles: durations in days, and deficits in days of mean flow "
            f"(one is {_volume_text(gauge.summary['mean_flow_m3s'].iloc[0] * SECONDS_A_DAY)}).",
        )
    if len(gauge.events):
        shown = ["season", "model", "variable", "distribution", "p_value", "preferred", "remark"]
        report.table(gauge.models[shown], "Every model and its verdict.", folded=True)
    if (gauge.shifts["season"] == "annual").any():
        report.figure(
            plots.shift_scan(gauge),
            "The generalised Pareto fit above each shift. Blue shifts are usable. From the chosen "
            "one (dashed), the mean excess should follow the straight line.",
        )
    if len(gauge.contours):
        report.figure(
            plots.joint_contours(gauge),
            "The droughts and the joint models. A contour's percentage is the chance for one "
            "drought of those that its model takes in, with the return period beside it.",
        )


def _low_flows(report: Report, gauge: Droughts, record: Record, options: DroughtOptions) -> None:
    if len(table := gauge.minima_quantiles):
        report.figure(
            plots.low_flows(gauge, record),
            f"Annual minima with their {options.minima_distribution} curves and "
            f"{options.confidence:g}% intervals, and the base flow around the lowest flow.",
        )
        table = table.pivot_table("discharge_m3s", "days", "return_period_years")
        report.table(
            table.rename(columns="T = {:g}".format),
            "The lowest mean flow of so many days, in m³/s, that comes once in T years.",
        )


def _diagnostics(report: Report, gauge: Droughts) -> None:
    if gauge.sensitivity["events"].any():
        report.figure(
            plots.sensitivity(gauge),
            f"The {gauge.summary['design_years'].iloc[0]:g}-year drought by the accepted models at "
            "other thresholds. Near a jump, where two droughts merge, results are unstable.",
        )
    report.figure(
        plots.curves(gauge),
        "The flow-duration curve"
        + (", and the log-normal fit to intensity." if len(gauge.intensity) else "."),
    )
    for name, caption in (
        ("indices", "Low-flow indices."),
        ("screening", "Tests of independence and trend."),
        ("changes", "Bootstrap tests of change. The ratio is that of the geometric means."),
    ):
        if len(table := getattr(gauge, name)):
            report.table(table[TABLE_COLUMNS[name]], caption, folded=name != "indices")
