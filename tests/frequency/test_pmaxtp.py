import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from hydrogeo import InputError
from hydrogeo.contracts import Distribution, FrequencyModel, FrequencyResult
from hydrogeo.hydrology.fitting.families import Fits
from hydrogeo.registry import registry
from hydrogeo_frequency import contest, fit_frequency, smoothing
from hydrogeo_frequency import goodness_of_fit as goodness
from hydrogeo_frequency.goodness_of_fit import Classes, judge_classes
from support import RZESZOW, network, read, said, save

pytestmark = pytest.mark.usefixtures("journal")
FILES = {"amp": RZESZOW / "annual_max.csv", "pot": RZESZOW / "peaks.csv"}
# Printed for 60 minutes: lower bound, AIC, Kolmogorov distance in percent, χ², functions rejected.
PRINTED = {
    "amp": {
        "gamma": (3.4, 212.514, 7.8961, 1.5285, 0),
        "weibull": (6.7, 213.066, 9.4142, 2.5407, 0),
        "lognormal": (0, 211.998, 8.6704, 1.3095, 2),
        "loggamma": (0.1, 212.02, 9.4910, 1.3776, 1),
        "gumbel": (np.nan, 212.014, 7.5999, 1.0536, 0),
    },
    "pot": {
        "gamma": (17, 176.311, 7.2783, 1.6451, 42),
        "weibull": (17, 176.142, 6.9577, 1.6671, 68),
        "loggamma": (16.6, 177.967, 8.2308, 1.4391, 0),
        "gumbel": (np.nan, 190.591, 13.9816, 4.7494, 0),
    },
}


def series(depths, station="a"):
    years = 1900 + np.arange(len(depths))
    return pd.DataFrame(
        {"station_id": station, "year": years, "duration_min": 60, "depth_mm": depths}
    )


@pytest.mark.parametrize(("sampling", "winner"), [("amp", "lognormal"), ("pot", "weibull")])
def test_the_printed_rzeszow_reports(cli, tmp_path, sampling, winner):
    cli(
        "frequency", maxima=FILES[sampling], sampling=sampling, smoothing="none", out=tmp_path
    ).succeeded()
    ours = read(tmp_path / "quantiles.csv").query("duration_min == 60")
    printed = read(RZESZOW / "published_report_60min.csv").query("sampling == @sampling")
    tolerances = {"p_percent": 0, "depth_mm": 0.01, "upper_mm": 0.1, "relative_error_percent": 0.02}
    for column, tolerance in (
        tolerances | {"envelope_low_mm": 0.1, "envelope_high_mm": 0.1}
    ).items():
        np.testing.assert_allclose(ours[column], printed[column], atol=tolerance, rtol=0)
    assert list(ours["small_sample"]) == list(printed["small_sample"])
    assert set(ours["probability_per"]) == {"year" if sampling == "amp" else "event"}
    fits = read(tmp_path / "fits.csv").query("duration_min == 60").set_index("family")
    assert list(fits.index[fits["selected"]]) == [winner]
    fits["kolmogorov"] *= 100
    columns = ["lower_bound", "aic", "kolmogorov", "chi_square", "functions_rejected"]
    for family, figures in PRINTED[sampling].items():
        np.testing.assert_allclose(fits.loc[family, columns].astype(float), figures, atol=0.006)
    assert (tmp_path / "report.html").read_text(encoding="utf-8").count("<img") == 2


@pytest.mark.parametrize(("sampling", "falls"), [("amp", 39), ("pot", 32)])
def test_smoothing_restores_the_order_at_rzeszow(sampling, falls):
    def depths(**options):
        table = fit_frequency(FILES[sampling], sampling=sampling, **options).quantiles
        assert (table["upper_mm"] >= table["depth_mm"]).all()
        return table["depth_mm"].to_numpy().reshape(16, 27)

    raw, ordered, power = depths(smoothing="none"), depths(), depths(smoothing="power")
    assert (np.diff(raw, axis=0) < 0).sum() == falls
    for table in (ordered, power):
        assert (np.diff(table, axis=0) >= 0).all()
        assert (np.diff(table, axis=1) >= 0).all()
    sound = (np.diff(raw, axis=0) >= 0).all(axis=0)
    assert sound.any()
    np.testing.assert_array_equal(ordered[:, sound], raw[:, sound])
    log_minutes = np.log(read(FILES[sampling])["duration_min"].unique())
    line = np.polyval(np.polyfit(log_minutes, np.log(raw[:, 14]), 1), log_minutes)
    np.testing.assert_allclose(power[:, 14], np.exp(line))


