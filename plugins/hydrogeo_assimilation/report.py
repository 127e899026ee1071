"""The reports of `assimilate`, `hindcast` and `forecast`, and their plots."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hydrogeo.hydrology import Outcome, Outcomes
from hydrogeo.toolkit import (
    COLOURS,
    Report,
    around_peak,
    date_axis,
    panels,
    style,
    time_text,
)
from hydrogeo_assimilation.error_model import EDGES
from hydrogeo_assimilation.verification import FLOOD_SHARE

_BASELINES = (
    "The open loop is the model alone, persistence repeats the last observed flow, and ar1 is the "
    "open loop plus its last error, fading. Errors are in mm a step."
)
_SHADES = ("#dcebf5", "#b1d3e8", "#7db5d8")
_LINES = {
    "forecast": COLOURS.blue,
    "filter": COLOURS[5],
    "open_loop": COLOURS.orange,
    "ar1": COLOURS[2],
}


def _sections(report: Report, outcomes: Outcomes) -> Iterator[tuple[Outcome, str]]:
    """Each catchment that is shown, with its unit of flow. Its settings follow what is added."""
    for own in outcomes.sections(report):
        yield own, own.extras["flow_unit"]
        settings = own.summaries["settings"].iloc[0].rename_axis("Setting").rename("Value")
        report.table(settings.reset_index(), "The settings that were used.", folded=True)
        if "tuning" in own.summaries:
            report.table(
                own.summaries["tuning"],
                "Every trial of the tuning, scored in the training period. Soil moisture "
                "is tried on folds that a recalibration has not seen.",
                folded=True,
            )
        if "rain" in own.summaries:
            report.table(
                own.summaries["rain"],
                "The open loop with the gauges' rain (weight 0), the satellite's as matched (1), "
                "and mixes of the two. Only the training period has a say in the choice.",
            )
        if len(doubted := own.summaries["doubted_flows"]):
            report.table(
                doubted.assign(date=doubted["date"].map(time_text))[::-1],
                f"Readings outside the limits of the check, in {own.extras['flow_unit']}.",
            )


def assimilation_report(outcomes: Outcomes, method: str) -> Report:
    report = Report(f"Assimilation with {method}")
    if len(scores := outcomes.table("scores")):
        report.text(
            "The prior is the flow foreseen one step ahead, with that step's observed weather but "
            "before its observations are seen. It is the filter's prior, plus the output "
            "correction if that is on. The analysis has seen them, so its score shows fit and not "
            f"skill. {_BASELINES}"
        )
        report.table(scores, "Scores. Validation is every step outside the training and warm-up.")
    for own, unit in _sections(report, outcomes):
        report.figure(
            _updating_plot(own.series["assimilation"], unit),
            "Top: the prior around the largest flood, outside the training if there is one. "
            "Middle: soil wetness, with any observations as rescaled. Bottom: the net water that "
            "updating put into the stores.",
        )
        report.table(
            own.summaries["balance"].round(1) + 0,
            "The members' mean water balance, with the water that the filter added and removed.",
            folded=True,
        )
    return report


def hindcast_report(outcomes: Outcomes, method: str, banner: str) -> Report:
    report = Report(f"Hindcast with {method}", banner)
    scores = outcomes.table("scores")
    leads = scores["lead"].unique()
    shown = scores[scores["lead"].isin([leads[0], *leads[::-1][:: -(-len(leads) // 3)]])]
    floods = ["n_floods", "coverage_80_floods"]
    counts = list(scores.columns.intersection(["brier", "hits", "misses", "false_alarms"]))
    report.text(
        "The forecast is the filter's mean, plus the output correction if that is on. Coverage is "
        f"the share of observations within the central 50, 80 and 90% bands. {_BASELINES}"
    )
    report.table(
        shown.drop(columns=["mad", "mae", "rom", "r2", *floods, *counts]),
        "Scores by lead. scores.csv has them all.",
    )
    keys = list(shown.columns.intersection(["station_id", "lead"]))
    report.table(
        shown.loc[shown["series"] == "forecast", [*keys, "coverage_80", *floods]],
        "The 80% band in floods: where the observation or the forecast is above "
        f"{FLOOD_SHARE:.0%} of the training period's flows.",
    )
    if counts:
        report.table(
            shown[[*keys, "series", *counts]],
            "Warnings, counted for each forecast. The forecast warns at a chance of 50% or more, "
            "and the others when they pass the level.",
        )
    for own, unit in _sections(report, outcomes):
        report.figure(
            _lead_plot(own.series["forecasts"], unit, own.extras["level"]),
            "Forecasts of one lead, joined up, around the largest flood.",
        )
        if own.summaries["scores"]["nse"].notna().any():
            report.figure(
                _skill_plot(own.summaries["scores"], own.summaries["ranks"]),
                "Skill by lead, and rank histograms. Flat bars mean reliable bands, a U bands "
                "that are too narrow, and a slope a bias.",
            )
    return report


def forecast_report(outcomes: Outcomes, gauges: pd.DataFrame) -> Report:
    report = Report("Flow forecast")
    if len(gauges) > 1:
        shown = gauges.sort_values(list(gauges.filter(["warning_percent"])), ascending=False)
        for name in ("issue_time", "peak_time"):
            shown[name] = shown[name].map(time_text, na_action="ignore")
        report.table(
            shown.round(dict.fromkeys(shown.filter(like="_percent"), 0)).rename(columns=_heading),
            "Every gauge, with its highest chance of passing each level at any one step.",
        )
    report.text(
        "Lines at 5, 10, 25, 50, 75, 90 and 95% part the forecast into eight bands. Where the "
        "weather ahead is given, they hold the spread of its members, if it has any, and no other "
        "error of the weather forecast."
    )
    for own, unit in _sections(report, outcomes):
        ahead, levels = own.summaries["forecast"], own.extras["levels"]
        factor, suffix = own.extras["m3s_per_mm"] or 1, "_m3s" if "mean_m3s" in ahead else "_mm"
        unit = "m³/s" if suffix == "_m3s" else unit
        for name, level in levels.items():
            worst = ahead.loc[ahead[f"{name}_percent"].idxmax()]
            chance = round(worst[f"{name}_percent"])
            said = {0: "under 1%", 100: "over 99%"}.get(chance, f"{chance}%")
            if chance:
                said = f"highest at {time_text(worst['valid_time'])}: {said}"
            passing = f"passing the {name} level of {level * factor:.4g} {unit}"
            report.text(f"The chance of {passing} is {said}.")
        report.figure(
            _fan_chart(own.summaries["updating"], ahead, unit, factor, levels.get("warning")),
            f"Updating, and the forecast issued at {time_text(ahead['issue_time'].iloc[0])}.",
        )
        flows = {name + suffix: name for name in ("mean", *(f"q{edge:02d}" for edge in EDGES))}
        chances = [f"{name}_percent" for name in levels]
        table = ahead.filter(["valid_time", "lead", *flows, *chances, "weather"])
        table = table.assign(valid_time=table["valid_time"].map(time_text)).rename(columns=flows)
        table = table.round(dict.fromkeys(chances, 0)).rename(columns=_heading)
        report.table(table, f"The forecast, in {unit}.")
    return report


def _heading(column: str) -> str:
    """In words, which can wrap, so that the chances of every level stay on the page."""
    return column.replace("_m3s", ", m³/s").replace("_percent", ", %").replace("_", " ")


def _legend(figure: Figure, plot: Axes) -> None:
    figure.legend(*plot.get_legend_handles_labels(), loc="outside upper center", ncols=9)


@style()
def _updating_plot(table: pd.DataFrame, unit: str) -> Figure:
    figure, (flow, soil, water) = panels(3, columns=1, height=2.1)
    later = table["period"] == "validation"
    peaks = table["observed_mm"].fillna(table["open_loop_mm"]).where(later | ~later.any())
    rows = around_peak(table.assign(peak=peaks), "peak", 120)
    flow.plot(
        rows["date"], rows["observed_mm"], ".", color=COLOURS.observed, ms=4, label="observed"
    )
    flow.plot(rows["date"], rows["open_loop_mm"], color=COLOURS.orange, lw=1.1, label="open loop")
    flow.plot(rows["date"], rows["prior_mm"], color=COLOURS.blue, lw=1.3, label="with assimilation")
    flow.set(ylabel=f"Flow, {unit}", ylim=(0, None))
    rows = around_peak(table.assign(peak=peaks), "peak", 1100)
    soil.plot(rows["date"], rows["observed_wetness"], ".", color=COLOURS.observed, ms=2)
    soil.plot(rows["date"], rows["open_loop_wetness"], color=COLOURS.orange, lw=1)
    soil.plot(rows["date"], rows["wetness"], color=COLOURS.blue, lw=1)
    soil.set(ylabel="Soil wetness", ylim=(0, 1.02))
    water.plot(table["date"], table["added_mm"].cumsum(), color=COLOURS.blue, label="by the filter")
    water.plot(
        table["date"], table["perturbed_mm"].cumsum(), color=COLOURS.grey, label="by perturbation"
    )
    water.set(ylabel="Water added so far, mm")
    water.legend()
    for plot in (flow, soil, water):
        date_axis(plot)
    _legend(figure, flow)
    return figure


def _fan(plot: Axes, rows: pd.DataFrame, factor: float, level: float | None) -> None:
    for place, (low, high) in enumerate(pairwise(EDGES)):
        ring = min(place, len(EDGES) - 2 - place)
        label = f"{low}–{100 - low}%" if place == ring else None
        edges = (factor * rows[f"q{percent:02d}_mm"] for percent in (low, high))
        plot.fill_between(rows["valid_time"], *edges, color=_SHADES[ring], lw=0, label=label)
    plot.plot(rows["valid_time"], factor * rows["q50_mm"], color="white", lw=0.7)
    plot.plot(
        rows["valid_time"], factor * rows["mean_mm"], color=COLOURS.blue, lw=1.4, label="forecast"
    )
    if level is not None:
        plot.axhline(factor * level, color="#b2182b", ls="--", lw=1, label="warning level")


@style()
def _lead_plot(table: pd.DataFrame, unit: str, level: float | None) -> Figure:
    leads = sorted({table["lead"].min(), table["lead"].max()})
    figure, plots = panels(len(leads), columns=1, height=2.3, wide=True)
    for plot, lead in zip(plots, leads, strict=True):
        own = table[table["lead"] == lead]
        rows = around_peak(own.assign(peak=own["observed_mm"].fillna(own["mean_mm"])), "peak", 60)
        _fan(plot, rows, 1, level)
        plot.plot(
            rows["valid_time"], rows["observed_mm"], ".", color=COLOURS.observed, label="observed"
        )
        plot.set(title=f"Lead {lead}", ylabel=f"Flow, {unit}", ylim=(0, None))
        date_axis(plot)
    _legend(figure, plots[0])
    return figure


@style()
def _skill_plot(scores: pd.DataFrame, ranks: pd.DataFrame) -> Figure:
    leads = sorted({ranks["lead"].min(), scores.dropna(subset="nse")["lead"].max()})
    figure, (skill, *plots) = panels(1 + len(leads), columns=3, height=2.7)
    for name, own in scores.groupby("series", sort=False):
        label = str(name).replace("_", " ").replace("ar1", "AR(1)")
        line, colour = ".-" if len(own) < 20 else "-", _LINES.get(str(name), COLOURS.grey)
        skill.plot(own["lead"], own["nse"], line, color=colour, label=label)
    skill.set(xlabel="Lead, steps", ylabel="NSE")
    skill.locator_params(axis="x", integer=True, min_n_ticks=1)
    for plot, lead in zip(plots, leads, strict=True):
        counts = ranks.loc[ranks["lead"] == lead, "count"]
        plot.bar(np.arange(5, 100, 10), 100 * counts / counts.sum(), 9, color=_SHADES[2])
        plot.axhline(10, color=COLOURS.observed, lw=1)
        plot.set(title=f"Lead {lead}", xlabel="Rank of the observation, %", ylabel="Share, %")
    _legend(figure, skill)
    return figure


@style()
def _fan_chart(
    past: pd.DataFrame, ahead: pd.DataFrame, unit: str, factor: float, level: float | None
) -> Figure:
    figure, _ = panels(1, columns=1, height=4.2, wide=True)
    figure.clear()
    rain, flow = figure.subplots(2, sharex=True, height_ratios=(1, 3.5))
    now, step = past.iloc[-1], ahead["valid_time"].iloc[0] - past["date"].iloc[-1]
    rain.bar(past["date"], past["precip_mm"], 0.8 * step, color=COLOURS.grey)
    rain.bar(ahead["valid_time"], ahead["precip_mm"].fillna(0), 0.8 * step, color=_SHADES[2])
    rain.set(ylabel="Rain, mm", ylim=(0, max(rain.get_ylim()[1], 1)))
    if len(unknown := ahead["valid_time"][ahead["weather"] == "climate"]):
        rain.axvspan(unknown.iloc[0] - step / 2, unknown.iloc[-1] + step / 2, color="#f1f3f5")
        middle = unknown.iloc[0] + (unknown.iloc[-1] - unknown.iloc[0]) / 2
        rain.text(middle, 0.5, "not known", ha="center", transform=rain.get_xaxis_transform())
    start = now[
        "analysis_mm" if now["set_aside"] or np.isnan(now["observed_mm"]) else "observed_mm"
    ]
    root = dict.fromkeys(ahead.filter(regex=r"^(q\d+|mean)_mm"), start)
    fan = pd.concat([pd.DataFrame([root | {"valid_time": now["date"]}]), ahead])
    _fan(flow, fan, factor, level)
    flow.plot(
        past["date"], factor * past["open_loop_mm"], color=COLOURS.orange, lw=1, label="open loop"
    )
    flow.plot(past["date"], factor * past["analysis_mm"], color=COLOURS.grey, label="analysis")
    times = pd.concat([past["date"], ahead["valid_time"]])
    seen = factor * pd.concat([past["observed_mm"].mask(past["set_aside"]), ahead["observed_mm"]])
    flow.plot(
        times, seen, "o", ms=4 if len(times) < 60 else 1.5, color=COLOURS.observed, label="observed"
    )
    flow.axvline(now["date"], color=COLOURS.observed, lw=0.7)
    flow.set(ylabel=f"Flow, {unit}", ylim=(0, None))
    if len(aside := past[past["set_aside"]]):  # held within the frame, which it must not stretch
        shown = np.minimum(factor * aside["observed_mm"], flow.get_ylim()[1])
        flow.plot(aside["date"], shown, "x", color="#b2182b", clip_on=False, label="set aside")
    date_axis(flow)
    _legend(figure, flow)
    return figure
