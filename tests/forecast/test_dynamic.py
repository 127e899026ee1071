"""`dynamic-regression`, against statsmodels' Kalman filter, closed forms and real rivers."""

import json

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from statsmodels.tsa.statespace.kalman_filter import KalmanFilter

from hydrogeo import InputError
from hydrogeo_forecast import dynamic_regression
from hydrogeo_forecast.dynamic.kalman import Belief, run_filter
from support import ROOT, read, said, save

FLOW = "discharge_m3s"


def forecast(table, **options):
    return dynamic_regression(table, **{"target": FLOW, "train": "2000/2001", "leads": 2} | options)


def issued(result):
    """Without the outcome, which comes later."""
    return result.forecasts.drop(columns="observed").set_index(["issue_time", "lead"])


def model_scores(result):
    return result.scores.query("forecast == 'model'").reset_index()


def kalman(design, target, noise, mean, covariance, drift):
    size = len(mean)
    peer = KalmanFilter(1, size, transition=np.eye(size), selection=np.eye(size), tolerance=0)
    peer.bind(np.array(target))
    peer["design"], peer["obs_cov"] = design.T[None], noise[None, None]
    peer["state_cov"] = drift * np.eye(size)
    peer.initialize_known(mean, covariance + drift * np.eye(size))
    return peer.filter()


@pytest.mark.parametrize("lead", [1, 3])
def test_vcr_equals_an_independent_kalman_filter(lead):
    random = np.random.default_rng(0)
    design, target = random.normal(size=(300, 3)), random.normal(size=300)
    target[100:110], noise = np.nan, random.uniform(0.5, 2, 300)
    start = Belief(np.ones(3), 5 * np.eye(3), 1, 0.5, 0)
    own = run_filter(design, target, noise, start, lead=lead, drift=0.01, first=lead)
    peer = kalman(design[:-lead], target[lead:], noise[:-lead], start.mean, start.covariance, 0.01)
    np.testing.assert_allclose(own.coefficients[lead:], peer.filtered_state.T, atol=1e-10)
    np.testing.assert_allclose(own.last.covariance, peer.filtered_state_cov[..., -1], atol=1e-10)
    squares = peer.forecasts_error[0] ** 2 / peer.forecasts_error_cov[0, 0]
    assert own.last.variance == pytest.approx((0.5 + np.nansum(squares)) / (291 - lead))
    if lead == 1:
        scale = own.coefficient_variances[1:-1, 0] / peer.filtered_state_cov[0, 0, :-1]
        np.testing.assert_allclose(own.variance[1:-1], scale * peer.forecasts_error_cov[0, 0, 1:])


def test_the_tasks_vcr_forecasts_equal_the_kalman_filters(river):
    table = river(900)
    own = forecast(table, paper=True, lags=1, drift=1e-4, leads=1).forecasts["mean"]
    design = np.column_stack([np.ones(900), table[[FLOW, "precip_mm"]]])
    target = table[FLOW].shift(-1)
    peer = kalman(design, target, np.ones(900), np.full(3, 0.15), 5.1001 * np.eye(3), 1e-4)
    np.testing.assert_allclose(own, peer.forecasts[0, -len(own) :], rtol=1e-8)


def test_the_papers_dwr_is_least_squares_with_fading_weights(river):
    table = river(900)
    result = forecast(table, model="dwr", paper=True, leads=1)
    flow, rain = table[FLOW], table["precip_mm"]
    design = np.column_stack([np.ones(900), flow, flow.shift(), rain, rain.shift()])[1:]
    roots = np.sqrt(0.96 ** np.arange(898)[::-1])
    expected = np.linalg.lstsq(design[:-1] * roots[:, None], flow[2:] * roots)[0]
    np.testing.assert_allclose(result.coefficients["coefficient"][-5:], expected, atol=1e-8)
    assert result.forecasts["mean"].iloc[-1] == pytest.approx(design[-1] @ expected)


@pytest.mark.parametrize(("intervals", "leads"), [("calibrated", 3), ("student", 1)])
def test_intervals_hold_their_share_and_widen_with_flow(river, intervals, leads):
    """Further ahead, unknown rain skews the errors, which a Student t cannot follow."""
    table = pd.concat(river(5000, seed).assign(station_id=seed) for seed in range(5))
    result = forecast(table, train="2000/2005", intervals=intervals, leads=leads)
    shares = model_scores(result).groupby("lead")["coverage"].mean()
    np.testing.assert_allclose(shares, 0.8, atol=0.03)
    rows = result.forecasts.query("lead == 1").dropna()
    high = rows["persistence"] > rows["persistence"].quantile(0.8)
    width, held = rows["q90"] - rows["q10"], rows["observed"].between(rows["q10"], rows["q90"])
    assert width[high].mean() > 1.5 * width[~high].mean()
    assert held[high].mean() == pytest.approx(0.8, abs=0.06)
    assert (np.diff(rows.filter(regex=r"q\d\d"), axis=1) >= 0).all()
    found = result.coefficients.query("lead == 1").groupby("term")["coefficient"].last()
    np.testing.assert_allclose(found[[f"{FLOW}(t)", "precip_mm(t)"]], [0.8, 0.5], atol=0.03)


