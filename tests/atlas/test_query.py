import io

import geopandas as gpd
import numpy as np
import openpyxl
import pandas as pd
import pytest
from scipy import stats

from hydrogeo_atlas import query_atlas
from hydrogeo_atlas.curves import Curves
from support import read, save

WARSAW = {"lon": 21.01, "lat": 52.23}


@pytest.mark.parametrize(
    ("sampling", "law"), [("amp", stats.gumbel_r(3, 1)), ("pot", stats.expon(3, 1))]
)
def test_interpolation_and_its_inverse_are_exact_for_a_scaling_law(sampling, law):
    minutes, percents = np.array([15, 60, 360]), np.array([50, 10, 1.0])
    table = np.outer(minutes**0.3, law.isf(percents / 100))
    reasons = np.zeros((1, 3, 3, 3), bool)
    curves = Curves(sampling, minutes, percents, np.array([[table], [table]]), reasons, [""] * 3)
    depth = 40**0.3 * law.isf(0.04)
    assert curves.at([40], [4]).values[0].item() == pytest.approx(depth)
    assert curves.at([40], None).percent_of(depth).item() == pytest.approx(4)


def test_tabulated_values_are_unchanged_and_the_inverse_returns(cli, demo):
    table = query_atlas(demo, **WARSAW).query("duration_min == 120 and p_percent == 5")
    asked = query_atlas(demo, **WARSAW, duration="2h", return_period=20)
    assert list(asked["depth_mm"]) == list(table["depth_mm"])
    depth = query_atlas(demo, **WARSAW, sampling="amp", duration=40, return_period=35)[
        "depth_mm"
    ].item()
    done = cli("query", atlas=demo, **WARSAW, sampling="amp", duration=40, depth=depth).succeeded()
    assert read(io.StringIO(done.out))["return_period"].item() == pytest.approx(35, rel=0.002)


@pytest.mark.parametrize(
    ("flags", "phrase"),
    [
        ({"duration": 2}, "cover 5 to 4320"),
        ({"return_period": 1e5}, "not extrapolated"),
        ({"return_period": 1}, "not extrapolated"),
        ({"duration": 40, "depth": 900}, "rarer than p = 0.01%"),
        ({"depth": 9}, "--duration"),
        ({"x": 5}, "either"),
    ],
)
def test_nothing_is_extrapolated(cli, demo, flags, phrase):
    cli("query", atlas=demo, **WARSAW, **flags).refused(phrase)


def test_points_in_any_crs_and_excel(cli, demo, tmp_path):
    place = gpd.points_from_xy([21.01], [52.23], crs=4326).to_crs(2178)[0]
    expected = list(query_atlas(demo, **WARSAW, duration=15)["depth_mm"])
    assert (
        list(query_atlas(demo, x=place.x, y=place.y, crs="EPSG:2178", duration=15)["depth_mm"])
        == expected
    )
    files = save(
        tmp_path, points=pd.DataFrame({"station_id": ["=1+1", "{=2}"], "x": place.x, "y": place.y})
    )
    cli("query", atlas=demo, **files).refused("--crs")
    cli("query", atlas=demo, **files, crs="EPSG:2178", duration=15, out=tmp_path / "o").succeeded()
    names = openpyxl.load_workbook(tmp_path / "o/query.xlsx").active["A"][1:]
    assert {(cell.value, cell.data_type) for cell in names} == {("=1+1", "s"), ("{=2}", "s")}
    assert (
        list(pd.read_excel(tmp_path / "o/query.xlsx", engine="openpyxl")["depth_mm"])
        == expected * 2
    )


@pytest.mark.parametrize("name", ["plain", 'a, "b"'])
def test_a_large_result_is_written_as_a_small_one_is(cli, demo, tmp_path, name):
    points = pd.DataFrame(
        {
            "station_id": [f"{name}{n}" for n in range(520)],
            "lon": np.linspace(17, 22, 520),
            "lat": 52,
        }
    )
    done = cli("query", atlas=demo, **save(tmp_path, points=points)).succeeded()
    pd.testing.assert_frame_equal(
        read(io.StringIO(done.out)).astype({"caution": "str"}).fillna(""),
        query_atlas(demo, points),
        check_dtype=False,
    )
