"""The mathematics, against SciPy and closed forms."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from hydrogeo.registry import registry
from hydrogeo.testing import check_distribution
from hydrogeo_bias import apply_correction, correct_bias
from hydrogeo_bias.correction import draws_for, season_names, season_of
from hydrogeo_bias.quantile_mapping import best_marginal
from support import said

pytestmark = pytest.mark.usefixtures("journal")

P = (np.arange(1500) + 0.5) / 1500
MAPPINGS = ("cdf", "empirical", "parametric")


def family(name):
    return registry().get("distributions", name)


def fitted(estimated, observed, kind="rain", **options):
    """Trained on everything, in shuffled order."""
    order = np.random.default_rng(0).permutation(len(estimated))
    days = pd.date_range("2000", periods=len(order))
    table = pd.DataFrame({"date": days, "e": estimated[order], "o": observed[order]})
    flags = {"observed": "o", "estimated": "e", "train": "2000/2100", "seasons": ["year"]}
    return correct_bias(table, kind=kind, **flags | options)


def mapped(result, values):
    series = pd.Series(values, pd.date_range("2020", periods=len(values)), float)
    return apply_correction(result.correction, series).to_numpy()


@pytest.mark.parametrize("shape", [0.3, 1, 4, 60])
def test_the_generalised_exponential_is_scipys_exponentiated_weibull(shape):
    ours, theirs = family("genexp"), stats.exponweib(shape, 1, 2, 5)
    x, parameters = theirs.ppf(P), (5.0, shape)
    np.testing.assert_allclose(ours.quantile(P, 2, parameters), x, rtol=1e-9)
    np.testing.assert_allclose(ours.cdf(x, 2, parameters), theirs.cdf(x), rtol=1e-9)
    np.testing.assert_allclose(ours.log_pdf(x, 2, parameters), theirs.logpdf(x), atol=1e-9)
    sample = theirs.rvs(300, random_state=1)
    best_shape, _, _, best_scale = stats.exponweib.fit(sample, shape, fc=1, floc=2, scale=5)
    found = np.ravel(ours.fit(sample[None], np.array([[2.0]])))
    np.testing.assert_allclose(found, [best_scale, best_shape], rtol=1e-3)


def test_the_generalised_exponential_keeps_the_contract_and_stays_out_of_pmaxtp():
    check_distribution(family("genexp"))
    assert not family("genexp").contestant


@pytest.mark.parametrize(
    ("name", "truth"),
    [
        ("genexp", stats.exponweib(8, 1, 0, 3)),
        ("gamma", stats.gamma(9, 0, 3)),
        ("weibull", stats.weibull_min(0.6, 0, 3)),
        ("weibull", stats.weibull_min(6, 0, 40)),
    ],
)
def test_the_least_kolmogorov_distance_finds_the_true_family(name, truth):
    sample = truth.ppf(P)
    best = best_marginal(sample, [family(n) for n in ("genexp", "gamma", "weibull")], 0)
    assert best.fit.family.name == name
    test = stats.kstest(sample, lambda x: best.fit.evaluate("cdf", x[None])[0])
    assert best.distance == pytest.approx(test.statistic)


@pytest.mark.parametrize("method", ["cdf", "empirical"])
def test_a_mapping_is_one_cdf_followed_by_the_others_inverse(method):
    source, target = stats.gamma(2, 0, 0.05), stats.weibull_min(4, 10, 50)
    result = fitted(source.ppf(P), target.ppf(P), "soil-moisture", method=method)
    p = np.array([0.02, 0.1, 0.5, 0.9, 0.99])
    np.testing.assert_allclose(mapped(result, source.ppf(p)), target.ppf(p), rtol=0.01)


@pytest.mark.parametrize(
    ("transfer", "truth"),
    [
        ("scale", lambda x: 1.7 * x),
        ("linear", lambda x: 3 + 0.6 * x),
        ("power", lambda x: 0.8 * (x - 0.5) ** 1.4),
        ("exponential", lambda x: (2 + 1.3 * x) * (1 - np.exp(-(x - 0.5) / 3))),
    ],
)
def test_pianis_transfer_functions_are_recovered(transfer, truth):
    x = 1 + stats.gamma(1.5, 0, 4).ppf(P)
    result = fitted(x, truth(x), "temperature", method="parametric", transfer=transfer)
    at = np.array([1.5, 3, 10, 30])
    np.testing.assert_allclose(mapped(result, at), truth(at), rtol=2e-3)


def test_delta_adds_to_temperature_and_multiplies_the_rest():
    x = stats.gamma(2, 0, 4).ppf(P)
    shifted = fitted(x, 2 * x, "temperature", method="delta")
    np.testing.assert_allclose(mapped(shifted, [-40, 90]), np.array([-40, 90]) + x.mean())
    np.testing.assert_allclose(mapped(fitted(x, 2 * x, method="delta"), [0, 300]), [0, 600])
    moisture = fitted(x, 2 * x, "soil-moisture", method="delta")
    np.testing.assert_allclose(mapped(moisture, [10, 70]), [20, 100])


@pytest.mark.parametrize(
    ("kind", "rule", "gain"),
    [
        ("rain", None, 300),
        ("rain", "offset", 100),
        ("rain", "hold", 0),
        ("temperature", None, 100),
        ("soil-moisture", None, 0),
    ],
)
def test_the_rule_beyond_the_training_range(kind, rule, gain):
    x = 1 + 29 * P
    result = fitted(x, 3 * x, kind, method="empirical", extrapolation=rule)
    top, far, further = mapped(result, [30, 100, 200])
    assert top == pytest.approx(90, rel=0.01)
    assert further - far == pytest.approx(gain, rel=1e-3)


@given(
    st.integers(0, 999),
    st.sampled_from(MAPPINGS),
    st.floats(0.15, 0.9),
    st.floats(0.15, 1),
    st.sampled_from([1, 6]),
)
def test_any_rain_gets_the_observed_wet_share_and_total_in_order(seed, method, wet, seen, digits):
    random = np.random.default_rng(seed)
    observed = (0.1 + random.gamma(0.7, 8, 800)) * (random.random(800) < wet)
    estimated = (random.weibull(0.9, 800) * 3 * (random.random(800) < seen)).round(digits)
    table = fitted(estimated, observed, method=method, seed=seed).corrected
    corrected = table["corrected"]
    assert ((corrected == 0) | (corrected >= 0.1)).all()
    # Ties are settled by draws, so the share and total hold within sampling error.
    assert (corrected > 0).mean() == pytest.approx((observed > 0).mean(), abs=0.05)
    assert corrected.mean() == pytest.approx(observed.mean(), rel=0.06)
    by_estimate = corrected.groupby(table["e"])
    assert (by_estimate.min().to_numpy()[1:] >= by_estimate.max().to_numpy()[:-1]).all()


@pytest.mark.parametrize("method", MAPPINGS)
def test_a_drizzling_product_loses_exactly_its_surplus_of_wet_days(method):
    observed = np.where(P < 0.7, 0, 0.1 + stats.expon(0, 5).ppf((P - 0.7).clip(0) / 0.3))
    table = fitted(stats.gamma(0.8).ppf(P), observed, method=method).corrected
    assert ((table["corrected"] > 0) == (table["o"] > 0)).all()
    assert table["corrected"].sum() == pytest.approx(observed.sum())


def test_zeros_get_only_the_lightest_rain_or_stay_dry(journal):
    observed = stats.gamma(0.6, 0, 6).ppf(P)
    estimated = np.where(observed < 2, 0, observed)
    table = fitted(estimated, observed).corrected
    zeros = table[table["e"] == 0]
    assert zeros["corrected"].max() < 2
    assert zeros["corrected"].mean() == pytest.approx(zeros["o"].mean(), rel=0.1)
    kept = fitted(estimated, observed, dry_steps="keep").corrected
    assert ((kept["corrected"] == 0) == (kept["e"] == 0)).all()
    lost = zeros["o"][zeros["o"] >= 0.1].sum() / observed.sum()
    assert said(journal.warnings, f"{lost:.0%} short")


def test_keeping_dry_steps_still_splits_ties_among_wet_ones():
    observed = np.where(P < 0.5, 0, 10 * P)
    estimated = np.where(P < 0.75, 1, 10 * P)
    table = fitted(estimated, observed, method="empirical", dry_steps="keep").corrected
    assert (table["corrected"] > 0).mean() == pytest.approx(0.5, abs=0.03)


def test_draws_are_uniform_independent_and_tied_to_the_time():
    days = pd.date_range("1990", periods=5000)
    draws = draws_for(days, 0)
    assert stats.kstest(draws, "uniform").pvalue > 0.01
    for other in (np.roll(draws, 1), np.roll(draws, 365), draws_for(days, 1)):
        assert abs(np.corrcoef(draws, other)[0, 1]) < 0.05
    np.testing.assert_array_equal(draws_for(days[::-7], 0), draws[::-7])


def test_seasons_wrap_round_the_new_year():
    assert season_of(np.arange(1, 13), (5, 11)).tolist() == [1] * 4 + [0] * 6 + [1] * 2
    assert season_names((5, 11)) == ["May-Oct", "Nov-Apr"]


def test_a_method_that_misses_the_training_mean_is_told(journal):
    fitted(P, 20 + P, "temperature", method="parametric", transfer="linear")
    assert not said(journal.warnings, "does not suit")
    fitted(P, 20 + P, "temperature", method="parametric", transfer="scale")
    assert said(journal.warnings, "does not suit", "observed 20.5")
