"""All that a run needs to go on where another stopped."""

from datetime import datetime
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from hydrogeo.contracts import Settings
from hydrogeo.toolkit import Stored
from hydrogeo_forecast.band import Band
from hydrogeo_forecast.dynamic.design import Positive, Term, Variable
from hydrogeo_forecast.dynamic.kalman import Belief

NotNegative = Annotated[float, Field(ge=0)]


class Recipe(Settings):
    """The settings of one lead's filter."""

    lead: Annotated[int, Field(ge=1)]
    terms: tuple[Term, ...] = Field(min_length=1)
    discount: Annotated[float, Field(gt=0, le=1)]
    drift: NotNegative
    variance_power: NotNegative


class LeadState(Settings):
    """One lead's filter. The fields after `band` are those of a `Belief`."""

    recipe: Recipe
    #: Without one, the quantiles are the model's own Student t.
    band: Band | None
    mean: tuple[float, ...]
    covariance: tuple[tuple[float, ...], ...]
    freedom: Positive
    variance: NotNegative
    recent_error: NotNegative

    @classmethod
    def of(cls, recipe: Recipe, band: Band | None, belief: Belief) -> Self:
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
