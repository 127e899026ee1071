"""What QGIS shows is what a task reads."""

import json
import math
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely
import xarray as xr
from pyproj import CRS

from hydrogeo.toolkit import read_polygons, read_stations
from support import QGIS_PYTHON

SCRIPT = Path(__file__).with_name("inputs_in_qgis.py")
#: Three decimals after a comma could be taken for thousands.
DEPTHS = [round(20 + 1.237 * (year * 7 % 12), 3) for year in range(12)]
MAXIMA = pd.DataFrame(
    {"station_id": "Łąka", "year": range(2001, 2013), "duration_min": 60, "depth_mm": DEPTHS}
)
BANDS = np.arange(24, dtype="int16").reshape(2, 3, 4)


def write_inputs(folder, samples):
    boxes = [shapely.box(0, 0, side, side) for side in (1, 2, 3, 4)]
    for name, ids in {"first": "wxyz", "squares": "abcd"}.items():
        layer = gpd.GeoDataFrame({"name": list(ids)}, geometry=boxes, crs=2180)
        layer.to_file(folder / "two.gpkg", layer=name)
    points = gpd.GeoDataFrame(MAXIMA, geometry=[shapely.Point(21, 52)] * 12, crs=4326)
    points.to_file(folder / "two.gpkg", layer="maxima")
    text = "Opady\nrok;2012\n" + MAXIMA.to_csv(sep=";", decimal=",", index=False)
    (folder / "polish.txt").write_text(text, encoding="cp1250")
    with pd.ExcelWriter(folder / "book.xlsx") as book:
        MAXIMA.assign(depth_mm=30).to_excel(book, sheet_name="first", index=False)
        MAXIMA.to_excel(book, sheet_name="second", index=False)
    place = {"crs": "EPSG:2180", "transform": rasterio.Affine(100, 0, 5e5, 0, -100, 4e5)}
    with rasterio.open(folder / "bands.tif", "w", "GTiff", 4, 3, 2, dtype="int16", **place) as file:
        file.write(BANDS)
    with xr.open_dataarray(samples / "satellite.nc", decode_coords="all") as grid:
        rain = grid[:30].load().drop_encoding()
    rain.to_netcdf(folder / "one.nc")
    xr.Dataset({"once": rain, "twice": rain.copy(data=2 * rain.data)}).to_netcdf(folder / "two.nc")


@pytest.fixture(scope="module")
def folder(tmp_path_factory, samples):
    folder = tmp_path_factory.mktemp("layers") / "żółte dane"
    folder.mkdir()
    write_inputs(folder, samples)
    return folder


@pytest.fixture
def forms(qgis, install, samples, demo, folder, tmp_path):
    """The outcome of each case of the script, which runs once."""
    if not (log := folder / "qgis.log").exists():
        said = qgis(QGIS_PYTHON, SCRIPT, install(tmp_path), samples, demo, folder)
        log.write_text(said, encoding="utf-8")
    assert (folder / "outcomes.json").exists(), log.read_text(encoding="utf-8")
    return json.loads((folder / "outcomes.json").read_bytes())


def words(outcome):
    assert "error" not in outcome, outcome
    return outcome["commands"][0]


def given(outcome, flag):
    return [word.partition("=")[2] for word in words(outcome) if word.startswith(f"--{flag}=")]


@pytest.mark.parametrize(
    ("case", "areas"),
    [
        ("second layer", {"a": 1, "b": 4, "c": 9, "d": 16}),
        ("by id", {"a": 1, "b": 4, "c": 9, "d": 16}),
        ("by address", {"a": 1, "b": 4, "c": 9, "d": 16}),
        ("selection unused", {"a": 1, "b": 4, "c": 9, "d": 16}),
        ("selected", {"b": 4, "d": 16}),
        ("limited", {"a": 1}),
        ("filtered", {"a": 1, "b": 4}),
        ("filtered and selected", {"b": 4}),
        ("edited", {"żółw": 4, "c": 9, "d": 16, "e": 4.5, "f": 2}),
        ("edited and selected", {"c": 9, "f": 2}),
        ("memory", {"round": math.pi}),
    ],
)
def test_zones_are_those_that_the_layer_shows(forms, journal, case, areas):
    zones = read_polygons(*given(forms[case], "zones"))
    assert (list(zones["zone_id"]), zones.crs.to_epsg()) == (list(areas), 2180)
    assert list(zones.area) == pytest.approx(list(areas.values()), rel=1e-3)


def test_a_join_and_a_crs_that_were_set_in_qgis_count(forms, journal):
    joined = read_polygons(*given(forms["joined"], "zones"), id_field="river")
    assert list(joined["zone_id"]) == ["aa", "bb", "cc", "dd"]
    assert read_polygons(*given(forms["other CRS"], "zones")).crs.to_epsg() == 32634


@pytest.mark.parametrize("case", ["text", "text with flags", "sheet", "points as a table"])
def test_a_table_gives_the_depths_that_its_data_give(forms, cli, tmp_path, case):
    cli(*words(forms[case]), out=tmp_path / "out").succeeded()
    found = pd.read_csv(tmp_path / "out/quantiles.csv").set_index("p_percent").loc[1]
    gumbel = np.mean(DEPTHS) + 3.1367 * np.std(DEPTHS, ddof=1)
    assert (found["station_id"], found["depth_mm"]) == ("Łąka", pytest.approx(gumbel, abs=0.01))


def test_selected_points_of_a_text_layer(forms, samples):
    found = read_stations(*given(forms["stations"], "stations"))
    wanted = read_stations(samples / "stations.csv")[:3]
    assert found.to_wkt().equals(wanted.to_wkt())


