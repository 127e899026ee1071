"""What the maxima are regressed on: time, or a smoothed yearly table."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from scipy.signal import savgol_filter

from hydrogeo import InputError
from hydrogeo.toolkit import (
    COLUMNS,
    UNITS,
    Column,
    Source,
    Table,
    listing,
    note,
    open_table,
    warn,
)
from hydrogeo_trend.options import TrendOptions

YEAR = COLUMNS["year"]
ANY_QUANTITY = Column("covariate")
#: Only differences matter, so no offset is applied.
TEMPERATURE = Column(
    "covariate",
    units=dict.fromkeys([*UNITS["kelvin"], *UNITS["celsius"]], 1.0)
    | dict.fromkeys(UNITS["fahrenheit"], 5 / 9),
)
#: A longer gap is not bridged for the fit. Tables that give a value a decade are.
LONGEST_STEP_YEARS = 10
#: The share of the maxima that may lie in years which the covariate lacks.
MOST_LACKING = 0.2


@dataclass(frozen=True)
class Covariate:
    name: str
    #: "K", "decade", or "unit" for anything else.
    unit: str
    #: By year, as given and as used. Time has neither.
    given: pd.Series | None = None
    smoothed: pd.Series | None = None
    origin: str = ""

    @classmethod
    def time(cls) -> Self:
        return cls("time", "decade")

    @property
    def per(self) -> str:
        """'per K', 'per unit of co2_ppm'."""
        return f"per unit of {self.name}" if self.unit == "unit" else f"per {self.unit}"

    def at(self, years: np.ndarray | float) -> np.ndarray:
        """A year beyond the table's ends takes the value of the nearer end."""
        if self.smoothed is None:
            return np.asarray(years) / 10
        return np.interp(years, self.smoothed.index, self.smoothed)

    def covers(self, years: np.ndarray) -> np.ndarray:
        if self.given is None:
            return np.ones(len(years), bool)
        known = np.concatenate([[-np.inf], self.given.index, [np.inf]])
        after = np.searchsorted(known, years)
        return (known[after] == years) | (known[after] - known[after - 1] <= LONGEST_STEP_YEARS)

    def check_against(self, years: np.ndarray) -> None:
        """Stop or warn if it lacks the years of the maxima, given for each value, or is flat."""
        if self.given is None:
            return
        covered = self.covers(years)
        lacks = f"{self.origin} has no {self.name} for {spans(years[~covered])}"
        if (share := 1 - covered.mean()) > MOST_LACKING:
            raise InputError(
                f"{lacks}, which hold {share:.0%} of the maxima. Add those years, or leave "
                "--covariate out for a trend in time."
            )
        if share:
            warn(
                f"{lacks}. The maxima of those years ({np.count_nonzero(~covered):,}) are left out "
                "of the fit. In an adjustment they take their value from the nearest years."
            )
        if (bridged := years[covered & ~np.isin(years, self.given.index)]).size:
            warn(f"{self.origin}: {self.name} was interpolated for {spans(bridged)}.")
        if (extent := np.ptp(self.at(years[covered]))) < 0.01 and np.ptp(years) > 1:
            raise InputError(
                f"{self.origin}: once smoothed, {self.name} varies by only {extent:.2g} in the "
                "years of the maxima. Check the column, or give it in a smaller unit."
            )


def read_covariate(source: Source, options: TrendOptions) -> Covariate:
    table = open_table(source, [YEAR, ANY_QUANTITY], options, label="the covariate")
    cells, year = table.whole(), table.require(YEAR)
    place = _value_place(table, year)
    name, kelvin = table.header[place], _is_temperature(table, place)
    values = table.values(cells, TEMPERATURE if kelvin else ANY_QUANTITY, place)
    cells, values = cells[values.notna()], values.dropna()
    years = table.values(cells, YEAR)
    problem = "should be a year, such as 1995. Give one row for each year"
    table.forbid(cells, year, (years % 1 != 0) | ~years.between(1, 3000), problem)
    given = pd.DataFrame({"year": years.astype(int), "value": values}).drop_duplicates()
    problem = "is there twice, with different values. Keep one, or choose rows with --where"
    table.forbid(cells.loc[given.index], year, given["year"].duplicated(), problem)
    if len(given) < 2:
        raise InputError(f"{table.origin}: '{name}' needs a value for each year of the maxima.")
    series = given.set_index("year")["value"].sort_index()
    _warn_of_spikes(series, f"{table.origin}: {name}")
    if not kelvin:
        note(
            f"'{name}' is not marked as a temperature, so rates are per unit of it. If it is one, "
            "add --column-units covariate=K, or F."
        )
    smoothed = smooth(series, options.smooth_years)
    return Covariate(name, "K" if kelvin else "unit", series, smoothed, table.origin)


def smooth(values: pd.Series, window: int) -> pd.Series:
    """A centred running mean for every year, whose ends follow the line through the last window.

    A mean over a shortened window would lag behind a rise, just where the reference year lies.
    """
    years = np.arange(values.index[0], values.index[-1] + 1)
    filled = np.interp(years, values.index, values)
    window = min(window, len(years) - 1 + len(years) % 2)
    return pd.Series(savgol_filter(filled, window, 1) if window > 1 else filled, years)


def spans(years: np.ndarray) -> str:
    """'1905–1949, 2025'."""
    years = np.unique(years)
    runs = np.split(years, np.flatnonzero(np.diff(years) > 1) + 1)
    return listing((f"{r[0]}–{r[-1]}" if len(r) > 1 else r[0] for r in runs if len(r)), 6)


def _value_place(table: Table, year: int) -> int:
    if ANY_QUANTITY.name in table.options.columns or table.find(ANY_QUANTITY) is not None:
        return table.require(ANY_QUANTITY)
    others = [place for place, name in enumerate(table.header) if name and place != year]
    if len(others) > 1:
        others = [place for place in others if table.is_numeric(place)]
    if len(others) != 1:
        raise table.lacking(ANY_QUANTITY, others)
    return others[0]


def _is_temperature(table: Table, place: int) -> bool:
    try:
        return bool(table.unit(TEMPERATURE, place).name)
    except InputError:  # it has another unit
        return False


def _warn_of_spikes(values: pd.Series, subject: str) -> None:
    """Smoothing would spread a lost decimal mark over a decade, and hide it."""
    usual = values.rolling(5, center=True, min_periods=1).median()
    extent = values.quantile(0.9) - values.quantile(0.1)
    if len(spikes := values[(values - usual).abs() > 2 * extent]):
        found = listing((f"{value:g} in {year}" for year, value in spikes.items()), 6)
        warn(f"{subject} is far from its neighbours: {found}. It was kept, so check it.")
