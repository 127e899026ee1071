"""Chooses each lead's lags and rate of change, by the errors of forecasts in the training period.

A filter's forecast has not seen its own outcome, so these errors are a rolling validation.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, partial

import numpy as np
from scipy import stats

from hydrogeo_forecast.dynamic.design import Lagged, Term, delayed
from hydrogeo_forecast.dynamic.kalman import Belief, Filtered, run_filter
from hydrogeo_forecast.dynamic.parameters import DynamicOptions
from hydrogeo_forecast.dynamic.state import Recipe

# Each list runs from the simplest choice, which stays unless a later one is clearly better.
DISCOUNTS = (1.0, 0.9999, 0.9995, 0.999, 0.998, 0.995, 0.99, 0.98, 0.96, 0.9)
DRIFTS = (0.0, 1e-7, 1e-6, 1e-5, 1e-4, 1e-3, 1e-2, 1e-1, 1.0)
VARIANCE_POWERS = (1.0, 2.0, 0.0)
LAG_COUNTS = (1, 2, 3, 4, 5, 6, 8, 10, 12, 16, 20, 24, 36, 48, 72, 120, 168)
#: The share of the loss that each further step along a list must save.
LEAST_GAIN = 0.003
#: The filter is still learning in this share of the training cases, so they are not judged.
SETTLING_SHARE = 0.2
CASES_A_TERM = 10
PARTS = 2

PAPER_DISCOUNT, PAPER_LAGS = 0.96, 2
PAPER_MEAN, PAPER_COVARIANCE, START_VARIANCE = 0.15, 5.1, 0.001
VAGUE_COVARIANCE = 1000.0


def first_belief(terms: Sequence[Term], standard: bool) -> Belief:
    """A vague belief in persistence, or for unscaled data the monograph's values."""
    identity = np.eye(len(terms) + 1)
    if standard:
        return Belief(identity[1], VAGUE_COVARIANCE * identity, 1.0, START_VARIANCE, 0.0)
    mean = np.full(len(identity), PAPER_MEAN)
    return Belief(mean, PAPER_COVARIANCE * identity, 1.0, START_VARIANCE, 0.0)


def follow(recipe: Recipe, lagged: Lagged, start: Belief, first: int = 0) -> Filtered:
    """Run a recipe's filter. The forecasts come back in the target's own units."""
    design, whole = lagged.matrix(recipe.terms)
    result = run_filter(
        design,
        lagged.scaled_target(),
        lagged.relative_flow**recipe.variance_power,
        start,
        lead=recipe.lead,
        discount=recipe.discount,
        drift=recipe.drift,
        trusted=whole,
        first=first,
    )
    origin, unit = lagged.units(lagged.target.name)
    forecast = origin + unit * result.forecast
    return result._replace(
        forecast=np.maximum(forecast, 0) if lagged.target.never_negative else forecast,
        variance=unit**2 * result.variance,
        recent_error=unit * result.recent_error,
    )


def judged_steps(lagged: Lagged, lead: int) -> np.ndarray:
    """The issue times at which every candidate has a forecast and an outcome."""
    columns = [delayed(lagged.observed, -lead), *(lagged.values[n] for n in lagged.variables)]
    steps = np.flatnonzero(np.isfinite(columns).all(axis=0))
    return steps[int(SETTLING_SHARE * len(steps)) :]


