"""The filters against the exact Kalman filter, closed forms and twin experiments."""

import numpy as np
import pandas as pd
import pytest

from hydrogeo import InputError, PluginError, testing
from hydrogeo.contracts import Analysis, AssimilationFilter, Catchment, Window
from hydrogeo.hydrology.runoff.simulation import Setup
from hydrogeo.hydrology.skill import rmse
from hydrogeo.registry import registry
from hydrogeo_assimilation import assimilate, forecast
from hydrogeo_assimilation.cycle import Cycle
from hydrogeo_assimilation.options import FilterSettings
from hydrogeo_assimilation.perturbation import soil_mapping
from hydrogeo_assimilation.scheme import rescaling, smoothed
from hydrogeo_hbv import simulate

pytestmark = pytest.mark.usefixtures("journal")

FILTERS = list(registry().claims("assimilation_filters"))
#: The outside model: soil, river and discharge from the soil and the river a step before.
MOTION = np.array([[0.98, 0, 0], [0.02, 0.75, 0], [0, 0.25, 0]])
OPERATOR = np.array([[0, 0, 1], [1 / 400, 0, 0]])
OFF = {"tune": "off", "members": 30}


def method(name):
    return registry().get("assimilation_filters", name)


def linear():
    model = registry().get("runoff_models", "buckets")
    return Setup(model, {"seepage": 0.02, "recession": 0.25}, Catchment(usual_flow_mm_d=1))


@pytest.mark.parametrize("name", FILTERS)
def test_the_filters_keep_the_contract(name):
    testing.check_assimilation_filter(method(name))


@pytest.mark.parametrize("name", ["enkf", "ensrf", "enkf-ryu", "ensrf-ryu", "enkf-bc", "ensrf-bc"])
def test_ensemble_filters_converge_to_the_kalman_filter(buckets, name):
    random, setup = np.random.default_rng(1), linear()
    weather = np.array([random.uniform(0, 6, 40), np.zeros(40), np.zeros(40)])
    observed = random.normal([3.2, 0.4], [0.1, 0.02], (40, 2))
    observed[random.random((40, 2)) < 0.3] = np.nan
    mean, covariance, exact = np.array([150.0, 12, 0]), np.zeros((3, 3)), []
    for rain, seen in zip(weather[0], observed, strict=True):
        mean = MOTION @ mean + [rain, 0, 0]
        covariance = MOTION @ (covariance + np.diag([4.0**2, 0, 0])) @ MOTION.T
        rows = np.isfinite(seen)
        h, r = OPERATOR[rows], np.diag(np.array([0.05 * (seen[0] + 0.1), 0.03])[rows] ** 2)
        gain = covariance @ h.T @ np.linalg.inv(h @ covariance @ h.T + r)
        mean, covariance = mean + gain @ (seen[rows] - h @ mean), covariance - gain @ h @ covariance
        exact.append(mean)
    misses = {}
    for members in (50, 20_000):
        errors = {"rain_error": 0, "store_error": 0, "timing_error": 0, "observation_error": 0.03}
        settings = FilterSettings(members=members, **errors)
        # The soil ranges far more widely over the years than the noise of one step moves it.
        climate = np.array([np.linspace(20, 380, 3000), np.full(3000, 12)])
        mapping = soil_mapping(setup, settings, climate, np.zeros((3, 3000)))
        cycle = Cycle(setup, method(name), settings, mapping)
        ensemble = cycle.start(setup.start())
        trace = cycle.run(ensemble, weather, observed)
        misses[members] = rmse(np.array(exact)[:, 0], trace.stores[:, 0]) / covariance[0, 0] ** 0.5
    assert misses[20_000] < min(0.03, misses[50] / 2)
    np.testing.assert_allclose(trace.analysis, np.array(exact)[:, 2], atol=0.005)
    np.testing.assert_allclose(np.cov(ensemble.state), covariance[:2, :2], rtol=0.06)


@pytest.mark.parametrize(("name", "blend"), [("4dvar", 0), ("enkf-4dvar", 0.3), ("ensrf-4dvar", 1)])
def test_4dvar_gives_its_closed_form(buckets, name, blend):
    random, setup, rain = np.random.default_rng(2), linear(), np.array([5.0, 0, 12, 3, 7])
    start, spread = setup.start(40 if blend else 1), np.diag([20.0, 2])
    start += bool(blend) * np.array([[9, 0], [1, 1]]) @ random.normal(size=start.shape)
    observed, errors = random.normal([3.6, 0.48], [0.1, 0.01], (5, 2)), np.tile([0.1, 0.02], (5, 1))
    observed[1, 0] = observed[3] = np.nan
    # The unknowns are the two stores and five multipliers, and every state is linear in them.
    state, rows = np.eye(3, 7) * [[1], [1], [0]], []
    for step in range(5):
        state = MOTION @ state + np.outer([rain[step], 0, 0], np.eye(7)[2 + step])
        rows.append(OPERATOR @ state)
    seen = np.isfinite(observed)
    h, prior, b = np.array(rows)[seen], np.r_[start.mean(axis=1), np.ones(5)], 0.3**2 * np.eye(7)
    b[:2, :2] = (1 - blend) * spread**2 + (blend and blend * np.cov(start))
    weights = np.linalg.solve(h @ b @ h.T + np.diag(errors[seen] ** 2), observed[seen] - h @ prior)
    weather, end = np.array([rain, 0 * rain, 0 * rain]), start.copy()
    flow = setup.advance(end, *weather[..., None])[-1]
    shared = {"operator": OPERATOR, "observed": observed, "errors": errors}
    window = Window(
        start=start,
        weather=weather,
        spread=spread,
        weather_errors=(0.3, 0.2),
        blend=blend,
        **shared,
    )
    shared |= {"observed": observed[-1], "errors": errors[-1], "stores": setup.stores}
    analysis = Analysis(
        states=np.vstack([end, flow]), random=random, advance=setup.advance, window=window, **shared
    )
    found = method(name).update(analysis).mean(axis=1)
    np.testing.assert_allclose(found, state @ (prior + b @ h.T @ weights), rtol=1e-8)


