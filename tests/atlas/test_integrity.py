"""A stored atlas is not lost, and rasters that do not belong to it are not read."""

import io
import shutil
from pathlib import Path

import pytest

from hydrogeo import InputError
from hydrogeo_atlas import open_atlas, query_atlas
from hydrogeo_atlas.stored import StoredAtlas
from hydrogeo_atlas.viewer.app import create_app
from support import ROOT, network, read, save, snapshot

SITE = {"lon": 19.5, "lat": 52}
RASTER = "rasters/amp/depth_60min.tif"


@pytest.fixture
def build(cli, tmp_path):
    def run(name, factor=1, **changes):
        maxima, stations = network()
        maxima["depth_mm"] *= factor
        flags = {"model": "gumbel", "resolution": 20000, "probabilities": "50,1"} | changes
        files = save(tmp_path, maxima=maxima, stations=stations)
        cli("atlas", **files, **flags, out=tmp_path / name, overwrite=True).succeeded()
        return tmp_path / name

    return run


def test_results_cannot_go_into_the_atlas_that_is_read(cli, build, monkeypatch):
    atlas = build("a")
    before = snapshot(atlas)
    monkeypatch.chdir(atlas)
    for task, flags in (("query", {}), ("storm", {"duration": 60, "return_period": 10})):
        for out in (atlas, ".", "rasters/.."):
            cli(task, atlas=atlas, **SITE, **flags, out=out, overwrite=True).refused("--atlas")
    assert snapshot(atlas) == before


def test_a_rebuild_takes_the_old_statistics_along_and_leaves_the_users_files(build):
    atlas = build("a")
    names = [RASTER + ".aux.xml", RASTER + ".ovr", "rasters/amp/mine.tif.aux.xml"]
    for name in names:
        (atlas / name).touch()
    build("a", 2)
    assert [(atlas / name).exists() for name in names] == [False, False, True]


def test_an_edited_sample_survives_another_task(cli, samples, tmp_path):
    folder = shutil.copytree(samples, tmp_path / "s")
    with (folder / "stations.csv").open("a", encoding="utf-8") as stream:
        stream.write("MINE,19,50,1,1\n")
    before = snapshot(folder)
    flags = {"maxima": folder / "annual_max.csv", "model": "gumbel", "plot_stations": "G01"}
    cli("frequency", **flags, out=folder, overwrite=True).succeeded()
    after = snapshot(folder)
    assert {p.name for p in before if after.get(p) != before[p]} == {"run.json", "report.html"}


@pytest.mark.parametrize(
    ("changes", "phrase"),
    [
        ({"resolution": 10000}, "its grid differs"),
        ({"probabilities": "10,0.1"}, "its bands differ"),
        ({"factor": 1.01}, "another build"),
    ],
)
def test_a_raster_of_another_build_is_refused(cli, build, changes, phrase):
    atlas, other = build("a"), build("b", **changes)
    lazy = open_atlas(atlas)
    shutil.copy(other / RASTER, atlas / RASTER)
    cli("query", atlas=atlas, **SITE).refused("depth_60min.tif", phrase)
    for reading in (lazy.compute, lambda: open_atlas(atlas)):
        with pytest.raises(InputError, match=phrase):
            reading()


def test_a_released_atlas_is_checked_too(cli, tmp_path):
    atlas = shutil.copytree(ROOT / "tests/stored/atlas-1", tmp_path / "a")
    site = {"atlas": atlas, "lon": 19.2, "lat": 49.8}
    assert read(io.StringIO(cli("query", **site).succeeded().out))["caution"].isna().all()
    content = (atlas / RASTER).read_bytes()
    shutil.copy(atlas / "rasters/amp/depth_15min.tif", atlas / RASTER)
    cli("query", **site).refused("it holds the design depth, 15 min")
    Path(atlas / RASTER).write_bytes(content[:-300])
    cli("query", **site).refused("damaged")


@pytest.mark.parametrize("changes", [{"resolution": 10000}, {"probabilities": "10,0.1"}])
def test_a_server_notices_a_rebuild(build, changes):
    atlas = build("a")
    client = create_app(StoredAtlas(atlas), base_map=False, hosts=None).test_client()
    old, point = client.get("/api/atlas").json["identity"], "/api/point?lon=19.5&lat=52"
    build("a", **changes)
    for route in (point, "/api/layer.png?duration=60&p=50", "/api/gauge?id=G01&duration=60"):
        answer = client.get(route)
        assert (answer.status_code, "atlas changed" in answer.text) == (409, True)
    client.get("/api/atlas")
    expected = query_atlas(atlas, **SITE)["depth_mm"].to_numpy().reshape(3, 2).tolist()
    assert client.get(point).json["depth_mm"] == expected
    assert client.get(f"{point}&atlas={old}").status_code == 409  # a page that is still open
