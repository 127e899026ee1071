"""An allowance for a warmer climate: depths grow by some percent for each kelvin, compounded."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from hydrogeo import InputError
from hydrogeo.contracts import TableOptions
from hydrogeo.toolkit import warn
from hydrogeo_atlas.curves import Curves, interpolation_weights, recurrence_of

if TYPE_CHECKING:
    import pandas as pd

    from hydrogeo.toolkit import Source, Table

#: Air holds about this much more water for each kelvin (the Clausius-Clapeyron relation).
USUAL_PERCENT_PER_K = 7
#: Rates outside this range are slips, or trends that climate cannot explain.
_LEAST_PERCENT, _MOST_PERCENT = -15, 30
#: Rates that are all smaller than this were written as fractions.
_FRACTION = 0.3
#: A rate below this may have been meant as a factor.
_FACTOR = 1.5


@dataclass(frozen=True)
class Allowance:
    kelvins: float
    #: Shape (durations, recurrences): percent per kelvin.
    rates: np.ndarray
    #: The axes of `rates`, in minutes and in mean years between exceedances. Both rise.
    durations: np.ndarray
    recurrences: np.ndarray
    #: The name of the table that the rates came from.
    origin: str = ""

    @classmethod
    def of(
        cls, kelvins: float | None, rates: float | Source | None, options: TableOptions
    ) -> Allowance | None:
        """From the values of `--warming` and `--percent-per-k`."""
        if kelvins is None:
            if rates is not None:
                raise InputError("--percent-per-k needs --warming, such as --warming 2.")
            return None
        rates = USUAL_PERCENT_PER_K if rates is None else rates
        if isinstance(rates, Real):
            allowance = cls(kelvins, np.full((1, 1), rates, float), np.ones(1), np.ones(1))
        else:
            allowance = cls(kelvins, *_read_rates(rates, options))
        _require_plausible(allowance.rates, allowance.origin or "--percent-per-k")
        return allowance

    def __str__(self) -> str:
        ends = dict.fromkeys([self.rates.min(), self.rates.max()])
        rates = " to ".join(f"{rate:g}%" for rate in ends)
        factors = " to ".join(
            f"{f:.3f}" for f in sorted((1 + r / 100) ** self.kelvins for r in ends)
        )
        source = f" (from {self.origin})" if self.origin else ""
        return (
            f"The depths allow for {self.kelvins:g} K of warming beyond the atlas's climate, at "
            f"{rates} per K{source}, compounded: a factor of {factors}."
        )

    @property
    def varies_with_probability(self) -> bool:
        return len(self.recurrences) > 1

    def factors(self, durations: np.ndarray, recurrences: np.ndarray) -> np.ndarray:
        """Shape (durations, recurrences). Beyond the table, its edge holds."""
        down = interpolation_weights(np.log(durations), np.log(self.durations))
        across = interpolation_weights(np.log(recurrences), np.log(self.recurrences))
        return np.exp(self.kelvins * (down @ np.log1p(self.rates / 100) @ across.T))

    def applied(
        self,
        curves: Curves,
        durations: Sequence[float] | None,
        percents: Sequence[float] | None,
        peaks_per_year: float,
    ) -> Curves:
        """As `curves.at`, in the warmer climate."""
        asked = curves.at(durations, percents)
        if self.rates.size == 1:
            factor = self.factors(np.ones(1), np.ones(1)).item()
            factors = np.broadcast_to(factor, asked.reasons.shape)
            return replace(
                asked, values=asked.values.astype(float) * factor, climate_factors=factors
            )
        self._warn_of_edges(asked.durations, asked.years_between(peaks_per_year))
        # Rates that vary could put a long rain below a short one. It is then raised to that one,
        # whether or not the short one was asked for.
        knots = self.durations.clip(curves.durations[0], curves.durations[-1])
        minutes = np.unique([*curves.durations, *asked.durations, *knots])
        rising = np.unique([*curves.percents, *asked.percents])
        whole = curves.at(list(minutes), list(rising[::-1]))
        values = whole.values * self.factors(minutes, whole.years_between(peaks_per_year))
        values = np.maximum.accumulate(np.maximum.accumulate(values, axis=2), axis=3)
        values = values.take(np.searchsorted(minutes, asked.durations), axis=2)
        values = values.take(len(rising) - 1 - np.searchsorted(rising, asked.percents), axis=3)
        return replace(asked, values=values, climate_factors=values[0] / asked.values[0])

    def _warn_of_edges(self, durations: np.ndarray, recurrences: np.ndarray) -> None:
        for name, own, wanted in (
            ("durations", self.durations, durations),
            ("probabilities", self.recurrences, recurrences),
        ):
            if len(own) > 1 and (wanted.min() < 0.99 * own[0] or wanted.max() > 1.01 * own[-1]):
                warn(f"{self.origin}: beyond its {name}, the nearest of its rates were used.")


def _require_plausible(rates: np.ndarray, origin: str) -> None:
    if len(odd := rates[~((rates >= _LEAST_PERCENT) & (rates <= _MOST_PERCENT))]):
        raise InputError(
            f"{origin}: {odd[0]:g}% per K is not plausible. The physical expectation is about "
            f"{USUAL_PERCENT_PER_K}%, and hydrogeo accepts {_LEAST_PERCENT} to {_MOST_PERCENT}."
        )
    if 0 < (largest := np.abs(rates).max()) < _FRACTION:
        raise InputError(
            f"{origin}: the rate is in percent, so write {100 * largest:g} and not {largest:g}."
        )
    if len(low := rates[(rates > 0) & (rates < _FACTOR)]):
        warn(
            f"{origin}: {low[0]:g}% per K adds very little. A rise of 7% is written as 7, and not "
            "as 1.07 or 0.07."
        )


def _read_rates(
    source: Source, options: TableOptions
) -> tuple[np.ndarray, np.ndarray, np.ndarray, str]:
    """The rates, their two axes and their origin, from a table with a row for each rate."""
    import pandas as pd

    from hydrogeo.toolkit import COLUMNS, Column, open_table

    percent = {"%": 1.0, "%/k": 1.0, "%/°c": 1.0, "%/c": 1.0}
    rate = Column(
        "percent_per_k", aliases=("percent per kelvin", "percent per degree"), units=percent
    )
    frequencies = (
        Column("p_percent", aliases=("p", "probability", "prawdopodobieństwo"), units={"%": 1.0}),
        Column("return_period", aliases=("return period years", "okres powtarzalności")),
        Column("recurrence_years", aliases=("recurrence",)),
    )
    duration = replace(COLUMNS["duration_min"], fallbacks=())
    table = open_table(source, [rate, duration, *frequencies], options, label="--percent-per-k")
    cells, place = table.whole(), table.require(rate)
    rates = table.values(cells, rate)
    table.forbid(cells, place, rates.isna(), "is no rate. Fill in every row")
    minutes = years = pd.Series(1.0, cells.index)
    if (place := table.find(duration)) is not None:  # type: ignore[assignment]
        minutes = _minutes(table, cells, place)
    if frequency := next((c for c in frequencies if table.find(c) is not None), None):
        given = table.values(cells, frequency)
        with np.errstate(all="ignore"):
            percents = given if frequency.name == "p_percent" else 100 / given
            is_years = frequency.name == "recurrence_years"
            years = given if is_years else recurrence_of(percents, "amp", 1)
        problem = "is out of range. For rain of once a year or more, use a column recurrence_years"
        table.forbid(cells, table.require(frequency), ~((years > 0) & (years < np.inf)), problem)
    rows = pd.DataFrame({"minutes": minutes, "years": years, "rate": rates}).drop_duplicates()
    if (twice := rows.duplicated(["minutes", "years"])).any():
        raise table.fault(
            twice.idxmax(),
            None,
            "an earlier row has another rate for the same rain. Tell the rows apart by columns "
            "duration_min and p_percent, or keep some with --where",
        )
    grid = rows.pivot(index="minutes", columns="years", values="rate")
    if len(gaps := grid.index[grid.isna().any(axis=1)]):
        raise InputError(
            f"{table.origin}: {gaps[0]:g} min lacks a probability that other durations have. "
            "Give every duration the same ones."
        )
    return (
        grid.to_numpy(float),
        grid.index.to_numpy(float),
        grid.columns.to_numpy(float),
        Path(table.origin).name,
    )


def _minutes(table: Table, cells: pd.DataFrame, place: int) -> pd.Series:
    """Durations are numbers in the heading's unit, or each has its own, as in 24h."""
    from hydrogeo.toolkit import COLUMNS, require_duration

    worded = cells[place].str.contains(r"[^\d.,\s+-]")
    minutes = table.values(cells[~worded], COLUMNS["duration_min"], place).reindex(cells.index)
    for row, text in cells.loc[worded, place].items():
        minutes[row] = require_duration(text, f"{table.origin}, row {row}")
    table.forbid(cells, place, ~(minutes > 0), "is not a duration. Write minutes, or 2h or 1d")
    return minutes