def test_french_rivers_one_day_ahead(data):
    scores = pd.concat(
        forecast(pd.read_csv(path), train="1999/2008", leads=1).scores
        for path in sorted((data / "camels-fr").glob("?[0-9]*.csv"))
    ).set_index("forecast")
    assert len(scores) == 2 * 13
    assert scores.loc["model", "nse"].median() >= 0.945
    assert scores.loc["persistence", "nse"].median() == pytest.approx(0.893, abs=0.002)
    assert scores.loc["model", "coverage"].between(0.72, 0.88).all()


@pytest.mark.parametrize(("model", "fixed"), [("vcr", {"drift": 0}), ("dwr", {"discount": 1})])
def test_a_changing_relation_is_followed_and_a_steady_one_is_not(river, model, fixed):
    table = river(3000).rename(columns={FLOW: "upstream"})
    share = 1 + 0.5 * np.sin(np.arange(3000) / 120)
    table[FLOW] = share * table["upstream"].shift() + np.random.default_rng(1).normal(0, 0.2, 3000)
    options = {"model": model, "predictors": ["upstream"], "leads": 1, "train": "2000/2003"}
    chosen, still = (model_scores(forecast(table, **options, **more)) for more in ({}, fixed))
    assert chosen["rmse"][0] < 0.5 * still["rmse"][0]
    steady = forecast(river(), model=model, leads=1).settings
    assert (steady["drift"].item(), steady["discount"].item()) == (0, 1)


def test_the_travel_time_from_an_upstream_gauge_is_found(river):
    table = river().rename(columns={FLOW: "upstream"})
    table[FLOW] = 2 * table["upstream"].shift(4) + np.random.default_rng(1).normal(0, 0.1, 1500)
    result = forecast(table, predictors=["upstream"], leads=3)
    assert (model_scores(result)["nse"] > 0.999).all()
    found = result.coefficients.query("lead == 1").groupby("term")["coefficient"].last()
    assert found["upstream(t−3)"] == pytest.approx(2, abs=0.02)


@pytest.mark.parametrize("model", ["vcr", "dwr"])
@pytest.mark.parametrize("day", [730, 731, 1000])
def test_later_data_never_change_an_earlier_forecast(river, model, day):
    table = river(1100)
    table.loc[[day - 3, day - 1], FLOW] = np.nan
    changed = table.copy()
    changed.loc[day + 1 :, [FLOW, "precip_mm"]] *= 40
    before, *others = (issued(forecast(t, model=model)) for t in (table, changed, table[: day + 1]))
    for after in others:
        end = table["date"][day]
        assert_frame_equal(after.loc[:end], before.loc[:end], check_exact=True)
    assert before.loc[end].shape[0] == 2


@pytest.mark.parametrize("options", [{"drift": 1e-4}, {"model": "dwr", "paper": True}])
def test_a_resumed_run_equals_an_unbroken_one(river, tmp_path, options):
    table = river(900)
    table.loc[[801, 802, 849], FLOW] = np.nan
    table.loc[[799, 830], "precip_mm"] = np.nan
    whole, runs = forecast(table, **options), [forecast(table[:800], **options)]
    # One new row, new rows alone, and a table that repeats the old ones.
    for part in (table[800:801], table[801:850], table):
        runs[-1].state.save(tmp_path / "state.json")
        runs.append(dynamic_regression(part, target=FLOW, state=tmp_path / "state.json"))
    assert_frame_equal(pd.concat(map(issued, runs)), issued(whole), check_exact=True)
    assert runs[-1].state == whole.state


def test_rain_that_comes_in_late_is_still_used(river, journal):
    table = river(900)
    early = table[:800].assign(precip_mm=table["precip_mm"][:799])
    resumed = dynamic_regression(table, target=FLOW, state=forecast(early).state)
    assert resumed.state == forecast(table).state
    assert not said(journal.warnings, "differs")


def test_a_state_must_suit_the_table(river, journal):
    table = river(900)
    state = forecast(table[:800]).state
    for faulty, target, message in [
        (table[:800], FLOW, "no value of 'discharge_m3s' after 2002-03-10"),
        (table, "precip_mm", "--state forecasts 'discharge_m3s'"),
        (table.drop(columns="precip_mm"), FLOW, "no column 'precip_mm'"),
        (table.assign(date=table["date"] + pd.Timedelta(hours=6)), FLOW, "between two steps"),
    ]:
        with pytest.raises(InputError, match=message):
            dynamic_regression(faulty, target=target, state=state)
    dynamic_regression(table.assign(discharge_m3s=table[FLOW] + 1), target=FLOW, state=state)
    assert said(journal.warnings, FLOW, "differs from the state's")


def test_a_state_of_version_1_still_forecasts():
    table = pd.DataFrame({"date": ["2002-03-11"], FLOW: [20.0], "precip_mm": [10.0]})
    result = dynamic_regression(
        table, target=FLOW, state=ROOT / "tests/stored/dynamic-state-1.json"
    )
    # Its generated river goes on as 1 + 0.8 × flow + 0.5 × rain.
    first = result.forecasts.iloc[0]
    assert first["mean"] == pytest.approx(22, rel=0.03)
    assert first["q10"] < 22 < first["q90"]