def twin(river, parameters):
    """The true flow, and a table with noisy, gappy observations and wrong weather."""
    random, table = np.random.default_rng(3), river.iloc[:300, :3].assign(temp_c=12.0, pet_mm=2.0)
    truth = simulate(table, parameters).simulation
    capacity = next(iter(parameters.catchments.values())).values.get("fc", 400)
    table["precip_mm"] *= random.lognormal(-0.1, 0.3, 30).repeat(10)
    table["pet_mm"] *= np.repeat([1.8, 0.3], 150)
    table["discharge_mm"] = (truth["discharge_mm"] * random.normal(1, 0.03, 300)).mask(
        table.index % 9 == 0
    )
    table["theta"] = (truth["soil_mm"] / capacity + random.normal(0, 0.015, 300)).mask(
        table.index % 4 == 0
    )
    return truth["discharge_mm"], table


SOIL = {"soil_moisture": "theta", "rescale": "none", "smoothing_days": 0, "observation_error": 0.02}


@pytest.mark.parametrize("name", FILTERS)
@pytest.mark.parametrize(
    ("outside", "observations"),
    [
        (False, {"discharge": "discharge_mm"}),
        (False, SOIL),
        (True, {"discharge": "discharge_mm"} | SOIL),
    ],
)
def test_every_filter_beats_the_open_loop_in_a_twin(
    river, fitted, buckets, name, outside, observations
):
    parameters = buckets if outside else fitted
    truth, table = twin(river, parameters)
    result = assimilate(table, parameters, filter=name, **observations, **OFF)
    run = result.assimilation
    assert rmse(truth, run["prior_mm"]) < 0.9 * rmse(truth, run["open_loop_mm"])
    assert (run.drop(columns=["added_mm", "perturbed_mm"]).filter(like="_mm").min() >= 0).all()
    assert run["wetness"].max() <= 1
    assert result.balance["residual_mm"].abs().max() < 1e-8
    assert result.balance[["added_mm", "removed_mm"]].min(axis=None) > 0


class Nudging(AssimilationFilter):
    name, ensemble = "nudging", False

    def update(self, analysis):
        misfit = analysis.observed[:, None] - analysis.operator @ analysis.states
        return analysis.states + 0.5 * np.linalg.pinv(analysis.operator) @ misfit


def test_an_outside_filter_runs_and_is_tuned_with_hbv(plug, river, fitted):
    plug(assimilation_filters=[Nudging()])
    testing.check_assimilation_filter(Nudging())
    truth, table = twin(river, fitted)
    result = assimilate(
        table, fitted, filter="nudging", soil_moisture="theta", rescale="none", train="2001/2001"
    )
    assert result.settings["use_soil"].item()
    assert rmse(truth, result.assimilation["prior_mm"]) < 0.8 * rmse(
        truth, result.assimilation["open_loop_mm"]
    )


@pytest.mark.parametrize(
    ("update", "promise", "message"),
    [
        (lambda self, analysis: analysis.states[:-1], "shape", "shape"),
        (lambda self, analysis: analysis.states * np.nan, "finite", "not a number"),
    ],
)
def test_a_broken_filter_is_named(plug, river, fitted, update, promise, message):
    broken = type("Broken", (Nudging,), {"update": update})()
    plug(assimilation_filters=[broken])
    with pytest.raises(AssertionError, match=promise):
        testing.check_assimilation_filter(broken)
    with pytest.raises(PluginError, match=f"'nudging'.*{message}"):
        assimilate(river[:50], fitted, filter="nudging", **OFF)


@pytest.mark.parametrize("name", ["enkf-bc", "enkf-ryu", "ensrf-bc-4dvar"])
def test_bias_correction_keeps_a_perturbed_soil_near_the_unperturbed(river, name):
    model = registry().get("runoff_models", "hbv96")
    setup = Setup(model, {p.name: p.default for p in model.parameters}, Catchment())
    weather = np.array([river["precip_mm"], river["temp_c"], 0.1 * river["temp_c"].clip(0)])
    plain = setup.history(setup.start(), weather, np.eye(len(setup.stores))).sums
    settings, biases = FilterSettings(soil_error=0.04), []
    mapping = soil_mapping(setup, settings, plain[:-1].T.copy(), weather[:, 1:])
    for own in ("enkf", name):
        cycle = Cycle(setup, method(own), settings, mapping)
        trace = cycle.run(cycle.start(setup.start()), weather, np.full((len(river), 2), np.nan))
        biases.append(np.mean((trace.stores - plain) @ setup.wetness))
    assert abs(biases[1]) < abs(biases[0]) / 3


