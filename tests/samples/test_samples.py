"""The generated inputs of the guides are what they are said to be."""

import geopandas as gpd
import pytest

from hydrogeo.output import files_under
from hydrogeo_samples.plugin import CONTENTS
from support import read


def test_each_file_is_listed_and_called_generated(samples):
    # QGIS leaves a side file by a raster that another test has shown it.
    written = [name for name in files_under(samples) if not name.endswith(".aux.xml")]
    assert written == sorted([*CONTENTS, "report.html", "run.json"])
    assert "Generated data" in (samples / "report.html").read_text(encoding="utf-8")


def test_the_files_agree_with_one_another(samples):
    forcing, logger = read(samples / "forcing.csv"), read(samples / "rain.csv")
    rain = forcing.query("date >= '2005'")["precip_mm"].sum()
    assert logger["precip_mm"].sum() == pytest.approx(rain, rel=0.05)
    years = set(read(samples / "annual_max.csv")["year"])
    assert years < set(read(samples / "warming.csv")["year"])
    catchments = gpd.read_file(samples / "catchments.gpkg", layer="catchments")
    assert catchments.to_crs(2180).area[0] / 1e6 == pytest.approx(500, rel=0.15)
    runoff = forcing["discharge_m3s"].sum() * 86.4 / 500
    assert 0.3 < runoff / forcing["precip_mm"].sum() < 0.8
