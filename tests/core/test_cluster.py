"""A real scheduler and worker processes on loopback, started in another folder."""

import json
import os
import shutil
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager

import geopandas as gpd
import pandas as pd
import pytest
import xarray as xr
from dask import delayed
from distributed import Client

import hydrogeo
from hydrogeo.contracts import Parameters, Task
from hydrogeo.toolkit import open_grid, write_geotiff
from hydrogeo_atlas import open_atlas
from support import RZESZOW, read

LOOPBACK = ["--host=127.0.0.1", "--no-dashboard", "--dashboard-address=127.0.0.1:0"]

# A worker that loads this dies without a word, as it finishes its first tile of the maps.
DOOMED = """
import os
from distributed import WorkerPlugin

class Doom(WorkerPlugin):
    def transition(self, key, start, finish, **details):
        if finish == "memory" and str(key).startswith("_write_part"):
            os._exit(9)

async def dask_setup(worker):
    await worker.plugin_add(Doom())
"""


class Dask:
    def __init__(self, folder, stack):
        self.folder, self.stack = folder, stack
        found = folder / "scheduler.json"
        process = self._start("dask_scheduler", "--port=0", f"--scheduler-file={found}")
        while not found.exists() or not found.read_bytes().rstrip().endswith(b"}"):
            assert process.poll() is None
            time.sleep(0.05)
        self.address = json.loads(found.read_bytes())["address"]
        self.client = stack.enter_context(Client(self.address, set_as_default=False))

    def _start(self, program, *words, **options):
        words = [sys.executable, "-m", f"distributed.cli.{program}", *LOOPBACK, *words]
        process = subprocess.Popen(words, cwd=self.folder, stderr=subprocess.DEVNULL, **options)
        self.stack.callback(process.wait)
        self.stack.callback(process.kill)
        return process

    @contextmanager
    def worker(self, *words, **options):
        before = len(self.client.nthreads())
        words = (self.address, "--nthreads=1", "--no-nanny", "--local-directory=.", *words)
        process = self._start("dask_worker", *words, **options)
        self.client.wait_for_workers(before + 1, timeout=120)
        yield process
        process.kill()
        while len(self.client.nthreads()) > before:
            time.sleep(0.05)

    def finished(self):
        """How many tasks of each kind the workers have done."""
        return self.client.run_on_scheduler(
            lambda dask_scheduler: {
                name: prefix.state_counts["memory"]
                for name, prefix in dask_scheduler.task_prefixes.items()
            }
        )


@pytest.fixture(scope="module")
def dask(tmp_path_factory):
    with ExitStack() as stack:
        cluster = Dask(tmp_path_factory.mktemp("node"), stack)
        stack.enter_context(cluster.worker())
        yield cluster


@pytest.fixture
def both(cli, dask, tmp_path, monkeypatch):
    """Runs a task here and on the cluster, by relative paths. Returns the cluster's tasks."""
    monkeypatch.chdir(tmp_path)

    def run(task, **flags):
        before = dask.finished()
        cli(task, **flags, out="here", overwrite=True).succeeded()
        cli(task, **flags, out="there", overwrite=True, scheduler=dask.address).succeeded()
        said = [json.loads((tmp_path / o / "run.json").read_bytes()) for o in ("here", "there")]
        for part in ("outputs", "warnings", "notes"):  # a cluster is given whole paths
            assert said[0][part] == [t.replace(f"{tmp_path}{os.sep}", "") for t in said[1][part]]
        for table in (tmp_path / "here").rglob("*.csv"):
            twin = tmp_path / "there" / table.relative_to(tmp_path / "here")
            pd.testing.assert_frame_equal(read(table), read(twin), rtol=1e-9)
        return {name: count - before.get(name, 0) for name, count in dask.finished().items()}

    return run


@pytest.fixture
def atlas_flags(demo, tmp_path):
    inputs = shutil.copytree(demo / "inputs", tmp_path / "wejście").relative_to(tmp_path)
    maxima = tmp_path / inputs / "annual_max.csv"
    read(maxima).query("duration_min <= 10").to_csv(maxima, index=False)
    files = {"maxima": "annual_max.csv", "stations": "stations.csv", "dem": "dem.tif"}
    flags = {flag: inputs / name for flag, name in (files | {"coast": "coast.geojson"}).items()}
    return flags | {"resolution": 1500, "probabilities": "10,1"}


@pytest.mark.parametrize("model", ["pmaxtp", "regional-gev"])
def test_workers_map_and_write_the_same_atlas(both, atlas_flags, model):
    done = both("atlas", **atlas_flags, model=model)
    assert done["write_part"] >= 16
    assert done["piece_together"] == 2 * 4 + 1  # and support.tif
    xr.testing.assert_identical(open_atlas("here").compute(), open_atlas("there").compute())


