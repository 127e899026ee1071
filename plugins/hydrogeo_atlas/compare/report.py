"""The report of `compare`."""

from itertools import cycle

import pandas as pd
from matplotlib.figure import Figure

from hydrogeo.toolkit import COLOURS, Report, panels, style

_MEANING = {
    "years": "Each model was fitted to some years and scored on the others, at the same gauges.",
    "gauges": (
        "Models and variograms were fitted without some gauges, and scored on those. Neighbours "
        "share storms, so this tests the interpolation more than the tail."
    ),
}


def comparison_report(summary: pd.DataFrame, scores: pd.DataFrame, verdicts: list[str]) -> Report:
    report = Report("Comparison of models")
    for verdict in verdicts:
        report.text(verdict)
    for unit, rows in summary.groupby("left_out", sort=False):
        report.heading(f"Left-out {unit}")
        report.text(f"{_MEANING[unit]} The baseline is {rows['candidate'].iloc[0]}.")
        report.table(
            rows.drop(columns="left_out").round(3),
            "Quantile loss in % of the median depth (lower is better), and the gain over the "
            "baseline with its 95% interval.",
        )
        own = scores[scores["left_out"] == unit]
        report.figure(_plot(own), "By probability. A model that is too dry is exceeded too often.")
        report.table(own.drop(columns="left_out"), "The figures of the plots.", folded=True)
    return report


@style()
def _plot(scores: pd.DataFrame) -> Figure:
    figure, (left, right) = panels(2, columns=2, height=3)
    for (name, rows), colour in zip(scores.groupby("candidate", sort=False), cycle(COLOURS)):
        labels = rows["p_percent"].map("{:g}".format)
        left.plot(labels, rows["gain_percent"], "o-", ms=4, color=colour, label=name)
        right.plot(
            labels, rows["exceedances"] / rows["expected_exceedances"], "o-", ms=4, color=colour
        )
    right.axhline(1, color="black", lw=0.8)
    left.set(xlabel="p, %", ylabel="Gain over the baseline, %")
    right.set(xlabel="p, %", ylabel="Exceedances / expected")
    left.legend()
    return figure
