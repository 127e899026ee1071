"""A way to turn a table of maxima into quantiles."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Literal

from pydantic import field_validator

from hydrogeo.contracts.parameters import PluginName, Settings, option

if TYPE_CHECKING:
    import geopandas as gpd
    import pandas as pd

Sampling = Literal["amp", "pot"]

# fmt: off
STANDARD_PROBABILITIES = (
    99.9, 99.5, 99, 98.5, 98, 95, 90, 80, 70, 60, 50, 40, 30, 20, 10,
    5, 3, 2, 1, 0.5, 0.3, 0.2, 0.1, 0.05, 0.03, 0.02, 0.01,
)
STANDARD_DURATIONS = (5, 10, 15, 30, 45, 60, 90, 120, 180, 360, 720, 1080, 1440, 2160, 2880, 4320)
# fmt: on


class FrequencySettings(Settings):
    """The options of every task that fits a frequency model."""

    model: Annotated[str, PluginName("frequency_models")] = option(
        "pmaxtp", help="The frequency model."
    )
    probabilities: tuple[float, ...] = option(
        STANDARD_PROBABILITIES, unit="%", min_length=1, help="Probabilities of exceedance."
    )
    smoothing: Literal["power", "monotone", "none"] | None = option(
        None,
        help="Smoothing over durations. [default: power from three durations up, else monotone]",
    )
    families: tuple[Annotated[str, PluginName("distributions")], ...] = option(
        (), help="The families that compete. [default: PMAXTP's five, and any from other plugins]"
    )
    min_values: int = option(10, ge=4, help="A series with fewer values is left out.")
    exclude: str | None = option(
        None, help="A column of the maxima table. Rows where it is 1, yes or true are left out."
    )

    @field_validator("probabilities")
    @classmethod
    def _frequent_to_rare(cls, percents: tuple[float, ...]) -> tuple[float, ...]:
        for percent in percents:
            if not 0 < percent < 100:
                raise ValueError(f"{percent:g} is not a percentage between 0 and 100")
        return tuple(sorted(set(percents), reverse=True))


@dataclass(frozen=True)
class FrequencyResult:
    """The tables of a frequency analysis. Each may have more columns than those named."""

    #: station_id, duration_min, p_percent, depth_mm, upper_mm: every probability of each series.
    quantiles: pd.DataFrame
    #: station_id, duration_min, family, lower_bound, aic, selected.
    fits: pd.DataFrame
    #: station_id, duration_min, test, statistic, p_value, passed. The host adds it.
    screening: pd.DataFrame | None = None


class FrequencyModel(ABC):
    """A series that cannot be fitted is left out of the result, with a warning that names it."""

    name: str

    @abstractmethod
    def fit(
        self,
        maxima: pd.DataFrame,
        sampling: Sampling,
        settings: FrequencySettings,
        stations: gpd.GeoDataFrame | None,
    ) -> FrequencyResult:
        """Fit `maxima`: station_id, year, duration_min and depth_mm, each series in time order.

        For peaks, `year` numbers the events. `stations` is indexed by station_id.
        """
