import numpy as np
import pandas as pd
import pytest
from scipy import stats

from hydrogeo.hydrology import sample_lmoments
from hydrogeo.hydrology.fitting.families import Fits
from hydrogeo.registry import registry
from hydrogeo_frequency import fit_frequency
from hydrogeo_regional import discordancy, heterogeneity
from hydrogeo_regional.bootstrap import _moments
from hydrogeo_regional.homogeneity import fit_kappa

RATIOS = ["t", "t_3", "t_4"]


def test_sample_lmoments_equal_scipys(data):
    for _, speeds in pd.read_csv(data / "lmomrfa/maxwind.csv").groupby("site")["max_wind_speed"]:
        expected = stats.lmoment(speeds, [1, 2, 3, 4, 5], standardize=False)
        np.testing.assert_allclose(sample_lmoments(speeds.to_numpy(), 5), expected, atol=1e-9)


def test_the_cascades_example_of_hosking_and_wallis(data):
    sites = pd.read_csv(data / "lmomrfa/cascades.csv")
    printed = "0.60 1.02 0.38 0.23 0.93 2.63 2.12 0.45 0.11 "
    printed += "1.61 2.08 1.52 0.31 1.30 1.58 0.29 1.04 0.43 0.38"
    np.testing.assert_allclose(
        discordancy(sites[RATIOS]), np.array(printed.split(), float), atol=0.006
    )
    regional = np.average(sites[RATIOS], axis=0, weights=sites["n"])
    assert fit_kappa(*regional[1:]) == pytest.approx((0.1236, -0.2955), abs=0.002)
    assert heterogeneity(sites[RATIOS], sites["n"], simulations=3000) == pytest.approx(0.6, abs=0.1)


def test_appalachia_is_heterogeneous(data):
    sites = pd.read_csv(data / "lmomrfa/appalach.csv")
    assert heterogeneity(sites[RATIOS], sites["n"]) > 2
    assert discordancy(sites[RATIOS]).mean() == pytest.approx(1)


def test_a_resample_has_the_moments_of_its_repeated_values():
    depths, counts = np.array([10.0, 14, 15, 22, 40]), np.array([[2, 0, 1, 3, 1]])
    blocks, out = np.array([3, 0, 4, 1, 2]), np.empty((3, 1, 1))
    _moments(depths, np.log(depths), blocks, np.array([0, 5]), counts, out)
    sample = depths.repeat(counts[0, blocks])
    first, second, third = stats.lmoment(sample, [1, 2, 3], standardize=False)
    np.testing.assert_allclose(out.ravel(), [np.log(sample).mean(), second / first, third / first])


@pytest.mark.parametrize("shape", [-0.2, 0, 0.25])
@pytest.mark.parametrize("name", ["gev", "gev-lmom", "gpd", "gpd-lmom"])
def test_generalised_families_recover_scipys_laws(name, shape):
    law = stats.genextreme(-shape, 30, 8) if "gev" in name else stats.genpareto(shape, 12, 8)
    sample = law.ppf((np.arange(3000) + 0.5) / 3000)
    fits = Fits.fit(registry().get("distributions", name), sample[None], np.array([12.0]))
    assert fits.parameters[0, -2:] == pytest.approx([8, shape], abs=0.03)
    p = np.array([[0.01, 0.5, 0.99]])
    x = fits.evaluate("quantile", p)
    np.testing.assert_allclose(x, law.ppf(p), rtol=0.005)
    np.testing.assert_allclose(fits.evaluate("cdf", x), p)
    np.testing.assert_allclose(fits.evaluate("log_pdf", x), law.logpdf(x), atol=0.03)


def test_they_compete_only_when_named():
    table = pd.DataFrame({"60 min": stats.genextreme(-0.1, 30, 8).rvs(40, random_state=0)})
    assert "gev" not in set(fit_frequency(table).fits["family"])
    named = fit_frequency(table, families="gev,gpd")
    shape, location, scale = stats.genextreme.fit(table["60 min"], -0.1, loc=30, scale=8)
    found = named.fits.set_index("family").loc["gev", ["location", "scale", "shape"]]
    assert list(found) == pytest.approx([location, scale, -shape], abs=1e-3)
    assert (named.quantiles["upper_mm"] > named.quantiles["depth_mm"]).all()
