"""One gauge's results from its fitted models: quantiles, joint return periods and contours.

They are gathered as rows, with their cells in the order of `tables.TABLE_COLUMNS`.
"""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy import ndarray as Array
from scipy import special

from hydrogeo.toolkit import note
from hydrogeo_drought.events import Sample
from hydrogeo_drought.hypothesis_tests import LEAST_EVENTS
from hydrogeo_drought.lognormal import LogNormal
from hydrogeo_drought.minima import LEAST_YEARS, LowFlowCurve
from hydrogeo_drought.models import LEAST_CHANCE, Estimate, Fitter, ModelFit
from hydrogeo_drought.options import AnalysisOptions, Model

INTENSITY_PERCENTS = np.array([99.0, 95, 90, 80, 70, 60, 50, 40, 30, 20, 10, 5, 1])
#: An interval is given only if this share of the resamples could be fitted.
LEAST_REFITTED = 0.8
#: The model of dependence is the first of these that is accepted, or else fitted.
JOINT_MODELS: tuple[Model, Model] = ("bivariate-gpd", "bivariate-lognormal")


class GaugeTables:
    """The rows of each table, by its name."""

    def __init__(self, options: AnalysisOptions) -> None:
        self.options = options
        self.of: dict[str, list[tuple[Any, ...]]] = defaultdict(list)

    def add(self, table: str, *cells: Any) -> None:
        """One row, or as many as the arrays among the cells are long."""
        size = next((len(cell) for cell in cells if isinstance(cell, Array)), 1)
        columns = (cell.tolist() if isinstance(cell, Array) else [cell] * size for cell in cells)
        self.of[table] += zip(*columns, strict=True)

    def add_maxima(self, season: str, years: Array, sample: Sample) -> None:
        every = Sample(*sample.variables, sample.year, np.ones(len(years), bool))
        maxima = (every.maxima(variable) * variable.unit for variable in sample.variables)
        # An incomplete year with no drought seen is unknown, which is not the same as zero.
        seen = (np.where(sample.complete | (m > 0), m, np.nan) for m in maxima)
        self.add("maxima", season, years, sample.complete, every.counts(), *seen)

    def add_minima(self, days: int, years: Array, lowest: Array) -> None:
        """The annual minima of so many days, and the flows of each return period."""
        options = self.options
        curve = LowFlowCurve.fit(lowest, options.minima_distribution)
        if curve is None:
            self.add("minima", years, days, lowest, np.nan)
            note(
                f"The annual minima have no return periods: those need {LEAST_YEARS} complete "
                "years whose minima differ."
            )
            return
        with np.errstate(divide="ignore"):
            self.add("minima", years, days, lowest, 1 / curve.chances(lowest))
        periods = np.union1d(options.return_periods, [10, options.design_years])
        flows = curve.flows(1 / periods)[0]
        lower = upper = np.full(len(periods), np.nan)
        if options.bootstrap:
            random = np.random.default_rng(options.seed)
            refits = curve.refitted(len(lowest), options.bootstrap, random)
            lower, upper = self._interval(flows, refits.flows(1 / periods))
        self.add("minima_quantiles", days, periods, flows, lower, upper, curve.family)
        meaning = f"{days}-day minimum of one year in ten"
        self.add("indices", f"{days}Q10", flows[periods == 10], "m³/s", meaning)

    def _interval(self, value: Array, refits: Array) -> tuple[Array, Array]:
        outside = (100 - self.options.confidence) / 2
        lower, upper = np.percentile(refits, [outside, 100 - outside], axis=0)
        return np.minimum(lower, value), np.maximum(upper, value)

    def add_fit(self, season: str, years: int, fit: ModelFit) -> None:
        keys, estimate = (season, fit.model, fit.variable.column), fit.estimate
        ending = fit.accepted, fit.preferred, fit.objection
        if estimate is None:
            self.add("models", *keys, "", 0, years, np.nan, np.nan, np.nan, *ending)
            return
        p_value = min((p for p in estimate.tests.values() if np.isfinite(p)), default=np.nan)
        scores = p_value, fit.kolmogorov, 100 * fit.misfit
        self.add("models", *keys, estimate.distribution, estimate.events, years, *scores, *ending)
        for name, value in estimate.parameters.items():
            self.add("parameters", *keys, name, value)
        for place, tried in enumerate(estimate.tried):
            self.add("fits", *keys, tried.name, tried.p_value, tried.aic, place == 0)
        self._add_quantiles(season, fit, estimate)

    def _add_quantiles(self, season: str, fit: ModelFit, estimate: Estimate) -> None:
        years = np.union1d(self.options.return_periods, [self.options.design_years])
        levels, unit = estimate.curve.levels(1 / years), fit.variable.unit
        value, refits = levels[0], levels[1:][~np.isnan(levels[1:]).any(axis=1)]
        lower = upper = np.full(len(years), np.nan)
        if len(refits) and len(refits) >= LEAST_REFITTED * self.options.bootstrap:
            lower, upper = self._interval(value, refits)
        self.add(
            "quantiles" if season == "annual" else "seasonal_quantiles",
            *(fit.model, fit.variable.column, years),
            *(value * unit, lower * unit, upper * unit, value, 100 / years),
            *(season, fit.accepted, fit.preferred),
        )

    def add_searches(self, season: str, fitter: Fitter, fits: list[ModelFit]) -> None:
        """What was tried on the way: the families of counts, the shifts and the deficit ratios."""
        fitted = {fit.model for fit in fits if fit.estimate}
        if "zelenhasic-salvai" in fitted:
            for place, tried in enumerate(fitter.counts[0]):
                scores = tried.name, tried.p_value, tried.aic, place == 0
                self.add("fits", season, "zelenhasic-salvai", "events", *scores)
        if {"gpd", "bivariate-gpd"} & set(self.options.models):
            for variable in fitter.sample.variables:
                scan, unit = fitter.scans[variable.column], variable.unit
                best = scan.best() if scan.usable.any() else -1
                self.add(
                    "shifts",
                    *(season, variable.column, scan.shift * unit, scan.events, scan.scale * unit),
                    *(scan.shape, scan.p_value, scan.mean_excess * unit, scan.distances()),
                    *(scan.usable, np.arange(len(scan.shift)) == best),
                )
        for trial in fitter.trials if "bivariate-lognormal" in fitted else ():
            self.add(
                "lognormal",
                *(season, trial.ratio, int(trial.kept.sum()), trial.fit.rho),
                *(trial.p_deficit, trial.p_duration, trial.p_joint),
                *(*trial.fit.intensity, trial.p_intensity, trial is fitter.trial),
            )

    def add_intensity(self, season: str, sample: Sample) -> None:
        values = sample.deficit.values / sample.duration.values
        if len(values) >= LEAST_EVENTS and (fit := LogNormal.fit(values)).varies:
            levels = fit.value(-special.ndtri(INTENSITY_PERCENTS / 100))
            described = season, len(values), *fit, fit.test(values), INTENSITY_PERCENTS
            self.add("intensity", *described, levels, levels * sample.deficit.unit)

    def add_contours(self, fitter: Fitter, fits: list[ModelFit]) -> None:
        for model in fitted_joint_models(fits):
            for curve, chance, rate, deficit, duration in _contours(fitter, model):
                years = float(_years_between(np.array(chance * rate)))
                points = duration, deficit * fitter.sample.deficit.unit
                self.add("contours", model, curve, 100 * chance, years, *points)