def test_monotone_moves_only_the_pair_that_is_out_of_order():
    depths = np.array([[5.0], [9], [7], [12]])
    assert smoothing.monotone(depths).ravel().tolist() == [5, 8, 8, 12]


@pytest.mark.parametrize(
    ("durations", "method"), [((60,), "none"), ((5, 60), "monotone"), ((0.5, 7, 60), "monotone")]
)
def test_the_default_smoothing_follows_the_number_of_durations(durations, method):
    quantiles = fit_frequency(network(1, durations=durations)[0]).quantiles
    assert set(quantiles["smoothing"]) == {method}
    assert tuple(quantiles["duration_min"].unique()) == durations


@given(
    seed=st.integers(0, 9999),
    size=st.integers(10, 70),
    name=st.sampled_from(["gamma", "weibull", "loggamma"]),
)
def test_pruning_finds_the_same_function_as_trying_all(seed, size, name):
    samples = np.sort(np.random.default_rng(seed).lognormal(3, 0.4, (3, size)).round(1))
    family = registry().get("distributions", name)
    bounds, owner = contest.lower_bounds(samples[:, 0], family.lower_bound)
    fits = Fits.fit(family, samples[owner], bounds)
    distances = pd.Series(goodness.kolmogorov(fits.evaluate("cdf", samples[owner])))
    assert list(contest._nearest(fits, owner, samples)) == list(distances.groupby(owner).idxmin())


@given(
    depths=st.lists(st.integers(0, 3000), min_size=10, max_size=60).filter(
        lambda d: len(set(d)) > 3
    ),
    factor=st.sampled_from([0.01, 0.1, 1]),
)
def test_any_sample_with_ties_and_zeros_gets_a_finite_ordered_fit(depths, factor):
    quantiles = fit_frequency(series(np.array(depths) * factor), missing="none").quantiles
    assert np.isfinite(quantiles[["depth_mm", "upper_mm"]]).all(axis=None)
    assert quantiles["depth_mm"].is_monotonic_increasing
    assert (quantiles["upper_mm"] >= quantiles["depth_mm"]).all()
    assert (quantiles["depth_mm"] > 0).all()


def test_a_bound_never_reaches_a_minimum_that_is_repeated():
    depths = [17.0] * 6 + [17.1, 17.2, 17.5, 18, 19, 21, 25, 33, 50]
    fits = fit_frequency(series(depths)).fits
    assert fits["lower_bound"].max() < 17
    assert np.isfinite(fits.loc[fits["selected"], "aic"]).all()


def test_alpha_is_lowered_when_every_function_is_rejected(journal):
    depths = np.r_[np.linspace(10, 14, 15), np.linspace(50, 60, 15)]
    winner = fit_frequency(series(depths)).fits.query("selected").iloc[0]
    assert winner["alpha_lowered"]
    assert winner["alpha"] <= winner["chi_square_p_value"] < 0.05
    assert said(journal.notes, "α was lowered", "a (60 min)")


def test_classes_without_width_join_their_neighbours():
    classes = Classes.of(np.array([[*range(1, 10), *[10.0] * 7, *range(11, 25)]]))
    assert classes.counts.tolist() == [[5, 5, 0, 10, 5, 5]]
    cdf = stats.norm(11, 6).cdf(classes.edges)
    peer = stats.chisquare([5, 5, 10, 5, 5], 30 * np.diff(np.r_[0, np.unique(cdf), 1]), ddof=2)
    np.testing.assert_allclose(np.ravel(judge_classes(cdf, classes.counts)), peer)


