"""The sections that every report on a frequency analysis has."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from hydrogeo.feedback import note
from hydrogeo.registry import registry
from hydrogeo.report.page import Report
from hydrogeo.report.plots import duration_label

MEANING = {
    "amp": "Probabilities are of exceedance in any one year: p = 10% is the 10-year depth.",
    "pot": (
        "The samples are peaks over a threshold (POT), so each probability is per event, not per "
        "year. With as many events as years, p = 10% recurs once in 10 years on average."
    ),
}
NOTABLE_CHANGE_PERCENT = 10


def upper_bound(confidence: float) -> str:
    return f"The upper bound has a nominal confidence of {50 + confidence / 2:.3g}%."


def nearest_percents(quantiles: pd.DataFrame, wanted: Iterable[float]) -> list[float]:
    """The tabulated probabilities closest to the wanted ones."""
    known = quantiles["p_percent"].unique()
    return list(dict.fromkeys(float(known[np.abs(np.log(known / p)).argmin()]) for p in wanted))


def spread(items: Sequence | np.ndarray, most: int) -> list:
    """A few items, evenly from the first to the last."""
    return [items[i] for i in np.unique(np.linspace(0, len(items) - 1, most).round().astype(int))]


def add_smoothing(report: Report, quantiles: pd.DataFrame, suffix: str = "") -> None:
    """How far smoothing moved each duration. A large move also becomes a note of the run."""
    if "unsmoothed_mm" not in quantiles or (quantiles["smoothing"] == "none").all():
        return
    (percent,) = nearest_percents(quantiles, [10])
    rows = quantiles[quantiles["p_percent"] == percent]
    change = 100 * (rows["depth_mm"] / rows["unsmoothed_mm"] - 1)
    moved = change.groupby(rows["duration_min"]).agg(["median", "min", "max"]).round(1)
    report.heading(f"Smoothing over durations{suffix}")
    methods = " and ".join(rows["smoothing"].unique())
    report.text(f"Method: {methods}. A negative change means a design depth below the fitted one.")
    typical = moved["median"]
    if typical.abs().max() >= NOTABLE_CHANGE_PERCENT and "power" in methods:
        advice = (
            f"The power law{suffix} moved the depth at p = {percent:g}% by between "
            f"{typical.min():+.0f}% ({duration_label(typical.idxmin())}) and {typical.max():+.0f}% "
            f"({duration_label(typical.idxmax())}). --smoothing monotone stays closer to the data."
        )
        report.text(advice)
        note(advice)
    moved.columns = ["Median, %", "Lowest, %", "Highest, %"]
    if rows["station_id"].nunique() == 1:
        moved = typical.to_frame("Change, %")
    caption = f"The change of the depth at p = {percent:g}%, for each duration."
    report.table(moved.rename_axis("Duration, min").reset_index(), caption, folded=bool(suffix))


def add_families(report: Report, fits: pd.DataFrame, suffix: str = "") -> None:
    if fits["selected"].all():  # there was no contest
        return
    wins = fits.groupby("family", sort=False)["selected"].sum()
    report.heading(f"Chosen families{suffix}")
    report.table(wins.to_frame().T, "The number of series that each family won.")


def add_screening(report: Report, screening: pd.DataFrame, suffix: str = "") -> None:
    report.heading(f"Screening{suffix}")
    report.text(
        "Each series was tested, and none was dropped for failing. By chance alone one sound "
        "series in twenty fails each test, and about one in five has a Grubbs-Beck outlier."
    )
    counts = screening.groupby("test", sort=False)["passed"].agg(["count", "sum"])
    summary = pd.DataFrame(
        {
            "Test": counts.index,
            "Question": [registry().get("screening_tests", t).question for t in counts.index],
            "Tested": counts["count"].to_numpy(int),
            "Failed": (counts["count"] - counts["sum"]).to_numpy(int),
        }
    )
    report.table(summary, "The outcome of each test.")
    if len(failed := screening[~screening["passed"].fillna(True)]):
        report.table(failed.drop(columns="passed"), "The series that failed a test.", folded=True)
