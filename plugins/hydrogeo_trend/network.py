"""The trends of a network: at each duration, over all of them, and at each gauge."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from hydrogeo_trend.covariate import Covariate
from hydrogeo_trend.regression import Slope, fit_slope, percent

ALPHA = 0.05
#: Clausius-Clapeyron's rate, in log depth per K.
EXPECTED_PER_K = np.log(1.07)
#: Short storms may scale at twice that rate, on land that warms twice as fast as the globe.
MOST_PER_K = 4 * EXPECTED_PER_K
#: About the pace of global warming since 1970. It carries the limit over to other covariates.
K_PER_DECADE = 0.2
_ESTIMATES = [
    "percent_per_unit",
    "standard_error",
    "p_value",
    "serial_standard_error",
    "serial_p_value",
    "serial_lower",
    "serial_upper",
    "autocorrelation",
]


@dataclass(frozen=True)
class Network:
    """Annual maxima above zero, in years that the covariate covers."""

    maxima: pd.DataFrame
    covariate: Covariate

    @cached_property
    def logs(self) -> pd.DataFrame:
        """A row for each station and duration, and a column for each year."""
        series = ["station_id", "duration_min"]
        return np.log(self.maxima.pivot(index=series, columns="year", values="depth_mm"))

    @cached_property
    def common(self) -> Slope | None:
        """One slope for all durations."""
        return self._fit(self.logs)

    @cached_property
    def slopes(self) -> dict[float, Slope]:
        """Of each duration that has enough years."""
        return self._slopes_by("duration_min")

    def _slopes_by(self, key: str) -> dict:
        fits = {name: self._fit(logs) for name, logs in self.logs.groupby(level=key)}
        return {name: slope for name, slope in fits.items() if slope}

    def _fit(self, logs: pd.DataFrame) -> Slope | None:
        years = logs.columns.to_numpy()
        return fit_slope(logs.to_numpy(), years, self.covariate.at(years))

    def limit(self, slope: Slope) -> float:
        """The steepest slope that a climate could have."""
        if self.covariate.unit == "K":
            return MOST_PER_K
        return MOST_PER_K * K_PER_DECADE / max(abs(slope.drift), 1e-12)

    def too_steep(self, slope: Slope) -> bool:
        return abs(slope.value) > self.limit(slope)

    @cached_property
    def faulty(self) -> bool:
        """Whether some slope is too steep for a climate, and too clear for chance."""
        slopes = filter(None, [self.common, *self.slopes.values()])
        return any(self.too_steep(slope) and slope.p_value < ALPHA for slope in slopes)

    def verdict(self, slope: Slope, fault_level: float = ALPHA) -> str:
        """A slope that is too steep is put down to chance if its p-value is above `fault_level`."""
        if self.too_steep(slope):
            return "implausible" if slope.p_value <= fault_level else "too uncertain"
        if slope.p_value >= ALPHA:
            return "not significant"
        return "significant" if slope.serial_p_value < ALPHA else "tentative"

    def rates(self, durations: pd.Index) -> pd.Series:
        """The slope by which to adjust each duration. Zero means none.

        A fault at one duration touches the others, which come from the same instruments. Durations
        share a rate unless they clearly differ, because noise in the rates would bend IDF curves.
        """
        rates = pd.Series(0.0, durations)
        if self.common is None or self.faulty:
            return rates
        if changing := self.common.p_value < ALPHA:
            rates[:] = self.common.value
        strict = ALPHA / max(len(self.slopes), 1)
        for minutes, slope in self.slopes.items():
            differs = slope.p_value_against(self.common) < strict
            if differs and not self.too_steep(slope) and (changing or slope.p_value < strict):
                rates.loc[minutes] = slope.value
        return rates

    def by_duration(self, durations: pd.Index) -> pd.DataFrame:
        return self._table(self.slopes, durations, 1 if self.faulty else ALPHA)

    def by_gauge(self, stations: pd.Index) -> pd.DataFrame:
        """Each gauge's own trend, over all its durations."""
        slopes = self._slopes_by("station_id")
        t_values = {name: s.value / max(s.error.size, 1e-12) for name, s in slopes.items()}
        # Among many gauges, some pass any single test by chance.
        table = self._table(slopes, stations, ALPHA / max(len(slopes), 1)).drop(columns="gauges")
        return table.assign(t_value=pd.Series(t_values, dtype=float))

    def _table(self, slopes: dict, names: pd.Index, fault_level: float) -> pd.DataFrame:
        rows = [estimates(slope) for slope in slopes.values()]
        table = pd.DataFrame(rows, list(slopes), _ESTIMATES, float).reindex(names)
        table["verdict"] = [
            self.verdict(slopes[name], fault_level) if name in slopes else "too few years"
            for name in names
        ]
        sizes = self.maxima.groupby(names.name).agg(
            gauges=("station_id", "nunique"),
            years=("year", "nunique"),
            first_year=("year", "min"),
            last_year=("year", "max"),
        )
        return table.join(sizes.astype("Int64")).assign(unit=self.covariate.unit)


def estimates(slope: Slope) -> dict[str, float]:
    """In percent. The errors are by the delta method, and the 95% limits come from logarithms."""
    rate, margin = float(percent(slope.value)), slope.serial_error.margin()
    values = (
        rate,
        (100 + rate) * slope.error.size,
        slope.p_value,
        (100 + rate) * slope.serial_error.size,
        slope.serial_p_value,
        float(percent(slope.value - margin)),
        float(percent(slope.value + margin)),
        slope.autocorrelation,
    )
    return dict(zip(_ESTIMATES, values, strict=True))
