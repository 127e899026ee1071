"""A fitted correction: all that is needed to correct new data."""

from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from hydrogeo.contracts import Period
from hydrogeo.toolkit import Stored
from hydrogeo_bias.options import Kind, Method
from hydrogeo_bias.seasons import SeasonalTransfer


class Correction(Stored):
    """What `correction.json` holds. It has `save(path)` and `Correction.load(path)`."""

    FORMAT: ClassVar[str] = "hydrogeo-correction"

    kind: Kind
    method: Method
    #: The headings of the columns that it was trained on.
    observed: str
    estimated: str
    train: Period
    #: The time step of the training data.
    step_seconds: int | None = Field(gt=0)
    wet: float = Field(gt=0)
    seed: int = Field(ge=0)
    season_starts: tuple[Annotated[int, Field(ge=1, le=12)], ...] = Field(min_length=1)
    #: The calendar months that the training data held.
    trained_months: tuple[int, ...]
    #: Fitted to all stations together.
    pooled: SeasonalTransfer
    #: None for a station that uses the pooled transfers.
    stations: dict[str, SeasonalTransfer | None]

    @model_validator(mode="after")
    def _seasons_agree(self) -> Self:
        if (np.diff(self.season_starts) <= 0).any():
            raise ValueError("'season_starts' must rise")
        for own in (self.pooled, *self.stations.values()):
            if own is not None and len(own.seasons) != len(self.season_starts):
                raise ValueError("'seasons' and 'season_starts' differ in length")
        return self

    def __repr_args__(self) -> Any:
        return [
            (name, getattr(self, name)) for name in ("kind", "method", "season_starts", "train")
        ]
