"""One gauge, from the command and from Python."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from hydrogeo.contracts import Distribution, ScreeningResult, ScreeningTest
from hydrogeo_drought import analyse_droughts
from hydrogeo_drought.options import MODELS
from hydrogeo_drought.tables import TABLE_COLUMNS
from support import read, said

QUICK = {"bootstrap": 0, "sensitivity_step": 0}
MONOGRAPH = {"threshold": 8.44, "period": "1964-09-01/2000-08-31", "year_start": 9}


@pytest.fixture(scope="module")
def written(cli, data, tmp_path_factory):
    """Each real river's results with the defaults."""
    folder, done = tmp_path_factory.mktemp("rivers"), set()

    def results(name):
        if name not in done:
            cli("drought", flow=data / f"lowflow/{name}.csv", out=folder / name).succeeded()
            done.add(name)
        return folder / name

    return results


def warnings_of(folder):
    return json.loads((folder / "run.json").read_bytes())["warnings"]


@pytest.mark.parametrize("name", ["ngaruroro", "ngaruroro-lfstat", "lambourn", "lagen", "rhine"])
def test_a_real_river_runs_with_the_defaults(written, name):
    out = written(name)
    events, quantiles, maxima = (read(out / f"{n}.csv") for n in ("events", "quantiles", "maxima"))
    assert list(events)[:4] == ["start", "end", "duration_days", "deficit_m3"]
    assert list(quantiles)[:4] == ["model", "variable", "return_period_years", "value"]
    assert (events["start"][1:].to_numpy() > events["end"][:-1].to_numpy()).all()
    assert (quantiles.groupby(["model", "variable"])["value"].diff().dropna() >= 0).all()
    assert quantiles["value"].between(quantiles["lower"], quantiles["upper"]).all()
    either, *single, both = (
        events[f"{kind}_return_years"] for kind in ("either", "deficit", "duration", "both")
    )
    for years in single:
        assert ((either >= 1) & (either <= years * 1.00001) & (years <= both * 1.00001)).all()
    assert np.isfinite(both).all()
    maxima = maxima.query("season == 'annual' and complete")
    tenth = quantiles.query("preferred and accepted and return_period_years == 10")
    assert len(tenth) == 2
    for row in tenth.itertuples():
        passed = int((maxima[row.variable] > row.value).sum())
        assert stats.binomtest(passed, len(maxima), 0.1).pvalue > 0.05
    assert (out / "report.html").read_text(encoding="utf-8").count("<img") == 7


def test_an_intermittent_river_is_explained_and_keeps_its_other_results(written):
    out = written("sabar")
    assert said(warnings_of(out), "threshold (Q70) is zero", "intermittent", "such as Q34")
    for name in ("events", "quantiles"):
        assert list(table := read(out / f"{name}.csv")) == [*TABLE_COLUMNS[name], "station_id"]
        assert table.empty
    indices = read(out / "indices.csv").set_index("index")["value"]
    assert indices["zero_flow"] == pytest.approx(100 * 5553 / 10958, abs=0.01)
    assert "intermittent" in (out / "report.html").read_text(encoding="utf-8")


def test_the_threshold_it_suggests_works(river):
    summary = analyse_droughts(river("sabar"), threshold="Q34", **QUICK).summary.iloc[0]
    assert 0.7 < summary["design_duration_days"] / summary["longest_days"] < 1.5


def test_a_rejected_model_is_explained_and_another_answers(written):
    """Under snow there is one long drought each winter, which is no Poisson process."""
    out = written("lagen")
    assert said(warnings_of(out), "zelenhasic-salvai", "rejected", "χ² test of the counts")
    quantiles = read(out / "quantiles.csv")
    assert set(quantiles["model"]) == set(MODELS)
    assert set(quantiles.query("accepted")["model"]) == {"yearly-maxima"}


def test_with_no_accepted_model_the_answer_is_called_rough(river, journal):
    result = analyse_droughts(river("lagen"), models="zelenhasic-salvai", **QUICK)
    assert not result.summary["models_accepted"].item()
    assert said(journal.warnings, "No model of deficit is accepted", "rough")


def test_too_few_droughts_still_give_events_and_indices(cli, river, tmp_path):
    river()[:700].rename("discharge_m3s").to_csv(tmp_path / "short.csv")
    outcome = cli("drought", flow=tmp_path / "short.csv", out=tmp_path / "o").succeeded()
    assert "too few droughts" in outcome.err
    events = read(tmp_path / "o/events.csv")
    assert len(events) > 5
    assert events["deficit_return_years"].isna().all()
    assert read(tmp_path / "o/quantiles.csv").empty
    assert read(tmp_path / "o/indices.csv")["value"].notna().all()


