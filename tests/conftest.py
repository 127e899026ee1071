import io
import os
import shutil
import subprocess
import sys
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from typing import NamedTuple

import pytest
from hypothesis import HealthCheck, settings

from hydrogeo.cli import main
from hydrogeo.feedback import Journal, recording
from hydrogeo.registry import registry

# Set before numpy loads. Test processes that each spin BLAS threads starve one another.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
pytest_plugins = ["runoff_fixtures"]


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """In CI nothing may be skipped."""
    report = yield
    if report.skipped and os.environ.get("CI"):
        report.outcome = "failed"
        report.longrepr = f"Skipping is a failure in CI: {report.longrepr}"
    return report


@pytest.fixture(scope="session")
def data():
    folder = Path(
        os.environ.get("HYDROGEO_DATA", Path(__file__).resolve().parents[2] / "shared" / "data")
    )
    if not folder.is_dir():
        pytest.skip(f"no reference data in {folder}; set HYDROGEO_DATA")
    return folder


@pytest.fixture(scope="session")
def cases(data):
    """Small inputs with known faults, which lie beside the reference data."""
    folder = data.parent / "cases"
    if not folder.is_dir():
        pytest.skip(f"no cases in {folder}; set HYDROGEO_DATA to the folder beside them")
    return folder


class Outcome(NamedTuple):
    code: int
    out: str
    err: str

    def succeeded(self):
        assert self.code == 0, self.err
        return self

    def refused(self, *phrases):
        assert self.code == 2, self.err
        for phrase in phrases:
            assert str(phrase) in self.err
        return self


@pytest.fixture(scope="session")
def cli():
    """Run the command in this process. Keywords become flags."""

    def call(*words, **flags):
        arguments = [str(word) for word in words]
        for name, value in flags.items():
            flag = "--" + name.replace("_", "-")
            arguments.append(flag if value is True else f"{flag}={value}")
        out, err = io.TextIOWrapper(io.BytesIO(), encoding="utf-8"), io.StringIO()
        with redirect_stdout(out), redirect_stderr(err), pytest.raises(SystemExit) as ended:
            main(arguments)
        out.flush()
        return Outcome(ended.value.code, out.buffer.getvalue().decode(), err.getvalue())

    return call


@pytest.fixture
def journal():
    """The warnings and notes of direct Python calls."""
    with recording(Journal(silent=True)) as found:
        yield found


@pytest.fixture
def plug():
    """Register outside objects for one test: plug(distributions=[...])."""
    from hydrogeo import hookimpl

    def register(name="outside", **offers):
        hooks = {
            f"hydrogeo_{kind}": hookimpl((lambda found: lambda self: found)(items))
            for kind, items in offers.items()
        }
        registry().register(type("Outside", (), hooks)(), name)

    yield register
    registry.cache_clear()


@pytest.fixture(scope="session")
def demo(cli, tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo") / "żółty atlas"
    cli("demo", resolution=12000, out=folder).succeeded()
    return folder


@pytest.fixture(scope="session")
def extras(tmp_path_factory):
    """A folder into which pip has installed the example plugin. Put it on PYTHONPATH."""
    folder = tmp_path_factory.mktemp("extras")
    offline = ["--no-deps", "--no-index", "--no-build-isolation", "--quiet"]
    source = Path(__file__).parents[1] / "examples" / "plugin"
    words = [sys.executable, "-m", "pip", "install", *offline, "--target", folder, source]
    subprocess.run(words, check=True)
    return folder


@pytest.fixture(scope="session")
def samples(cli, tmp_path_factory):
    """The folder that `hydrogeo samples` writes."""
    folder = tmp_path_factory.mktemp("samples")
    cli("samples", out=folder).succeeded()
    return folder


@pytest.fixture
def qgis(tmp_path):
    """Run a program as QGIS's user would, with a profile of its own."""
    from support import QGIS_PROCESS

    if QGIS_PROCESS is None:
        pytest.skip("QGIS is not installed")
    home = {name: str(tmp_path) for name in ("HOME", "XDG_DATA_HOME", "XDG_RUNTIME_DIR")}
    environment = home | {"PATH": os.defpath, "QT_QPA_PLATFORM": "offscreen", "LANG": "C.UTF-8"}

    def run(*words, **more):
        done = subprocess.run(
            words, env=environment | more, capture_output=True, encoding="utf-8", timeout=300
        )
        return done.stdout + done.stderr

    return run


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if program is None:
        pytest.skip("Chromium is not installed")
    is_root = getattr(os, "geteuid", lambda: 1)() == 0  # its sandbox refuses to start as root
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, chromium_sandbox=not is_root)
