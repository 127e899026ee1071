"""The droughts of one season as the models see them, and their bootstrap."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy import ndarray as Array


class NoFit(Exception):
    """A model cannot be fitted. The message says why, in words for the user."""


class Variable(NamedTuple):
    """Deficits in days of mean flow, or durations in days."""

    #: Its column in the table of events, and what one day is in that column's unit.
    column: str
    unit: float
    values: Array
    #: The lower bound of its distributions, and what its values are rounded to.
    floor: float
    step: float

    @property
    def noun(self) -> str:
        return self.column.partition("_")[0]


class Resamples(NamedTuple):
    """Positions among the events and among the complete years. Row 0 is the sample itself."""

    events: Array
    years: Array
    #: Uniform numbers, as many as `years`, for a model that draws from a subset of the years.
    uniform: Array


@dataclass(frozen=True)
class Sample:
    deficit: Variable
    duration: Variable
    #: The year of each event, as a position in `complete`. It never decreases.
    year: Array
    #: Whether each year has enough of a record for its count and its maxima to be used.
    complete: Array

    def __len__(self) -> int:
        return len(self.year)

    @property
    def variables(self) -> tuple[Variable, Variable]:
        return self.deficit, self.duration

    def counts(self, among: Array | None = None) -> Array:
        """The number of events in each complete year, including the years with none."""
        years = self.year if among is None else self.year[among]
        return np.bincount(years, minlength=len(self.complete))[self.complete]

    def maxima(self, variable: Variable) -> Array:
        """The largest value of each complete year, which is zero in a year with no drought."""
        largest = np.zeros(len(self.complete))
        np.maximum.at(largest, self.year, variable.values)
        return largest[self.complete]

    def resample(self, count: int, random: np.random.Generator) -> Resamples:
        """Draw whole years, so that the droughts of a dry year stay together.

        Years are drawn until there are as many events, and as many complete years, as were seen.
        """
        per_year = np.bincount(self.year, minlength=len(self.complete))
        starts, place = np.cumsum(per_year) - per_year, np.cumsum(self.complete) - 1
        events = np.tile(np.arange(len(self)), (count + 1, 1))
        years = np.tile(np.arange(self.complete.sum()), (count + 1, 1))
        for row in range(1, count + 1):
            drawn = np.empty(0, int)
            while per_year[drawn].sum() < len(self) or self.complete[drawn].sum() < years.shape[1]:
                drawn = np.append(drawn, random.integers(len(per_year), size=2 * len(per_year)))
            sizes = per_year[drawn]
            offsets = np.repeat(starts[drawn] - (np.cumsum(sizes) - sizes), sizes)
            events[row] += offsets[: len(self)]
            years[row] = place[drawn[self.complete[drawn]]][: years.shape[1]]
        return Resamples(events, years, random.random(years.shape))
