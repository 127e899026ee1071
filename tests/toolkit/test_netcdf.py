"""`write_netcdf`: what it writes reads back, and each chunk is computed once."""

import dask
import dask.array as da
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from dask.callbacks import Callback
from distributed import LocalCluster

from hydrogeo import InputError
from hydrogeo.compute import resources
from hydrogeo.toolkit import open_grid, warn, write_netcdf


def cube(times):
    import rioxarray  # noqa: F401

    values = np.random.default_rng(0).gamma(0.5, 4, (len(times), 5, 7)).astype("f4")
    values[0, 1, 2] = np.nan
    axes = {"time": times, "y": 4e5 - 1e3 * np.arange(5), "x": 5e5 + 1e3 * np.arange(7)}
    return xr.DataArray(values, axes, list(axes), "precip_mm", {"units": "mm"}).rio.write_crs(2180)


@pytest.mark.parametrize(
    "edges",
    [
        pd.date_range("1890-01-01", periods=2, freq="6h"),
        pd.date_range("2020-01-01", periods=9, freq="5min"),
        pd.date_range("2020-01-01", periods=9, freq="MS"),
        xr.date_range("2020-02-27", periods=9, calendar="360_day"),
    ],
)
def test_times_bounds_crs_and_values_come_back(edges, tmp_path):
    grid = cube(edges[:-1]).assign_coords(time_end=("time", edges[1:]))
    write_netcdf(grid.chunk(time=3, y=2), tmp_path / "g.nc")
    found = open_grid(tmp_path / "g.nc")
    for name in ("time", "time_end", "x", "y"):
        np.testing.assert_array_equal(found[name], grid[name])
    np.testing.assert_array_equal(found, grid)
    assert (found.rio.crs.to_epsg(), found.units) == (2180, "mm")
    plain = xr.load_dataset(tmp_path / "g.nc", decode_coords="all")
    np.testing.assert_array_equal(plain[plain["time"].encoding["bounds"]][:, 1], edges[1:])
    assert plain["precip_mm"].encoding["zlib"]
    assert [path.name for path in tmp_path.iterdir()] == ["g.nc"]


@pytest.mark.parametrize("clustered", [False, True])
def test_shared_chunks_are_computed_once_and_their_warnings_heard(clustered, tmp_path, journal):
    def read(block_id):
        with (tmp_path / "reads").open("a") as log:
            log.write("x")
        warn("A file is damaged.")
        return chunks[block_id[0]][block_id[1]]

    def write(scheduler):
        with resources(3, scheduler):
            return write_netcdf(fields, tmp_path / "g.nc", also=extras)

    grid = cube(pd.date_range("2020", periods=12)).fillna(0)
    chunks = [np.split(part, [3], 1) for part in np.split(grid.values, 3)]
    reads = [[[dask.delayed(read)((t, y))] for y in range(2)] for t in range(3)]
    for t, y in np.ndindex(3, 2):
        reads[t][y][0] = da.from_delayed(reads[t][y][0], chunks[t][y].shape, "f4")
    lazy = grid.copy(data=da.block(reads))
    fields = xr.Dataset({"twice": 2 * lazy, "stored": lazy.cumsum("time"), "wet": lazy > 1})
    corner = dask.delayed(np.max)(lazy.data.to_delayed(optimize_graph=False)[0, 0, 0])
    extras = [lazy.max("time"), lazy.data.max(), corner]
    if clustered:
        local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp"}
        with LocalCluster(n_workers=1, processes=False, **local) as cluster:
            wettest, most, first = write(cluster.scheduler_address)
    else:
        wettest, most, first = write(None)
    assert (tmp_path / "reads").read_text() == "x" * 6
    assert journal.warnings == ["A file is damaged."]
    xr.testing.assert_equal(wettest, grid.max("time"))
    assert (most, first) == (grid.max(), grid[:4, :3].max())
    found = xr.load_dataset(tmp_path / "g.nc")
    np.testing.assert_array_equal(found["twice"], 2 * grid)
    np.testing.assert_array_equal(found["wet"], grid > 1)
    np.testing.assert_allclose(found["stored"], grid.cumsum("time"), rtol=1e-6)


@pytest.mark.parametrize("workers", [1, 3])
def test_memory_follows_the_chunk_while_sums_are_taken(workers, tmp_path):
    def count(key, result, graph, state, worker):
        held.append(sum(getattr(own, "size", 0) == 140 for own in state["cache"].values()))

    held, grid = [], cube(pd.date_range("2020", periods=400))
    reads = [dask.delayed(np.ones)((4, 5, 7)) for _ in range(100)]
    raw = grid.copy(data=da.concatenate([da.from_delayed(own, (4, 5, 7), float) for own in reads]))
    twice = raw.copy(data=raw.data.map_blocks(np.multiply, dask.delayed(float)(2), dtype=float))
    with resources(workers, None), Callback(posttask=count):
        (total,) = write_netcdf(twice, tmp_path / "g.nc", also=[raw.sum("time")])
    assert (total == 400).all()
    assert 0 < max(held) < 20


def test_a_failure_leaves_the_old_file(tmp_path):
    def fail(block):
        raise InputError("damaged")

    (tmp_path / "g.nc").write_text("old")
    grid = cube(pd.date_range("2020", periods=4)).chunk(time=2)
    with pytest.raises(InputError, match="damaged"):
        write_netcdf(grid.copy(data=grid.data.map_blocks(fail, dtype="f4")), tmp_path / "g.nc")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_bad_names_and_doubtful_packing_are_refused(tmp_path):
    grid = cube(pd.date_range("2020", periods=2))
    for bad in (grid.rename("a b"), grid.rename("x"), grid.rename(None)):
        with pytest.raises(InputError, match="cannot name"):
            write_netcdf(bad, tmp_path / "g.nc")
    with pytest.raises(InputError, match="scale_factor"):
        write_netcdf(grid.assign_attrs(scale_factor=0.1), tmp_path / "g.nc")
