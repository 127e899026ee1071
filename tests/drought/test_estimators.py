"""The models of one variable, against scipy, closed forms and samples of known parameters."""

from itertools import pairwise

import numpy as np
import pytest
from scipy import integrate, stats

from hydrogeo.hydrology.fitting.families import Fits
from hydrogeo.registry import registry
from hydrogeo_drought import compound, hypothesis_tests, pareto
from hydrogeo_drought.events import Sample, Variable
from hydrogeo_drought.hypothesis_tests import bootstrap_change, equal_means
from hydrogeo_drought.models import Fitter, fit_models
from hydrogeo_drought.options import MODELS, DroughtOptions

SIZES = {
    "gamma": stats.gamma(2.5, scale=3),
    "weibull": stats.weibull_min(1.4, scale=8),
    "lognormal": stats.lognorm(0.8, scale=5),
    "johnson-sb": stats.johnsonsb(0.8, 1.1, 2, 30),
    "gumbel": stats.gumbel_r(20, 3),
    "gpd": stats.genpareto(0.2, scale=4),
}
COUNTS = {"poisson": stats.poisson(2.5), "pascal": stats.nbinom(3, 3 / 5.5)}
CHANCES = np.array([0.02, 0.3, 0.6, 0.9, 0.99])


def fitted(name, values):
    return Fits.fit(registry().get("distributions", name), values[None].astype(float), np.zeros(1))


def at(fit, method, points):
    return fit.evaluate(method, np.atleast_1d(points)[None].astype(float))[0]


@pytest.mark.parametrize("name", SIZES)
def test_a_family_of_sizes_is_recovered_and_integrates_to_one(name):
    fit = fitted(name, SIZES[name].rvs(20_000, random_state=1))
    np.testing.assert_allclose(at(fit, "quantile", CHANCES), SIZES[name].ppf(CHANCES), rtol=0.08)
    edges = at(fit, "quantile", np.array([1e-9, *CHANCES, 1 - 1e-4, 1 - 1e-9]))
    total = sum(
        integrate.quad(lambda x: np.exp(at(fit, "log_pdf", x)[0]), a, b)[0]
        for a, b in pairwise(edges)
    )
    assert total == pytest.approx(1, abs=1e-6)


def test_johnsons_parameters_are_recovered_at_scipys_likelihood():
    values = SIZES["johnson-sb"].rvs(20_000, random_state=2)
    fit = fitted("johnson-sb", values)
    np.testing.assert_allclose(fit.parameters[0], [-0.8 / 1.1, 1 / 1.1, 2, 32], rtol=0.08)
    best = stats.johnsonsb(*stats.johnsonsb.fit(values, 0.8, 1.1, loc=2, scale=30))
    assert at(fit, "log_pdf", values).mean() > best.logpdf(values).mean() - 1e-4


@pytest.mark.parametrize(("name", "true"), [("poisson", [2.5]), ("pascal", [2.5, 3])])
def test_a_family_of_counts_is_recovered_and_sums_to_one(name, true):
    fit = fitted(name, COUNTS[name].rvs(20_000, random_state=3))
    np.testing.assert_allclose(fit.parameters[0], true, rtol=0.05)
    exact, counts = Fits(fit.family, fit.bounds, np.array([true], float)), np.arange(150)
    masses = np.exp(at(exact, "log_pdf", counts))
    assert masses.sum() == pytest.approx(1)
    np.testing.assert_allclose(masses, COUNTS[name].pmf(counts))
    np.testing.assert_array_equal(at(exact, "quantile", CHANCES), COUNTS[name].ppf(CHANCES))


def test_regular_counts_make_pascal_a_poisson():
    counts = np.array([2, 3, 3, 4, 3, 2])
    masses = [at(fitted(name, counts), "log_pdf", np.arange(9)) for name in COUNTS]
    np.testing.assert_allclose(*masses, atol=1e-4)