def test_soil_moisture_is_skipped_in_frost_and_under_snow(river, fitted):
    alone = simulate(river, fitted).simulation
    run = assimilate(
        river, fitted, filter="direct", soil_moisture="soil_moisture", **OFF
    ).assimilation
    cold, snowy = river["temp_c"] < 3, alone["snow_mm"] + alone["snow_liquid_mm"] > 1
    assert (snowy & ~cold).any()
    assert run["observed_wetness"].isna().equals(cold | snowy)
    assert (run["added_mm"][cold | snowy] == 0).all()
    np.testing.assert_allclose(run["wetness"][~cold & ~snowy], run["observed_wetness"].dropna())


def test_layers_are_weighted_by_thickness_and_percent_is_understood(river, fitted):
    table = river[120:250].assign(top=90, middle=50, deep=25)
    options = {"rescale": "none", "filter": "direct", "soil_moisture": "top,middle,deep"}
    seen = assimilate(table, fitted, **options, **OFF).assimilation["observed_wetness"].dropna()
    np.testing.assert_allclose(seen, 0.07 * 0.9 + 0.21 * 0.5 + 0.72 * 0.25)


def test_smoothing_is_an_exponential_mean_and_matching_gives_the_models_distribution():
    random = np.random.default_rng(0)
    values = pd.Series(random.gamma(3, 10, 2000)).mask(random.random(2000) < 0.4)
    theirs = values.ewm(alpha=1 - np.exp(-1 / 20)).mean().where(values.notna())
    np.testing.assert_allclose(smoothed(values.to_numpy(), 20, np.zeros(2)), theirs)
    values, wetness = values.dropna().to_numpy(), random.beta(5, 2, values.count())
    matched = np.interp(values, *rescaling("cdf", values, wetness))
    np.testing.assert_allclose(
        *(np.percentile(v, [10, 33, 50, 90]) for v in (matched, wetness)), atol=0.01
    )


def test_matching_by_season_removes_an_offset_that_differs_by_season(river, fitted, tmp_path):
    options = {"filter": "direct", "soil_moisture": "theta", "smoothing_days": 0, "tune": "off"}
    wetness = simulate(river, fitted).simulation["soil_mm"]
    table = river.assign(theta=wetness + 60 * river["date"].dt.month.between(5, 10))
    misfits = {}
    for seasons in ("off", "on"):
        run = assimilate(table, fitted, seasons=seasons, rescale="linear", **options).assimilation
        misfits[seasons] = rmse(run["open_loop_wetness"], run["observed_wetness"])
    assert misfits["on"] < 1e-9
    assert misfits["off"] > 0.03
    options |= {"seasons": "on", "members": 5, "train": "2002/2002", "leads": 1}
    forecast(table, fitted, issue_time="2003-04-20", **options).state.save(tmp_path / "s.json")
    resumed = forecast(table, fitted, issue_time="2003-05-20", state=tmp_path / "s.json")
    whole = forecast(table, fitted, issue_time="2003-05-20", **options)
    pd.testing.assert_frame_equal(resumed.forecast, whole.forecast)


def test_satellite_rain_is_matched_weighed_in_training_and_fills_gaps(river, fitted):
    random, truth = np.random.default_rng(4), river[:1300].copy()
    truth["discharge_m3s"] = simulate(truth, fitted).simulation["discharge_m3s"]
    rain, noise = truth["precip_mm"], random.lognormal(-0.3, 0.8, (2, len(truth)))
    options = {"satellite_rain": "sat", "tune": "off", "members": 5, "train": "2001/2003"}

    def trials(gauges, satellite, **more):
        table = truth.assign(precip_mm=gauges, sat=satellite)
        return assimilate(table, fitted, **options | more).rain.set_index("satellite_weight")

    distorted = 0.3 + 0.5 * rain**0.8  # drizzles, and misses part of each downpour
    alone = trials(rain.mask(rain.index >= 1100), distorted)
    assert alone["nse_later"].min() > 0.999
    assert trials(rain, distorted * noise[0])["chosen"].idxmax() == 0
    assert trials(rain * noise[1], distorted)["chosen"].idxmax() >= 0.75
    assert trials(rain, distorted, satellite_weight=0.9)["chosen"].idxmax() == 0.9
    with pytest.raises(InputError, match=r"--satellite-rain.*no column 'other'"):
        trials(rain, distorted, satellite_rain="other")
    table = truth.assign(sat=distorted, precip_mm=rain.mask(rain.index >= 1200))
    state = forecast(table[:1150], fitted, leads=1, **options).state
    updating = forecast(table, fitted, state=state).updating
    np.testing.assert_allclose(updating["precip_mm"], rain[-5:], atol=0.3)