@dataclass(frozen=True)
class Search:
    """What may be chosen for one station."""

    training: Lagged
    options: DynamicOptions
    most_lags: int
    #: The predictors that behave like rain.
    showery: Sequence[str]
    student: bool

    def best(self, lead: int) -> Recipe:
        """Improve one setting at a time, until none changes."""
        judged = judged_steps(self.training, lead)
        choices = self._choices()
        losses = [cache(partial(self._error, judged=judged))] * len(choices)
        losses[-1] = cache(partial(self._error_beside_fixed, judged=judged))
        if self.student:  # the variance power then shapes the intervals too
            losses[-2] = cache(partial(self._surprise, judged=judged))
        picks = [0] * len(choices)
        for _ in range(3):
            before = list(picks)
            for place, values in enumerate(choices):
                if len(values) > 1:
                    trials = [[*picks[:place], i, *picks[place + 1 :]] for i in range(len(values))]
                    recipes = [self._recipe(lead, choices, trial) for trial in trials]
                    picks[place] = _simplest_good(recipes, losses[place], len(judged))
            if picks == before:
                break
        return self._recipe(lead, choices, picks)

    def _choices(self) -> list[Sequence[float]]:
        """Each variable's lags, each rain's wet lags, the variance power and the rate of change."""
        options, predictors = self.options, len(self.training.variables) - 1
        lags = options.lags or (PAPER_LAGS if options.paper and not options.max_lags else None)
        counts = [*(n for n in LAG_COUNTS if n < self.most_lags), self.most_lags]
        wet = [0] if lags or options.paper else [0, *counts[:3]]
        power = options.variance_power
        if not self.training.target.never_negative or (options.paper and power is None):
            power = 0.0
        rate, rates = (options.drift, DRIFTS) if options.model == "vcr" else (None, DISCOUNTS)
        if options.model == "dwr":
            rate = options.discount or (PAPER_DISCOUNT if options.paper else None)
        return [
            [lags] if lags else counts,
            *[[lags] if lags else [0, *counts]] * predictors,
            *[wet] * len(self.showery),
            VARIANCE_POWERS if power is None else [power],
            rates if rate is None else [rate],
        ]

    def _recipe(self, lead: int, choices: list[Sequence[float]], picks: list[int]) -> Recipe:
        *counts, power, rate = (values[pick] for values, pick in zip(choices, picks, strict=True))
        groups = [(name, False) for name in self.training.variables]
        groups += [(name, True) for name in self.showery]
        vcr = self.options.model == "vcr"
        return Recipe(
            lead=lead,
            terms=tuple(
                Term(variable=name, lag=lag, wet=wet)
                for (name, wet), count in zip(groups, counts, strict=True)
                for lag in range(int(count))
            ),
            discount=1.0 if vcr else rate,
            drift=rate if vcr else 0.0,
            variance_power=power,
        )

    def _trial(self, recipe: Recipe, judged: np.ndarray) -> tuple[Filtered, np.ndarray]:
        result = follow(recipe, self.training, first_belief(recipe.terms, self.training.standard))
        return result, self.training.observed[judged + recipe.lead] - result.forecast[judged]

    def _error(self, recipe: Recipe, judged: np.ndarray) -> float:
        """The log of the mean squared error."""
        errors = self._trial(recipe, judged)[1]
        return float(np.log(np.mean(errors**2) + (1e-6 * self.training.target.sd) ** 2))

    def _error_beside_fixed(self, recipe: Recipe, judged: np.ndarray) -> float:
        """The loss against fixed coefficients, in the part of the period where it is worst.

        Change that pays in one part alone was luck with a flood or two, or has ended.
        """
        fixed = recipe.model_copy(update={"discount": 1.0, "drift": 0.0})
        parts = np.array_split(judged, PARTS)
        return max(self._error(recipe, part) - self._error(fixed, part) for part in parts)

    def _surprise(self, recipe: Recipe, judged: np.ndarray) -> float:
        """The predictive likelihood, on the same scale."""
        result, errors = self._trial(recipe, judged)
        scale = np.sqrt(result.variance[judged])
        return float(-2 * stats.t.logpdf(errors, result.freedom[judged], scale=scale).mean())


def _simplest_good(recipes: list[Recipe], loss: Callable[[Recipe], float], cases: int) -> int:
    most_terms = max(cases // CASES_A_TERM, len(recipes[0].terms))
    # Twice the reciprocal of the cases is about what chance gains a needless term.
    toll = max(LEAST_GAIN, 2 / cases)
    costs = [
        loss(recipe) + toll * place if len(recipe.terms) <= most_terms else np.inf
        for place, recipe in enumerate(recipes)
    ]
    return int(np.argmin(np.nan_to_num(costs, nan=np.inf, posinf=np.inf)))
