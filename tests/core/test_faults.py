"""Real processes that are killed, interrupted, starved of disk, or started twice."""

import os
import shutil
import signal
import subprocess
import sys
import time

import pytest

from hydrogeo.output import files_under, read_record
from hydrogeo_atlas import open_atlas
from support import assert_in_order, network, save

resource = pytest.importorskip("resource", reason="these faults are made with POSIX signals")

# Writes three files, and dies without warning at the given move of the swap that publishes them.
DYING = """
import os, sys
from pathlib import Path
from hydrogeo.contracts import Parameters, Task
from hydrogeo import output
from hydrogeo.runner import execute

out, text, moves, move = *sys.argv[1:3], iter(range(int(sys.argv[3]), -1, -1)), output._move
output._move = lambda *paths: move(*paths) if next(moves) else os._exit(9)

def write(parameters, run):
    for name in ("a.txt", "b.txt", "report.html"):
        (run.folder / name).write_text(text, encoding="utf-8")

task = Task(name="write", summary="", parameters=Parameters, function=write)
execute(task, Parameters(out=out, overwrite=text != "timid"))
"""


def visible(folder):
    names = [name for name in files_under(folder) if not name.startswith(".")]
    return {name: (folder / name).read_bytes() for name in names}


@pytest.mark.parametrize("move", [0, 1, 4, 5, 7])
def test_death_while_publishing_never_looks_finished_and_is_undone(tmp_path, move):
    def write(text, moves=99):
        words = [sys.executable, "-c", DYING, tmp_path, text, str(moves)]
        return subprocess.run(words, capture_output=True, encoding="utf-8")

    write("old")
    before = visible(tmp_path)
    assert write("new", move).returncode == 9
    assert visible(tmp_path) == before or read_record(tmp_path) is None
    assert not {b"old", b"new"} <= set(visible(tmp_path).values())
    assert "already holds results" in write("timid").stderr
    assert visible(tmp_path) == before
    assert write("new").returncode == 0
    assert files_under(tmp_path) == ["a.txt", "b.txt", "report.html", "run.json"]


@pytest.fixture(scope="module")
def earlier(cli, tmp_path_factory):
    folder = tmp_path_factory.mktemp("faults")
    files = save(folder, **dict(zip(["maxima", "stations"], network(), strict=True)))
    cli("atlas", **files, resolution=20000, out=folder / "atlas").succeeded()
    return files, folder / "atlas"


@pytest.fixture
def rerun(earlier, tmp_path, cli):
    """Starts a finer atlas over an earlier one. Whatever befalls it, the next run must work."""
    files, out = earlier[0], shutil.copytree(earlier[1], tmp_path / "atlas")
    before = visible(out)
    words = [sys.executable, "-m", "hydrogeo", "atlas", "--overwrite", "--resolution=250"]
    words += [f"--{name}={path}" for name, path in (files | {"out": out}).items()]

    def start(**options):
        return subprocess.Popen(words, stderr=subprocess.PIPE, encoding="utf-8", **options)

    yield start
    assert visible(out) == before
    cli("atlas", **files, resolution=30000, out=out, overwrite=True).succeeded()
    assert_in_order(open_atlas(out))
    assert files_under(out) == sorted([*read_record(out)["outputs"], "run.json"])


def wait_until_writing(process, folder):
    while not any(folder.glob("atlas/.hydrogeo-work/scratch/*")):
        assert process.poll() is None, process.stderr.read()
        time.sleep(0.01)


def test_a_run_holds_its_folder_against_another_until_it_is_killed(rerun, earlier, cli, tmp_path):
    with rerun() as process:
        wait_until_writing(process, tmp_path)
        process.send_signal(signal.SIGSTOP)
        second = cli("atlas", **earlier[0], out=tmp_path / "atlas", overwrite=True)
        process.kill()
    second.refused("Another run is writing")


def test_ctrl_c_stops_tidily(rerun, tmp_path):
    with rerun(preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)) as process:
        wait_until_writing(process, tmp_path)
        os.kill(process.pid, signal.SIGINT)
        said = process.stderr.read()
    assert (process.returncode, "Traceback" in said) == (130, False)
    assert not list(tmp_path.rglob(".hydrogeo-work"))


@pytest.mark.parametrize("most_bytes", [50_000, 2_000_000], ids=["tables", "rasters"])
def test_a_disk_that_takes_no_more_is_explained(rerun, tmp_path, most_bytes):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (most_bytes, most_bytes))

    with rerun(preexec_fn=limit) as process:
        said = process.stderr.read()
    assert (process.returncode, "full" in said, "Traceback" in said) == (2, True, False), said
    assert not list(tmp_path.rglob(".hydrogeo-work"))
