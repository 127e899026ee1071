"""Seasons, named by their first months, and transfers that change with them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from hydrogeo.contracts import Settings
from hydrogeo_bias.training import Recipe, fit_transfer
from hydrogeo_bias.transfer import Transfer

MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
#: The values (for rain, wet ones) that a season needs for a transfer of its own, and a year.
LEAST_IN_SEASON, LEAST_IN_YEAR = 30, 20
#: The values that are corrected at once.
PIECE = 100_000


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


@dataclass(frozen=True)
class Pairs:
    """Steps with both an estimate and an observation."""

    times: np.ndarray
    months: np.ndarray
    draws: np.ndarray
    estimated: np.ndarray
    observed: np.ndarray

    def __len__(self) -> int:
        return len(self.times)

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        return cls(*map(np.concatenate, zip(*(vars(p).values() for p in parts), strict=True)))

    def take(self, rows: np.ndarray) -> Self:
        return type(self)(*(values[rows] for values in vars(self).values()))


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


def fit_seasons(pairs: Pairs, recipe: Recipe, starts: Sequence[int]) -> SeasonalTransfer | None:
    year = fit_transfer(pairs.estimated, pairs.observed, recipe, LEAST_IN_YEAR)
    if year is None:
        return None
    if len(starts) == 1:
        return SeasonalTransfer(year=year, seasons=[None])
    seasons = season_of(pairs.months, starts)
    parts = (pairs.take(seasons == season) for season in range(len(starts)))
    own = [fit_transfer(part.estimated, part.observed, recipe, LEAST_IN_SEASON) for part in parts]
    return SeasonalTransfer(year=year, seasons=own)
