"""The command's files, on this machine and on a cluster."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest

from grid_support import box, layer, planar, write_tiff
from hydrogeo.toolkit.grids.blocks import Block
from hydrogeo_areal import areal_means, series


@pytest.fixture
def inputs(tmp_path):
    folder = tmp_path / "żółte dni"
    folder.mkdir()
    for day in range(1, 7):
        write_tiff(folder / f"rain_2020010{day}.tif", day * np.arange(16.0).reshape(1, 4, 4) / 7)
    shapes = {"=1+1": box(0, 0, 2, 2), '<b>"Soła", $1': box(1, 1, 4, 4), "007": box(3, 3, 4, 4)}
    layer(**shapes).to_file(zones := tmp_path / "zones.gpkg")
    return {"grid": folder, "zones": zones, "out": tmp_path / "out"}


def test_parts_join_into_one_table_and_names_stay_text(inputs, cli, monkeypatch, journal):
    monkeypatch.setattr(series, "_ROWS_A_GROUP", 6)
    monkeypatch.setattr(series.Block, "MOST_VALUES", 30)
    cli("areal", **inputs).succeeded()
    found = pd.read_csv(inputs["out"] / "areal.csv")
    expected = areal_means(inputs["grid"], inputs["zones"]).series
    np.testing.assert_allclose(found["value"], expected["value"], rtol=1e-9)
    assert found["zone_id"].unique().tolist() == ["'=1+1", '<b>"Soła", $1', "007"]
    zones = gpd.read_file(inputs["out"] / "zones.gpkg", layer="zones")
    np.testing.assert_allclose(zones["mean"], found.groupby("zone_id", sort=False)["value"].mean())
    assert "<b>" not in (inputs["out"] / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("kept", [0, 20, -40])
def test_a_damaged_file_is_named_and_its_step_is_missing(inputs, cli, kept):
    damaged = inputs["grid"] / "rain_20200101.tif"
    damaged.write_bytes(damaged.read_bytes()[:kept])
    assert damaged.name in cli("areal", **inputs).succeeded().err
    found = pd.read_csv(inputs["out"] / "areal.csv")
    assert found["value"].isna().tolist() == [True, *[False] * 5] * 3
    assert found["coverage"].tolist() == [0, 1, 1, 1, 1, 1] * 3


def test_clear_messages_and_no_output(inputs, cli, tmp_path):
    grid, path = planar(np.ones((2, 4, 4))), tmp_path / "grid.nc"
    for content, phrases in (
        (grid.drop_attrs(), ("CRS is unknown", "--crs")),
        (grid.isel(time=[0, 1, 1]), ("duplicate times", "2020-01-02")),
        (grid.to_dataset().assign(snow=grid), ("ambiguous", "precip, snow", "--variable")),
        (grid.assign_coords(x=grid["x"] + 1e5), ("miss the grid", "zones.gpkg")),
    ):
        content.to_netcdf(path)
        cli("areal", **inputs | {"grid": path}).refused("grid.nc", *phrases)
    assert not (inputs["out"] / "areal.csv").exists()


def test_the_workers_of_a_cluster_do_the_reading(inputs, cli, tmp_path, monkeypatch):
    from distributed import LocalCluster

    cli("areal", **inputs).succeeded()
    monkeypatch.delattr(Block, "read")  # only in this process
    monkeypatch.setattr("hydrogeo_areal.cell_weights._add_products", None)
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=1, **local) as cluster:
        flags = inputs | {"out": tmp_path / "remote", "scheduler": cluster.scheduler_address}
        cli("areal", **flags).succeeded()
    here, remote = (tmp_path / name / "areal.csv" for name in ("out", "remote"))
    assert remote.read_bytes() == here.read_bytes()