def test_the_run_survives_the_loss_of_a_worker(both, dask, atlas_flags):
    (dask.folder / "doomed.py").write_text(DOOMED, encoding="utf-8")
    with dask.worker("--preload=doomed.py") as doomed:
        both("atlas", **atlas_flags)
        assert doomed.poll() == 9
    xr.testing.assert_identical(open_atlas("here").compute(), open_atlas("there").compute())


def test_an_atlas_from_a_grid(both, samples):
    files = {"grid": "satellite.nc", "maxima": "annual_max.csv", "stations": "stations.csv"}
    done = both("grid-atlas", **{flag: samples / name for flag, name in files.items()})
    assert done["maxima"] >= 1
    for opened in (open_atlas, lambda out: xr.load_dataset(f"{out}/annual_max.nc")):
        xr.testing.assert_identical(opened("here").compute(), opened("there").compute())


def test_catchment_means(both, samples):
    files = {"grid": "satellite.nc", "zones": "catchments.gpkg"}
    flags = {flag: shutil.copy(samples / name, name) for flag, name in files.items()}
    assert both("areal", **flags)["run"] >= 2  # averaging, then writing


def test_many_gauges(both, samples):
    flow, quick = (
        samples / "rivers.csv",
        {"bootstrap": 50, "sensitivity_step": 0, "period": "2000/"},
    )
    assert both("drought", flow=flow, stations=samples / "river_stations.csv", **quick)["run"] == 3
    here, there = (gpd.read_file(f"{o}/droughts.gpkg", layer="gauges") for o in ("here", "there"))
    assert here.equals(there)
    assert (
        both("dynamic-regression", table=flow, target="discharge_m3s", leads=1, train="2010/2013")[
            "run"
        ]
        == 3
    )


def test_many_catchments(both, samples, tmp_path):
    forcing = read(samples / "forcing.csv").head(1100)
    forcing["discharge_mm"] = forcing.pop("discharge_m3s") * 86.4 / 500
    wetter = forcing.assign(precip_mm=1.2 * forcing["precip_mm"])
    pd.concat({"A": forcing, "B": wetter}, names=["station_id", None]).to_csv("forcing.csv")
    facts = {"forcing": "forcing.csv", "lat": 49.7}
    assert both("calibrate", **facts, period="2002/2003", starts=1, generations=5)["run"] == 2
    parameters = shutil.copy("there/parameters.yaml", tmp_path)
    assert both("assimilate", **facts, parameters=parameters, tune="off")["run"] == 2


def test_a_plugins_own_graphs_run_on_the_cluster(dask, plug, samples, tmp_path):
    def work(parameters, run):
        total = open_grid(samples / "satellite.nc").sum("time")
        write_geotiff(total, run.folder / "total.tif")
        total.to_netcdf(run.folder / "total.nc")
        return delayed(os.getpid)().compute()

    plug(tasks=[Task(name="own", summary="Own.", parameters=Parameters, function=work)])
    assert hydrogeo.run("own", out=tmp_path / "here").value == os.getpid()
    assert hydrogeo.run("own", out=tmp_path / "there", scheduler=dask.address).value != os.getpid()
    here, there = (tmp_path / name for name in ("here", "there"))
    assert (here / "total.tif").read_bytes() == (there / "total.tif").read_bytes()
    xr.testing.assert_allclose(*(xr.load_dataset(own / "total.nc") for own in (here, there)))


def test_a_worker_without_a_plugin_is_named(dask, extras, tmp_path):
    words = [sys.executable, "-m", "hydrogeo", "frequency", f"--scheduler={dask.address}"]
    words += [f"--maxima={RZESZOW}/annual_max.csv", f"--out={tmp_path}"]
    environment = os.environ | {"PYTHONPATH": str(extras)}
    done = subprocess.run(words, env=environment, capture_output=True, encoding="utf-8")
    assert (done.returncode, "lacks the plugins of hydrogeo-extras" in done.stderr) == (2, True)


def test_a_folder_that_a_worker_cannot_see_is_named(cli, dask, tmp_path):
    blind = "import os\nos.access = lambda path, mode: 'private' not in str(path)\n"
    (dask.folder / "blind.py").write_text(blind, encoding="utf-8")
    flags = {"maxima": RZESZOW / "annual_max.csv", "scheduler": dask.address}
    with dask.worker("--preload=blind.py"):
        cli("frequency", **flags, out=tmp_path / "private").refused("cannot see", "private")
    assert not list(tmp_path.rglob("*.csv"))