@pytest.mark.parametrize("name", COUNTS)
def test_the_yearly_maximum_has_the_monographs_closed_form(name):
    count = fitted(name, COUNTS[name].rvs(200, random_state=4))
    size = fitted("gamma", SIZES["gamma"].rvs(200, random_state=4))
    curve, x = compound.Compound(compound.count_masses(count), [size]), np.array([1.0, 9, 30])
    mean, *shape = count.parameters[0]
    beyond = mean * (1 - at(size, "cdf", x))
    expected = (1 + beyond / shape[0]) ** -shape[0] if shape else np.exp(-beyond)
    np.testing.assert_allclose(curve.exceedance(x), 1 - expected)
    np.testing.assert_allclose(curve.levels(1 - expected)[0], x)
    assert curve.levels(np.array([0.99])).item() == 0  # droughts are rarer than that


@pytest.mark.parametrize("shape", [-0.3, 0.001, 0.25, 0.8])
def test_the_pareto_estimator_recovers_its_parameters_and_matches_scipy(shape):
    values = stats.genpareto(shape, scale=4).rvs(8000, random_state=5)
    assert pareto.fit_pareto(values) == pytest.approx((4, shape), abs=0.05, rel=0.05)
    scale, own = pareto.fit_pareto(values[:150])
    theirs, _, their_scale = stats.genpareto.fit(values[:150], floc=0)
    assert (scale, own) == pytest.approx((their_scale, theirs), abs=2e-3)


def test_a_tail_that_ends_abruptly_is_held_at_the_limit():
    values = np.linspace(0.01, 1, 100)
    expected = stats.genpareto.fit(values, fc=-0.5, floc=0, scale=0.6)[2]
    assert pareto.fit_pareto(values) == pytest.approx((expected, -0.5), abs=1e-3)


def test_the_scan_leaves_out_a_body_that_is_not_pareto():
    random = np.random.default_rng(6)
    tail = 5 + stats.genpareto(0.25, scale=3).rvs(500, random_state=random)
    scan = pareto.Scan.of(np.append(random.uniform(3, 5, 1000), tail), 0.05)
    best = scan.best()
    assert scan.shift[best] > 4.5
    assert scan.shape[best] == pytest.approx(0.25, abs=0.15)


def test_the_distance_is_zero_for_exact_pareto_fits():
    shift = np.arange(6.0)
    ones = np.ones(6)
    scan = pareto.Scan(shift, ones, 2 + 0.25 * shift, 0.25 * ones, ones, ones > 0)
    np.testing.assert_allclose(scan.distances()[:-1], 0, atol=1e-20)


def test_a_tails_levels_invert_its_chances_above_and_below_the_shift():
    rows = (np.array([value]) for value in (3.0, 0.4, 4.0, 0.2))
    tail = pareto.Tail(10, *rows, observed=np.linspace(1, 14, 40))
    chances = np.array([0.9, 0.5, 0.1, 0.01])
    levels = tail.levels(chances)[0]
    np.testing.assert_allclose(tail.exceedance(levels), chances)
    assert levels[-1] == pytest.approx(stats.genpareto(0.2, 10, 4).isf(-np.log(0.99) / 0.4))


def test_the_tests_of_fit_agree_with_scipy():
    values, cdf = SIZES["gamma"].rvs(200, random_state=7), SIZES["gamma"].cdf
    distance = stats.kstest(values, cdf).statistic
    assert hypothesis_tests.kolmogorov_lambda(values, cdf) == pytest.approx(distance * np.sqrt(200))
    edges = np.sort(values)[19:-1].reshape(9, 20)[:, :2].mean(axis=1)
    expected = 200 * np.diff(cdf(edges), prepend=0, append=1)
    p_value = stats.chisquare(np.full(10, 20), expected, ddof=2).pvalue
    assert hypothesis_tests.size_test(values, cdf, 2) == pytest.approx(p_value)


