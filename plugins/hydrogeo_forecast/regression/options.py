"""The options of `regress`."""

from pathlib import Path
from typing import Literal, Self

from pydantic import field_validator, model_validator

from hydrogeo.contracts import Parameters, Period, Seeded, TimeOptions, option

Method = Literal["bayes", "least-squares", "inverse"]


class RegressOptions(TimeOptions, Seeded):
    targets: tuple[str, ...] = option(min_length=1, help="The columns to predict.")
    predictors: tuple[str, ...] = option(min_length=1, help="The columns to predict them from.")
    method: Method = option("bayes", help="The posterior, least squares, or the posterior's mode.")
    log: tuple[str, ...] = option((), help="Targets and predictors to take the logarithm of.")
    select: Literal["none", "forward"] = option(
        "none", help="Keep every predictor, or the set with the least mean error of prediction."
    )
    confidence: float = option(80, unit="%", gt=0, lt=100, help="The coverage of every interval.")
    train: Period | None = option(
        None, help="Fit to these dates, and score the later ones. [default: fit to every row]"
    )
    folds: int = option(10, ge=2, help="Runs of rows that cross-validation leaves out in turn.")
    hidden: int | None = option(
        None, ge=0, le=200, help="Neurons of the baseline; 0 for none. [default: predictors + 1]"
    )

    @field_validator("targets", "predictors")
    @classmethod
    def _once_each(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(dict.fromkeys(names))

    @field_validator("confidence")
    @classmethod
    def _in_percent(cls, level: float) -> float:
        return 100 * level if level < 1 else level

    @model_validator(mode="after")
    def _names_agree(self) -> Self:
        for name in self.targets:
            if name in self.predictors:
                raise ValueError(f"'{name}' is in both --targets and --predictors. Keep it in one")
        if "intercept" in self.predictors:
            raise ValueError("'intercept' is always fitted. Leave it out of --predictors")
        for name in self.log:
            if name not in (*self.targets, *self.predictors):
                raise ValueError(f"--log: '{name}' is in neither --targets nor --predictors")
        return self


class RegressParameters(RegressOptions, Parameters):
    table: Path = option(help="A row for each case. Rows without targets are predicted.")
    prior: Path | None = option(
        None,
        holds="table",
        help="Beliefs about coefficients: term, mean, sd, and target if there are several.",
    )