def fitted_joint_models(fits: list[ModelFit]) -> list[Model]:
    """The accepted ones first."""
    fitted = [m for m in JOINT_MODELS if any(fit.model == m and fit.estimate for fit in fits)]
    return sorted(fitted, key=lambda m: not all(fit.accepted for fit in fits if fit.model == m))


def return_periods(
    fitter: Fitter, margins: list[ModelFit | None], joint: Model | None, sizes: list[Array]
) -> Array:
    """Rows for the deficit, the duration, either and both. NaN where a model is missing.

    Each is the mean wait for a year with a drought as large. The joint model supplies only the
    dependence, so that either ≤ each ≤ both whichever models the margins come from.
    """
    rates = np.full((4, len(sizes[0])), np.nan)
    for row, (fit, values) in enumerate(zip(margins, sizes, strict=True)):
        if fit and fit.estimate:
            chance = fit.estimate.curve.exceedance(values)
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
    return _years_between(rates)


def _years_between(rates: Array) -> Array:
    """The return period of a year with any drought, if droughts come at this rate."""
    with np.errstate(divide="ignore"):
        return 1 / np.abs(np.expm1(-np.where(rates < LEAST_CHANCE, 0, rates)))


def _deep_rate(fitter: Fitter) -> float:
    return float(fitter.sample.counts().mean() * fitter.trial.kept.mean())


def _contours(fitter: Fitter, model: Model) -> Iterator[tuple[str, float, float, Array, Array]]:
    """Yield each curve's name, chance, rate, deficits and durations.

    The chance is that of one drought lying beyond it, among `rate` droughts a year.
    """
    if model == "bivariate-gpd":
        deep = fitter.tajvidi.holds(*fitter.sample.values)
        rate = float(fitter.sample.counts().mean() * deep.mean())
        for chance in (0.5, 0.2, 0.1, 0.05):
            yield "either", chance, rate, *fitter.tajvidi.cdf_line(1 - chance)
        return
    fit, rate = fitter.trial.fit, _deep_rate(fitter)
    yield "either", 0.05, rate, *fit.line(0.05, both=False)
    yield "both", 0.05, rate, *fit.line(0.05, both=True)
    yield "most-probable", 0.05, np.nan, *fit.most_probable(0.95)
    deficits, durations = (np.linspace(v.min(), v.max(), 25) for v in fitter.sample.values)
    for name, moment in zip(("mean", "sd"), fit.deficit_given(durations), strict=True):
        yield f"{name}-deficit", np.nan, np.nan, moment, durations
    for name, moment in zip(("mean", "sd"), fit.duration_given(deficits), strict=True):
        yield f"{name}-duration", np.nan, np.nan, deficits, moment
