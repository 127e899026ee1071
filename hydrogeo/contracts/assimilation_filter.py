"""A way to correct a runoff model's state with observations.

The tasks run the model, perturb the members, and keep the stores within their limits. A filter
only says what the states should be, once the observations of a step are known.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

from hydrogeo.contracts.runoff_model import Advance, Store


@dataclass(frozen=True, kw_only=True)
class Window:
    """The last steps, the present one included, for a filter that `looks_back`."""

    #: (stores, members): the analysis before the first step. It has seen nothing in the window.
    start: Any
    #: (3, steps): precipitation, temperature and potential evaporation.
    weather: Any
    #: (kinds, stores + 1), and (steps, kinds) with NaN for gaps; otherwise as in `Analysis`.
    operator: Any
    observed: Any
    errors: Any
    #: (stores, any number): S, where S·Sᵀ is a static covariance of the errors in `start`.
    spread: Any
    #: The relative error of precipitation and of evaporation, and the steps for which one lasts.
    weather_errors: tuple[float, float]
    error_steps: int = 1
    #: The weight of the members' covariance against the static one, 0 to 1.
    blend: float = 0.5


@dataclass(kw_only=True, slots=True)
class Analysis:
    """One step that has at least one observation. Arrays are numpy's."""

    #: (stores + 1, members): the stores at the end of the step, and then its discharge.
    states: Any
    #: (observations, stores + 1): `operator @ states` is what each member expects to be observed.
    operator: Any
    #: Each (observations,): discharge in mm or soil wetness from 0 to 1, and its standard error.
    observed: Any
    errors: Any
    #: A numpy Generator. Draw from nothing else.
    random: Any
    #: The model, for a filter that runs it.
    stores: Sequence[Store]
    advance: Advance
    window: Window | None = None


class AssimilationFilter(ABC):
    """Write `update`. Keep nothing between calls: one instance serves every catchment."""

    name: str
    #: False for a filter that works on one unperturbed run.
    ensemble: bool = True
    #: True to be given `Analysis.window`.
    looks_back: bool = False
    #: How the bias that perturbation leaves in the members' soil moisture is removed at each step:
    #: by moving their `mean` to an unperturbed run, or by mapping their `cdf` to its.
    bias_correction: Literal["mean", "cdf"] | None = None

    @abstractmethod
    def update(self, analysis: Analysis) -> Any:
        """The corrected `analysis.states`, as a new array of the same shape."""
