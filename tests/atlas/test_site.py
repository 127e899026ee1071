"""The sheet, printed by real Chromium."""

import re

import pandas as pd
import pytest

from hydrogeo_atlas import query_atlas, site_sheet
from support import ROOT, read

WARSAW = {"lon": 21.01, "lat": 52.23}


def printed(browser, html):
    """The number of A4 pages, and the text of each table's cells."""
    with browser.new_page(viewport={"width": 688, "height": 1000}) as page:
        page.set_content(html)
        page.emulate_media(media="print")
        assert page.evaluate("document.documentElement.scrollWidth") <= 688  # 182 mm
        assert page.evaluate("[...document.images].every((image) => image.naturalWidth)")
        pages = len(re.findall(rb"/Type\s*/Page\b", page.pdf(prefer_css_page_size=True)))
        tables = [table.locator("td").all_inner_texts() for table in page.locator("table").all()]
        return pages, tables, page.inner_text("body")


def test_the_sheet_has_the_figures_of_query_on_two_pages(browser, cli, demo, tmp_path):
    name = "<b>Żółta</b> & Co"
    cli("site", atlas=demo, **WARSAW, name=name, warming=2, out=tmp_path).succeeded()
    pages, tables, text = printed(browser, (tmp_path / "report.html").read_text("utf-8"))
    asked = {"probabilities": [50, 20, 10, 5, 2, 1], "recurrence": 1, "warming": 2}
    table = query_atlas(demo, **WARSAW, sampling="amp", **asked)
    stored = read(tmp_path / "site.csv").astype({"caution": "str"}).fillna("")
    pd.testing.assert_frame_equal(stored, table, check_dtype=False)
    table = table.sort_values(["duration_min", "return_period"])
    assert tables[0] == [f"{row.depth_mm:.1f} ({row.upper_mm:.1f})" for row in table.itertuples()]
    assert list(map(float, tables[1])) == pytest.approx(list(table["intensity_l_s_ha"]), abs=0.051)
    assert pages == 2
    identity = re.search(r'"identity": "(\w+)', (demo / "atlas.json").read_text("utf-8"))[1]
    for words in (name, identity, "Not for design", "2 K of warming", "PMAXTP", "no caution"):
        assert words in text


def test_at_a_gauge_the_nearest_is_that_gauge(demo):
    gauge = read(demo / "inputs/stations.csv").iloc[7]
    html = site_sheet(demo, lon=gauge["lon"], lat=gauge["lat"])
    assert re.search(rf"1\.</span> {gauge['name']}</th><td>0\.0</td>", html)


def test_the_fullest_sheet_still_fits(browser, demo):
    asked = {"recurrence": [1, 2.5], "return_period": [1.25, 10, 100, 1000, 5000, 10_000]}
    asked |= {"duration": range(215, 4320, 215), "warming": 8, "name": "Kanał " * 33}
    assert printed(browser, site_sheet(demo, **WARSAW, sampling="pot", **asked))[0] == 2


def test_cautions_and_a_released_atlas(browser):
    points = read(ROOT / "tests/stored/atlas-2-points.csv")
    atlas = ROOT / "tests/stored/atlas-2"
    for point in points.itertuples():
        cautions = query_atlas(atlas, lon=point.lon, lat=point.lat)["caution"]
        html = site_sheet(atlas, lon=point.lon, lat=point.lat)
        assert ("far from any gauge" in html) == cautions.str.contains("far from any").any()
    text = printed(browser, site_sheet(ROOT / "tests/stored/atlas-1", lon=19.2, lat=49.8))[2]
    assert "An earlier hydrogeo built this atlas" in text


def test_refusals(cli, demo, tmp_path):
    flags = {"atlas": demo, "out": tmp_path} | WARSAW
    cli("site", **flags | {"lat": 40}).refused("outside the atlas")
    cli("site", **flags, recurrence="1,2,3,4,5,6,7,8,9").refused("room for 8")
