"""A test of a series for outliers, independence or homogeneity."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class ScreeningResult:
    """One test's outcome. Each field is one value, or one a series from a vectorized test."""

    #: NaN if the test cannot be made on this series.
    statistic: Any
    p_value: Any
    #: By default a series passes when its p-value is at least the significance level.
    passed: Any = None
    detail: Any = ""


class ScreeningTest(ABC):
    """`run` gets a series in time order, or with `vectorized = True` one series a row."""

    name: str
    #: What the test asks, and what a failure means, in plain words for the report.
    question: str = ""
    failure: str = ""
    #: Whether it runs on every series in `frequency` and `atlas`, as well as in `screen`.
    routine: bool = False
    #: The significance level, for a test that has its own and ignores `alpha`.
    level: float | None = None
    least_values: int = 5
    vectorized: bool = False

    @abstractmethod
    def run(self, values: Any, alpha: float) -> ScreeningResult:
        """Test finite values that are not all equal, at the significance level `alpha`."""

    def run_on_periods(self, values: Any, periods: Any, alpha: float) -> ScreeningResult:
        """The same when the user has named break points. `periods` numbers each value's period."""
        return self.run(values, alpha)
