"""Judges the models of one sample against its yearly maxima, and prefers one for each variable."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from hydrogeo_drought.goodness import kolmogorov_lambda
from hydrogeo_drought.models import Estimate, Fitter
from hydrogeo_drought.options import Model
from hydrogeo_drought.sample import NoFit, Variable

#: A chance below this is rounding.
LEAST_CHANCE = 1e-12
#: By their errors in rare levels on generated rivers (benchmarks/drought_intervals.py).
PREFERENCE: tuple[Model, ...] = (
    "yearly-maxima",
    "bivariate-lognormal",
    "gpd",
    "bivariate-gpd",
    "zelenhasic-salvai",
)


@dataclass(frozen=True)
class Verdict:
    model: Model
    variable: Variable
    #: None if the model could not be fitted.
    estimate: Estimate | None
    #: Why it was not fitted, or is rejected. It is empty for an accepted model.
    objection: str
    kolmogorov: float = np.nan
    #: The root-mean-square miss of the largest third of the maxima, over their mean.
    misfit: float = np.nan
    preferred: bool = False

    @property
    def accepted(self) -> bool:
        return not self.objection


def plotting_chances(size: int) -> np.ndarray:
    """Gringorten's chances of exceedance, from the largest value down."""
    return (np.arange(size) + 0.56) / (size + 0.12)


def judge(fitter: Fitter) -> list[Verdict]:
    """Preferred is the first accepted model of `PREFERENCE`; if there is none, the nearest."""
    verdicts = []
    for variable in fitter.sample.variables:
        own = [_verdict(fitter, model, variable) for model in fitter.options.models]
        fitted = [verdict for verdict in own if np.isfinite(verdict.misfit)]
        best = min(fitted, key=_rank, default=None)
        verdicts += [replace(verdict, preferred=verdict is best) for verdict in own]
    return verdicts


def _rank(verdict: Verdict) -> tuple[bool, float]:
    place = PREFERENCE.index(verdict.model) if verdict.accepted else verdict.misfit
    return not verdict.accepted, place


def _verdict(fitter: Fitter, model: Model, variable: Variable) -> Verdict:
    try:
        estimate = fitter.estimate(model, variable)
    except NoFit as reason:
        return Verdict(model, variable, None, f"not fitted: {reason}")
    alpha, curve, maxima = fitter.options.alpha, estimate.curve, fitter.sample.maxima(variable)
    distance = kolmogorov_lambda(maxima, lambda x: 1 - curve.exceedance(x), step=variable.step)
    largest = np.sort(maxima)[::-1][: len(maxima) // 3]
    misses = curve.first().levels(plotting_chances(len(maxima))[: len(largest)])[0] - largest
    objections = [
        f"the χ² test of {what} gives p = {p_value:.2g}"
        for what, p_value in estimate.tests.items()
        if p_value < alpha
    ]
    if distance > (limit := special.kolmogi(alpha)):
        objections.append(
            f"it misses the yearly maxima (Kolmogorov's λ is {distance:.3f}, over {limit:.3f})"
        )
    if curve.exceedance(variable.values).min() < LEAST_CHANCE:
        objections.append(f"it holds an observed {variable.noun} to be impossible")
    objection = f"rejected: {'; '.join(objections)}" if objections else ""
    misfit = float(np.sqrt((misses**2).mean()) / largest.mean())
    return Verdict(model, variable, estimate, objection, distance, misfit)
