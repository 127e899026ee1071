import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hydrogeo_atlas import design_storm, query_atlas
from hydrogeo_atlas.hyetographs import USUAL_PEAK, hyetograph
from support import read, said

SITE = {"lon": 19.94, "lat": 50.06, "duration": 90, "return_period": 25}
MODEL = """[OPTIONS]
FLOW_UNITS CMS
START_DATE 01/01/2000
END_DATE 01/02/2000
WET_STEP 00:01:00
ROUTING_STEP 60
[RAINGAGES]
{gauge}
[SUBCATCHMENTS]
S1 RG1 O1 1 100 100 1 0
[SUBAREAS]
S1 0.01 0.1 0 0 100 OUTLET
[INFILTRATION]
S1 3 0.5 4 7 0
[OUTFALLS]
O1 0 FREE
"""


def test_the_textbook_orders():
    def depth_of(steps):
        return np.cumsum([0, *range(10, 0, -1)])[steps]

    assert list(hyetograph("euler-ii", 10, depth_of, 0.3)) == [8, 9, 10, 7, 6, 5, 4, 3, 2, 1]
    assert list(hyetograph("alternating-block", 10, depth_of, 0.5)) == [
        2,
        4,
        6,
        8,
        10,
        9,
        7,
        5,
        3,
        1,
    ]


def test_chicago_holds_the_design_depth_in_every_window_around_its_peak():
    depths = hyetograph("chicago", 16, np.sqrt, 0.25)
    for width in (4, 8, 12, 16):
        assert depths[4 - width // 4 : 4 + 3 * width // 4].sum() == pytest.approx(width**0.5)


@given(
    shape=st.sampled_from(list(USUAL_PEAK)), steps=st.integers(1, 60), peak=st.floats(0.01, 0.99)
)
def test_every_shape_holds_the_whole_depth(shape, steps, peak):
    depths = hyetograph(shape, steps, np.sqrt, peak)
    assert (len(depths), depths.sum(), depths.min() > 0) == (steps, pytest.approx(steps**0.5), True)


@pytest.mark.parametrize(
    "flags",
    [{"shape": shape, "climate_factor": 1.2} for shape in USUAL_PEAK]
    + [{"warming": 1, "percent_per_k": 20}],
)
def test_swmm_reads_the_storm_and_reports_the_atlass_depth(cli, demo, tmp_path, monkeypatch, flags):
    from swmm.toolkit import solver

    done = cli("storm", atlas=demo, **SITE, **flags, out=tmp_path).succeeded()
    monkeypatch.chdir(tmp_path)
    (tmp_path / "m.inp").write_text(
        MODEL.format(gauge=re.search("RG1.*", done.err)[0]), encoding="ascii"
    )
    solver.swmm_run("m.inp", "m.rpt", "m.out")
    total = re.search(
        r"Total Precipitation \.+ +\S+ +(\S+)", (tmp_path / "m.rpt").read_text(encoding="latin-1")
    )
    expected = 1.2 * query_atlas(demo, **SITE, sampling="amp")["depth_mm"].item()
    assert [float(total[1]), read(tmp_path / "storm.csv")["depth_mm"].sum()] == pytest.approx(
        [expected] * 2, abs=0.01
    )


def test_the_peak_is_the_atlass_shortest_depth_and_finer_steps_are_flagged(demo, journal):
    expected = query_atlas(demo, **SITE | {"duration": 5}, sampling="amp")["depth_mm"].item()
    assert design_storm(demo, **SITE)["depth_mm"].max() == pytest.approx(expected, abs=0.006)
    assert not journal.warnings
    assert design_storm(demo, **SITE, step=1)["depth_mm"].max() == pytest.approx(
        expected / 5, abs=0.002
    )
    assert said(journal.warnings, "shortest duration is 5 min")


def test_refusals(cli, demo, tmp_path):
    for change, phrase in (
        ({"step": 7}, "does not divide"),
        ({"duration": 9000}, "outside"),
        ({"lat": 40}, "outside"),
        ({"return_period": 1e6}, "outside"),
    ):
        cli("storm", atlas=demo, **SITE | change, out=tmp_path).refused(phrase)
