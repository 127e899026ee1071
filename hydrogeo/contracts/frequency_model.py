"""A way to turn a table of maxima into quantiles."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, ClassVar, Literal, Self

from pydantic import field_validator, model_validator

from hydrogeo.contracts.interpolator import Interpolator, Points, VariogramSettings
from hydrogeo.contracts.parameters import PluginName, Seeded, option

if TYPE_CHECKING:
    import numpy as np
    import pandas as pd

Sampling = Literal["amp", "pot"]

# fmt: off
STANDARD_PROBABILITIES = (
    99.9, 99.5, 99, 98.5, 98, 95, 90, 80, 70, 60, 50, 40, 30, 20, 10,
    5, 3, 2, 1, 0.5, 0.3, 0.2, 0.1, 0.05, 0.03, 0.02, 0.01,
)
#: PMAXTP's durations, in minutes.
STANDARD_DURATIONS = (5, 10, 15, 30, 45, 60, 90, 120, 180, 360, 720, 1080, 1440, 2160, 2880, 4320)
# fmt: on
ONE_STANDARD_ERROR = 68.27
#: PMAXTP's scan then has 100 lower bounds, a hundredth of the smallest value apart.
_SMALLEST_SCALED = 99.99
_FREE_OF_UNIT = ["chi_square_p_value", "kolmogorov", "anderson_darling", "alpha_lowered", "remark"]


class FrequencySettings(Seeded):
    """The options of every task that fits a frequency model."""

    model: Annotated[str, PluginName("frequency_models")] = option(
        "pmaxtp", help="The frequency model. With auto, left-out years choose one."
    )
    paper: bool = option(
        False, help="Follow the PMAXTP monograph throughout, even where it is known to mislead."
    )
    probabilities: tuple[float, ...] = option(
        STANDARD_PROBABILITIES, unit="%", min_length=1, help="Probabilities of exceedance."
    )
    smoothing: Literal["power", "monotone", "none"] | None = option(
        None,
        help="Smoothing over durations. [default: monotone; power with --paper; none for gumbel]",
    )
    families: tuple[Annotated[str, PluginName("distributions")], ...] = option(
        (), help="The families that compete. [default: PMAXTP's five, and any from other plugins]"
    )
    chi_square_alpha: float = option(
        0.05, gt=0, lt=1, help="The significance level at which PMAXTP's χ² test discards a fit."
    )
    bound_step: float | None = option(
        None,
        gt=0,
        unit="mm",
        help="The step of PMAXTP's lower bound ε. [default: about 1% of the smallest value]",
    )
    screening_alpha: float = option(
        0.05, gt=0, lt=0.5, help="The significance level of the tests of each series."
    )
    break_years: tuple[int, ...] = option(
        (), help="The first years of new periods, for Kruskal-Wallis. [default: the two halves]"
    )
    confidence: float = option(
        ONE_STANDARD_ERROR,
        unit="%",
        gt=0,
        lt=100,
        help="The coverage from lower to upper bound. The default puts the upper one at 84%.",
    )
    resamples: int = option(200, ge=20, le=5000, help="Bootstrap samples, for regional-gev.")
    peaks_per_year: float = option(
        1,
        gt=0,
        help="How often peaks occur, for recurrences and annual return periods. If it is not "
        "given, the table's own years overrule it.",
    )
    min_values: int = option(10, ge=4, help="A series with fewer values is left out.")
    exclude: str | None = option(
        None, help="A column of the maxima table. Rows where it is 1, yes or true are left out."
    )

    @property
    def standard_errors(self) -> float:
        """How far each bound lies from the estimate, for a normal error at this `confidence`."""
        if self.confidence == ONE_STANDARD_ERROR:
            return 1.0
        from statistics import NormalDist

        return NormalDist().inv_cdf(0.5 + self.confidence / 200)

    @field_validator("confidence")
    @classmethod
    def _in_percent(cls, level: float) -> float:
        return 100 * level if level < 1 else level

    @field_validator("probabilities")
    @classmethod
    def _frequent_to_rare(cls, percents: tuple[float, ...]) -> tuple[float, ...]:
        for percent in percents:
            if not 0 < percent < 100:
                raise ValueError(f"{percent:g} is not a percentage between 0 and 100")
        return tuple(sorted(set(percents), reverse=True))

    @model_validator(mode="after")
    def _paper_is_pmaxtp(self) -> Self:
        if self.paper and self.model != "pmaxtp":
            raise ValueError(f"--paper is the model pmaxtp, so it cannot go with '{self.model}'")
        return self


@dataclass(frozen=True)
class Sites:
    """Where the gauges stand, and how the user wants values carried between them."""

    #: The station_id of each point. Stations without a position are not here.
    ids: pd.Index
    points: Points
    interpolator: Interpolator
    variogram: VariogramSettings


class DepthField(ABC):
    """Depths at any place, from a model that maps itself. It must survive pickling."""

    durations: list[float]
    #: The least depth that may be mapped, as (durations, p). The atlas raises and counts the rest.
    floors: np.ndarray | None = None

    @abstractmethod
    def at(self, targets: Points) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """For each duration: depth, upper bound and interpolation error, as (p, targets).

        The bound is at the result's `confidence`. The error is one standard error, in mm.
        """

    @abstractmethod
    def left_out(self) -> pd.DataFrame:
        """Each gauge's own depth_mm, and predicted_mm and standard_error from the others.

        The keys are station_id, duration_min and p_percent.
        """

    def describe(self) -> list[dict[str, float | str]]:
        """For `validation.csv`: what was fitted, by duration and then from frequent to rare."""
        return []


@dataclass(frozen=True)
class FrequencyResult:
    """The tables of a frequency analysis. Each may have more columns than those named."""

    #: A model marks a depth as `small_sample` when its standard error is above this share of it.
    SMALL_SAMPLE_PERCENT: ClassVar[int] = 20

    #: station_id, duration_min, p_percent, depth_mm, upper_mm: every probability of each series.
    quantiles: pd.DataFrame
    #: station_id, duration_min, family, lower_bound, aic, selected.
    fits: pd.DataFrame
    #: station_id, duration_min, test, statistic, p_value, passed. The host adds it.
    screening: pd.DataFrame | None = None
    #: Without one, an atlas interpolates the quantiles.
    field: DepthField | None = None
    #: The name of the model that made the fit. The host adds it.
    model: str = ""
    #: From a model that chooses among others: candidate, quantile_loss and selected.
    model_scores: pd.DataFrame | None = None
    #: The two-sided coverage, in percent, that the bounds of `quantiles` and `field` really have.
    #: The host refuses any but `settings.confidence`. If it is None, the host fits again at two
    #: other levels, to see whether the bounds follow the setting.
    confidence: float | None = None
    #: How often peaks occur, if the user or the table's years say so. The host adds it.
    peaks_per_year: float | None = None


class FrequencyModel(ABC):
    """A series that cannot be fitted is left out of the result, with a warning that names it."""

    name: str
    #: False if it fits each gauge alone. `frequency` then asks nothing of the positions.
    uses_sites: bool = True
    #: False if it holds no belief about rain, such as a usual shape, and so suits any maxima.
    assumes_rain: bool = True

    @abstractmethod
    def fit(
        self,
        maxima: pd.DataFrame,
        sampling: Sampling,
        settings: FrequencySettings,
        sites: Sites | None,
    ) -> FrequencyResult:
        """Fit `maxima`: station_id, year, duration_min and depth_mm, each series in time order.

        For peaks, `year` numbers the events, and `event_year` may give their real years.
        Give exactly `settings.probabilities`, with bounds at `settings.confidence`.
        """

    def fit_series(self, values: pd.Series, settings: FrequencySettings) -> FrequencyResult:
        """Fit the annual maxima of any positive quantity, such as flood peaks, indexed by year.

        The results are in the values' own unit. `quantiles` has p_percent, value, upper, and
        perhaps lower and family. `fits` has family, selected, lower_bound and aic.

        By default the values are scaled to the size of rain depths and given to `fit`, whose
        steps and floors may be in millimetres. Columns that cannot be scaled back are left out.
        """
        import numpy as np
        import pandas as pd

        factor = _SMALLEST_SCALED / values.min()
        keys = {"station_id": "series", "year": values.index, "duration_min": 1440.0}
        maxima = pd.DataFrame(keys | {"depth_mm": values.to_numpy() * factor})
        found = self.fit(maxima, "amp", settings, None)
        names = {"depth_mm": "value", "lower_mm": "lower", "upper_mm": "upper"}
        table = found.quantiles.filter(list(names)).rename(columns=names) / factor
        quantiles = found.quantiles[["p_percent"]].join([table, found.quantiles.filter(["family"])])
        fits = found.fits[["family", "selected"]].assign(
            lower_bound=found.fits["lower_bound"] / factor,
            aic=found.fits["aic"] - 2 * len(values) * np.log(factor),
        )
        return FrequencyResult(
            quantiles, fits.join(found.fits.filter(_FREE_OF_UNIT)), confidence=found.confidence
        )
