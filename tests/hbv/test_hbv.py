"""HBV against HBV-light's own output, closed forms, and the balance of water."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

from hydrogeo import testing
from hydrogeo.contracts import Catchment
from hydrogeo.hydrology.runoff.evaporation import oudin, radiation
from hydrogeo.hydrology.runoff.parameters import ParameterFile
from hydrogeo.hydrology.runoff.simulation import Setup
from hydrogeo.registry import registry
from hydrogeo_hbv import simulate
from hydrogeo_hbv.kernel import power

pytestmark = pytest.mark.usefixtures("journal")

MODELS = ["hbv96", "hbv-light"]


def setup_of(name="hbv96", catchment=None, **values):
    model = registry().get("runoff_models", name)
    defaults = {p.name: float(p.default) for p in model.parameters}
    return Setup(model, defaults | values, catchment or Catchment())


@pytest.mark.parametrize("case", ["corin", "hbvland"])
def test_hbv_light_gives_its_own_output(data, case):
    folder = data / "hbv-light-reference"
    forcing, theirs = (
        pd.read_csv(folder / f"{case}_{n}.csv") for n in ("input", "hbvlight_output")
    )
    values = pd.read_csv(folder / "parameters.csv", index_col=0)[case].drop("CET").to_dict()
    parameters = ParameterFile(model="hbv-light", catchments={case: {"values": values}})
    forcing["pet_mm"] = forcing.get("pet_mm", theirs["PET"])
    ours = simulate(forcing, parameters).simulation
    assert (ours["discharge_mm"] - theirs["Qsim"]).abs().max() < 0.02
    for own, other in (("soil_mm", "SM"), ("upper_mm", "SUZ"), ("lower_mm", "SLZ")):
        assert (ours[own] - theirs[other]).abs().max() < 0.5


@pytest.mark.parametrize("name", MODELS)
def test_the_models_keep_the_contract(name):
    testing.check_runoff_model(registry().get("runoff_models", name))


@given(
    st.sampled_from(MODELS), st.sampled_from([24, 6, 1]), st.integers(1, 6), st.integers(0, 10**6)
)
def test_the_water_balance_closes_and_stores_stay_physical(name, hours, zones, seed):
    random, model = np.random.default_rng(seed), registry().get("runoff_models", name)
    values = {
        p.name: random.choice([*p.search, random.uniform(*p.search)])
        for p in model.parameters
        if p.search
    }
    setup = setup_of(name, Catchment(hours, tuple(random.normal(0, 400, zones))), **values)
    rain = random.gamma(0.15, 60, 500) * (random.random(500) < 0.6)
    weather = np.array([rain, random.normal(2, 9, 500), random.uniform(0, hours / 3, 500)])
    state = setup.start()
    run = setup.history(state, weather, np.eye(len(state)))
    stored = np.diff(np.vstack([setup.start().T, run.sums]) @ setup.totals.sum(axis=0))
    np.testing.assert_allclose(stored, run.precipitation - run.evaporation - run.discharge, 0, 1e-9)
    assert min(run.sums.min(), run.discharge.min(), run.evaporation.min()) >= 0
    assert (run.sums <= setup.capacities).all()


def test_zones_keep_the_catchments_precipitation_and_hold_snow_up_high():
    setup = setup_of(catchment=Catchment(24, (-800, 0, 800)), pcalt=0.1, tti=0, cfmax=10)
    state = setup.start()
    run = setup.history(state, np.array([[10.0], [3], [0]]), setup.totals)
    assert run.precipitation[0] == pytest.approx(10)
    wetter = 1.1 ** np.array([-8, 0, 8])
    np.testing.assert_allclose(state[[0, 3, 6], 0], [0, 0, 10 * wetter[2] / wetter.mean()])


@pytest.mark.parametrize("hours", [24, 1])
@pytest.mark.parametrize("alpha", [0, 0.7, 2])
def test_the_upper_box_follows_its_equation_on_any_step(hours, alpha):
    setup = setup_of(catchment=Catchment(hours), alpha=alpha, perc=0, cflux=0, khq=0.2, hq=4)
    state, row = setup.start(), [store.name for store in setup.stores].index("upper")
    state[row] = 60
    setup.advance(state, *np.zeros((3, 3 * 24 // hours))[..., None])

    def slope(day, upper):  # the outflow is hq where storage is hq/khq
        return -4 * (upper / 20) ** (1 + alpha)

    assert state[row, 0] == pytest.approx(solve_ivp(slope, (0, 3), [60], rtol=1e-9).y[0, -1], 1e-5)


def test_routing_is_the_triangle():
    setup = setup_of(khq=24, alpha=0, perc=0, cflux=0, maxbas=4, apex=0.25)
    state = 0 * setup.start()
    state[3] = 12
    flow = setup.advance(state, *np.zeros((3, 5))[..., None])[:, 0]
    np.testing.assert_allclose(flow, [3, 5, 3, 1, 0], atol=1e-6)


@pytest.mark.parametrize("name", MODELS)
def test_hourly_steps_give_about_the_daily_flow(river, name):
    daily = np.array([river["precip_mm"], river["temp_c"], np.full(len(river), 1.2)])[:, :730]
    hourly = daily.repeat(24, axis=1) / [[24], [1], [24]]
    flows = []
    for hours, weather in ((24, daily), (1, hourly)):
        setup = setup_of(name, Catchment(hours))
        flows.append(setup.advance(setup.start(), *weather[..., None]).reshape(730, -1).sum(axis=1))
    assert flows[1].sum() == pytest.approx(flows[0].sum(), rel=0.03)
    assert np.corrcoef(*flows)[0, 1] > 0.9


@given(st.floats(1e-12, 1e5), st.floats(0, 10))
def test_the_vectorised_power_is_the_c_librarys(base, exponent):
    assert power(base, exponent) == pytest.approx(base**exponent, rel=1e-11, abs=1e-80)


def test_evaporation_is_oudins(data):
    assert radiation(np.array(246), -20) == pytest.approx(32.2, abs=0.05)  # FAO-56, example 8
    assert radiation(np.array(355), 80) == 0
    table = pd.read_csv(data / "camels-fr" / "A273011002.csv", parse_dates=["date"])
    ours = oudin(table["temp_c"].to_numpy(), table["date"].dt.day_of_year.to_numpy(), 48.5)
    assert np.abs(ours - table["pet_mm"]).mean() < 0.05


@pytest.mark.parametrize(
    ("fault", "promise"),
    [
        (lambda state, flow: 1.01 * flow, "water balance"),
        (lambda state, flow: flow - 100, "must not be negative"),
    ],
)
def test_the_check_names_a_models_breach(buckets, fault, promise):
    sound = registry().get("runoff_models", "buckets")
    testing.check_runoff_model(sound)

    class Broken(type(sound)):
        def step(self, values, catchment, state, *weather):
            return fault(state, super().step(values, catchment, state, *weather)[0]), 0.0

    with pytest.raises(AssertionError, match=promise):
        testing.check_runoff_model(Broken())
