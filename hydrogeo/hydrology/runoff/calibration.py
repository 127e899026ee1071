"""Fits any runoff model to observed flow, by scipy's differential evolution."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
from scipy.optimize import differential_evolution
from scipy.stats import qmc

from hydrogeo.contracts.runoff_model import Catchment, RunoffModel
from hydrogeo.errors import PluginError
from hydrogeo.feedback import stage
from hydrogeo.hydrology.runoff.parameters import checked_values
from hydrogeo.hydrology.runoff.simulation import Setup
from hydrogeo.hydrology.skill import efficiency

POPULATION = 40
GENERATIONS = 150
STARTS = 8
#: The search ends early once the population's scores agree as closely as this.
_AGREEMENT = 1e-4
_FAILED = 1e12


@dataclass(frozen=True)
class Search:
    """What a calibration searches, and how long."""

    objective: str = "nse"
    #: Values that are held, in place of being searched or left at their defaults.
    fixed: Mapping[str, float] = field(default_factory=dict)
    #: Ranges in place of the model's own.
    ranges: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    generations: int = GENERATIONS
    seed: int = 0
    starts: int = STARTS

    def searched(self, model: RunoffModel) -> dict[str, tuple[float, float]]:
        own = {p.name: p.search for p in model.parameters if p.search} | dict(self.ranges)
        return {name: limits for name, limits in own.items() if name not in self.fixed}

    def checked(self, model: RunoffModel) -> Self:
        """Under the model's own names. A value that it does not allow is an error."""
        ranges: dict[str, tuple[float, float]] = {}
        for name, (low, high) in self.ranges.items():
            checked_values(model, {name: low}, "--ranges")
            ranges |= dict.fromkeys(checked_values(model, {name: high}, "--ranges"), (low, high))
        return replace(self, fixed=checked_values(model, self.fixed, "--fixed"), ranges=ranges)

    def fit(
        self,
        model: RunoffModel,
        catchment: Catchment,
        weather: np.ndarray,
        observed: np.ndarray,
    ) -> dict[str, float]:
        """The best values. The model runs from the first step; NaN in `observed` is not scored."""
        values = {p.name: float(p.default) for p in model.parameters} | dict(self.fixed)
        ranges = self.searched(model)
        if not ranges:
            return values
        scored = np.flatnonzero(np.isfinite(observed))
        precip, temp, pet = weather[:, : scored[-1] + 1, None]
        unbroken = len(scored) == scored[-1] + 1 - scored[0]
        rows = slice(scored[0], None) if unbroken else scored

        def trial(places: np.ndarray) -> dict[str, Any]:
            pairs = zip(ranges.items(), places, strict=True)
            return values | {name: _between(*limits, place) for (name, limits), place in pairs}

        def losses(places: np.ndarray) -> np.ndarray:
            setup = Setup(model, trial(places), catchment)
            with np.errstate(all="ignore"):  # a set that breaks the model only loses
                discharge = setup.advance(setup.start(places.shape[1]), precip, temp, pet)
                loss = 1 - efficiency(self.objective, observed[scored], discharge[rows])
            return np.where(loss < _FAILED, loss, _FAILED)

        best = _minimise(losses, len(ranges), self)
        if best.fun >= _FAILED:
            raise PluginError(
                f"The runoff model '{model.name}' gave no finite discharge in any trial."
            )
        return {name: float(value) for name, value in trial(best.x).items()}


def _minimise(losses: Callable[[np.ndarray], np.ndarray], size: int, search: Search) -> Any:
    """Short searches from different parts of the unit cube, and then a long one from the best.

    A model can often fit a river in several ways, such as with or without its lower box, and one
    population soon settles on whichever it finds first.
    """
    random = np.random.default_rng(search.seed)

    def evolve(population: np.ndarray, generations: int) -> Any:
        return differential_evolution(
            losses,
            [(0, 1)] * size,
            strategy="randtobest1bin",
            maxiter=generations,
            init=population,
            mutation=(0.5, 0.9),
            recombination=0.9,
            tol=0,
            atol=_AGREEMENT,
            seed=random,
            polish=False,
            vectorized=True,
            updating="deferred",
        )

    cube, scouts = qmc.LatinHypercube(size, seed=random), []
    with stage("Calibrating") as advance:
        for corner in cube.random(search.starts):
            scouts.append(evolve((corner + cube.random(POPULATION)) / 2, search.generations // 3))
            advance(len(scouts) / (search.starts + 3))
        leaders = sorted(scouts, key=lambda scout: scout.fun)[:2]
        return evolve(np.vstack([scout.population for scout in leaders]), search.generations)


def _between(low: float, high: float, place: np.ndarray) -> np.ndarray:
    """A range that spans a factor of ten is searched on a logarithmic scale."""
    return low * (high / low) ** place if 0 < 10 * low <= high else low + (high - low) * place