def test_times_and_blanks_of_a_memory_table(forms, folder):
    copy, pattern = given(forms["times"], "series")
    assert (Path(copy).name, pattern) == ("Łąka.csv", str(folder / "*.txt"))
    assert Path(copy).read_text(encoding="utf-8-sig").splitlines() == [
        "time,day,precip_mm",
        "2020-03-04T05:30:00,2020-03-04,1.2340",
        "2020-03-04T06:00:00,,",
    ]


def test_a_raster_has_the_band_crs_and_holes_that_qgis_shows(forms, samples):
    assert given(forms["raster"], "dem") == [str(samples / "dem.tif")]
    copy, plain = given(forms["restyled raster"], "covariates")
    assert plain == str(samples / "dem.tif")
    with rasterio.open(copy) as file:
        assert (file.crs.to_epsg(), file.bounds) == (32634, (5e5, 399_700, 500_400, 4e5))
        assert file.read(1, masked=True).tolist() == np.ma.masked_equal(BANDS[1], 17).tolist()


def test_a_layer_of_one_variable_gives_that_variable(forms, cli, folder, samples, tmp_path):
    cli(*words(forms["variable"]), out=tmp_path / "twice").succeeded()
    files = {"grid": folder / "two.nc", "zones": samples / "catchments.gpkg"}
    cli("areal", **files, variable="once", out=tmp_path / "once").succeeded()
    once, twice = (
        pd.read_csv(tmp_path / name / "areal.csv")["value"] for name in ("once", "twice")
    )
    assert once.sum() > 0
    assert list(twice) == pytest.approx(list(2 * once), rel=1e-3)
    assert given(forms["second grid"], "temperature-options") == ["variable=twice"]
    assert not given(forms["second grid"], "variable")


@pytest.mark.parametrize("case", ["mesh", "grid given a CRS"])
def test_a_whole_grid_is_read_from_its_file(forms, folder, case):
    assert given(forms[case], "grid") == [str(folder / "one.nc")]
    assert not given(forms[case], "variable")


def test_paths_patterns_and_lists_are_handed_on(forms, folder):
    assert words(forms["pattern"]) == ["maxima", f"--series={folder / '*.txt'}"]
    assert words(forms["folder"]) == ["maxima", f"--series={folder}"]
    assert words(forms["list"])[1:] == ["--series=a.zip", "--series=b.zip", "--durations=5,1h"]
    assert given(forms["number for a file"], "percent-per-k") == ["8.5"]
    rates = pd.read_csv(*given(forms["layer for a number"], "percent-per-k"))
    assert rates.to_dict("list") == {"percent_per_k": [14]}
    assert given(forms["expression"], "maxima") == ["a.csv"]
    assert given(forms["path of an edited layer"], "zones") == [str(folder / "two.gpkg")]


def test_a_model_that_was_saved_with_the_release_runs(forms, demo, samples):
    assert "error" not in forms["model"], forms["model"]
    query, storm = sorted(map(set, forms["model"]["commands"]), key=lambda own: "storm" in own)
    points = f"--points={samples / 'stations.csv'}"
    assert query == {"query", f"--atlas={demo}", points, "--crs=EPSG:2180", "--duration=40,2h"}
    site = {"--lon=21.01", "--lat=52.23", "--duration=90", "--return-period=10", "--shape=chicago"}
    assert storm == {"storm", f"--atlas={demo}", *site}


@pytest.mark.parametrize(
    "case",
    ["degrees", "picked", "in the project's CRS", "in a CRS with no code", "typed", "referenced"],
)
def test_a_point_arrives_as_longitude_and_latitude(forms, case):
    place = [float(*given(forms[case], flag)) for flag in ("lon", "lat")]
    assert place == pytest.approx([21.01, 52.23], abs=2e-6)


def test_a_crs_arrives_in_words_that_hydrogeo_reads(forms):
    cases = ("picked CRS", "project CRS", "typed CRS", "own CRS")
    *coded, own = (CRS.from_user_input(*given(forms[case], "crs")) for case in cases)
    assert [crs.to_epsg() for crs in coded] == [32634, 2180, 2180]
    assert [parameter.value for parameter in own.coordinate_operation.params[:2]] == [51, 19.5]


@pytest.mark.parametrize(
    ("case", "phrase"),
    [
        ("none selected", "no features"),
        ("no CRS", "has no CRS"),
        ("removed", "Zones"),
        ("other variable", "shows the variable 'twice'"),
        ("grid in another CRS", "its CRS is set in QGIS"),
        ("layer for a folder", "Atlas"),
        ("two for one", "takes one input"),
        ("unknown CRS", "is not a point"),
        ("grid with holes", "codes for no data"),
        ("mesh for a raster", "not a raster of numbers"),
        ("nowhere", "Pick a point"),
        ("both", "not both"),
    ],
)
def test_what_cannot_be_handed_on_is_refused(forms, case, phrase):
    assert phrase in forms[case]["error"]
    assert not forms[case]["commands"]


def test_the_log_says_what_was_not_used(forms):
    assert "selection of 2 was not used" in forms["selection unused"]["log"]
    assert "not used" not in forms["selected"]["log"]
    assert "read as it is saved" in forms["path of an edited layer"]["log"]
    assert "set only in QGIS" in forms["grid given a CRS"]["log"]
    assert [case for case in forms if "gave only" in forms[case]["log"]] == ["cut short"]
    assert "no parameter 'station'" in forms["misspelt"]["log"]
