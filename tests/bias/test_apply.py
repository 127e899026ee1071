import json
import shutil

import dask
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from distributed import LocalCluster

from hydrogeo import InputError
from hydrogeo.toolkit import open_grid
from hydrogeo_bias import Correction, apply_correction, correct_bias
from support import ROOT, read, said, save

pytestmark = pytest.mark.usefixtures("journal")

STORED = ROOT / "tests" / "stored" / "correction-1.json"


def trained(observed, estimated, freq="D", names=("gauge_mm", "satellite_mm"), **options):
    times = pd.date_range("1990", periods=len(observed), freq=freq)
    table = pd.DataFrame({"time": times, names[0]: observed, names[1]: estimated})
    flags = {"observed": names[0], "estimated": names[1], "train": "1990/2100"}
    return correct_bias(
        table, **flags | {"method": "delta", "seasons": ["year"]} | options
    ).correction


RAMP = np.linspace(0, 60, 400)


def doubling(freq="D"):
    return trained(2 * RAMP, RAMP, freq)


def daily(values, start="2020-01-01", freq="D"):
    return pd.Series(values, pd.date_range(start, periods=len(values), freq=freq), float)


def cube(steps=400, **attributes):
    random = np.random.default_rng(0)
    values = (random.gamma(0.7, 4, (steps, 4, 5)) * (random.random((steps, 4, 5)) < 0.3)).round(1)
    axes = {"time": pd.date_range("2020", periods=steps), "lat": 50.0 + np.arange(4)}
    axes["lon"] = 19.0 + np.arange(5)
    return xr.DataArray(
        values.astype("f4"), axes, name="precip", attrs={"units": "mm"} | attributes
    )


def test_a_saved_correction_repeats_the_run_that_made_it(cli, samples, tmp_path):
    flags = {"table": samples / "satellite.csv", "observed": "gauge_mm"}
    fit = {"estimated": "satellite_mm", "train": "2001/2008", "method": "cdf", "seasons": "halves"}
    cli("bias-correct", **flags, **fit, seed=5, out=tmp_path / "a").succeeded()
    cli(
        "bias-apply", **flags, correction=tmp_path / "a/correction.json", out=tmp_path / "b"
    ).succeeded()
    for name in ("corrected.csv", "scores.csv"):
        assert (tmp_path / "a" / name).read_bytes() == (tmp_path / "b" / name).read_bytes()


def test_a_correction_stored_in_version_1_still_gives_its_numbers():
    """It was fitted to generated rain. Its numbers, the draws included, may never change."""
    dry = apply_correction(STORED, daily(np.zeros(10)), station="007")
    np.testing.assert_allclose(dry, [0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 1.6, 0.0, 0.0, 0.0], atol=1e-4)
    wet = {"2020-01-01": [4.6985, 27.2963, 545.9253], "2020-07-01": [3.2189, 19.276, 392.4077]}
    for start, expected in wet.items():
        found = apply_correction(STORED, daily([2, 10, 200, np.nan], start), station="007")
        np.testing.assert_allclose(found, [*expected, np.nan], atol=1e-4)


@pytest.mark.parametrize(
    ("damage", "phrase"),
    [
        (lambda d: d.update(format_version=2), "Upgrade hydrogeo"),
        (lambda d: d.update(format="hydrogeo-parameters"), "'hydrogeo-correction' file is needed"),
        (lambda d: d.pop("pooled"), "'pooled'"),
        (lambda d: d["pooled"]["year"]["corrected"].reverse(), "must rise"),
        (lambda d: d["pooled"]["year"]["corrected"].pop(), "differ in length"),
        (lambda d: d["pooled"]["seasons"].pop(), "differ in length"),
    ],
)
def test_a_damaged_correction_is_refused(tmp_path, damage, phrase):
    document = json.loads(STORED.read_text(encoding="utf-8"))
    damage(document)
    (tmp_path / "c.json").write_text(json.dumps(document), encoding="utf-8")
    with pytest.raises(InputError, match=phrase):
        Correction.load(tmp_path / "c.json")


