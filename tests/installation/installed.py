"""`make test-install`: the wheel and the git URL, each in a new environment elsewhere."""

import json
import os
import re
import shutil
import subprocess
import sys
import urllib.request
import zipfile
from pathlib import Path

import pytest

from support import ROOT, read

# Root may write anywhere, unless it gives up the right to.
IS_ROOT = getattr(os, "geteuid", lambda: 1)() == 0
UNPRIVILEGED = ["setpriv", "--bounding-set=-dac_override", "--inh-caps=-all"] if IS_ROOT else []


def call(*words, **options):
    done = subprocess.run(words, capture_output=True, encoding="utf-8", **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


class User:
    """Someone with an empty home, who has installed hydrogeo in a folder with a Polish name."""

    def __init__(self, folder, *requirements):
        self.venv, self.home = folder / "Środowisko Pythona", folder / "Żaneta Łącka"
        self.home.mkdir()
        call(sys.executable, "-m", "venv", self.venv)
        self.scripts = self.venv / ("Scripts" if os.name == "nt" else "bin")
        call(self.scripts / "python", "-m", "pip", "install", *requirements, cwd=self.home)
        passed = {k: v for k, v in os.environ.items() if not re.match("PYTHON|XDG|NUMBA|MPL", k)}
        self.place = {"cwd": self.home, "env": passed | {"HOME": str(self.home)}}
        self.command = [*UNPRIVILEGED, self.scripts / "hydrogeo"]

    def hydrogeo(self, *words):
        return call(*self.command, *words, **self.place)

    def python(self, code):
        words = [*UNPRIVILEGED, self.scripts / "python", "-c", code]
        return subprocess.run(words, capture_output=True, encoding="utf-8", **self.place)

    def allow_writing(self, allowed):
        for path in (self.venv, *self.venv.rglob("*")):
            if not path.is_symlink():
                mode = path.stat().st_mode
                path.chmod(mode | 0o200 if allowed else mode & ~0o222)


def committed(folder):
    """A repository of the working tree as it stands, whether or not that is a git checkout."""
    repository = folder / "hydrogeo.git"
    call("git", "init", "--bare", repository)
    git = ["git", f"--git-dir={repository}", f"--work-tree={ROOT}"]
    call(*git, "add", "--all", cwd=ROOT)
    call(*git, "-c", "user.name=test", "-c", "user.email=", "commit", "--no-gpg-sign", "-m", "All")
    return repository


@pytest.fixture(scope="module", params=["read-only wheel", "git"])
def user(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("user")
    if request.param == "git":
        found = User(folder, f"git+{committed(folder).as_uri()}", ROOT / "examples/plugin")
    else:
        call(sys.executable, "-m", "pip", "wheel", "--no-deps", "--wheel-dir", folder, ROOT)
        found = User(folder, *folder.glob("*.whl"))
        found.allow_writing(False)
        tried = found.python("import hydrogeo; open(hydrogeo.__file__ + '.new', 'w')")
        assert "PermissionError" in tried.stderr
    found.hydrogeo("demo")
    yield found
    found.allow_writing(True)
    shutil.rmtree(folder)


def test_every_plugin_loads_from_the_new_environment(user):
    assert str(user.venv) in user.python("import hydrogeo_atlas as a; print(a.__file__)").stdout
    listed = json.loads(user.hydrogeo("plugins", "--json"))["plugins"]
    assert all(plugin["provides"] and not plugin["problems"] for plugin in listed)
    built_in = {
        f"hydrogeo_{plugin['name']}" for plugin in listed if plugin["package"] == "hydrogeo"
    }
    assert built_in == {path.parent.name for path in ROOT.glob("plugins/*/plugin.py")}


def test_the_demo_is_read_and_served(user):
    user.hydrogeo("query", "--atlas=out/demo", "--lon=21", "--lat=52", "--out=wynik źródłowy")
    assert read(user.home / "wynik źródłowy/query.csv")["depth_mm"].min() > 0
    words = [*user.command, "serve", "--atlas=out/demo", "--port=0"]
    with subprocess.Popen(words, stderr=subprocess.PIPE, encoding="utf-8", **user.place) as server:
        try:
            url = re.search(r"http://127\.0\.0\.1:\d+/", server.stderr.readline())[0]
            fetch = urllib.request.build_opener(urllib.request.ProxyHandler({})).open
            parts = re.findall(r'(?:src|href)="(static/[^"]+)"', fetch(url).read().decode())
            assert len(parts) >= 4
            assert all(fetch(url + part).read() for part in parts)
            assert 1440 in json.load(fetch(url + "api/atlas"))["durations"]["amp"]
        finally:
            server.terminate()


def test_the_qgis_plugin_points_to_this_install(user):
    user.hydrogeo("qgis-plugin")
    with zipfile.ZipFile(user.home / "out/qgis-plugin/hydrogeo_processing.zip") as archive:
        command = archive.read("hydrogeo_processing/command.txt").decode()
        assert "hydrogeo_processing/algorithm.py" in archive.namelist()
    assert Path(command).parent == user.scripts


def test_the_catchment_chain_needs_no_extra(user):
    user.hydrogeo("run", ROOT / "configs/catchment.yaml", "--out=łańcuch")
    assert read(user.home / "łańcuch/forecast/forecast.csv")["mean_mm"].min() > 0
