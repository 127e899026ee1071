"""What an earlier release stored still opens. The samples are generated, and never made again."""

import io
import json
import re
import shutil

import geopandas as gpd
import pandas as pd
import pytest
import yaml

from hydrogeo.output import files_under, read_record
from hydrogeo.toolkit.stored import Stored
from hydrogeo_atlas import open_atlas
from hydrogeo_atlas.stored import StoredAtlas
from hydrogeo_atlas.viewer.app import create_app
from support import ROOT, assert_in_order, read

STORED = ROOT / "tests" / "stored"
ATLAS, THEN = STORED / "atlas-1", read(STORED / "atlas-1-query.csv")


def test_an_atlas_gives_the_figures_that_it_gave(cli, tmp_path):
    site = {"atlas": ATLAS, "lon": 19.2, "lat": 49.8}
    now = pd.read_csv(io.StringIO(cli("query", **site, duration="15,60").succeeded().out))
    pd.testing.assert_frame_equal(now[THEN.columns], THEN)
    cli("storm", **site, duration=60, return_period=100, out=tmp_path).succeeded()
    total = read(tmp_path / "storm.csv")["depth_mm"].sum()
    assert total == pytest.approx(THEN["depth_mm"].iloc[-1], abs=0.01)
    assert_in_order(open_atlas(ATLAS))


def test_an_atlas_with_cautions_gives_the_figures_and_the_cautions_that_it_gave(cli):
    then = read(STORED / "atlas-2-query.csv")
    done = cli("query", atlas=STORED / "atlas-2", points=STORED / "atlas-2-points.csv").succeeded()
    pd.testing.assert_frame_equal(read(io.StringIO(done.out))[then.columns], then)
    assert set(then["caution"].isna()) == {True, False}
    assert_in_order(open_atlas(STORED / "atlas-2"))


def test_its_gauges_show_on_the_web_map():
    client = create_app(StoredAtlas(ATLAS), base_map=False, hosts=None).test_client()
    assert "G16" in client.get("/api/atlas").text
    assert client.get("/api/gauge?id=G16&duration=60").status_code == 200
    assert len(gpd.read_file(ATLAS / "atlas.gpkg", layer="maxima")) == 16 * 30 * 3


def test_a_workflow_runs_over_its_own_old_results(cli, tmp_path):
    workflow = shutil.copy(STORED / "workflow-1.yaml", tmp_path)
    atlas = shutil.copytree(ATLAS, tmp_path / "results/small-atlas")
    (atlas / "mine.txt").touch()
    cli("run", workflow, overwrite=True).succeeded()
    assert files_under(atlas) == sorted([*read_record(atlas)["outputs"], "mine.txt", "run.json"])
    now = read(tmp_path / "results/site/query.csv")
    assert now["depth_mm"].to_numpy() == pytest.approx(THEN["depth_mm"], rel=0.1)


def documents(cls=Stored):
    for child in cls.__subclasses__():
        if child.__module__.startswith("hydrogeo") and "FORMAT" in vars(child):
            yield child
        yield from documents(child)


def test_every_version_of_every_stored_document_has_a_sample_that_opens():
    for source in [*ROOT.glob("hydrogeo/**/*.py"), *ROOT.glob("plugins/**/*.py")]:
        text = source.read_text(encoding="utf-8")
        assert not re.search(r"allow_pickle=True|to_pickle|joblib|pickle\.(dump|load)\(", text)
        if "(Stored)" in text:
            parts = source.relative_to(ROOT).with_suffix("").parts
            __import__(".".join(parts).removeprefix("plugins."))
    formats = {document.FORMAT: document for document in documents()}
    found = set()
    for path in [*STORED.rglob("*.json"), *STORED.rglob("*.yaml")]:
        text = path.read_text(encoding="utf-8")
        header = json.loads(text) if path.suffix == ".json" else yaml.safe_load(text)
        if header.get("format") in formats:
            formats[header["format"]].load(path)
            found.add((header["format"], header["format_version"]))
    assert len(formats) >= 4
    assert found == {(f, v + 1) for f, document in formats.items() for v in range(document.VERSION)}
