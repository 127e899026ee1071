"""The models gumbel and auto, the monograph's choices, and the checks of a table as a whole."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from hydrogeo import InputError
from hydrogeo.contracts import FrequencyModel
from hydrogeo.registry import registry
from hydrogeo.testing import check_frequency_model
from hydrogeo_frequency import fit_frequency
from hydrogeo_frequency.goodness_of_fit import critical_values
from hydrogeo_screening import screen
from support import RZESZOW, network, read, said, save

pytestmark = pytest.mark.usefixtures("journal")
MINUTES = [5, 10, 15, 30, 60, 120, 360, 720, 1440]
HOURLY = read(RZESZOW / "annual_max.csv").query("duration_min == 60")


def test_gumbel_gives_canadas_official_depths_and_limits(data):
    printed = read(data / "canada-idf/official_printed.csv")
    assert len(printed) == 270
    for name, official in printed.groupby("file"):
        text = (data / "canada-idf/native" / name).read_text(encoding="latin-1")
        rows = re.findall(r"^ +(\d{4})((?: +-?\d+\.\d){9}) *$", text, re.M)
        maxima = pd.DataFrame(
            [[year, *cells.split()] for year, cells in rows], columns=["year", *MINUTES]
        )
        percents = 100 / official["return_period_years"].unique()
        options = {"probabilities": list(percents), "confidence": 95, "missing": "-99.9"}
        found = fit_frequency(maxima, model="gumbel", **options).quantiles
        np.testing.assert_allclose(found["depth_mm"], official["depth_mm"], atol=0.1)
        # Table 2b has 95% limits of the intensities, in mm/h.
        limits = np.array(re.findall(r"\+/- *(\d+\.\d)", text), float).reshape(9, -1)[:, :6].ravel()
        errors = found["depth_mm"] * found["relative_error_percent"] / 100
        np.testing.assert_allclose(1.96 * errors * 60 / found["duration_min"], limits, atol=0.11)


@pytest.mark.parametrize("name", ["gumbel", "auto"])
def test_the_new_models_keep_the_contract(name):
    check_frequency_model(registry().get("frequency_models", name))


def test_gumbel_is_not_smoothed_unless_asked(journal):
    maxima = network(1, durations=(60, 120))[0]
    maxima.loc[0, "depth_mm"] *= 4
    plain, ordered = (
        fit_frequency(maxima, model="gumbel", probabilities=1, smoothing=method).quantiles[
            "depth_mm"
        ]
        for method in (None, "monotone")
    )
    assert (plain[0] > plain[1], ordered[0] == ordered[1]) == (True, True)
    assert said(journal.warnings, "fall as duration grows")


class Oracle(FrequencyModel):
    """Knows the distribution that the sample was drawn from."""

    name = "oracle"

    def fit(self, maxima, sampling, settings, sites):
        result = registry().get("frequency_models", "gumbel").fit(maxima, sampling, settings, sites)
        depths = stats.gumbel_r(30, 8).isf(result.quantiles["p_percent"] / 100)
        result.quantiles[["depth_mm", "upper_mm"]] = np.column_stack([depths, depths])
        return result


class Refusing(FrequencyModel):
    name = "refusing"

    def fit(self, maxima, sampling, settings, sites):
        raise InputError("It needs a century.")


def test_auto_chooses_among_the_installed_models_and_shows_the_scores(cli, plug, tmp_path):
    plug(frequency_models=[Oracle(), Refusing()])
    maxima = network(6, 20, (1440,))[0]
    maxima["depth_mm"] = np.random.default_rng(0).gumbel(30, 8, len(maxima))
    done = cli("frequency", **save(tmp_path, maxima=maxima), model="auto", out=tmp_path / "o")
    assert "passed over refusing" in done.succeeded().err
    scores = read(tmp_path / "o/models.csv").set_index("candidate")
    assert set(scores.index) == {"pmaxtp", "gumbel", "regional-gev", "oracle"}
    assert scores["selected"].idxmax() == scores["quantile_loss"].idxmin() == "oracle"
    assert read(tmp_path / "o/quantiles.csv").groupby("p_percent")["depth_mm"].nunique().max() == 1
    assert "Model oracle" in (tmp_path / "o/report.html").read_text(encoding="utf-8")


def test_the_paper_is_the_power_law_which_states_its_misfit(journal):
    paper, power = (
        fit_frequency(RZESZOW / "annual_max.csv", **options).quantiles
        for options in ({"paper": True}, {"smoothing": "power"})
    )
    pd.testing.assert_frame_equal(paper, power)
    assert said(journal.warnings, "power law", "+47% (5 min)")
    with pytest.raises(InputError, match="--paper"):
        fit_frequency(HOURLY, paper=True, model="gumbel")


def test_the_paper_admits_no_other_family(plug):
    guest = type("Guest", (type(registry().get("distributions", "gumbel")),), {"name": "guest"})()
    guest.contestant = True
    plug(distributions=[guest])
    assert "guest" in set(fit_frequency(HOURLY).fits["family"])
    assert "guest" not in set(fit_frequency(HOURLY, paper=True).fits["family"])


def test_the_step_of_the_bound_and_the_level_of_the_chi_square_test():
    def gamma(**options):
        return fit_frequency(HOURLY, **options).fits.set_index("family").loc["gamma"]

    # The smallest value is 8.2 mm.
    assert [gamma(bound_step=step)["functions_tried"] for step in (0.1, 2, 0.01)] == [82, 5, 820]
    assert gamma(bound_step=2)["lower_bound"] in (2, 4)
    strict = gamma(chi_square_alpha=0.6)
    assert strict["functions_rejected"] > gamma()["functions_rejected"] == 0
    assert (strict["alpha"], strict["chi_square_p_value"] >= 0.6) == (0.6, True)
    with pytest.raises(InputError, match="--bound-step"):
        gamma(bound_step=1e-9)


def test_the_verdict_of_verification():
    # Stephens (1977) gives 0.757 for A²·(1 + 0.2/√n), with both of Gumbel's parameters fitted.
    assert critical_values(30)["anderson_darling"] == pytest.approx(
        0.757 / (1 + 0.2 / 30**0.5), 0.05
    )
    random, maxima = np.random.default_rng(0), network(150, 40, (60,))[0]
    two_kinds = random.normal(random.choice([20, 50], len(maxima)), 2)
    sound, unsound = (
        fit_frequency(table, families="gumbel", probabilities=50).fits
        for table in (maxima, maxima.assign(depth_mm=two_kinds))
    )
    assert 0.82 < sound["verified"].mean() < 0.96
    assert not unsound["verified"].any()
    assert unsound["failed_tests"].str.contains("kuiper").all()


def test_break_years_divide_the_kruskal_wallis_test():
    breaks = HOURLY["year"].iloc[[7, 22]].tolist()
    expected = stats.kruskal(*np.split(HOURLY["depth_mm"].to_numpy(), [7, 22]))
    tables = (
        fit_frequency(HOURLY, break_years=breaks).screening,
        screen(HOURLY.set_index("year")["depth_mm"], tests="kruskal_wallis", break_years=breaks),
    )
    for table in tables:
        row = table.set_index("test").loc["kruskal_wallis"]
        assert (row["statistic"], row["p_value"]) == pytest.approx(tuple(expected))
    with pytest.raises(InputError, match="1900 does not divide"):
        fit_frequency(HOURLY, break_years=1900)


def test_the_three_forms_of_trend():
    time, depths = np.arange(1, 31), HOURLY["depth_mm"].to_numpy()
    detail = screen(depths, tests="regression_trend")["detail"].item()
    linear, power, exponential = (
        stats.linregress(x, y)
        for x, y in ((time, depths), (np.log(time), np.log(depths)), (time, np.log(depths)))
    )
    assert f"linear {linear.intercept:.4g} {linear.slope:+.4g}·t" in detail
    assert f"power {np.exp(power.intercept):.4g}·t^{power.slope:.4g}" in detail
    fit = f"R² {exponential.rvalue**2:.3f}, p {exponential.pvalue:.3g}"
    assert f"exp({exponential.slope:.4g}·t) ({fit})" in detail


@pytest.mark.parametrize(("ratio", "warned"), [(0.88, True), (1, False)])
def test_fixed_days_among_sliding_maxima(journal, ratio, warned):
    maxima = network(2, 30)[0].query("station_id == 'G00'")
    daily = maxima.query("duration_min == 1440").assign(station_id="daily")
    daily["depth_mm"] *= ratio
    fit_frequency(pd.concat([maxima, daily]), model="gumbel")
    assert said(journal.warnings, "daily", "0.88 of", "--sliding-factor") == warned


def test_fixed_days_within_a_gauge(journal):
    maxima = network(1, 30, (1080, 1440))[0]
    maxima.loc[maxima["duration_min"] == 1440, "depth_mm"] *= 0.88
    fit_frequency(maxima, model="gumbel")
    assert said(journal.warnings, "G00", "often below", "--sliding-factor")


def test_the_rate_of_peaks_follows_the_tables_own_years(journal):
    peaks = network(1, 90, (60,))[0].assign(year=1990 + np.arange(90) // 3)

    def period(**options):
        journal.warnings.clear()
        result = fit_frequency(
            peaks, sampling="pot", model="regional-gev", probabilities=10, **options
        )
        return result.quantiles["annual_return_period_years"].item()

    assert period() == pytest.approx(3.86, abs=0.01)
    assert said(journal.warnings, "3 peaks a year")
    assert period(peaks_per_year=1) == pytest.approx(10.5, abs=0.01)
    assert said(journal.warnings, "3 peaks a year", "--peaks-per-year says 1")
    period(peaks_per_year=3)
    assert not said(journal.warnings, "peaks a year")
    peaks.loc[45:, "year"] += 20  # the gauge was closed for twenty years
    assert period() == pytest.approx(3.86, abs=0.01)


def test_break_years_spare_peaks_that_have_no_years(journal):
    fit_frequency(RZESZOW / "peaks.csv", sampling="pot", model="gumbel", break_years=2000)
    assert said(journal.notes, "--break-years is unused")


def test_a_wet_site_has_no_unusual_tail_and_a_large_move_is_named(journal):
    maxima = network(8, 30, (60, 120))[0]
    maxima.loc[maxima["station_id"] == "G01", "depth_mm"] *= 4
    maxima.loc[0, "depth_mm"] *= 25
    table = fit_frequency(maxima, model="gumbel", smoothing="monotone", probabilities=1).quantiles
    assert set(table.loc[table["unusual_tail"], "station_id"]) == {"G00"}
    assert said(journal.notes, "G00", "moved by over 20%")
