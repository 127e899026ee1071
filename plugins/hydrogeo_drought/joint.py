"""What the joint models say: how rare each drought was, and their contours."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy import ndarray as Array

from hydrogeo_drought.models import Fitter
from hydrogeo_drought.options import Model
from hydrogeo_drought.verdicts import LEAST_CHANCE, Verdict

#: The model of dependence is the first of these that is accepted, or else fitted.
JOINT_MODELS: tuple[Model, Model] = ("bivariate-gpd", "bivariate-lognormal")


class Contour(NamedTuple):
    model: Model
    curve: str
    #: The chance that one drought lies beyond it, and the droughts a year that this refers to.
    chance: float
    rate: float
    deficit: Array
    duration: Array


def fitted_joint_models(verdicts: list[Verdict]) -> list[Model]:
    """The accepted ones first."""
    fitted = [m for m in JOINT_MODELS if any(v.model == m and v.estimate for v in verdicts)]
    return sorted(fitted, key=lambda m: not all(v.accepted for v in verdicts if v.model == m))


def return_periods(
    fitter: Fitter, margins: list[Verdict | None], joint: Model | None, sizes: list[Array]
) -> Array:
    """Rows for the deficit, the duration, either and both. NaN where a model is missing.

    Each is the mean wait for a year with a drought as large. The joint model supplies only the
    dependence, so that either ≤ each ≤ both whichever models the margins come from.
    """
    rates = np.full((4, len(sizes[0])), np.nan)
    for row, (verdict, values) in enumerate(zip(margins, sizes, strict=True)):
        if verdict and verdict.estimate:
            chance = verdict.estimate.curve.exceedance(values)
            rates[row] = -np.log1p(-np.minimum(chance, 1 - LEAST_CHANCE))
    if joint and np.isfinite(rates[:2]).all():
        first, second = rates[:2]
        if joint == "bivariate-gpd":
            either = fitter.tajvidi.either(first, second)
        else:
            total = _deep_rate(fitter)
            either = total * fitter.trial.fit.either(*np.minimum(rates[:2] / total, 1))
        rates[2] = np.clip(either, np.maximum(first, second), first + second)
        rates[3] = np.clip(first + second - rates[2], 0, np.minimum(first, second))
    return years_between(rates)


def years_between(rates: Array) -> Array:
    """The return period of a year with any drought, if droughts come at this rate."""
    with np.errstate(divide="ignore"):
        return 1 / np.abs(np.expm1(-np.where(rates < LEAST_CHANCE, 0, rates)))


def _deep_rate(fitter: Fitter) -> float:
    return float(fitter.sample.counts().mean() * fitter.trial.kept.mean())


def contours(fitter: Fitter, model: Model) -> Iterator[Contour]:
    if model == "bivariate-gpd":
        deep = fitter.tajvidi.holds(*(variable.values for variable in fitter.sample.variables))
        rate = float(fitter.sample.counts().mean() * deep.mean())
        for chance in (0.5, 0.2, 0.1, 0.05):
            yield Contour(model, "either", chance, rate, *fitter.tajvidi.cdf_line(1 - chance))
        return
    fit, rate = fitter.trial.fit, _deep_rate(fitter)
    yield Contour(model, "either", 0.05, rate, *fit.line(0.05, both=False))
    yield Contour(model, "both", 0.05, rate, *fit.line(0.05, both=True))
    yield Contour(model, "most-probable", 0.05, np.nan, *fit.most_probable(0.95))
    deficits, durations = (
        np.linspace(v.values.min(), v.values.max(), 25) for v in fitter.sample.variables
    )
    for name, moment in zip(("mean", "sd"), fit.deficit_given(durations), strict=True):
        yield Contour(model, f"{name}-deficit", np.nan, np.nan, moment, durations)
    for name, moment in zip(("mean", "sd"), fit.duration_given(deficits), strict=True):
        yield Contour(model, f"{name}-duration", np.nan, np.nan, deficits, moment)