def test_a_damaged_state_is_refused(river, tmp_path):
    document = json.loads((ROOT / "tests/stored/dynamic-state-1.json").read_bytes())
    document["stations"][""]["leads"][0]["mean"].pop()
    (tmp_path / "state.json").write_text(json.dumps(document), encoding="utf-8")
    with pytest.raises(InputError, match="do not match"):
        dynamic_regression(river(900), target=FLOW, state=tmp_path / "state.json")


def test_useless_predictors_are_named_and_change_nothing(river, journal):
    table = river().eval("twin = 2 * precip_mm").assign(flat=3)
    result = forecast(table, predictors=["precip_mm", "twin", "flat"])
    assert_frame_equal(result.forecasts, forecast(table).forecasts)
    assert said(journal.warnings, "'twin' is collinear with 'precip_mm'")
    assert said(journal.warnings, "'flat' is constant")


def test_no_forecast_is_issued_in_a_gap(river, journal):
    table = river().drop(range(1000, 1030))
    rows = forecast(table, lags=2, leads=1).forecasts.set_index("issue_time")
    assert rows.index.tolist() == table["date"][730:].tolist()
    assert rows.index[rows["gap_filled"]].tolist() == [table["date"][1030]]
    assert said(journal.warnings, "'discharge_m3s' at 30 steps")


def test_a_river_that_dries_for_years_stays_finite_and_not_negative(river):
    table = river(4000)
    table.loc[900:3500, [FLOW, "precip_mm"]] = 0
    rows = forecast(table, model="dwr", discount=0.9).forecasts
    values = rows.filter(regex=r"mean|q\d\d").to_numpy()
    assert len(rows) == 2 * (4000 - 730)
    assert 0 <= values.min() <= values.max() < 1e4
    assert (rows["mean"] - rows["observed"])[-400:].abs().median() < 3


def test_forecasts_follow_the_units(river):
    table = river()
    plain, litres = forecast(table), forecast(table.assign(discharge_m3s=table[FLOW] * 1000))
    names = ["mean", "q10", "q90"]
    np.testing.assert_allclose(litres.forecasts[names], 1000 * plain.forecasts[names], rtol=1e-6)


def test_the_command_runs_stations_on_an_hourly_step_and_resumes(cli, river, tmp_path):
    hours = pd.date_range("2000-01-01", periods=700, freq="h")
    table = pd.concat(river(700, n).assign(date=hours, station_id=f"0{n}") for n in (1, 2))
    paths = save(tmp_path, old=table.loc[table.index < 699], new=table.loc[699])
    flags = {"target": FLOW, "leads": 2, "max_lags": 3}
    cli("dynamic-regression", table=paths["old"], **flags, out=tmp_path / "a").succeeded()
    state = tmp_path / "a/state.json"
    cli(
        "dynamic-regression", table=paths["new"], **flags, state=state, out=tmp_path / "b"
    ).succeeded()
    rows = read(tmp_path / "b/forecasts.csv")
    assert {"issue_time", "lead", "mean", "q10", "q90", "observed"} < set(rows)
    assert rows["station_id"].tolist() == ["01", "01", "02", "02"]
    assert rows["valid_time"][1] == "2000-01-30 05:00:00"


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({FLOW: 2}, {}, "'discharge_m3s': the target is constant"),
        ({"up": np.nan}, {"predictors": ["up"]}, "column 'up'"),
        ({}, {"predictors": ["up"]}, "no column 'up'"),
        ({}, {"train": "1980/1990"}, "holds none of the data"),
        ({}, {"train": "2000-01/2000-02", "lags": 40}, "'precip_mm'.*--lags"),
        ({}, {"discount": 0.9}, "--model dwr"),
    ],
)
def test_refusals(river, change, options, message):
    with pytest.raises(InputError, match=message):
        forecast(river().assign(**change), **options)


@pytest.mark.parametrize("day", [100, 1000])
def test_negative_rain_is_named(river, journal, day):
    table = river()
    table.loc[day, "precip_mm"] = -1
    forecast(table)
    assert said(journal.warnings, "'precip_mm'", "negative", "--missing")


def test_a_station_without_rain_is_forecast_from_its_flow(river):
    table = pd.concat(
        [river().assign(station_id="A"), river().assign(station_id="B", precip_mm=np.nan)]
    )
    result = forecast(table[table.index < 1499], leads=1)
    assert result.settings["terms"].str.contains("precip").tolist() == [True, False]
    resumed = dynamic_regression(table, target=FLOW, state=result.state)
    assert resumed.forecasts["station_id"].tolist() == ["A", "B"]


def test_losing_to_persistence_is_reported(river, journal):
    table = river()
    forecast(table)
    assert not journal.warnings
    table.loc[731:, FLOW] = np.linspace(10, 11, 769)  # a dam closes
    forecast(table)
    assert said(journal.warnings, "persistence had the lower RMSE at lead 1")
