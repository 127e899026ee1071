"""The project and the provider in real QGIS."""

import configparser
import json
import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import rasterio
from PIL import Image

from hydrogeo.registry import registry
from hydrogeo_atlas import open_atlas
from support import QGIS_PROCESS, QGIS_PYTHON, ROOT, assert_in_order, network, qgis_result, save

SCRIPT = Path(__file__).with_name("in_qgis.py")
EXTRAPOLATION = "Caution: where the maps extrapolate"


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
        "Design depth, 60 min (AMP)",
    ]
    assert found["alone"] == "singlebandpseudocolor"  # from the .qml, without the project
    pixels = np.array(Image.open(tmp_path / "map.png").convert("RGBA")).reshape(-1, 4)
    assert 0.2 < np.mean(pixels[:, 3] == 0) < 0.5
    colours, counts = np.unique(pixels[pixels[:, 3] == 255], axis=0, return_counts=True)
    classes = colours[counts > 0.05 * counts.sum(), :3]
    assert len(classes) == 10
    assert (np.ptp(classes, axis=1) > 30).all()


def test_qgis_process_builds_an_atlas_and_relays_errors(qgis, install, tmp_path):
    files = save(tmp_path, **dict(zip(["maxima", "stations"], network(), strict=True)))
    install(tmp_path)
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


def test_every_task_is_listed_results_load_styled_and_cancel_works(qgis, install, extras, tmp_path):
    plugins = install(tmp_path, extras)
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


def test_another_band_gets_its_own_deciles_on_the_same_ramp(qgis, demo, tmp_path):
    copy = shutil.copytree(demo, tmp_path / "atlas")  # QGIS writes statistics beside a raster
    found = qgis_result(qgis(QGIS_PYTHON, SCRIPT, "other_band", copy, "22"))
    assert len(found) == 3
    for layer in found:
        with rasterio.open(layer["source"]) as file:
            values, title = file.read(22, masked=True).compressed(), file.descriptions[21]
        before, after = layer["before"], layer["after"]
        assert after["limits"] == pytest.approx([values.min(), values.max()], abs=1e-3)
        shares = [np.mean(values <= edge) for edge in after["edges"]]
        assert shares == pytest.approx(np.arange(1, 10) / 10, abs=0.02)
        assert np.abs(np.subtract(after["colours"], before["colours"])).max() <= 1
        assert after["legend"][0].endswith(title)
        assert all(label.endswith(" mm") for label in after["legend"][1:])
        assert "p = 10%" in before["legend"][0]
        assert "p =" not in layer["name"]


def test_the_forms_in_qgis_s_own_dialogs(qgis, install, extras, samples, demo, tmp_path):
    plugins = install(tmp_path, extras)
    written = (samples / "satellite.nc").stat().st_mtime_ns
    found = qgis_result(qgis(QGIS_PYTHON, SCRIPT, "dialogs", plugins, samples, demo, tmp_path))
    assert (samples / "satellite.nc").stat().st_mtime_ns == written  # QGIS left the file shut
    forms = found["forms"]
    assert forms["atlas"]["shown"] == {
        **{"maxima": "source", "stations": "source", "boundary": "source", "dem": "raster"},
        **{"model": "enum", "resolution": "number", "crs": "crs"},
        **{"out": "folderDestination", "overwrite": "boolean"},
    }
    assert forms["storm"]["shown"]["point"] == "point"
    # The example plugin names no subject, no main parameters and no contents.
    assert list(forms["dry-spell-map"]["shown"])[:4] == ["grid", "grid_files", "zones", "wet"]
    assert (forms["atlas"]["group"], forms["dry-spells"]["group"]) == (
        "Design rainfall",
        "Other tasks",
    )
    assert max(len(form["shown"]) for form in forms.values()) <= 12
    # A field that nobody touched sets nothing, not even the project's CRS.
    flags = {flag for form in forms.values() for flag in form["flags"]}
    assert flags == {"--lon=21.00000000", "--lat=52.00000000"}  # the script's point
    released = json.loads((ROOT / "tests/released/interface-1.json").read_bytes())
    for task in set(forms) & {part.removeprefix("hydrogeo ") for part in released}:
        names = {re.split("[ =]", f)[0][2:].replace("-", "_") for f in released[f"hydrogeo {task}"]}
        assert names - set(forms[task]["all"]) <= {"quiet", "out", "overwrite"}

    assert "1 feature was copied" in found["logs"]["areal"], found["logs"]["areal"]
    assert set(pd.read_csv(tmp_path / "areal/areal.csv")["zone_id"]) == {"lower"}
    clicked = json.loads((tmp_path / "query/run.json").read_bytes())["parameters"]
    assert (clicked["lon"], clicked["lat"]) == pytest.approx((21.01, 52.23), abs=1e-3)


def test_the_zip_is_for_qgis_3_and_4(install, tmp_path):
    folder = install(tmp_path) / "hydrogeo_processing"
    metadata = configparser.ConfigParser()
    metadata.read(folder / "metadata.txt", encoding="utf-8")
    assert [metadata["general"][f"qgis{end}imumVersion"] for end in ("Min", "Max")] == [
        "3.22",
        "4.99",
    ]
    # Qt 6 has no PyQt5, no exec_, and no constants outside their enumerations.
    qt5 = re.compile(r"PyQt5|exec_|QVariant\.[A-Z]|\b(Qt|Qgs\w+)\.[A-Z]\w*\b(?![.(])")
    sources = [path for path in folder.glob("*.py") if path.name != "versions.py"]
    assert len(sources) > 5
    assert not [m[0] for path in sources for m in qt5.finditer(path.read_text(encoding="utf-8"))]
