"""A family of probability distributions."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, Literal


class Distribution(ABC):
    """A family with a lower bound that is scanned, and other parameters that are fitted.

    `values`, `x` and `p` are one-dimensional arrays, `bound` is a float (0 for a family with
    none), and `parameters` is what `fit` returned. Return arrays or lists.

    With `vectorized = True` many samples come at once: `values`, `x` and `p` have a row each,
    and `bound` and every parameter are columns of shape (rows, 1).
    """

    name: str
    parameter_names: tuple[str, ...]
    #: Where the scan of the lower bound starts: at zero, just above it, or no bound at all.
    lower_bound: Literal["zero", "positive", "none"] = "zero"
    #: Whether it enters the contest of families when the user names none.
    contestant: bool = True
    #: A family of counts. Its `log_pdf` is the logarithm of the probability of each.
    discrete: bool = False
    vectorized: bool = False

    @abstractmethod
    def fit(self, values: Any, bound: Any) -> Sequence[Any]:
        """Maximum-likelihood parameters. NaN, ValueError or ArithmeticError mean no fit."""

    @abstractmethod
    def cdf(self, x: Any, bound: Any, parameters: Sequence[Any]) -> Any:
        """The probability of not exceeding `x`."""

    @abstractmethod
    def quantile(self, p: Any, bound: Any, parameters: Sequence[Any]) -> Any:
        """The value that is not exceeded with probability `p`."""

    @abstractmethod
    def log_pdf(self, x: Any, bound: Any, parameters: Sequence[Any]) -> Any:
        """The logarithm of the density."""

    def upper_quantile(self, p: Any, bound: Any, parameters: Sequence[Any], size: int) -> Any:
        """The quantile plus one standard error for a sample of `size`, the bound held fixed.

        The default is the delta method with a numerical Fisher information.
        """
        from hydrogeo.contracts.standard_error import quantile_standard_error

        error = quantile_standard_error(self, p, bound, parameters, size)
        return error + self.quantile(p, bound, parameters)
