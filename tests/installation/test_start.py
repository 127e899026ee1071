"""Ctrl-C while the command is still starting."""

import subprocess
import sys
import tomllib

import pytest

from support import ROOT

SCRIPT = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["scripts"]
STARTS = {
    "script": "from {} import {} as main; main()".format(*SCRIPT["hydrogeo"].split(":")),
    "module": "runpy.run_module('hydrogeo', run_name='__main__')",
}
# Presses Ctrl-C as a module is imported. "*" is the first that the command itself imports.
PRESSING = """
import runpy, signal, sys, time

signal.signal(signal.SIGINT, signal.default_int_handler)
module, manner = sys.argv.pop(1), sys.argv.pop(1)

def plainly():
    signal.raise_signal(signal.SIGINT)

def disguised():  # as compiled modules do
    try:
        plainly()
    except KeyboardInterrupt:
        sys.excepthook(*sys.exc_info())
    raise ImportError("failed to import")

def in_a_finaliser():
    type("Doomed", (), {"__del__": lambda self: plainly()})()
    for _ in range(500):
        time.sleep(0.01)

class Finder:
    def find_spec(self, name, *_):
        if name == module or (module == "*" and name not in ("hydrogeo", "hydrogeo.__main__")):
            sys.meta_path.remove(self)
            globals()[manner]()

sys.meta_path.insert(0, Finder())
"""


@pytest.mark.parametrize(
    ("start", "module", "manner", "word"),
    [
        *((start, module, "plainly", "--help") for start in STARTS for module in ("*", "click")),
        ("script", "hydrogeo_atlas.plugin", "plainly", "--help"),
        ("script", "hydrogeo_atlas.plugin", "disguised", "--help"),
        ("script", "*", "in_a_finaliser", "--help"),
        ("script", "hydrogeo_atlas.demo.task", "in_a_finaliser", "demo"),
        ("module", "numpy", "plainly", "demo"),
        ("module", "hydrogeo_atlas.demo.task", "disguised", "demo"),
    ],
)
def test_ctrl_c_during_an_import_stops_it_quietly(start, module, manner, word, tmp_path):
    command = [sys.executable, "-c", PRESSING + STARTS[start], module, manner, word]
    done = subprocess.run(command, capture_output=True, encoding="utf-8", cwd=tmp_path)
    assert (done.returncode, done.stdout) == (130, ""), done.stderr
    assert done.stderr.strip() == "Stopped. Earlier results are unchanged."
    assert not list(tmp_path.rglob("*.hydrogeo-work"))


def test_the_package_still_has_its_version_and_errors_at_once():
    code = "import hydrogeo as h; assert h.errors.InputError is h.InputError and h.__version__"
    subprocess.run([sys.executable, "-c", code], check=True)
