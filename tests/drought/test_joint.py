"""The joint models, against numerical integrals and independent samplers."""

import numpy as np
import pytest
from matplotlib.path import Path
from scipy import stats

from hydrogeo_drought import find_droughts
from hydrogeo_drought.lognormal import BivariateLogNormal, LogNormal, normal_cdf
from hydrogeo_drought.pareto import fit_pareto
from hydrogeo_drought.tajvidi import Margin, Tajvidi

LOGNORMAL = BivariateLogNormal(LogNormal(0.5, 1.1), LogNormal(2.8, 0.7), 0.9)
MARGINS = Margin(2, 3, 0.2, 0.5), Margin(15, 12, 0.1, 0.4)
DEPENDENCES = [(2.5, 0.5), (4, 3), (8, 1)]


@pytest.fixture(scope="module")
def pairs():
    covariance = [[1.21, 0.9 * 0.77], [0.9 * 0.77, 0.49]]
    return np.exp(np.random.default_rng(0).multivariate_normal([0.5, 2.8], covariance, 200_000)).T


def test_the_log_normal_is_recovered_with_its_intensity(pairs):
    fit = BivariateLogNormal.fit(*pairs)
    found = *fit.deficit, *fit.duration, fit.rho
    assert found == pytest.approx((0.5, 1.1, 2.8, 0.7, 0.9), abs=0.01)
    assert fit.intensity == pytest.approx(LogNormal.fit(pairs[0] / pairs[1]))


def test_its_density_integrates_to_one_and_gives_the_conditional_moments():
    logs = np.linspace(-9, 11, 801)
    x, step = np.exp(logs), logs[1] - logs[0]
    mass = np.exp(LOGNORMAL.log_pdf(x[:, None], x)) * np.outer(x, x) * step**2
    assert mass.sum() == pytest.approx(1)
    for given, weights in (
        (LOGNORMAL.deficit_given, mass[:, 500]),
        (LOGNORMAL.duration_given, mass[500]),
    ):
        mean = np.average(x, weights=weights)
        deviation = np.sqrt(np.average((x - mean) ** 2, weights=weights))
        assert given(x[500]) == pytest.approx((mean, deviation))


@pytest.mark.parametrize("rho", [-0.6, 0.3, 0.97])
def test_the_normal_cdf_matches_scipy(rho):
    points = np.array([[0, 0], [0, -1], [1.5, 0], [-2, 1], [2, 2.2], [-1, -3]], float)
    expected = stats.multivariate_normal(cov=[[1, rho], [rho, 1]]).cdf(points)
    np.testing.assert_allclose(normal_cdf(*points.T, rho), expected, atol=2e-5)


def test_the_most_probable_region_has_a_level_rim_and_holds_its_share(pairs):
    rim = LOGNORMAL.most_probable(0.95, 400)
    assert np.ptp(LOGNORMAL.log_pdf(*rim)) < 1e-9
    inside = Path(np.log(rim).T).contains_points(np.log(pairs[:, :40_000]).T)
    assert inside.mean() == pytest.approx(0.95, abs=0.004)


@pytest.mark.parametrize(("both", "join"), [(True, np.logical_and), (False, np.logical_or)])
def test_a_contour_is_passed_as_often_as_it_says(pairs, both, join):
    deficits, durations = LOGNORMAL.line(0.05, both=both, points=7)
    passed = join(pairs[0, :, None] > deficits, pairs[1, :, None] > durations)
    np.testing.assert_allclose(passed.mean(axis=0), 0.05, atol=0.002)


def test_the_joint_test_sees_a_wrong_dependence(pairs):
    p_values = [
        BivariateLogNormal.fit(*part).test(*part) for part in np.hsplit(pairs[:, :30_000], 200)
    ]
    assert np.mean(np.array(p_values) < 0.05) < 0.12
    bent = pairs[0, :300], np.exp((np.log(pairs[0, :300]) - 0.5) ** 2)
    assert BivariateLogNormal.fit(*bent).test(*bent) < 1e-6


