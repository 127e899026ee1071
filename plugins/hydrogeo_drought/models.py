"""Fits each model of the yearly maximum to one season's droughts, tests it, and prefers one."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from numpy import ndarray as Array
from scipy import special

from hydrogeo import InputError
from hydrogeo.contracts import Distribution
from hydrogeo.hydrology import Fits
from hydrogeo.toolkit import counted, registry
from hydrogeo_drought import compound, lognormal, pareto, tajvidi
from hydrogeo_drought.compound import Candidate, Compound, NoFit
from hydrogeo_drought.events import Resamples, Sample, Variable
from hydrogeo_drought.hypothesis_tests import LEAST_EVENTS, kolmogorov_lambda
from hydrogeo_drought.options import DroughtOptions, Model
from hydrogeo_drought.pareto import Scan, Tail
from hydrogeo_drought.tajvidi import Margin, Tajvidi

LEAST_YEARS = 10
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
class Estimate:
    """A fitted curve of the yearly maximum, with its parameters and its own tests."""

    curve: Compound | Tail
    distribution: str
    #: How many droughts it was fitted to.
    events: int
    parameters: dict[str, float]
    #: The p-values of Pearson's tests, by what was tested.
    tests: dict[str, float]
    #: The families that were tried for sizes, the chosen one first.
    tried: list[Candidate] = field(default_factory=list)


def families(options: DroughtOptions, *, discrete: bool) -> list[Distribution]:
    flag, names = ("--counts", options.counts) if discrete else ("--sizes", options.sizes)
    found = [registry().get("distributions", name) for name in names]
    for family in found:
        if family.discrete != discrete:
            wanted, example = ("counts", "poisson") if discrete else ("sizes", "gamma")
            raise InputError(
                f"{flag}: '{family.name}' is not a distribution of {wanted}. Name one such as "
                f"{example}."
            )
    return found


class Fitter:
    """Holds what the models of one sample share. Every model gets the same resamples."""

    def __init__(self, sample: Sample, options: DroughtOptions, resamples: int, seed: int) -> None:
        self.sample, self.options = sample, options
        self._resamples, self._seed = resamples, seed

    @property
    def shortage(self) -> str:
        """Why the sample is too small for any model, if it is."""
        if len(self.sample) < LEAST_EVENTS:
            return f"too few droughts ({len(self.sample)}, and {LEAST_EVENTS} are needed)"
        if (years := self.sample.complete.sum()) < LEAST_YEARS:
            return f"too few complete years ({years}, and {LEAST_YEARS} are needed)"
        return "" if self.sample.counts().any() else "no complete year holds a drought"

    def estimate(self, model: Model, variable: Variable) -> Estimate:
        if self.shortage:
            raise NoFit(self.shortage)
        methods: dict[Model, Callable[[Variable], Estimate]] = {
            "zelenhasic-salvai": self._zelenhasic_salvai,
            "yearly-maxima": self._yearly_maxima,
            "gpd": self._gpd,
            "bivariate-lognormal": self._bivariate_lognormal,
            "bivariate-gpd": self._bivariate_gpd,
        }
        return methods[model](variable)

    @cached_property
    def _draws(self) -> Resamples:
        return self.sample.resample(self._resamples, np.random.default_rng(self._seed))

    def _try_counts(self, among: Array | None = None) -> tuple[list[Candidate], Array]:
        """The families of counts, the chosen one first, and its masses for each resample."""
        counts = self.sample.counts(among)
        tried = compound.try_counts(counts, families(self.options, discrete=True))
        tried = compound.by_test(tried, "number of droughts a year")
        return tried, compound.count_masses(tried[0].refit(counts[self._draws.years]))

    @cached_property
    def counts(self) -> tuple[list[Candidate], Array]:
        return self._try_counts()

    def _zelenhasic_salvai(self, variable: Variable) -> Estimate:
        (count, *_), masses = self.counts
        sizes = families(self.options, discrete=False)
        tried = compound.try_sizes(variable.values, variable.floor, sizes)
        size = (tried := compound.by_test(tried, f"{variable.noun}s"))[0]
        resampled = variable.values[self._draws.events]
        return Estimate(
            Compound(masses, compound.refit_plausible(tried, resampled, self.options.alpha)),
            f"{count.name}, {size.name}",
            len(self.sample),
            _count_parameters(count) | size.parameters,
            {"the counts": count.p_value, f"the {variable.noun}s": size.p_value},
            tried,
        )

    def _yearly_maxima(self, variable: Variable) -> Estimate:
        maxima = self.sample.maxima(variable)
        dry = maxima[maxima > 0]
        if len(dry) < LEAST_YEARS:
            raise NoFit(
                f"only {counted(len(dry), 'year')} had a drought ({LEAST_YEARS} are needed)"
            )
        tried = compound.try_sizes(dry, variable.floor, families(self.options, discrete=False))
        size = (tried := compound.by_aic(tried, "yearly maxima", self.options.alpha))[0]
        resampled = dry[(self._draws.uniform[:, : len(dry)] * len(dry)).astype(int)]
        resampled[0] = dry
        none = (maxima[self._draws.years] == 0).mean(axis=1)
        sizes = compound.refit_plausible(tried, resampled, self.options.alpha)
        return Estimate(
            Compound(np.column_stack([none, 1 - none]), sizes),
            size.name,
            len(dry),
            {"no_drought": none[0]} | size.parameters,
            {"the maxima": size.p_value},
            tried,
        )

    @cached_property
    def scans(self) -> dict[str, Scan]:
        given = self.options.deficit_shift, self.options.duration_shift
        return {
            v.column: Scan.of(v.values, self.options.alpha, None if at is None else at / v.unit)
            for v, at in zip(self.sample.variables, given, strict=True)
        }

    def _usable_scan(self, variable: Variable) -> Scan:
        scan = self.scans[variable.column]
        flag = f"--{variable.noun}-shift"
        given = getattr(self.options, f"{variable.noun}_shift") is not None
        if not len(scan.shift):
            where = flag if given else "any shift"
            raise NoFit(f"fewer than {LEAST_EVENTS} {variable.noun}s lie above {where}")
        if given and not scan.usable.any():
            raise NoFit(f"the shape above {flag} is {scan.shape[0]:.2f}, not between −0.5 and 0.5")
        if not scan.usable.any():
            raise NoFit(
                f"no shift of the {variable.noun}s gives a shape between −0.5 and 0.5 that passes "
                "the χ² test"
            )
        return scan

    def _tail(self, variable: Variable, shift: float, fits: Array) -> Tail:
        total = self.sample.counts()[self._draws.years].mean(axis=1)
        return Tail(shift, total, total * fits[0], fits[1], fits[2], variable.values)

    def _gpd(self, variable: Variable) -> Estimate:
        scan = self._usable_scan(variable)
        shift, p_value = scan.shift[best := scan.best()], scan.p_value[best]
        fits = pareto.fit_rows(variable.values[self._draws.events], shift)
        tail = self._tail(variable, shift, fits)
        above = variable.values[variable.values > shift]
        margin = Margin(shift, fits[1, 0], fits[2, 0], 1)
        parameters = _tail_parameters(tail, margin, variable, above)
        tests = {f"the {variable.noun}s": p_value}
        return Estimate(tail, "poisson, gpd", len(above), parameters, tests)

    @cached_property
    def trials(self) -> list[lognormal.Trial]:
        return lognormal.without_shallow(*self.sample.values, self.options.min_deficit_ratio)

    @cached_property
    def trial(self) -> lognormal.Trial:
        if not self.trials:
            raise NoFit("deficits or durations are all alike, or one fixes the other exactly")
        return lognormal.first_passing(self.trials, self.options.alpha)

    @cached_property
    def _deep_counts(self) -> tuple[list[Candidate], Array]:
        return self._try_counts(self.trial.kept)

    def _bivariate_lognormal(self, variable: Variable) -> Estimate:
        trial, ((count, *_), masses) = self.trial, self._deep_counts
        logs = np.ma.array(np.log(variable.values), mask=~trial.kept)[self._draws.events]
        moments = np.ma.column_stack([logs.mean(axis=1), logs.std(axis=1)]).filled(np.nan)
        sizes = Fits(registry().get("distributions", "lognormal"), np.zeros(len(logs)), moments)
        own = {"mu": moments[0, 0], "sigma": moments[0, 1], "rho": trial.fit.rho}
        return Estimate(
            Compound(masses, [sizes]),
            f"{count.name}, lognormal",
            int(trial.kept.sum()),
            _count_parameters(count) | own | {"min_deficit_ratio": trial.ratio},
            {
                "the counts": count.p_value,
                "the deficits": trial.p_deficit,
                "the durations": trial.p_duration,
                "the pairs": trial.p_joint,
            },
        )

    @cached_property
    def tajvidi(self) -> Tajvidi:
        scans = (self._usable_scan(variable) for variable in self.sample.variables)
        first, second = (tajvidi.margins(scan, len(self.sample))[scan.usable] for scan in scans)
        return tajvidi.most_correlated(*self.sample.values, first, second)

    @cached_property
    def _tajvidi_margins(self) -> Array:
        deficits, durations = (v.values[self._draws.events] for v in self.sample.variables)
        return tajvidi.refit_margins(self.tajvidi, deficits, durations)

    def _bivariate_gpd(self, variable: Variable) -> Estimate:
        joint, place = self.tajvidi, int(variable is self.sample.duration)
        margin = (joint.deficit, joint.duration)[place]
        tail = self._tail(variable, margin.shift, self._tajvidi_margins[place])
        deep = variable.values[joint.holds(*self.sample.values)]
        among_deep = margin._replace(share=margin.share / joint.volume)
        parameters = _tail_parameters(tail, among_deep, variable, deep)
        parameters |= {"p": joint.p, "k": joint.k, "correlation": joint.correlation()}
        scan = self.scans[variable.column]
        tests = {f"the {variable.noun}s": scan.p_value[scan.shift == margin.shift][0]}
        return Estimate(tail, "poisson, gpd", len(deep), parameters, tests)


def _count_parameters(count: Candidate) -> dict[str, float]:
    return {f"count_{name}": value for name, value in count.parameters.items()}


def _tail_parameters(
    tail: Tail, margin: Margin, variable: Variable, values: Array
) -> dict[str, float]:
    distance = kolmogorov_lambda(
        values, lambda x: 1 - margin.beyond(x), step=variable.step, above=margin.shift
    )
    own = {"shift": tail.shift, "scale": tail.scale[0], "shape": tail.shape[0]}
    return own | {"rate": tail.rate[0], "kolmogorov_lambda": distance}


@dataclass(frozen=True)
class ModelFit:
    """One model of one variable, tested against the yearly maxima."""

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


def plotting_chances(size: int) -> Array:
    """Gringorten's chances of exceedance, from the largest value down."""
    return (np.arange(size) + 0.56) / (size + 0.12)


def fit_models(fitter: Fitter) -> list[ModelFit]:
    """Preferred is the first accepted model of `PREFERENCE`; if there is none, the nearest."""
    fits = []
    for variable in fitter.sample.variables:
        own = [_fit_and_test(fitter, model, variable) for model in fitter.options.models]
        fitted = [fit for fit in own if np.isfinite(fit.misfit)]
        best = min(fitted, key=_rank, default=None)
        fits += [replace(fit, preferred=fit is best) for fit in own]
    return fits


def _rank(fit: ModelFit) -> tuple[bool, float]:
    place = PREFERENCE.index(fit.model) if fit.accepted else fit.misfit
    return not fit.accepted, place


def _fit_and_test(fitter: Fitter, model: Model, variable: Variable) -> ModelFit:
    try:
        estimate = fitter.estimate(model, variable)
    except NoFit as reason:
        return ModelFit(model, variable, None, f"not fitted: {reason}")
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
    return ModelFit(model, variable, estimate, objection, distance, misfit)