def test_stations_take_their_own_correction_and_strangers_the_pooled(journal):
    table = pd.DataFrame({"station_id": ["7", "8", "9"], "date": "2020-01-01", "satellite_mm": 10})
    found = apply_correction(STORED, table)["corrected"]
    alone = [apply_correction(STORED, daily([10]), station=s).item() for s in ("007", "008", None)]
    assert found.tolist() == alone
    assert len(set(alone)) == 3
    assert said(journal.warnings, "not trained on 9")
    with pytest.raises(InputError, match="no station 'x'"):
        apply_correction(STORED, table, station="x")


def test_rain_of_another_step_is_refused():
    with pytest.raises(InputError, match=r"step of 1 hour.*trained on 1 day"):
        apply_correction(doubling(), daily([1, 2, 3], freq="h"))


@pytest.mark.parametrize(
    ("values", "phrase"),
    [
        (10 * RAMP, "90% of the values lie beyond"),
        (RAMP / 1000, "every value lies in the lowest 2%"),
        ([*RAMP, 6553.5], "1 value far beyond"),
    ],
)
def test_another_unit_or_an_undeclared_code_is_told(journal, values, phrase):
    apply_correction(doubling(), daily(values))
    assert said(journal.warnings, phrase)


def test_dry_days_are_not_beyond_the_range_of_a_wet_training_period(journal):
    correction = trained(2 * RAMP + 2, RAMP + 1)
    journal.warnings.clear()
    assert apply_correction(correction, daily([0, 0, 0, 5])).tolist() == [0, 0, 0, 10]
    assert not journal.warnings


@pytest.mark.parametrize("chunks", [{"time": 7}, {"time": 150, "lat": 3, "lon": 1}])
def test_a_grid_stays_lazy_and_each_cell_agrees_with_a_table(chunks):
    def refuse(*_, **__):
        raise AssertionError("computed early")

    grid = cube().transpose("lon", "time", "lat")
    grid[0, 3, 0] = np.nan
    with dask.config.set(scheduler=refuse):
        lazy = apply_correction(STORED, grid.chunk(chunks), station="007")
    assert (lazy.dims, lazy.chunks, lazy.dtype) == (grid.dims, grid.chunk(chunks).chunks, "f4")
    found = lazy.compute()
    for cell in ({"lat": 0, "lon": 0}, {"lat": 3, "lon": 4}):
        series = grid[cell].to_series().astype(float).round(1)
        expected = apply_correction(STORED, series, station="007")
        np.testing.assert_allclose(found[cell], expected, rtol=1e-5)


@pytest.mark.parametrize(
    ("files", "flags", "freq"),
    [
        ("valparaiso-chirps/CHIRPS5km.tif", {"first_date": "1983-01-01"}, "D"),
        ("coello-chirps/*.tif", {}, "D"),
        ("awkward-grids/pr_day*.nc", {}, "D"),
        ("awkward-grids/test_stageiv_xyt.nc", {}, "h"),
    ],
)
def test_real_grids_come_back_in_place_and_in_time(cli, data, tmp_path, files, flags, freq):
    doubling(freq).save(tmp_path / "c.json")
    given = {"correction": tmp_path / "c.json", "grid": data / files, "out": tmp_path / "o"}
    cli("bias-apply", **given, **flags).succeeded()
    before, after = (
        open_grid(sorted(data.glob(files)), **flags),
        open_grid(tmp_path / "o/corrected.nc"),
    )
    xr.testing.assert_allclose(after.drop_vars("spatial_ref"), 2 * before.drop_vars("spatial_ref"))
    assert (after.rio.crs, after.units) == (before.rio.crs, "mm")


