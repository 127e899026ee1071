"""The project and the provider in real QGIS."""

import json
import shutil
import zipfile
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from hydrogeo.registry import registry
from hydrogeo_atlas import open_atlas
from support import QGIS_PROCESS, QGIS_PYTHON, assert_in_order, network, qgis_result, save

SCRIPT = Path(__file__).with_name("in_qgis.py")
EXTRAPOLATION = "Caution: where the maps extrapolate"


@pytest.fixture
def plugins(cli, tmp_path):
    cli("qgis-plugin", out=tmp_path / "zip").succeeded()
    folder = tmp_path / "QGIS/QGIS3/profiles/default/python/plugins"
    with zipfile.ZipFile(tmp_path / "zip/hydrogeo_processing.zip") as archive:
        archive.extractall(folder)
    return folder


def test_a_moved_project_opens_whole_and_renders_in_colour(qgis, demo, tmp_path):
    moved = shutil.copytree(demo, tmp_path / "przeniesiony ż")
    found = qgis_result(
        qgis(QGIS_PYTHON, SCRIPT, "project", moved / "atlas.qgz", tmp_path / "map.png")
    )
    assert (found["crs"], len(found["sources"])) == ("EPSG:2180", 131)
    assert all(source.startswith(str(moved)) for source in found["sources"])
    assert found["shown"] == [
        "Gauges",
        "Boundary",
        EXTRAPOLATION,
        "Design depth, 60 min, p = 10% (AMP)",
    ]
    assert found["alone"] == "singlebandpseudocolor"  # from the .qml, without the project
    pixels = np.array(Image.open(tmp_path / "map.png").convert("RGBA")).reshape(-1, 4)
    assert 0.2 < np.mean(pixels[:, 3] == 0) < 0.5
    colours, counts = np.unique(pixels[pixels[:, 3] == 255], axis=0, return_counts=True)
    classes = colours[counts > 0.05 * counts.sum(), :3]
    assert len(classes) == 10
    assert (np.ptp(classes, axis=1) > 30).all()


def test_qgis_process_builds_an_atlas_and_relays_errors(qgis, plugins, tmp_path):
    files = save(tmp_path, **dict(zip(["maxima", "stations"], network(), strict=True)))
    qgis(QGIS_PROCESS, "plugins", "enable", "hydrogeo_processing")
    words = [QGIS_PROCESS, "run", "hydrogeo:atlas", "--", *(f"{k}={v}" for k, v in files.items())]
    words += [
        "resolution=9000",
        "smoothing=monotone",
        "probabilities=10,1",
        f"out={tmp_path / 'a ż'}",
    ]
    said = qgis(*words, PYTHONHOME="/usr")  # as in QGIS for Windows, where it must not be passed on
    assert (tmp_path / "a ż/run.json").exists(), said
    assert_in_order(atlas := open_atlas(tmp_path / "a ż"))
    assert (atlas.rio.resolution()[0], list(atlas["p_percent"])) == (9000, [10, 1])
    assert (
        json.loads((tmp_path / "a ż/run.json").read_bytes())["parameters"]["smoothing"]
        == "monotone"
    )
    assert "already holds results" in qgis(*words)


def test_every_task_is_listed_results_load_styled_and_cancel_works(qgis, plugins, extras, tmp_path):
    # QGIS's PYTHONPATH is not passed on, so the example plugin comes by way of a wrapper.
    setting, wrapper = plugins / "hydrogeo_processing/command.txt", tmp_path / "hydrogeo"
    wrapper.write_text(
        f"#!/bin/sh\nPYTHONPATH='{extras}' exec '{setting.read_text(encoding='utf-8')}' \"$@\"",
        encoding="utf-8",
    )
    wrapper.chmod(0o755)
    setting.write_text(str(wrapper), encoding="utf-8")
    found = qgis_result(qgis(QGIS_PYTHON, SCRIPT, "provider", plugins, tmp_path))
    assert set(found["algorithms"]) == {*registry().claims("tasks"), "dry-spells", "dry-spell-map"}
    assert found["loaded"] == {
        "Design depth, 60 min": "singlebandpseudocolor",
        EXTRAPOLATION: "paletted",
        "Gauges": "singleSymbol",
        "cancelled": "yes",
    }
    assert found["colour"] == "#ffffff"
    assert any(0 < percent < 100 for percent in found["progress"])
    assert not list(tmp_path.glob("*cancelled*"))
