"""The lagged predictors of each lead's filter, and all that a run needs to go on from another.

A row of the design holds only what was known at its own step.
"""

from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from hydrogeo.contracts import Settings
from hydrogeo.toolkit import Stored
from hydrogeo_forecast.dynamic.kalman import Belief
from hydrogeo_forecast.verification import Band

Positive = Annotated[float, Field(gt=0)]
NotNegative = Annotated[float, Field(ge=0)]
#: Added to the flow, as a share of its mean, so that a dry river's error variance is not zero.
_BASE_FLOW_SHARE = 0.1


class Variable(Settings):
    """A column, with its statistics in the training period."""

    name: str
    mean: float
    sd: Positive
    autocorrelation: float
    never_negative: bool

    @classmethod
    def of(cls, name: str, values: np.ndarray) -> Self:
        mean, sd = np.nanmean(values), np.nanstd(values)
        products = (values[1:] - mean) * (values[:-1] - mean) / sd**2
        known = products[np.isfinite(products)]
        return cls(
            name=name,
            mean=mean,
            sd=sd,
            autocorrelation=np.clip(known.mean(), 0, 1) if len(known) else 0,
            never_negative=bool(np.nanmin(values) >= 0),
        )

    def relative(self, values: np.ndarray) -> np.ndarray:
        """Flow over its mean; 1 for a quantity that can be negative."""
        if not self.never_negative:
            return np.ones(len(values))
        return (np.maximum(values, 0) / self.mean + _BASE_FLOW_SHARE) / (1 + _BASE_FLOW_SHARE)


class Term(Settings):
    """A variable `lag` steps before the issue time."""

    variable: str
    lag: Annotated[int, Field(ge=0)]
    #: Multiplied by the root of the relative flow: rain yields more on a wet catchment.
    wet: bool = False

    def __str__(self) -> str:
        when = f"t−{self.lag}" if self.lag else "t"
        return f"{self.variable}({when})" + (" × wetness" if self.wet else "")


def delayed(values: np.ndarray, steps: int) -> np.ndarray:
    """Each step's value from `steps` earlier, or later if negative."""
    moved = np.full(len(values), np.nan)
    if abs(steps) < len(values):
        if steps >= 0:
            moved[steps:] = values[: len(values) - steps]
        else:
            moved[:steps] = values[-steps:]
    return moved


class Lagged:
    """The columns of a record, the first being the target, at any lag."""

    def __init__(
        self, values: Mapping[str, np.ndarray], variables: Sequence[Variable], *, standard: bool
    ) -> None:
        self.variables = {variable.name: variable for variable in variables}
        self.values, self.target, self.standard = values, variables[0], standard
        self.observed = values[self.target.name]
        self.relative_flow = self.target.relative(self.observed)
        self._lags: dict[tuple[str, int], tuple[np.ndarray, np.ndarray]] = {}

    def units(self, name: str) -> tuple[float, float]:
        """The origin and the unit in which the filter sees a variable."""
        variable = self.variables[name]
        return (variable.mean, variable.sd) if self.standard else (0.0, 1.0)

    def scaled_target(self) -> np.ndarray:
        origin, unit = self.units(self.target.name)
        return (self.observed - origin) / unit

    def matrix(self, terms: Sequence[Term]) -> tuple[np.ndarray, np.ndarray]:
        """The design, with a constant first, and which of its rows hold no filled value."""
        design = np.ones((len(terms) + 1, len(self.observed)))
        whole = np.ones(len(self.observed), bool)
        for place, term in enumerate(terms, 1):
            values, measured = self._at(term.variable, term.lag)
            origin, unit = self.units(term.variable)
            values = values * np.sqrt(self.relative_flow) if term.wet else values
            design[place] = (values - origin) / unit
            whole &= measured
        return design.T, whole

    def _at(self, name: str, lag: int) -> tuple[np.ndarray, np.ndarray]:
        """A gap before the issue time is filled from the value after it, which is known by then."""
        if (name, lag) not in self._lags:
            values, variable = delayed(self.values[name], lag), self.variables[name]
            measured = np.isfinite(values)
            if lag:
                newer = self._at(name, lag - 1)[0]
                guess = variable.mean + variable.autocorrelation * (newer - variable.mean)
                values = np.where(measured, values, guess)
            self._lags[name, lag] = values, measured
        return self._lags[name, lag]


class FilterSettings(Settings):
    """The settings of one lead's filter."""

    lead: Annotated[int, Field(ge=1)]
    terms: tuple[Term, ...] = Field(min_length=1)
    discount: Annotated[float, Field(gt=0, le=1)]
    drift: NotNegative
    variance_power: NotNegative


class LeadState(Settings):
    """One lead's filter. The fields after `band` are those of a `Belief`."""

    recipe: FilterSettings
    #: Without one, the quantiles are the model's own Student t.
    band: Band | None
    mean: tuple[float, ...]
    covariance: tuple[tuple[float, ...], ...]
    freedom: Positive
    variance: NotNegative
    recent_error: NotNegative

    @classmethod
    def of(cls, recipe: FilterSettings, band: Band | None, belief: Belief) -> Self:
        fields = {name: np.asarray(value).tolist() for name, value in belief._asdict().items()}
        return cls(recipe=recipe, band=band, **fields)

    def belief(self) -> Belief:
        arrays = np.array(self.mean), np.array(self.covariance)
        return Belief(*arrays, self.freedom, self.variance, self.recent_error)

    @model_validator(mode="after")
    def _sizes_agree(self) -> Self:
        # The compiled filter checks no bounds.
        sizes = {len(self.mean), len(self.covariance), *map(len, self.covariance)}
        if sizes != {len(self.recipe.terms) + 1}:
            raise ValueError("the mean and the covariance do not match the terms")
        return self


class StationState(Settings):
    #: The last step at which the target was observed. The filters have seen it.
    time: datetime
    step_seconds: Annotated[int, Field(gt=0)]
    #: The target, then the predictors.
    variables: tuple[Variable, ...] = Field(min_length=1)
    #: Whether the filters work on standardised values.
    standard: bool
    leads: tuple[LeadState, ...] = Field(min_length=1)
    #: Each variable's latest values, from `recent_start`, for the lags of the next forecasts.
    recent_start: datetime
    recent: dict[str, tuple[float | None, ...]]

    @model_validator(mode="after")
    def _names_agree(self) -> Self:
        names = {variable.name for variable in self.variables}
        used = {term.variable for lead in self.leads for term in lead.recipe.terms}
        if names != set(self.recent) or not used <= names:
            raise ValueError("the variables, the terms and the recent values do not match")
        if len(set(map(len, self.recent.values()))) > 1 or self.recent_start > self.time:
            raise ValueError("the recent values do not cover one period up to 'time'")
        return self


class DynamicState(Stored):
    """The filters of `dynamic-regression` for each station. A lone, unnamed station is ''."""

    FORMAT = "hydrogeo-dynamic-regression"

    model: Literal["vcr", "dwr"]
    stations: dict[str, StationState] = Field(min_length=1)