def test_a_damaged_file_is_named_and_its_step_is_missing(cli, data, tmp_path):
    (tmp_path / "in").mkdir()
    for path in (data / "coello-chirps").glob("*.tif"):
        shutil.copyfile(path, tmp_path / "in" / path.name)
    damaged = sorted((tmp_path / "in").iterdir())[2]
    damaged.write_bytes(damaged.read_bytes()[:200])
    flags = {"correction": STORED, "grid": tmp_path / "in", "out": tmp_path / "o"}
    assert damaged.name in cli("bias-apply", **flags).succeeded().err
    gaps = xr.load_dataset(tmp_path / "o/corrected.nc")["corrected"].isnull().mean(["y", "x"])
    assert gaps.to_numpy().tolist() == [0, 0, 1, *[0] * 7]


def test_a_grid_is_the_same_whatever_the_chunks_workers_or_cluster(cli, tmp_path, monkeypatch):
    grid = cube(60).rename("field")
    grid[5, 1, 1] = -7
    grid.to_netcdf(tmp_path / "g.nc")
    expected = apply_correction(STORED, grid)
    assert np.isnan(expected[5, 1, 1])
    monkeypatch.setattr("hydrogeo.toolkit.grids.stack.Block.MOST_VALUES", 300)
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp"}
    with LocalCluster(n_workers=1, processes=False, **local) as cluster:
        for place, flags in enumerate([{"workers": 3}, {"scheduler": cluster.scheduler_address}]):
            out = tmp_path / str(place)
            outcome = cli("bias-apply", correction=STORED, grid=tmp_path / "g.nc", out=out, **flags)
            assert "negative" in outcome.succeeded().err
            found = xr.load_dataset(out / "corrected.nc")["corrected"]
            np.testing.assert_array_equal(found, expected)


def test_a_corrected_grid_takes_the_unit_of_the_observations():
    correction = trained(RAMP - 20, RAMP + 250, names=("temp_c", "t2m"))
    found = apply_correction(correction, (cube(3) + 280).assign_attrs(units="K", valid_min=200))
    np.testing.assert_allclose(found, cube(3) + 10, atol=1e-4)
    assert found.units == "degC"
    assert "valid_min" not in found.attrs


@pytest.mark.parametrize(
    ("names", "offset", "unit", "phrase"),
    [
        (("gauge_mm", "satellite_mm"), 0, "kg m-2 s-1", "depth of a step in mm"),
        (("gauge_mm", "satellite_mm"), 0, "mm/h", "depth of a step in mm"),
        (("temp_c", "t2m"), 250, "degree_C", "trained on K"),
        (("temp_c", "t2m"), 0, "K", "trained on degrees"),
        (("soil", "ssm_pct"), 0, "m3 m-3", "trained on %"),
    ],
)
def test_a_grid_in_another_unit_is_refused(names, offset, unit, phrase):
    with pytest.raises(InputError, match=phrase):
        apply_correction(trained(RAMP, RAMP + offset, names=names), cube(3, units=unit))


def test_what_cannot_be_applied_is_explained(cli, tmp_path):
    cube(3).to_netcdf(tmp_path / "g.nc")
    table = save(tmp_path, table=pd.DataFrame({"date": ["2020-01-01"], "rain": [4]}))
    grid = {"grid": tmp_path / "g.nc"}
    for flags, phrase in [
        ({}, "either --table or --grid"),
        (table | grid, "either --table or --grid"),
        (table, "no column 'satellite_mm'"),
        (grid | {"estimated": "rain"}, "--variable"),
        (grid | {"name": "a/b"}, "cannot name the variable"),
    ]:
        cli("bias-apply", correction=STORED, out=tmp_path / "o", **flags).refused(phrase)
    with pytest.raises(InputError, match="no dimension 'time'"):
        apply_correction(STORED, cube(3).isel(time=0))
    cli("bias-apply", correction=STORED, out=tmp_path / "o", estimated="rain", **table).succeeded()
    assert read(tmp_path / "o/corrected.csv")["corrected"].item() > 0
