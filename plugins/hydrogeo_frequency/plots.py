"""Probability plots and depth-duration curves for one gauge."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hydrogeo.hydrology import probability_paper
from hydrogeo.toolkit import COLOURS, duration_axis, duration_label, panels, style


@style()
def probability_plots(maxima: pd.DataFrame, quantiles: pd.DataFrame, durations: list) -> Figure:
    single = len(durations) == 1
    figure, axes = panels(len(durations), columns=4, height=4 if single else 2.5)
    for plot, minutes in zip(axes, durations, strict=True):
        observed = maxima.loc[maxima["duration_min"] == minutes, "depth_mm"].to_numpy()
        _probability_plot(plot, np.sort(observed), quantiles[quantiles["duration_min"] == minutes])
    figure.supxlabel(f"Probability of exceedance per {quantiles['probability_per'].iloc[0]}, %")
    figure.supylabel("Depth, mm")
    labelled = {
        label: handle
        for plot in axes
        for handle, label in zip(*plot.get_legend_handles_labels(), strict=True)
    }
    figure.legend(labelled.values(), labelled.keys(), loc="outside upper center", ncols=5)
    return figure


def _probability_plot(plot: Axes, observed: np.ndarray, fitted: pd.DataFrame) -> None:
    positions, x, ticks = probability_paper(len(observed), fitted["p_percent"])
    marker = "_" if len(fitted) < 3 else ""
    if "envelope_low_mm" in fitted:
        low, high = fitted["envelope_low_mm"], fitted["envelope_high_mm"]
        plot.fill_between(x, low, high, color=COLOURS.grey, alpha=0.25, lw=0, label="all families")
    if "unsmoothed_mm" in fitted and not np.allclose(fitted["unsmoothed_mm"], fitted["depth_mm"]):
        plot.plot(
            x,
            fitted["unsmoothed_mm"],
            color=COLOURS.orange,
            marker=marker,
            label="before smoothing",
        )
    plot.plot(x, fitted["depth_mm"], color=COLOURS.blue, marker=marker, label="design depth")
    plot.plot(
        x, fitted["upper_mm"], "--", color=COLOURS.blue, lw=1, marker=marker, label="upper bound"
    )
    plot.plot(positions, observed, "k.", ms=4, label="observed")
    plot.set_xticks(list(ticks.values()), [f"{tick:g}" for tick in ticks])
    plot.set_ylim(0, 1.1 * max(observed[-1], fitted["upper_mm"].max()))
    family = f": {fitted['family'].iloc[0]}" if "family" in fitted else ""
    plot.set_title(duration_label(fitted["duration_min"].iloc[0]) + family)


@style()
def depth_duration_plot(quantiles: pd.DataFrame, percents: list[float]) -> Figure:
    smoothed = "unsmoothed_mm" in quantiles
    figure, axes = panels(1 + smoothed, columns=2, height=3.6)
    for percent, colour in zip(percents, COLOURS, strict=False):
        curve = quantiles[quantiles["p_percent"] == percent]
        minutes = curve["duration_min"]
        axes[0].plot(minutes, curve["depth_mm"], color=colour, label=f"p = {percent:g}%")
        if smoothed:
            axes[0].plot(minutes, curve["unsmoothed_mm"], "o", color=colour, ms=3.5)
            moved = 100 * (curve["depth_mm"] / curve["unsmoothed_mm"] - 1)
            axes[1].plot(minutes, moved, "o-", color=colour, ms=3.5)
    axes[0].set(ylabel="Depth, mm", ylim=(0, None))
    axes[0].set_title("Design depth" + (" (dots: before smoothing)" if smoothed else ""))
    axes[0].legend()
    if smoothed:
        axes[1].axhline(0, color="black", lw=0.8)
        axes[1].set(ylabel="Change, %", title="Moved by smoothing")
    for plot in axes:
        duration_axis(plot, quantiles["duration_min"])
    return figure
