"""The options of `dynamic-regression`."""

from pathlib import Path
from typing import Literal, Self

from pydantic import model_validator

from hydrogeo.contracts import Parameters, Period, TimeOptions, option

MOST_LAGS = 240


class DynamicOptions(TimeOptions):
    target: str = option(help="The column to forecast, such as discharge_m3s.")
    predictors: tuple[str, ...] = option(
        (), help="Columns of rain, upstream flow and the like, or 'none'. [default: rain, if any]"
    )
    model: Literal["vcr", "dwr"] = option(
        "vcr", help="Coefficients take a random walk (vcr), or old data are discounted (dwr)."
    )
    leads: int = option(3, ge=1, le=MOST_LAGS, unit="steps", help="Forecast 1 to this many ahead.")
    train: Period | None = option(
        None, help="Settings are chosen here. [default: the first 5 years, or half a short record]"
    )
    lags: int | None = option(
        None, ge=1, le=MOST_LAGS, help="Latest values of each column to use. [default: chosen]"
    )
    max_lags: int | None = option(
        None, ge=1, le=MOST_LAGS, help="The most to try. [default: 6; 24 for steps under a day]"
    )
    discount: float | None = option(None, ge=0.1, le=1, help="For dwr. [default: chosen]")
    drift: float | None = option(
        None, ge=0, help="For vcr: a coefficient's variance a step, relative. [default: chosen]"
    )
    variance_power: float | None = option(
        None, ge=0, le=3, help="Error variance grows as flow to this power. [default: chosen]"
    )
    intervals: Literal["calibrated", "student"] | None = option(
        None, help="From past errors, or the model's own Student t. [default: calibrated]"
    )
    paper: bool = option(
        False,
        help="The monograph's values: discount 0.96, its start, constant variance, Student t.",
    )
    include_training: bool = option(
        False, help="Also write the forecasts of the training period. They are not scored."
    )

    @model_validator(mode="after")
    def _setting_suits_model(self) -> Self:
        if self.discount is not None and self.model != "dwr":
            raise ValueError("--discount is a setting of dwr. Add --model dwr")
        if self.drift is not None and self.model != "vcr":
            raise ValueError("--drift is a setting of vcr. Leave it out, or give --model vcr")
        return self


class DynamicParameters(DynamicOptions, Parameters):
    table: Path = option(help="A series with a regular step: date or time, target and predictors.")
    state: Path | None = option(
        None, holds="document", help="The state.json of an earlier run, to go on from."
    )
