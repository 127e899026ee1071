"""One fitted transfer from estimated to corrected values, and how it is applied."""

from typing import Self

import numpy as np
from pydantic import Field, model_validator

from hydrogeo.contracts import Settings

#: Values this close are one value, so that a grid in single precision agrees with a table.
SAME = 1e-6


def broken_line(
    at: np.ndarray, x: np.ndarray, y: np.ndarray, slopes: tuple[float, float]
) -> np.ndarray:
    result = np.interp(at, x, y)
    result += slopes[0] * np.minimum(at - x[0], 0)
    result += slopes[1] * np.maximum(at - x[-1], 0)
    return result


class Occurrence(Settings):
    """Which steps are wet."""

    #: Estimates below this are dry, and those above it are wet.
    threshold: float = Field(ge=0)
    #: The share of estimates equal to the threshold (usually zeros) that become wet.
    tied_share: float = Field(0, ge=0, le=1)
    #: The amounts that those receive, equally likely.
    tied_amounts: tuple[float, ...] = ()

    def tied(self, estimated: np.ndarray) -> np.ndarray:
        lowest, highest = self.threshold * (1 - SAME), self.threshold * (1 + SAME)
        return (estimated >= lowest) & (estimated <= highest)

    def amounts(self, draws: np.ndarray) -> np.ndarray:
        """What a tied estimate becomes, for each draw."""
        amounts = np.zeros(draws.shape)
        if self.tied_amounts:
            wet = draws < self.tied_share
            places = draws[wet] / self.tied_share * len(self.tied_amounts)
            amounts[wet] = np.take(self.tied_amounts, places.astype(int), mode="clip")
        return amounts


class Transfer(Settings):
    """A broken line through some points, which goes on beyond them at two given slopes."""

    description: str
    #: The number of pairs that it was fitted on, and the range of their estimates.
    pairs: int
    trained_range: tuple[float, float]
    estimated: tuple[float, ...] = Field(min_length=1)
    corrected: tuple[float, ...]
    slopes: tuple[float, float]
    #: Limits of the result; for rain, of a wet step.
    least: float | None = None
    most: float | None = None
    occurrence: Occurrence | None = None

    @model_validator(mode="after")
    def _rises(self) -> Self:
        if len(self.estimated) != len(self.corrected):
            raise ValueError("'estimated' and 'corrected' differ in length")
        if (np.diff(self.estimated) <= 0).any() or (np.diff(self.corrected) < 0).any():
            raise ValueError("'estimated' and 'corrected' must rise")
        return self

    def apply(self, estimated: np.ndarray, draws: np.ndarray) -> np.ndarray:
        """Correct values. `draws`, from 0 to 1, broadcast against them and settle ties."""
        if (rule := self.occurrence) is None:
            return self._line(estimated)
        tied = rule.tied(estimated)
        result = tied * rule.amounts(draws)
        # Most of a rain grid is dry, and needs no interpolation. NaN goes through the line.
        wet = ~(tied | (estimated < rule.threshold))
        result[wet] = self._line(estimated[wet])
        return result

    def _line(self, estimated: np.ndarray) -> np.ndarray:
        knots = np.array(self.estimated), np.array(self.corrected)
        result = broken_line(estimated, *knots, self.slopes)
        if self.least is not None or self.most is not None:
            np.clip(result, self.least, self.most, out=result)
        return result
