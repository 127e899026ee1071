"""`calibrate` and `simulate`, for one catchment and for many."""

import numpy as np
import pandas as pd
import pytest

from hydrogeo import InputError
from hydrogeo.contracts import TableOptions
from hydrogeo.hydrology.runoff.parameters import ParameterFile
from hydrogeo.hydrology.skill import efficiency, kge, nse
from hydrogeo_hbv import calibrate, simulate
from hydrogeo_hbv.side_tables import read_hypsometry
from support import ROOT, read, said, save

pytestmark = pytest.mark.usefixtures("journal")

QUICK = {"period": "2002/2003", "starts": 1, "generations": 15, "lat": 49.7}


def test_the_commands_agree_and_score_the_years_outside(cli, river, samples, tmp_path):
    forcing = save(tmp_path, forcing=river.assign(corrected=river["precip_mm"], precip_mm=0.0))
    flags = forcing | {"columns": "precip_mm=corrected"}
    heights = samples / "hypsometry.csv"
    cli(
        "calibrate", **flags, **QUICK, area_km2=500, hypsometry=heights, out=tmp_path / "a"
    ).succeeded()
    cli(
        "simulate", **flags, parameters=tmp_path / "a/parameters.yaml", out=tmp_path / "b"
    ).succeeded()
    first, second = (read(tmp_path / name / "simulation.csv") for name in "ab")
    pd.testing.assert_frame_equal(first, second)
    assert {"date", "discharge_mm", "snow_mm", "soil_mm", "upper_mm", "lower_mm"} <= set(first)
    np.testing.assert_allclose(first["observed_mm"], river["discharge_m3s"] * 86.4 / 500)
    later = first[first["date"] >= "2004"]
    scores = read(tmp_path / "a/scores.csv").set_index("period")
    assert scores.loc["validation", "nse"] == pytest.approx(
        nse(later["observed_mm"], later["discharge_mm"])
    )
    assert scores.loc["validation", "nse"] > 0.7
    assert read(tmp_path / "a/balance.csv")["residual_mm"].abs().max() < 1e-9


@pytest.mark.parametrize(("objective", "score"), [("nse", nse), ("kge", kge)])
def test_the_objectives_are_the_scores(objective, score):
    observed, modelled = np.random.default_rng(0).gamma(2, size=(2, 200))
    assert efficiency(objective, observed, modelled[:, None].copy())[0] == pytest.approx(
        score(observed, modelled)
    )


def test_an_outside_models_parameters_are_recovered_through_gaps(buckets, river):
    truth = buckets.model_copy(deep=True)
    truth.catchments["any"].values.update(seepage=0.04, recession=0.4)
    table = river.iloc[:400, :3].assign(pet_mm=1.0)
    table["discharge_mm"] = (
        simulate(table, truth).simulation["discharge_mm"].mask(table.index % 7 == 0)
    )
    options = {"starts": 1, "generations": 30, "objective": "kge", "ranges": "seepage=0.01:0.08"}
    found = calibrate(table, period="2001/2002", model="buckets", fixed="recession=0.4", **options)
    values = found.parameters.catchments["station"].values
    assert values == {"seepage": pytest.approx(0.04, rel=0.02), "recession": 0.4}


def test_flow_outside_the_period_does_not_touch_the_fit(river):
    spoilt = river.assign(
        discharge_m3s=river["discharge_m3s"].where(river["date"].dt.year.isin([2002, 2003]), 3.0)
    )
    one, other = (calibrate(table, area_km2=500, **QUICK).parameters for table in (river, spoilt))
    assert one == other


@pytest.mark.parametrize("rows", [1, 400])
def test_a_resumed_run_equals_an_unbroken_one(river, fitted, tmp_path, rows):
    whole = simulate(river, fitted).simulation.drop(columns="period")
    simulate(river[:1150], fitted).state.save(tmp_path / "state.json")
    rest = simulate(river[1150 : 1150 + rows], fitted, state=tmp_path / "state.json").simulation
    expected = whole[1150 : 1150 + rows].reset_index(drop=True)
    pd.testing.assert_frame_equal(rest.drop(columns="period"), expected, rtol=1e-13)


