"""Soil moisture in `grid-runoff`. All the observations here are generated."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from grid_fixtures import UNEVEN, boxes, grid, grids, hbv, weather
from hydrogeo import InputError
from hydrogeo.contracts import AssimilationFilter
from hydrogeo.feedback import silenced
from hydrogeo.hydrology import scores
from hydrogeo.registry import registry
from hydrogeo.testing import check_task
from hydrogeo_assimilation import assimilate, grid_runoff
from support import said

pytestmark = pytest.mark.usefixtures("journal")
TABLE = weather(1461)
PAIR = boxes(a=(0, 0, 20, 10))
SHORT = {"zones": PAIR, "period": "2001-04/2001-07-20", "train": "2001-04/2001-06", "members": 8}


@pytest.fixture(scope="module")
def twin():
    """The truth, and the inputs of a run whose rain is wrong and whose soil is seen."""
    with silenced():
        truth = grid_runoff(parameters=hbv(), **grids(TABLE, UNEVEN))
    random, soil = np.random.default_rng(0), truth.fields["soil_moisture_mm"]
    seen = 10 + 30 * (soil / 250) ** 2 + random.normal(0, 1, soil.shape)
    seen = seen.where(random.random(soil.shape) < 0.8).drop_vars("time_end").rename("sm")
    wrong = TABLE.assign(precip_mm=TABLE["precip_mm"] * random.lognormal(-0.25, 0.7, len(TABLE)))
    inputs = {"parameters": hbv(), "soil_moisture": seen.drop_attrs(deep=False)}
    return truth, inputs | grids(wrong, UNEVEN)


def test_in_a_twin_experiment_it_brings_soil_and_flow_nearer_the_truth(twin):
    truth, inputs = twin
    result = grid_runoff(**inputs, train="2002/2003")
    alone = grid_runoff(**inputs | {"soil_moisture": None})
    ours, theirs = (
        ((own.fields - truth.fields)["soil_moisture_mm"].sel(time="2004") ** 2).mean("time") ** 0.5
        for own in (result, alone)
    )
    assert (ours < theirs).all()
    flow = result.simulation
    np.testing.assert_allclose(flow["open_loop_mm"], alone.simulation["discharge_mm"])
    errors = [
        scores(truth.simulation["discharge_mm"][-366:], flow[name][-366:])["rmse"]
        for name in ("discharge_mm", "open_loop_mm")
    ]
    assert errors[0] < errors[1]


@pytest.mark.parametrize(("name", "rescale"), [("direct", "cdf"), ("4dvar", "linear")])
def test_a_cell_is_filtered_as_assimilate_filters_a_catchment(twin, name, rescale):
    """These filters draw no noise, so the frost rule, smoothing and rescaling must all agree."""
    inputs = {k: v[:260] if isinstance(v, xr.DataArray) else v for k, v in twin[1].items()}
    options = {"filter": name, "rescale": rescale, "train": "2001/2001-07"}
    ours = grid_runoff(**inputs, **options, zones=boxes(a=(0, 0, 10, 10))).simulation
    names = {"precip": "precip_mm", "temperature": "temp_c", "evaporation": "pet_mm"}
    table = pd.DataFrame(
        {names.get(k, k): inputs[k][:, 2, 0].to_series() for k in [*names, "soil_moisture"]}
    )
    options |= {"soil_moisture": ["soil_moisture"], "tune": "off", "store_error": 0}
    theirs = assimilate(table.reset_index(), hbv(), **options).assimilation
    assert ours["added_mm"].abs().sum() > 10
    np.testing.assert_allclose(ours["added_mm"], theirs["added_mm"], atol=2e-3)
    np.testing.assert_allclose(ours["discharge_mm"], theirs["filter_prior_mm"], 1e-4)


@pytest.mark.parametrize("name", ["enkf", "ensrf-bc", "enkf-ryu", "ensrf-4dvar"])
def test_a_filter_balances_and_depends_on_no_chunk_or_break(twin, name, tmp_path):
    given = twin[1] | SHORT | {"filter": name}
    whole = grid_runoff(**given)
    assert whole.balance["residual_mm"].abs().max() < 1e-9 < whole.balance["added_mm"].abs().min()
    cut = grid_runoff(**given | {"period": "2001-04/2001-07-02"}, chunk_cells=1, chunk_steps=17)
    cut.state.save(tmp_path / "state.npz")
    rest = grid_runoff(**given | {"filter": None, "members": None}, state=tmp_path / "state.npz")
    xr.testing.assert_allclose(xr.concat([cut.fields, rest.fields], "time"), whole.fields, 1e-6)


class Nudging(AssimilationFilter):
    name, ensemble = "nudging", False

    def update(self, analysis):
        misfit = analysis.observed[:, None] - analysis.operator @ analysis.states
        return analysis.states + np.linalg.pinv(analysis.operator) @ misfit


def test_an_outside_filter_serves_an_outside_model(twin, buckets, plug):
    plug("more", assimilation_filters=[Nudging()])
    percent = grid(pd.Series(25.0, TABLE.index, name="sm"), "%")
    options = {"filter": "nudging", "rescale": "none", "soil_moisture": percent, "frost_c": -99}
    result = grid_runoff(**twin[1] | SHORT | options | {"parameters": buckets})
    np.testing.assert_allclose(result.fields["soil_moisture_mm"], 0.25 * 400)


def test_frost_and_snow_hide_the_soil_and_an_unseen_cell_runs_alone(twin, journal):
    inputs = twin[1] | {"zones": PAIR, "period": "2001/2001", "filter": "ensrf"}
    soil = inputs["soil_moisture"].fillna(20)
    result = grid_runoff(**inputs | {"soil_moisture": soil.where(soil["x"] > soil["x"][0])})
    alone = grid_runoff(**inputs | {"soil_moisture": None})
    xr.testing.assert_equal(result.fields.isel(x=0), alone.fields.isel(x=0))
    assert said(journal.warnings, "1 cell of 2", "without assimilation")
    cold, snowy = TABLE["temp_c"][:365].to_numpy() < 3, alone.fields["snow_mm"].values[:, 0, 1] > 1
    assert (cold & ~snowy).any()
    assert (snowy & ~cold).any()
    np.testing.assert_allclose(result.simulation["observed_share"], 0.5 * ~(cold | snowy))


def test_a_daily_job_goes_on_without_observations_and_notices_another_unit(twin, journal):
    given = twin[1] | {"zones": PAIR, "period": "/2001-07-25"}
    given["state"] = grid_runoff(**twin[1] | SHORT).state
    blind = grid_runoff(**given | {"soil_moisture": None})
    assert (blind.simulation["added_mm"] == 0).all()
    assert blind.state.header.soil.members == 8
    assert said(journal.warnings, "matched to the model on only 61 days")
    grid_runoff(**given | {"soil_moisture": given["soil_moisture"] / 100})
    assert said(journal.warnings, "far outside", "unit")
    with pytest.raises(InputError, match="saved with --filter enkf"):
        grid_runoff(**given, filter="direct")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"period": "2001-05/2001-05-20"}, "no cell has 30 values"),
        ({"train": "1999/1999"}, "--train: 1999/1999 holds no step"),
        ({"soil_moisture": grid(-TABLE["pet_mm"].rename("sm"), "1")}, "cannot be negative"),
    ],
)
def test_bad_soil_moisture_is_explained(twin, change, message):
    with pytest.raises(InputError, match=message):
        grid_runoff(**twin[1] | SHORT | change)


def test_the_task_gives_one_result_on_any_number_of_workers(samples, tmp_path):
    hbv().save(tmp_path / "parameters.yaml")
    check_task(
        registry().get("tasks", "grid-runoff"),
        precip=samples / "satellite.nc",
        temperature=samples / "temperature.nc",
        soil_moisture=samples / "soil_moisture.nc",
        parameters=tmp_path / "parameters.yaml",
        zones=samples / "catchments.gpkg",
        period="2005-05/2005-08",
        members=8,
        chunk_cells=6,
    )