def test_a_drought_of_the_design_size_has_the_design_return_period(written):
    out = written("rhine")
    events, quantiles = read(out / "events.csv"), read(out / "quantiles.csv")
    for row in quantiles.query("preferred and return_period_years <= 50").itertuples():
        years = events[row.variable.partition("_")[0] + "_return_years"]
        assert ((events[row.variable] > row.value) == (years > row.return_period_years)).all()


@pytest.mark.parametrize("model", ["bivariate-gpd", "bivariate-lognormal"])
def test_joint_return_periods_match_the_count_of_such_years(written, model):
    out = written("ngaruroro")
    own = read(out / "return_periods.csv").query("model == @model")
    events = read(out / "events.csv")[["start", "year", "deficit_m3", "duration_days"]]
    for event in events.merge(own).query("2 < both_return_years < 8").itertuples():
        deeper = events["deficit_m3"] >= event.deficit_m3
        longer = events["duration_days"] >= event.duration_days
        for years, matching in (
            (event.both_return_years, deeper & longer),
            (event.either_return_years, deeper | longer),
        ):
            seen = events.loc[matching, "year"].nunique() / events["year"].nunique()
            assert 1 / years == pytest.approx(seen, abs=0.17)


def test_years_with_no_drought_count(river):
    result = analyse_droughts(river("rhine"), threshold="Q97", year_start=1, **QUICK)
    maxima = result.maxima.query("season == 'annual'")
    assert list(maxima["year"]) == list(range(1901, 2020))
    assert (maxima["deficit_m3"] == 0).sum() == 119 - result.events["year"].nunique() > 60
    assert (result.quantiles.query("return_period_years == 2")["value"] == 0).all()


def test_seasons_share_out_the_droughts(written):
    out = written("rhine")
    counts = read(out / "maxima.csv").groupby("season")["events"].sum()
    assert counts["annual"] == counts["summer"] + counts["winter"] == len(read(out / "events.csv"))
    assert set(read(out / "seasonal_quantiles.csv")["season"]) == {"summer", "winter"}


def test_sensitivity_runs_from_q90_to_q50_and_agrees_at_q70(written):
    out = written("lambourn")
    scan = read(out / "sensitivity.csv")
    assert list(scan["threshold_percent"].unique()) == list(range(90, 49, -5))
    assert scan.query("variable == 'deficit_m3'")["largest_observed"].is_monotonic_increasing
    keys = ["model", "variable", "return_period_years"]
    same = scan.query("threshold_percent == 70").merge(read(out / "quantiles.csv"), on=keys)
    assert len(same) == 5 * 2 * 3
    np.testing.assert_allclose(same["value_x"], same["value_y"])


def test_the_monographs_parameters(river):
    result = analyse_droughts(river(), **MONOGRAPH, **QUICK)
    assert result.lognormal["rho"][0] == pytest.approx(0.9699, abs=5e-5)
    indices = result.indices.set_index("index")["value"]
    np.testing.assert_allclose(indices[["NNQ", "WWQ", "Q70"]], [2.60, 301.54, 8.44], atol=0.006)
    # Its shifts are observed deficits, so ours must hold the same droughts.
    assert np.abs(result.events["deficit_m3"] - 3_990_210).min() < 10


def test_a_given_shift_is_used_and_judged(river, journal):
    result = analyse_droughts(river(), deficit_shift=4e6, duration_shift=400, **QUICK)
    deficits, mean_day = result.events["deficit_m3"], river().mean() * 86400
    shape, _, scale = stats.genpareto.fit((deficits[deficits > 4e6] - 4e6) / mean_day, floc=0)
    own = result.parameters.query("season == 'annual' and model == 'gpd'").set_index("parameter")
    assert list(own["value"][["shape", "scale"]]) == pytest.approx([shape, scale], abs=2e-3)
    assert said(journal.warnings, "fewer than 20 durations lie above --duration-shift")


def test_a_deepening_of_droughts_is_found(river, journal):
    flow = river()
    low = (flow < 8) & (flow.index.year >= 1983)
    flow[low] *= np.linspace(0.6, 0.3, low.sum())
    result = analyse_droughts(flow, threshold=8, compare="1964/1982,1983/2000", **QUICK)
    assert result.changes.iloc[0][["variable", "changed"]].tolist() == ["intensity", True]
    assert result.changes["ratio"][0] > 2
    assert said(journal.warnings, "fail screening", "spearman_mean of the deficits")
    assert not analyse_droughts(river(), threshold=8, **QUICK).changes["changed"][0]


