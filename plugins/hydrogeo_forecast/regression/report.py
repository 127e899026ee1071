"""The report of `regress`."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy import stats

from hydrogeo.toolkit import COLOURS, Report, listing, panels, style
from hydrogeo_forecast.plots import plain_log_ticks
from hydrogeo_forecast.regression.options import RegressOptions
from hydrogeo_forecast.regression.tables import FAILURES, Regression

METHODS = {
    "bayes": "Bayesian regression",
    "least-squares": "Least squares",
    "inverse": "The inverse estimate, whose intervals are too narrow in small samples",
}


def regression_report(result: Regression, options: RegressOptions) -> Report:
    report = Report("Regression")
    text = f"{METHODS[options.method]}. Intervals are of {options.confidence:g}%."
    if options.log:
        text += (
            f" The model is linear in the logarithms of {listing(options.log)}, and a target "
            "among those is predicted by its median."
        )
    report.text(text)
    report.table(
        result.scores.drop(columns=["mad", "r2"]),
        "Scores on cases that the fit had not seen, beside a small neural network, the mean of the "
        "fitted cases, and the case before. Coverage is the share within the interval.",
    )
    tables = result.coefficients, result.predictions, result.diagnostics, result.selection
    for target in options.targets:
        coefficients, predictions, tests, selection = (
            table[table["target"] == target].drop(columns="target") for table in tables
        )
        spread = coefficients["residual_sd"].iloc[0]
        report.heading(target)
        report.table(
            coefficients.drop(columns=["confidence_percent", "residual_sd", "degrees_of_freedom"]),
            f"Coefficients. The residual standard deviation is {spread:.4g}.",
        )
        report.figure(
            _plot(predictions, logged=target in options.log),
            "Left: cases that the fit had not seen. Middle and right: the residuals of the fit, "
            "which should form an even band and a straight line.",
        )
        if len(new := predictions[predictions["period"] == "new"]):
            report.table(new[["row", "predicted", "lower", "upper"]], "The rows without a target.")
        report.table(tests.assign(failure_means=tests["test"].map(FAILURES)), "Residual tests.")
        report.table(
            selection,
            "Forward selection: the multiple correlation R₀ and the mean error of prediction U₀ "
            "as each predictor joins.",
            folded=options.select == "none",
        )
    return report


@style()
def _plot(rows: pd.DataFrame, *, logged: bool) -> Figure:
    figure, (left, middle, right) = panels(3, columns=3, height=2.8)
    fitted, tested = (rows[rows["period"] == period] for period in ("train", "test"))
    size = 5 if len(rows) < 500 else 2
    crossed = fitted["cross_validated"], fitted["observed"]
    left.plot(*crossed, ".", ms=size, color=COLOURS.blue, label="cross-validation")
    if len(tested):
        later = tested["predicted"], tested["observed"]
        left.plot(*later, ".", ms=size, color=COLOURS.orange, label="test")
        left.legend(frameon=True)
    ends = [rows["observed"].min(), rows["observed"].max()]
    left.plot(ends, ends, color=COLOURS.grey, lw=1)
    left.set(xlabel="Predicted", ylabel="Observed")
    middle.axhline(0, color=COLOURS.grey, lw=1)
    middle.plot(fitted["predicted"], fitted["residual"], ".", ms=size, color=COLOURS.blue)
    middle.set(xlabel="Fitted", ylabel="Residual of the logarithm" if logged else "Residual")
    if logged:
        left.set(xscale="log", yscale="log")
        middle.set_xscale("log")
        for axis in (left.xaxis, left.yaxis, middle.xaxis):
            plain_log_ticks(axis)
    normal = stats.norm.ppf((np.arange(len(fitted)) + 0.5) / len(fitted))
    right.plot(normal, normal * fitted["residual"].std(), color=COLOURS.grey, lw=1)
    right.plot(normal, np.sort(fitted["residual"]), ".", ms=size, color=COLOURS.blue)
    right.set(xlabel="Normal quantile", ylabel="Sorted residual")
    return figure