def test_many_catchments_equal_each_alone_and_survive_a_bad_one(cli, river, tmp_path):
    own = {
        "007": river,
        "=B": river.assign(discharge_m3s=river["discharge_m3s"] * 1.8),
        "C": river.drop(500),
    }
    paths = save(
        tmp_path,
        forcing=pd.concat(own, names=["zone_id"]).reset_index("zone_id"),
        catchments=pd.DataFrame({"id": ["7", "=B", "C"], "area_km2": [500, 1000, 500]}),
        hypsometry=pd.DataFrame(
            [
                (name, p, 300 + p * rise)
                for name, rise in zip(own, (2, 9, 1), strict=True)
                for p in (0, 100)
            ],
            columns=["zone_id", "percentile", "elevation_m"],
        ),
    )
    done = cli("calibrate", **paths, **QUICK, workers=2, out=tmp_path / "out").succeeded()
    assert said(done.err.splitlines(), "catchment C", "2002-05-16", "left out")
    together = ParameterFile.load(tmp_path / "out/parameters.yaml").catchments
    alone = calibrate(
        own["=B"], area_km2=1000, hypsometry=paths["hypsometry"], catchment="=B", **QUICK
    )
    assert together["=B"] == alone.parameters.catchments["=B"]
    assert together["=B"].zone_rise_m == (-360, -180, 0, 180, 360)
    rows = read(tmp_path / "out/simulation.csv").groupby("station_id").size()
    assert rows.to_dict() == {"007": len(river), "'=B": len(river)}


def test_each_of_many_sets_equals_its_own_run(river, fitted):
    sets = pd.DataFrame({"FC": np.linspace(100, 400, 230), "maxbas": np.linspace(5, 1, 230)})
    result = simulate(river[:600], fitted, sets=sets)
    last = fitted.model_copy(deep=True)
    last.catchments["station"].values.update(fc=400, maxbas=1)
    alone = simulate(river[:600], last).simulation["discharge_mm"]
    np.testing.assert_allclose(result.set_flows["set_230_mm"], alone, rtol=1e-9)
    assert result.sets["nse"].nunique() == 230


def test_zones_are_means_of_equal_areas_whichever_way_the_curve_runs():
    curve = pd.DataFrame({"percentile": [0, 50, 100], "elevation_m": [200, 400, 1200]})
    for table in (curve, curve.assign(percentile=[1, 0.5, 0])):
        np.testing.assert_allclose(read_hypsometry(table, TableOptions(), 2)[""], [300, 800])


def test_the_stored_parameters_and_state_still_run():
    stored = ROOT / "tests" / "stored"
    days = pd.DataFrame({"date": ["2003-06-01", "2003-06-02"], "precip_mm": [20, 0], "temp_c": 14})
    result = simulate(days, stored / "parameters-1.yaml", state=stored / "model-state-1.json")
    np.testing.assert_allclose(result.simulation["discharge_mm"], [0.7626972, 1.4431201], rtol=1e-6)


def test_a_river_without_snow_needs_no_temperature(river, tmp_path, journal):
    table, quick = river[:800].assign(pet_mm=1.5), {"starts": 1, "generations": 6}
    quick |= {"period": "2001/2002", "area_km2": 500}
    bare = table.drop(columns="temp_c")
    with pytest.raises(InputError, match="--snow off"):
        calibrate(bare, **quick)
    with pytest.raises(InputError, match="neither pet_mm nor temp_c"):
        calibrate(bare.drop(columns="pet_mm"), snow="off", lat=50, **quick)
    fit = calibrate(bare, snow="off", **quick)
    fit.parameters.save(tmp_path / "p.yaml")
    (stored,) = ParameterFile.load(tmp_path / "p.yaml").catchments.values()
    assert stored.snow is False
    assert not {"tt", "cfmax", "sfcf"} & set(stored.calibration.ranges)
    # The same flow as with snow in a warm climate, whatever the table's temperature.
    snowy = ParameterFile(model="hbv96", catchments={"a": stored.model_copy(update={"snow": True})})
    warm = simulate(table.assign(temp_c=20), snowy).simulation["discharge_mm"]
    for own in (bare, table.assign(temp_c=-9), table.assign(temp_c=table["temp_c"][:5])):
        assert simulate(own, tmp_path / "p.yaml").simulation["discharge_mm"].equals(warm)
    calibrate(table, snow="off", **quick)
    assert said(journal.warnings, "falls below 0 °C")
