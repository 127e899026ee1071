"""The package in examples/plugin, really installed, reaches every front end."""

import json
import os
import shutil
import subprocess
import sys
from itertools import groupby

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely
from scipy.interpolate import RBFInterpolator

from hydrogeo.toolkit import open_grid
from hydrogeo_atlas import open_atlas
from support import ROOT, assert_in_order, network, read, save

WORKFLOW = """
version: 1
out: .
steps:
  - task: dry-spells
    with: {series: rain.csv}
  - task: atlas
    with:
      maxima: maxima.csv
      stations: stations.csv
      method: spline
      resolution: 9000
      probabilities: 10
"""


@pytest.fixture
def python(extras, tmp_path):
    def run(*words):
        environment = os.environ | {"PYTHONPATH": str(extras)}
        done = subprocess.run(
            [sys.executable, "-m", *words], env=environment, cwd=tmp_path, capture_output=True
        )
        assert done.returncode == 0, (done.stdout + done.stderr).decode()
        return done.stdout.decode()

    return run


def test_it_is_listed_and_documented(python):
    listed = json.loads(python("hydrogeo", "plugins", "--json"))["plugins"]
    assert next(p for p in listed if p["package"] == "hydrogeo-extras")["provides"] == {
        "tasks": ["dry-spells", "dry-spell-map"],
        "distributions": ["loglogistic"],
        "interpolators": ["spline"],
    }
    assert "`--wet NUMBER`" in python("hydrogeo", "plugins", "--markdown")


def test_its_own_tests_pass(python):
    assert "5 passed" in python("pytest", "-p", "no:cacheprovider", ROOT / "examples/plugin")


def test_the_released_example_passes_its_tests_unchanged(tmp_path):
    released = shutil.copytree(ROOT / "tests/released/plugin", tmp_path / "plugin")
    words = [sys.executable, "-m", "pytest", "-p", "no:cacheprovider"]
    assert "3 passed" in subprocess.run(words, cwd=released, capture_output=True, text=True).stdout


def test_the_map_of_real_rain_has_each_cells_longest_spell(python, data, tmp_path):
    grid = next((data / "iberia-grid").glob("*.nc"))
    rain = open_grid(grid).compute()
    x, y = (float(rain[axis][rain.sizes[axis] // 2]) for axis in "xy")
    shapes = [shapely.box(x - 0.01, y - 0.01, x + 0.01, y + 0.01), shapely.box(60, 0, 61, 1)]
    zones = gpd.GeoDataFrame({"name": ["one cell", "away"]}, geometry=shapes, crs=4326)
    zones.to_crs(3857).to_file(tmp_path / "zones.gpkg")
    python("hydrogeo", "dry-spell-map", "--grid", grid, "--zones", "zones.gpkg", "--out", "map")

    def longest(series):
        return max((len(list(run)) for dry, run in groupby(series < 1) if dry), default=0)

    with rasterio.open(tmp_path / "map/dry_spell.tif") as raster:
        for place in [(x, y), *zip(rain.x.values[::3], rain.y.values[::2], strict=False)]:
            series = rain.sel(x=place[0], y=place[1]).values
            expected = raster.nodata if np.isnan(series).all() else longest(series)
            assert next(raster.sample([place])).item() == expected
    found = gpd.read_file(tmp_path / "map/zones.gpkg", layer="zones").set_index("zone_id")
    assert found.loc["one cell", "max_days"] == longest(rain.sel(x=x, y=y).values) > 20
    assert np.isnan(found.loc["away", "mean_days"])


def test_it_works_in_a_workflow_in_the_contest_and_in_an_atlas(python, tmp_path):
    maxima, stations = network(gauges=12, durations=(60,))
    rain = pd.DataFrame({"date": pd.date_range("2020", periods=5), "opad": [0, 3, 0, 0.4, 0]})
    save(tmp_path, maxima=maxima, stations=stations, rain=rain)
    (tmp_path / "w.yaml").write_text(WORKFLOW, encoding="utf-8")
    python("hydrogeo", "run", "w.yaml")
    assert read(tmp_path / "dry-spells/spells.csv")["dry_days"].tolist() == [3]
    fits, quantiles, gauges = (
        gpd.read_file(tmp_path / "atlas/atlas.gpkg", layer=name)
        for name in ("fits", "quantiles", "gauges")
    )
    assert fits.query("family == 'loglogistic'")["aic"].notna().sum() >= 10
    assert_in_order(atlas := open_atlas(tmp_path / "atlas"))
    cell = atlas["depth"].isel(x=12, y=12).squeeze()
    spline = RBFInterpolator(gauges.get_coordinates() / 1000, quantiles["depth_mm"])
    expected = spline(np.array([[cell["x"], cell["y"]]]) / 1000).item()
    assert float(cell) == pytest.approx(expected, abs=0.01)
