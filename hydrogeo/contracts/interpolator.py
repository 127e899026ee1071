"""A way to turn values at points into surfaces."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, ClassVar, Literal, Self

from pydantic import model_validator

from hydrogeo.contracts.parameters import Settings, option

if TYPE_CHECKING:
    import numpy as np


@dataclass(frozen=True)
class Points:
    """Places on a plane, with all values finite."""

    #: Shape (places, 2): easting and northing.
    xy: np.ndarray
    covariates: dict[str, np.ndarray] = field(default_factory=dict)
    #: Shape (surfaces, places): the error variance of values that are estimates. It may be ignored.
    noise: np.ndarray | None = None

    def __len__(self) -> int:
        return len(self.xy)

    def take(self, which: np.ndarray | slice) -> Points:
        """Some of the places."""
        covariates = {name: values[which] for name, values in self.covariates.items()}
        return Points(
            self.xy[which], covariates, None if self.noise is None else self.noise[:, which]
        )


class VariogramSettings(Settings):
    """The options of every task that interpolates. What is not given is fitted."""

    variogram: Literal["auto", "spherical", "exponential", "gaussian", "matern"] = option(
        "auto", help="The variogram model."
    )
    partial_sill: float | None = option(None, ge=0, help="Fix the sill above the nugget.")
    range: float | None = option(None, gt=0, unit="m", help="Fix the range, as PyKrige means it.")
    nugget: float | None = option(None, ge=0, help="Fix the nugget.")
    anisotropy: Literal["auto", "none"] = option(
        "auto", help="Let a fitted range depend on direction, where the data clearly show it."
    )
    anisotropy_ratio: float | None = option(None, ge=1, help="Fix the long range over the short.")
    anisotropy_angle: float | None = option(
        None, unit="° anticlockwise from east", help="Fix the direction of the long range."
    )
    neighbours: int | None = option(
        None,
        ge=3,
        le=500,
        help="Krige from only this many nearest points. [default: all, or 32 in a large network]",
    )

    @model_validator(mode="after")
    def _whole_variogram(self) -> Self:
        numbers = (self.partial_sill, self.range, self.nugget)
        if self.variogram == "auto" and numbers != (None, None, None):
            raise ValueError("--partial-sill, --range and --nugget need a model in --variogram")
        if (self.anisotropy_ratio is None) != (self.anisotropy_angle is None):
            raise ValueError("--anisotropy-ratio and --anisotropy-angle go together")
        if self.partial_sill == 0 and not self.nugget:
            raise ValueError("a --partial-sill of 0 needs a --nugget above 0")
        return self


class Surfaces(ABC):
    """Fitted surfaces. They must survive pickling, because dask sends them to its workers."""

    @abstractmethod
    def predict(self, targets: Points) -> tuple[np.ndarray, np.ndarray | None]:
        """Predictions and standard errors (or None), each of shape (surfaces, targets).

        The errors are in the unit of the values. They are not variances.
        """

    def predict_within(
        self, targets: Points, tolerance: float
    ) -> tuple[np.ndarray, np.ndarray | None]:
        """The same, for a caller who will round: it may be this far out, if that is faster."""
        return self.predict(targets)

    def leave_one_out(self) -> tuple[np.ndarray, np.ndarray | None] | None:
        """The same for each fitted point from the others. None makes the host refit instead."""
        return None

    def through(self, values: np.ndarray) -> Surfaces | None:
        """The same weights on other values at the same points. None makes the caller refit."""
        return None

    def describe(self) -> list[dict[str, float | str]]:
        """For each surface, what was fitted. It goes into `validation.csv`."""
        return []


class Interpolator(ABC):
    """Fits related surfaces through one set of points."""

    #: `fit` is never given fewer points.
    LEAST_POINTS: ClassVar[int] = 3

    name: str

    @abstractmethod
    def fit(self, points: Points, values: np.ndarray, settings: VariogramSettings) -> Surfaces:
        """Fit finite `values` of shape (surfaces, points). No two points coincide."""
