"""Each family against scipy's."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from hydrogeo.contracts.standard_error import quantile_standard_error
from hydrogeo.hydrology.fitting.families import Fits
from hydrogeo.registry import registry

P = np.array([[0.001, 0.1, 0.5, 0.9, 0.9999]])
PEERS = {
    "gamma": lambda x, bound: stats.gamma(*stats.gamma.fit(x, floc=bound)),
    "weibull": lambda x, bound: stats.weibull_min(*stats.weibull_min.fit(x, floc=bound)),
    "lognormal": lambda x, bound: stats.lognorm(*stats.lognorm.fit(x, floc=bound)),
    "gumbel": lambda x, bound: stats.gumbel_r(*stats.gumbel_r.fit(x)),
}
NAMES = [*PEERS, "loggamma"]


def fit(name, x, bound):
    return Fits.fit(registry().get("distributions", name), x[None], np.array([bound]))


@pytest.mark.parametrize("name", PEERS)
@given(seed=st.integers(0, 999), size=st.integers(10, 80), share=st.floats(0, 0.999))
def test_the_fit_is_scipys(name, seed, size, share):
    x = np.random.default_rng(seed).gumbel(30, 7, size)
    ours, peer = fit(name, x, share * x.min()), PEERS[name](x, share * x.min())
    np.testing.assert_allclose(ours.evaluate("quantile", P), peer.ppf(P), rtol=2e-3)
    np.testing.assert_allclose(ours.evaluate("cdf", x[None])[0], peer.cdf(x), atol=1e-3)
    gain = ours.evaluate("log_pdf", x[None]).sum() - peer.logpdf(x).sum()
    assert -1e-8 < gain < 1e-3


def test_log_gamma_is_gamma_of_the_logarithms():
    x = np.random.default_rng(0).gumbel(30, 7, 40)
    ours, peer = fit("loggamma", x, 9.0), PEERS["gamma"](np.log(x), np.log(9))
    np.testing.assert_allclose(ours.evaluate("quantile", P), np.exp(peer.ppf(P)), rtol=1e-7)
    density = peer.logpdf(np.log(x)) - np.log(x)
    np.testing.assert_allclose(ours.evaluate("log_pdf", x[None])[0], density, rtol=1e-7)


@pytest.mark.parametrize("name", NAMES)
def test_the_upper_bound_is_one_standard_error(name):
    """Against the scatter of refits to simulated samples, and against the numerical default."""
    random, size, runs = np.random.default_rng(3), 2000, 1000
    truth = fit(name, random.gumbel(30, 7, 50), 8.0)
    samples = truth.evaluate("quantile", random.random((1, runs * size))).reshape(runs, size)
    refits = Fits.fit(truth.family, samples, np.full(runs, 8.0))
    scatter = refits.evaluate("quantile", P.repeat(runs, 0)).std(axis=0)
    error = truth.evaluate("upper_quantile", P, size) - truth.evaluate("quantile", P)
    np.testing.assert_allclose(error[0], scatter, rtol=0.08)
    numerical = quantile_standard_error(truth.family, P[0], 8.0, tuple(truth.parameters[0]), size)
    np.testing.assert_allclose(error[0], numerical, rtol=0.02)
