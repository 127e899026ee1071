"""The options of `correct-forecast`."""

from pathlib import Path
from typing import Literal

from hydrogeo.contracts import Parameters, Period, TimeOptions, option

#: From the simplest to the most elaborate.
Method = Literal[
    "none",
    "bias",
    "regression",
    "autoregression",
    "partial-averaging",
    "regression-autoregression",
]


class CorrectionOptions(TimeOptions):
    train: Period | None = option(None, help="The issue times to learn from.")
    method: Literal["auto", Method] = option(
        "auto", help="With auto, a method is used only where it reliably helps in training."
    )
    min_cases: int = option(20, ge=5, help="A lead with fewer training cases is left uncorrected.")
    delay_h: float = option(
        0, ge=0, le=1e5, unit="h", help="How long after its time an observation becomes known."
    )
    max_order: int = option(5, ge=1, le=24, help="The most past errors in the autoregression.")
    class_size: int = option(10, ge=3, help="The fewest cases in a class of partial averaging.")
    class_edges: tuple[float, ...] = option(
        (), help="The forecasts at which those classes end. [default: searched for]"
    )


class CorrectionParameters(CorrectionOptions, Parameters):
    pairs: Path = option(
        holds="table",
        help="Forecasts: station, issue_time, lead_h, forecast_m3s, observed_m3s; or the "
        "forecasts.csv of hindcast or dynamic-regression.",
    )
    correction: Path | None = option(
        None,
        holds="document",
        help="Instead of --train: the correction.json of an earlier run, to apply.",
    )