def test_scattered_gaps_are_said_to_lower_the_levels_and_filling_mends_it(river, journal):
    whole = analyse_droughts(river(), **QUICK).summary["design_deficit_m3"].item()
    holed = river().where(np.random.default_rng(0).random(len(river())) > 0.05)
    filled = analyse_droughts(holed, fill_days=3, **QUICK).summary["design_deficit_m3"].item()
    assert filled == pytest.approx(whole, rel=0.05)
    assert not said(journal.warnings, "levels are too low")
    assert analyse_droughts(holed, **QUICK).summary["design_deficit_m3"].item() < 0.8 * whole
    assert said(journal.warnings, "levels are too low", "--fill-days")


def test_a_short_record_that_ends_in_its_worst_drought_is_flagged(river, journal):
    result = analyse_droughts(river("ngaruroro")["2000-07":"2013-04-15"], year_start=7, **QUICK)
    assert result.summary["last_cut"].item()
    assert said(journal.warnings, "incomplete year holds the largest deficit")
    assert said(journal.warnings, "extrapolated from only 12 complete years")


def test_cut_droughts_can_be_left_out_of_the_fits(river):
    result = analyse_droughts(river(), omit_cut=True, models="zelenhasic-salvai", **QUICK)
    assert result.models["events"][0] == (~result.events["cut"]).sum() < len(result.events)


def test_the_seed_moves_only_the_intervals_and_units_only_the_volumes(river):
    options = {"bootstrap": 50, "sensitivity_step": 0}
    first, again, other = (
        analyse_droughts(river(), seed=s, **options).quantiles for s in (1, 1, 2)
    )
    pd.testing.assert_frame_equal(first, again)
    assert first["value"].equals(other["value"])
    assert not first["upper"].equals(other["upper"])
    small = analyse_droughts(river() / 1024, **QUICK).quantiles
    np.testing.assert_allclose(small["value_days"], first["value_days"], rtol=1e-6)


class Exponential(Distribution):
    name, parameter_names = "outside-exponential", ("mean",)

    def fit(self, values, bound):
        return (values.mean() - bound,)

    def cdf(self, x, bound, parameters):
        return stats.expon.cdf(x, bound, *parameters)

    def quantile(self, p, bound, parameters):
        return stats.expon.ppf(p, bound, *parameters)

    def log_pdf(self, x, bound, parameters):
        return stats.expon.logpdf(x, bound, *parameters)


class Count(ScreeningTest):
    name = "outside-count"

    def run(self, values, alpha):
        return ScreeningResult(len(values), 1)


def test_an_outside_family_and_test_take_part(river, plug):
    plug(distributions=[Exponential()], screening_tests=[Count()])
    options = {"sizes": "outside-exponential", "counts": "poisson", "tests": "outside-count"}
    result = analyse_droughts(river(), models="zelenhasic-salvai", **options, **QUICK)
    assert list(result.screening["statistic"]) == [len(result.events)] * 2
    rate = result.maxima.query("season == 'annual' and complete")["events"].mean()
    levels = result.quantiles.query("variable == 'duration_days'")
    beyond = -np.log1p(-1 / levels["return_period_years"]) / rate
    expected = stats.expon.isf(beyond, 4, result.events["duration_days"].mean() - 4)
    np.testing.assert_allclose(levels["value"], expected)


def test_a_polish_spreadsheet_in_litres_gives_the_same_droughts(cli, river, tmp_path):
    flow = river()[:1500]
    table = (1000 * flow).rename("Przepływ [l/s]").rename_axis("Data")
    table.to_csv(
        tmp_path / "q.csv", sep=";", decimal=",", date_format="%d.%m.%Y", encoding="cp1250"
    )
    cli("drought", flow=tmp_path / "q.csv", out=tmp_path / "o", **QUICK).succeeded()
    expected = analyse_droughts(flow, **QUICK).events["deficit_m3"]
    np.testing.assert_allclose(read(tmp_path / "o/events.csv")["deficit_m3"], expected, rtol=1e-6)


@pytest.mark.parametrize(
    ("flags", "phrase"),
    [
        ({"sizes": "poisson"}, "not a distribution of sizes"),
        ({"counts": "gamma"}, "not a distribution of counts"),
        ({"sizes": "gama"}, "gamma"),
        ({"compare": "1970/1980"}, "two periods"),
        ({"bootstrap": 5}, "at least 50"),
        ({"return_periods": "1"}, "--return-periods"),
        ({"threshold": "low"}, "not a threshold"),
    ],
)
def test_bad_flags_are_refused(cli, data, tmp_path, flags, phrase):
    cli("drought", flow=data / "lowflow/sabar.csv", out=tmp_path / "o", **flags).refused(phrase)
    assert not (tmp_path / "o").exists()
