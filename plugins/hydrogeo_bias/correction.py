"""A fitted correction: the transfers from estimated to corrected values, by season and station."""

from collections.abc import Sequence
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from hydrogeo.contracts import Period, Settings
from hydrogeo.toolkit import Stored
from hydrogeo_bias.options import Kind, Method

#: Values this close are one value, so that a grid in single precision agrees with a table.
SAME = 1e-6
MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
#: The values that are corrected at once.
PIECE = 100_000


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


def season_of(months: np.ndarray, starts: Sequence[int]) -> np.ndarray:
    """The place in `starts` of each month's season."""
    return (np.searchsorted(starts, months, side="right") - 1) % len(starts)


def season_names(starts: Sequence[int]) -> list[str]:
    if len(starts) == 1:
        return ["year"]
    spans = zip(starts, (*starts[1:], starts[0]), strict=True)
    names = ((MONTHS[first - 1], MONTHS[following - 2]) for first, following in spans)
    return [first if first == last else f"{first}-{last}" for first, last in names]


def draws_for(times: Any, seed: int) -> np.ndarray:
    """A number from 0 to 1 for each time, which depends on nothing but that time and the seed.

    So chunks, row order and the length of the series change nothing, and all places share a
    step's number. `times` has a pandas index's fields, in any calendar.
    """
    key = np.zeros(len(times.year), np.uint64)
    for name in ("year", "month", "day", "hour", "minute", "second"):
        key = key * np.uint64(64) + np.asarray(getattr(times, name)).astype(np.uint64)
    # SplitMix64, written out because a saved correction must outlive numpy's generators.
    for addend in (0, seed % 2**64):
        key = (key + np.uint64(addend)) * np.uint64(0x9E3779B97F4A7C15)
        key = (key ^ (key >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
        key = (key ^ (key >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
        key ^= key >> np.uint64(31)
    return (key >> np.uint64(11)) / 2.0**53


class SeasonalTransfer(Settings):
    """The transfer of the whole year, and those of the seasons that had enough data."""

    year: Transfer
    seasons: tuple[Transfer | None, ...]

    def of(self, season: int) -> Transfer:
        return self.seasons[season] or self.year

    def apply(self, estimated: np.ndarray, seasons: np.ndarray, draws: np.ndarray) -> np.ndarray:
        """Correct an array whose first axis is time."""
        result = np.empty(estimated.shape)
        draws = draws.reshape(-1, *[1] * (estimated.ndim - 1))
        for season in np.unique(seasons):
            rows = np.flatnonzero(seasons == season)
            # In pieces, so that the temporary arrays of a grid stay in the processor's cache.
            pieces = min(len(rows) * estimated[0].size // PIECE + 1, len(rows))
            for steps in np.array_split(rows, pieces):
                result[steps] = self.of(season).apply(estimated[steps].astype(float), draws[steps])
        return result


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