def test_the_test_of_counts_keeps_its_level_and_has_power():
    random, poisson = np.random.default_rng(8), [registry().get("distributions", "poisson")]
    true, clustered = (
        np.mean([compound.try_counts(counts, poisson)[0].p_value < 0.05 for counts in samples])
        for samples in (random.poisson(3, (300, 60)), random.negative_binomial(1, 0.25, (30, 60)))
    )
    assert 0.02 < true < 0.09
    assert clustered > 0.9


def test_the_tests_of_change_agree_with_scipy():
    random = np.random.default_rng(9)
    groups = random.normal(0, 1, 60), random.normal(0.4, 1, 45), random.normal(0, 1, 30)
    welch, change = (
        stats.ttest_ind(*groups[1::-1], equal_var=False),
        bootstrap_change(*groups[:2], random),
    )
    assert change.t == pytest.approx(welch.statistic)
    assert (change.p_value, change.asl) == pytest.approx((welch.pvalue, welch.pvalue / 2), abs=0.02)
    moments = np.array([[len(g), g.mean(), g.std()] for g in groups])
    assert equal_means(*moments.T) == pytest.approx(tuple(stats.f_oneway(*groups)))


def generated(years, rate, seed):
    """Poisson counts of droughts whose logarithms are jointly normal."""
    random = np.random.default_rng(seed)
    year = np.repeat(np.arange(years), random.poisson(rate, years))
    logs = random.multivariate_normal([1, 3], [[0.49, 0.3], [0.3, 0.25]], len(year))
    deficits, durations = np.exp(logs).T.copy()
    variables = (
        Variable("deficit_m3", 1, deficits, 0, 0),
        Variable("duration_days", 1, durations, 0, 0),
    )
    return Sample(*variables, year, np.ones(years, bool))


def true_deficit(rate, return_period):
    return stats.lognorm(0.7, scale=np.e).isf(-np.log1p(-1 / return_period) / rate)


@pytest.mark.parametrize("model", MODELS)
def test_each_model_finds_the_true_level_when_most_years_have_no_drought(model):
    sample = generated(2000, 0.4, seed=10)
    estimate = Fitter(sample, DroughtOptions(), 0, 0).estimate(model, sample.deficit)
    two, fifty = estimate.curve.levels(np.array([1 / 2, 1 / 50]))[0]
    assert two == 0
    assert fifty == pytest.approx(true_deficit(0.4, 50), rel=0.07)


def test_intervals_hold_the_truth_about_as_often_as_they_claim():
    options, inside = DroughtOptions(), []
    for seed in range(60):
        sample = generated(40, 2.5, seed)
        curve = Fitter(sample, options, 100, seed).estimate("yearly-maxima", sample.deficit).curve
        lower, upper = np.percentile(curve.levels(np.array([1 / 50]))[1:], [5, 95])
        inside.append(lower < true_deficit(2.5, 50) < upper)
    assert 0.78 < np.mean(inside) < 0.98


def test_the_bootstrap_draws_whole_years():
    sample = generated(30, 3, seed=11)
    draws = sample.resample(50, np.random.default_rng(0))
    assert list(draws.events[0]) == list(range(len(sample)))
    closing = np.flatnonzero(np.diff(sample.year, append=99))
    jumps = np.diff(draws.events[1:], axis=1) != 1
    assert jumps.mean() > 0.2
    assert np.isin(draws.events[1:, :-1][jumps], closing).all()


def test_a_wrong_family_is_rejected_and_not_preferred():
    options = DroughtOptions(sizes=["gumbel"], models=["zelenhasic-salvai", "bivariate-lognormal"])
    wrong, right, *_ = fit_models(Fitter(generated(200, 3, seed=12), options, 0, 0))
    assert "χ² test of the deficits" in wrong.objection
    assert (right.accepted, right.preferred, wrong.preferred) == (True, True, False)