def cells(model, size):
    """Edges from each shift upwards, and each cell's probability by differences of the CDF."""
    reach = np.linspace(0, 24**0.5, size) ** 2
    x, t = (m.level(m.share * np.exp(-reach)) for m in (model.deficit, model.duration))
    x[0], t[0] = model.deficit.shift, model.duration.shift
    return x, t, np.diff(np.diff(model.cdf(x[:, None], t), axis=0, prepend=0), axis=1, prepend=0)


def middles(edges):
    return np.append(edges[0], (edges[1:] + edges[:-1]) / 2)


@pytest.mark.parametrize(("p", "k"), DEPENDENCES)
def test_tajvidis_density_integrates_to_one_and_is_the_slope_of_its_cdf(p, k):
    model = Tajvidi(*MARGINS, p, k)
    x, t, mass = cells(model, 130)
    grid = np.meshgrid(middles(x), middles(t), indexing="ij")
    density = np.exp(model.log_pdf(grid[0].ravel(), grid[1].ravel())).reshape(mass.shape)
    found = density * np.outer(np.append(1, np.diff(x)), np.append(1, np.diff(t)))
    assert found.sum() == pytest.approx(1, abs=0.003)
    assert np.abs(found - mass).sum() < 0.01
    both_pass = (MARGINS[0].share + MARGINS[1].share) / model.volume - 1
    assert found[1:, 1:].sum() == pytest.approx(both_pass, abs=0.003)


@pytest.mark.parametrize(("p", "k"), DEPENDENCES)
def test_tajvidis_correlation_matches_a_numerical_integral(p, k):
    model = Tajvidi(*MARGINS, p, k)
    x, t, mass = cells(model, 600)
    grid = np.meshgrid(middles(x)[1:], middles(t)[1:], indexing="ij")
    moments = np.cov(np.reshape(grid, (2, -1)), aweights=np.abs(mass[1:, 1:]).ravel(), ddof=0)
    expected = moments[0, 1] / np.sqrt(moments[0, 0] * moments[1, 1])
    assert model.correlation() == pytest.approx(expected, abs=0.002)


@pytest.mark.parametrize(("p", "k"), DEPENDENCES)
def test_tajvidis_parameters_are_recovered(p, k):
    x, t, mass = cells(Tajvidi(*MARGINS, p, k), 600)
    chances = np.abs(mass).ravel()
    drawn = np.random.default_rng(1).choice(mass.size, 40_000, p=chances / chances.sum())
    rows, columns = np.unravel_index(drawn, mass.shape)
    values = middles(x)[rows], middles(t)[columns]
    margins = []
    for own, true in zip(values, MARGINS, strict=True):
        above = own > true.shift
        margins.append(Margin(true.shift, *fit_pareto(own[above] - true.shift), above.mean()))
        assert margins[-1][1:3] == pytest.approx(true[1:3], rel=0.03, abs=0.02)
    fit = Tajvidi.fit(*values, *margins)
    assert fit.p == pytest.approx(p, rel=0.05)
    assert fit.k == pytest.approx(k, rel=0.15)


def test_the_search_finds_the_higher_of_two_peaks(river):
    events = find_droughts(river("rhine"))
    values = events[["deficit_days", "duration_days"]].to_numpy(float).T.copy()
    margins = [
        Margin(shift, *fit_pareto(own[own > shift] - shift), (own > shift).mean())
        for own, shift in zip(values, (3, 25), strict=True)
    ]
    fit, deep = Tajvidi.fit(*values, *margins), values[:, (values.T > (3, 25)).any(axis=1)]
    grid = [(p, k) for p in np.arange(4, 21, 2.0) for k in (0, 0.5, 1, 2, 3, 4, 6)]
    best = max(Tajvidi(*margins, p, k).log_pdf(*deep).sum() for p, k in grid)
    assert fit.log_pdf(*deep).sum() >= best


def test_tajvidis_contour_is_level():
    model = Tajvidi(*MARGINS, 4, 3)
    np.testing.assert_allclose(model.cdf(*model.cdf_line(0.99)), 0.99)
