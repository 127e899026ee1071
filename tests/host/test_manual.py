"""What the manual and the configs show must work."""

import re
import shlex
import sys
import types

import pytest

from hydrogeo.registry import registry
from hydrogeo.signature import describe
from support import ROOT, read

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.S)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_flags_exist(page):
    text = page.read_text(encoding="utf-8")
    for target in re.findall(r"\]\(([^)#]+)", text):
        assert (page.parent / target).exists(), target
    flags = {
        task.name: {p.flag for p in describe(task.parameters)} for task in registry().all("tasks")
    }
    assert set(re.findall(r"`(--[a-z-]+)", text)) <= set().union(*flags.values(), {"--help"})
    for line in "".join(blocks(page, "sh")).replace("\\\n", "").splitlines():
        program, task, *words = shlex.split(line, comments=True)
        if program == "hydrogeo" and task in flags:
            assert {word for word in words if word.startswith("--")} <= flags[task]


@pytest.mark.parametrize(
    ("name", "result"), [("rzeszow", "peaks/quantiles.csv"), ("demo", "query/query.csv")]
)
def test_the_configs_run(cli, tmp_path, name, result):
    cli("run", ROOT / "configs" / f"{name}.yaml", out=tmp_path).succeeded()
    assert read(tmp_path / result)["depth_mm"].min() > 0


def test_the_guides_plugin_works(cli, plug, tmp_path, monkeypatch):
    module = types.ModuleType("greeting")
    monkeypatch.setitem(sys.modules, "greeting", module)
    exec(blocks(ROOT / "docs/plugins.md", "python")[0], vars(module))
    registry().register(module, "greeting")
    cli("greet", river="Odra", out=tmp_path).succeeded()
    assert (tmp_path / "greeting.txt").read_text(encoding="utf-8") == "Hello, Odra"
