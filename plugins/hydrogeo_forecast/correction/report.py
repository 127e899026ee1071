"""The report of `correct-forecast`."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hydrogeo.toolkit import COLOURS, Report, date_axis, panels, style
from hydrogeo_forecast.plots import station_sections
from hydrogeo_forecast.tables import UNNAMED

SERIES_COLOURS = {
    "persistence": COLOURS.grey,
    "uncorrected": COLOURS.orange,
    "corrected": COLOURS.blue,
}
#: Leads with under this share of the commonest lead's cases are left off the plots.
RARE_SHARE = 0.25
ISSUES_SHOWN = 60


def correction_report(
    cases: pd.DataFrame, scores: pd.DataFrame, methods: pd.DataFrame, unit: str
) -> Report:
    report = Report("Corrected forecasts")
    report.text(
        "Each station and lead has its own correction, which uses only errors that were known at "
        "the time of issue. Scores are of forecasts issued after the training period. Persistence "
        "repeats the latest observation in the table. A ratio below 1 is a gain."
    )
    scores = scores[scores["n"] > 0]
    if not len(scores):
        report.text("No forecast issued after training has an outcome yet, so none is scored.")
    if len(methods):
        _add_methods(report, methods)
    cases = cases.drop(columns="station") if (cases["station"] == UNNAMED).all() else cases
    for own, scored in station_sections(report, cases, scores, key="station"):
        if (common := scored[scored["n"] >= RARE_SHARE * scored["n"].max()])["n"].max() >= 5:
            report.figure(
                _plot(own, common, unit),
                "Left: the error at each lead. Right: the shortest lead around the highest "
                "observation after training, with the corrected 80% interval.",
            )
        if len(scored):
            report.table(
                scored.drop(columns=["period", "mad", "r2", "kge"]),
                "Scores. Coverage is the share of observations in the 80% interval.",
                folded=len(scored) > 12,
            )
        else:
            latest = own[own["issued"] == own["issued"].max()].sort_values("lead")
            table = latest[["forecast", "corrected", "q10", "q90", "method"]]
            table = table.set_axis(latest["lead"].rename("lead_h") / 3600)
            report.table(table.reset_index(), "The latest forecast.")
    return report


def _add_methods(report: Report, methods: pd.DataFrame) -> None:
    keys = [name for name in ("station", "lead_h") if name in methods]
    tried = methods[methods.groupby(keys)["method"].transform("size") > 1]
    if not len(tried):
        return
    used = tried[tried["chosen"]]
    summary = (
        pd.concat([tried, used.assign(method="as chosen")])
        .groupby("method", sort=False)
        .agg(
            chosen=("chosen", "sum"),
            validation_rmse_ratio=("validation_rmse_ratio", "mean"),
            test_rmse_ratio=("test_rmse_ratio", "mean"),
            worst_test_ratio=("test_rmse_ratio", "max"),
        )
    )
    report.table(
        summary.reset_index(),
        "How often each method was chosen, and its mean ratio of corrected to uncorrected RMSE: "
        "in rolling validation within the training period, and after it.",
    )
    if len(corrected := used[used["method"] != "none"]):
        report.table(
            corrected[[*keys, "method", "validation_rmse_ratio", "test_rmse_ratio", "formula"]],
            "The corrections in use. e(t−k) is the error k issues earlier, less the mean error.",
            folded=len(corrected) > 12,
        )


@style()
def _plot(cases: pd.DataFrame, scores: pd.DataFrame, unit: str) -> Figure:
    figure, (left, right) = panels(2, columns=2, height=3)
    for name, colour in SERIES_COLOURS.items():
        rows = scores[scores["forecast"] == name]
        size = 4 if name == "corrected" else 7
        left.plot(
            rows["lead_h"], rows["rmse"], "o-", ms=size, lw=size / 3.5, color=colour, label=name
        )
    left.set(xlabel="Lead, h", ylabel=f"RMSE, {unit}".strip(", "), ylim=(0, None))
    leads = scores["lead_h"].unique()
    left.set_xticks(leads[:: -(-len(leads) // 10)])
    left.legend()
    lead = scores["lead_h"][scores["lead_h"] > 0].min()
    own = cases[np.isclose(cases["lead"] / 3600, lead) & (cases["period"] == "test")]
    if own["observed"].notna().any():
        _hydrograph(right, own)
        right.set(title=f"Lead {lead:g} h", ylabel=unit)
    return figure


def _hydrograph(plot: Axes, cases: pd.DataFrame) -> None:
    peak = int(np.nanargmax(cases["observed"]))
    rows = cases.iloc[max(peak - ISSUES_SHOWN // 2, 0) :][:ISSUES_SHOWN]
    times = (rows["issued"] + rows["lead"]).astype("datetime64[s]")
    plot.fill_between(times, rows["q10"], rows["q90"], color=COLOURS.blue, alpha=0.2, lw=0)
    plot.plot(times, rows["forecast"], color=COLOURS.orange, lw=2, label="uncorrected")
    plot.plot(times, rows["corrected"], color=COLOURS.blue, lw=1.1, label="corrected")
    plot.plot(times, rows["observed"], "k.", ms=4, label="observed")
    plot.legend()
    date_axis(plot)
