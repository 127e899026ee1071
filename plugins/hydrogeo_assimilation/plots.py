"""The plots of `assimilate`, `hindcast` and `forecast`."""

from itertools import pairwise

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hydrogeo.toolkit import COLOURS, PAGE_INCHES, around_peak, date_axis, panels, style
from hydrogeo_assimilation.bands import EDGES

_SHADES = ("#dcebf5", "#b1d3e8", "#7db5d8")
_LINES = {
    "forecast": COLOURS.blue,
    "filter": COLOURS[5],
    "open_loop": COLOURS.orange,
    "ar1": COLOURS[2],
}


def _legend(figure: Figure, plot: Axes) -> None:
    figure.legend(*plot.get_legend_handles_labels(), loc="outside upper center", ncols=8)


@style()
def updating_plot(table: pd.DataFrame, unit: str) -> Figure:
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
def lead_plot(table: pd.DataFrame, unit: str, level: float | None) -> Figure:
    leads = sorted({table["lead"].min(), table["lead"].max()})
    figure, plots = panels(len(leads), columns=1, height=2.3)
    for plot, lead in zip(plots, leads, strict=True):
        own = table[table["lead"] == lead]
        rows = around_peak(own.assign(peak=own["observed_mm"].fillna(own["mean_mm"])), "peak", 60)
        _fan(plot, rows, 1, level)
        plot.plot(
            rows["valid_time"], rows["observed_mm"], ".", color=COLOURS.observed, label="observed"
        )
        plot.set(title=f"Lead {lead}", ylabel=f"Flow, {unit}", ylim=(0, None))
        date_axis(plot)
    figure.set_figwidth(PAGE_INCHES)
    _legend(figure, plots[0])
    return figure


@style()
def skill_plot(scores: pd.DataFrame, ranks: pd.DataFrame) -> Figure:
    leads = sorted({ranks["lead"].min(), scores.dropna(subset="nse")["lead"].max()})
    figure, (skill, *plots) = panels(1 + len(leads), columns=3, height=2.7)
    for name, own in scores.groupby("series", sort=False):
        label = str(name).replace("_", " ").replace("ar1", "AR(1)")
        skill.plot(
            own["lead"],
            own["nse"],
            ".-" if len(own) < 20 else "-",
            color=_LINES.get(str(name), COLOURS.grey),
            label=label,
        )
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
def fan_chart(
    past: pd.DataFrame, ahead: pd.DataFrame, unit: str, factor: float, level: float | None
) -> Figure:
    figure = Figure((PAGE_INCHES, 4.6), dpi=100, layout="constrained")
    rain, flow = figure.subplots(2, sharex=True, height_ratios=(1, 3.5))
    now, step = past.iloc[-1], ahead["valid_time"].iloc[0] - past["date"].iloc[-1]
    rain.bar(past["date"], past["precip_mm"], 0.8 * step, color=COLOURS.grey)
    rain.bar(ahead["valid_time"], ahead["precip_mm"].fillna(0), 0.8 * step, color=_SHADES[2])
    rain.set(ylabel="Rain, mm", ylim=(0, max(rain.get_ylim()[1], 1)))
    if len(unknown := ahead["valid_time"][ahead["weather"] == "climate"]):
        rain.axvspan(unknown.iloc[0] - step / 2, unknown.iloc[-1] + step / 2, color="#f1f3f5")
        middle = unknown.iloc[0] + (unknown.iloc[-1] - unknown.iloc[0]) / 2
        rain.text(middle, 0.5, "not known", ha="center", transform=rain.get_xaxis_transform())
    root = dict.fromkeys(ahead.filter(regex=r"^(q\d+|mean)_mm"), now["analysis_mm"])
    _fan(
        flow, pd.concat([pd.DataFrame([root | {"valid_time": now["date"]}]), ahead]), factor, level
    )
    flow.plot(
        past["date"], factor * past["open_loop_mm"], color=COLOURS.orange, lw=1, label="open loop"
    )
    flow.plot(past["date"], factor * past["analysis_mm"], color=COLOURS.grey, label="analysis")
    times = pd.concat([past["date"], ahead["valid_time"]])
    seen = factor * pd.concat([past["observed_mm"], ahead["observed_mm"]])
    flow.plot(
        times, seen, "o", ms=4 if len(times) < 60 else 1.5, color=COLOURS.observed, label="observed"
    )
    flow.axvline(now["date"], color=COLOURS.observed, lw=0.7)
    flow.set(ylabel=f"Flow, {unit}", ylim=(0, None))
    date_axis(flow)
    _legend(figure, flow)
    return figure