def test_verification_statistics():
    x = np.sort(np.random.default_rng(1).normal(size=25))
    cdf = stats.norm.cdf(x)
    assert goodness.kolmogorov(cdf) == pytest.approx(stats.kstest(x, "norm").statistic)
    one_sided = [
        stats.kstest(x, "norm", alternative=side).statistic for side in ("less", "greater")
    ]
    assert goodness.kuiper(cdf) == pytest.approx(sum(one_sided))
    known = {"loc": 0, "scale": 1}
    peer = stats.goodness_of_fit(stats.norm, x, known_params=known, statistic="ad", n_mc_samples=9)
    assert goodness.anderson_darling(cdf) == pytest.approx(peer.statistic)
    # By hand: gaps of 0.3 and 0.4, over deviations of 0.4 and 0.3.
    assert goodness.liao_shimokawa(np.array([0.2, 0.9])) == pytest.approx((3 / 4 + 4 / 3) / 2**0.5)


def test_unfit_series_are_named_and_the_rest_go_on(journal):
    good = series(np.arange(20.0, 40))
    table = pd.concat([good, series([30.0] * 20, "stuck"), series([1, 2, 3, 4, 5], "new")])
    pd.testing.assert_frame_equal(fit_frequency(table).quantiles, fit_frequency(good).quantiles)
    assert said(journal.warnings, "stuck", "constant")
    assert said(journal.warnings, "new", "fewer than 10")
    assert "new" in set(fit_frequency(table, min_values=5).quantiles["station_id"])
    with pytest.raises(InputError, match="constant"):
        fit_frequency(series([30.0] * 20))


def test_results_do_not_depend_on_workers_or_companions(cli, tmp_path):
    maxima = network(60, durations=(5, 30, 60))[0]
    files = save(tmp_path, all=maxima, one=maxima.query("station_id == 'G41'"))
    for workers, name in enumerate(files, 1):
        cli(
            "frequency",
            maxima=files[name],
            workers=workers,
            plot_stations="G41",
            out=tmp_path / name,
        ).succeeded()
    among = read(tmp_path / "all" / "quantiles.csv").query("station_id == 'G41'")
    pd.testing.assert_frame_equal(
        among.reset_index(drop=True), read(tmp_path / "one" / "quantiles.csv")
    )


class Exponential(Distribution):
    name = "exponential"
    parameter_names = ("mean",)

    def fit(self, values, bound):
        return (sum(values) / len(values) - bound,)

    def cdf(self, x, bound, parameters):
        return [1 - math.exp((bound - value) / parameters[0]) for value in x]

    def quantile(self, p, bound, parameters):
        return [bound - parameters[0] * math.log(1 - value) for value in p]

    def log_pdf(self, x, bound, parameters):
        return [(bound - value) / parameters[0] - math.log(parameters[0]) for value in x]


def test_a_plain_python_family_can_win(plug, journal):
    plug(distributions=[Exponential()])
    result = fit_frequency(series(10 + stats.expon.ppf((np.arange(50) + 0.5) / 50, scale=8)))
    winner = result.fits.query("selected").iloc[0]
    assert winner["family"] == "exponential"
    excess = result.quantiles["depth_mm"] - winner["lower_bound"]
    error = result.quantiles["upper_mm"] - result.quantiles["depth_mm"]
    np.testing.assert_allclose(error, excess / 50**0.5, rtol=1e-4)
    assert said(journal.notes, "not PMAXTP's five", "exponential")


class Empirical(FrequencyModel):
    name = "empirical"

    def fit(self, maxima, sampling, settings, sites):
        depths = maxima.groupby(["station_id", "duration_min"])["depth_mm"]
        parts = [
            depths.quantile(1 - p / 100).reset_index().assign(p_percent=p)
            for p in settings.probabilities
        ]
        fits = parts[0].assign(family="none", lower_bound=np.nan, aic=np.nan, selected=True)
        return FrequencyResult(pd.concat(parts).eval("upper_mm = depth_mm * 1.1"), fits)


def test_an_outside_model_serves_frequency_and_atlas(plug, cli, tmp_path):
    plug(frequency_models=[Empirical()])
    maxima, stations = network()
    files = save(tmp_path, maxima=maxima, stations=stations) | {"model": "empirical"}
    cli("frequency", **files, probabilities=50, plot_stations="G00", out=tmp_path / "f").succeeded()
    median = maxima.query("station_id == 'G00' and duration_min == 15")["depth_mm"].median()
    assert read(tmp_path / "f" / "quantiles.csv")["depth_mm"][0] == pytest.approx(median)
    cli("atlas", **files, resolution=20000, out=tmp_path / "a").succeeded()
