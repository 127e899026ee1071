"""Turns one gauge's fits into rows, in the order of `tables.TABLE_COLUMNS`."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy import ndarray as Array
from scipy import special

from hydrogeo_drought import joint
from hydrogeo_drought.goodness import LEAST_EVENTS
from hydrogeo_drought.lognormal import LogNormal
from hydrogeo_drought.models import Estimate, Fitter
from hydrogeo_drought.options import DroughtOptions
from hydrogeo_drought.sample import Sample
from hydrogeo_drought.verdicts import Verdict

INTENSITY_PERCENTS = np.array([99.0, 95, 90, 80, 70, 60, 50, 40, 30, 20, 10, 5, 1])
#: An interval is given only if this share of the resamples could be fitted.
LEAST_REFITTED = 0.8


class Rows:
    """The rows of each table, by its name."""

    def __init__(self, options: DroughtOptions) -> None:
        self.options = options
        self.of: dict[str, list[tuple[Any, ...]]] = defaultdict(list)

    def add(self, table: str, *cells: Any) -> None:
        """One row, or as many as the arrays among the cells are long."""
        size = next((len(cell) for cell in cells if isinstance(cell, np.ndarray)), 1)
        columns: Iterable[list[Any]] = (
            cell.tolist() if isinstance(cell, np.ndarray) else [cell] * size for cell in cells
        )
        self.of[table] += zip(*columns, strict=True)

    def add_maxima(self, season: str, years: Array, sample: Sample) -> None:
        every = Sample(*sample.variables, sample.year, np.ones(len(years), bool))
        maxima = (every.maxima(variable) * variable.unit for variable in sample.variables)
        # An incomplete year with no drought seen is unknown, which is not the same as zero.
        seen = (np.where(sample.complete | (m > 0), m, np.nan) for m in maxima)
        self.add("maxima", season, years, sample.complete, every.counts(), *seen)

    def add_verdict(self, season: str, years: int, verdict: Verdict) -> None:
        keys, estimate = (season, verdict.model, verdict.variable.column), verdict.estimate
        ending = verdict.accepted, verdict.preferred, verdict.objection
        if estimate is None:
            self.add("models", *keys, "", 0, years, np.nan, np.nan, np.nan, *ending)
            return
        p_value = min((p for p in estimate.tests.values() if np.isfinite(p)), default=np.nan)
        scores = p_value, verdict.kolmogorov, 100 * verdict.misfit
        self.add("models", *keys, estimate.distribution, estimate.events, years, *scores, *ending)
        for name, value in estimate.parameters.items():
            self.add("parameters", *keys, name, value)
        for place, tried in enumerate(estimate.tried):
            self.add("fits", *keys, tried.name, tried.p_value, tried.aic, place == 0)
        self._add_quantiles(season, verdict, estimate)

    def _add_quantiles(self, season: str, verdict: Verdict, estimate: Estimate) -> None:
        years = np.union1d(self.options.return_periods, [self.options.design_years])
        levels, unit = estimate.curve.levels(1 / years), verdict.variable.unit
        value, refits = levels[0], levels[1:][~np.isnan(levels[1:]).any(axis=1)]
        lower = upper = np.full(len(years), np.nan)
        if len(refits) and len(refits) >= LEAST_REFITTED * self.options.bootstrap:
            outside = (100 - self.options.confidence) / 2
            lower, upper = np.percentile(refits, [outside, 100 - outside], axis=0)
            lower, upper = np.minimum(lower, value), np.maximum(upper, value)
        self.add(
            "quantiles" if season == "annual" else "seasonal_quantiles",
            *(verdict.model, verdict.variable.column, years),
            *(value * unit, lower * unit, upper * unit, value, 100 / years),
            *(season, verdict.accepted, verdict.preferred),
        )

    def add_searches(self, season: str, fitter: Fitter, verdicts: list[Verdict]) -> None:
        """What was tried on the way: the families of counts, the shifts and the deficit ratios."""
        fitted = {verdict.model for verdict in verdicts if verdict.estimate}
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

    def add_contours(self, fitter: Fitter, verdicts: list[Verdict]) -> None:
        for model in joint.fitted_joint_models(verdicts):
            for line in joint.contours(fitter, model):
                years = float(joint.years_between(np.array(line.chance * line.rate)))
                points = line.duration, line.deficit * fitter.sample.deficit.unit
                self.add("contours", model, line.curve, 100 * line.chance, years, *points)
