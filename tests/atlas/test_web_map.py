"""The real server, on loopback, in real Chromium."""

import io
import re
import subprocess
import sys
from contextlib import contextmanager
from types import SimpleNamespace
from urllib.parse import parse_qsl

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image
from playwright.sync_api import expect
from pyproj import Transformer

from hydrogeo_atlas import design_storm, query_atlas
from hydrogeo_atlas.stored import StoredAtlas
from hydrogeo_atlas.viewer.app import create_app
from support import network, save


@contextmanager
def serving(atlas):
    command = [sys.executable, "-m", "hydrogeo", "serve", "--atlas", atlas, "--port", "0"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, encoding="utf-8") as server:
        try:
            yield re.search(r"http://127\.0\.0\.1:\d+/", server.stderr.readline())[0]
        finally:
            server.terminate()


@pytest.fixture(scope="module")
def url(demo):
    with serving(demo) as address:
        yield address


@pytest.fixture
def page(browser, url):
    page, faults = browser.new_page(viewport={"width": 1280, "height": 800}), []
    page.on("console", lambda message: message.type == "error" and faults.append(message.text))
    page.on("pageerror", lambda error: faults.append(str(error)))
    page.on(
        "request",
        lambda sent: sent.url.startswith((url, "data:", "blob:")) or faults.append(sent.url),
    )
    page.goto(url)
    expect(page.locator("#legend li")).to_have_count(10)
    yield page
    page.close()
    assert faults == []


def view(page):
    return SimpleNamespace(**dict(parse_qsl(page.url.partition("#")[2])))


def shown_table(page):
    expect(page.locator("#site")).to_be_visible()
    return np.array(page.locator("#table td").all_inner_texts(), float).reshape(16, -1)


def download(page, selector):
    with page.expect_download() as started:
        page.click(selector)
    return io.BytesIO(started.value.path().read_bytes())


def test_switch_click_and_export_agree_with_query(page, demo):
    before = page.inner_text("#legend")
    for name, value in {"sampling": "pot", "duration": "15", "p": "5", "surface": "upper"}.items():
        page.select_option(f"#{name}", value)
    expect(page.locator(".leaflet-image-layer")).to_have_attribute(
        "src", re.compile("sampling=pot&duration=15&p=5&surface=upper")
    )
    assert page.inner_text("#legend") != before
    page.uncheck("#gauges")
    page.click("#map")
    found, site = (
        shown_table(page),
        {"lon": float(view(page).lon), "lat": float(view(page).lat), "sampling": "pot"},
    )
    table = query_atlas(demo, **site).set_index(["duration_min", "p_percent"])
    shown = [50, 20, 10, 5, 2, 1]
    np.testing.assert_array_equal(found, table["depth_mm"].unstack()[shown])
    assert "per event" in page.inner_text("#meaning")
    page.click("#tabs [value=upper]")
    np.testing.assert_array_equal(shown_table(page), table["upper_mm"].unstack()[shown])
    for button, percents in (
        ("#export-shown", shown),
        ("#export-all", table.index.unique("p_percent")),
    ):
        sheets = pd.read_excel(download(page, button), None, index_col=0, engine="openpyxl")
        for name in ("depth_mm", "upper_mm", "intensity_l_s_ha"):
            np.testing.assert_array_equal(sheets[name], table[name].unstack()[percents])
    storm = pd.read_csv(download(page, "#storm [value=csv]"), keep_default_na=False)
    pd.testing.assert_frame_equal(storm, design_storm(demo, **site, duration=15, return_period=20))


def test_a_recurrence_and_warming_reach_the_map_the_table_and_every_download(page, demo):
    site = {"lon": 21.01, "lat": 52.23, "sampling": "amp", "warming": 2, "percent_per_k": 10}
    page.goto(page.url.partition("#")[0] + "#lon=21.01&lat=52.23&p=90")
    expect(page.locator("#meaning")).to_contain_text("choose a recurrence")
    page.select_option("#recurrence", "0.5")
    for name, text in (("#warming", "2"), ("#rate", "10")):
        page.fill(name, text)
        page.press(name, "Enter")
    expect(page.locator("#allowance")).to_contain_text("10% per K: a factor of 1.210")
    years = [0.5, 1, 2, 5, 10, 100]
    table = query_atlas(demo, **site, recurrence=years)["depth_mm"].to_numpy().reshape(16, -1)
    np.testing.assert_array_equal(shown_table(page), table)
    expect(page.locator("#legend summary")).to_have_text("mm, +2 K")
    expect(page.locator(".leaflet-image-layer")).to_have_attribute(
        "src", re.compile("recurrence=0.5&warming=2&percent_per_k=10")
    )
    sheets = pd.read_excel(download(page, "#export-shown"), None, index_col=0, engine="openpyxl")
    np.testing.assert_array_equal(sheets["depth_mm"].filter(like="recurrence"), table)
    assert "2 K of warming" in sheets["site"]["allowance"].item()
    storm = pd.read_csv(download(page, "#storm [value=csv]"), keep_default_na=False)
    expected = design_storm(demo, **site, duration=60, recurrence=0.5)
    pd.testing.assert_frame_equal(storm, expected, check_dtype=False)
    with page.expect_popup() as opened:
        page.click("#sheet")
    expect(opened.value.locator(".allowance")).to_contain_text("1.210")
    expect(opened.value.locator("thead").first).to_contain_text("R = 0.5 years")
    expect(opened.value.locator(".allowance")).to_have_css("font-weight", "600")
    page.select_option("#sampling", "pot")  # which has no rain so frequent
    expect(page.locator("#recurrence")).to_have_value("1")


def test_keyboard_polish_gauge_plot_and_the_link(page, url):
    page.focus("#map")
    page.keyboard.press("Enter")
    shown_table(page)
    page.fill("#lat", "40,5")
    page.keyboard.press("Enter")
    expect(page.locator("#message")).to_contain_text("outside")
    expect(page.locator("#site")).to_be_hidden()
    page.select_option("#gauge", "S007")
    expect(page.locator("#probability")).to_be_visible()
    assert page.evaluate("Chart.getChart('probability').data.datasets[0].data.length") == 30
    page.select_option("#lang", "pl")
    expect(page.locator("#table")).to_contain_text("Czas")
    link, text = page.url, page.inner_text("#table")
    page.goto("about:blank")
    page.set_viewport_size({"width": 375, "height": 700})
    page.goto(link)
    expect(page.locator("#table")).to_have_text(text, use_inner_text=True)
    box = page.locator("#table").bounding_box()
    assert box["x"] + box["width"] <= 375
    assert page.evaluate("document.documentElement.scrollWidth") <= 375


@pytest.fixture(scope="module")
def client(demo):
    return create_app(StoredAtlas(demo), base_map=False, hosts=["localhost"]).test_client()


@pytest.mark.parametrize("asked", [{"probabilities": 1}, {"recurrence": 1, "warming": 3}])
def test_each_pixel_has_the_colour_of_the_depth_at_its_place(client, demo, asked):
    layer = {"duration": 1440} | {k.replace("probabilities", "p"): v for k, v in asked.items()}
    picture = Image.open(io.BytesIO(client.get("/api/layer.png", query_string=layer).data)).convert(
        "RGBA"
    )
    legend = {
        item["colour"]: item["label"]
        for item in client.get("/api/layer.json", query_string=layer).json
    }
    to_web = Transformer.from_crs(4326, 3857)
    (west, south), (east, north) = (
        to_web.transform(*corner) for corner in client.get("/api/atlas").json["corners"]
    )
    assert picture.getpixel((0, 0))[3] == 0
    for lat, lon in [(49.7, 20.3), (54.1, 17.5), (52.2, 21.0), (51.1, 16.1), (53.1, 23.1)]:
        x, y = to_web.transform(lat, lon)
        pixel = picture.getpixel(
            (
                picture.width * (x - west) / (east - west),
                picture.height * (north - y) / (north - south),
            )
        )
        low, high = map(float, legend["#" + bytes(pixel[:3]).hex()].split(" – "))
        depth = query_atlas(demo, lon=lon, lat=lat, sampling="amp", duration=1440, **asked)
        assert low - 0.5 <= depth["depth_mm"].item() <= high + 0.5


@pytest.mark.parametrize(
    "path",
    [
        "/static/../app.py",
        "/static/%2e%2e/app.py",
        "/atlas.gpkg",
        "/api/layer.png?duration=60&p=10&surface=../../x",
        "/api/layer.png?duration=60&p=10&sampling=..",
        "/api/layer.png?duration=nan&p=10",
        "/api/export.xlsx?lon=0&lat=0",
        "/api/storm.csv?lon=21&lat=52&duration=60&return_period=0",
    ],
)
def test_nothing_else_is_served(client, path):
    assert client.get(path).status_code in (400, 404)


ODD = [
    "",
    "0",
    "-1",
    "1e-320",
    "1e308",
    "nan",
    "inf",
    "x",
    "1,2",
    "9" * 30,
    "100",
    "0.5",
    "2h",
    "²",
]
KEYS = "lon lat p sampling duration return_period recurrence warming percent_per_k step peak shape"
KEYS += " climate_factor probabilities name surface id encoding"
GOOD = {
    "export.xlsx": {},
    "point": {},
    "site.html": {},
    "storm.csv": {"duration": 60, "return_period": 10},
    "storm.dat": {"duration": 60, "recurrence": 1, "warming": 1},
    "layer.json": {"duration": 60, "p": 10},
    "gauge": {"duration": 60, "id": "S001"},
}


@settings(max_examples=300, derandomize=True, deadline=None)
@given(
    route=st.sampled_from(list(GOOD)),
    odd=st.dictionaries(
        st.sampled_from(KEYS.split()), st.sampled_from(ODD), min_size=1, max_size=2
    ),
)
def test_a_bad_parameter_is_never_a_server_error(client, route, odd):
    answer = client.get(f"/api/{route}", query_string={"lon": 21, "lat": 52} | GOOD[route] | odd)
    assert answer.status_code == 200 or (answer.status_code, *answer.json) == (400, "error")


@pytest.mark.parametrize("query", ["p=0", "p=abc", "p=nan", "warming=1&percent_per_k=rates.csv"])
def test_an_export_refuses_what_it_cannot_use(client, query):
    assert client.get(f"/api/export.xlsx?lon=21&lat=52&{query}").status_code == 400


def test_another_sites_name_is_refused(client):
    assert client.get("/api/atlas", headers={"Host": "other.test"}).status_code == 400


def test_a_busy_port_is_explained(cli, demo, url):
    cli("serve", atlas=demo, port=url.split(":")[2].strip("/")).refused("--port")


@pytest.mark.parametrize("wanted", [False, True])
def test_the_browser_may_fetch_a_base_map_only_when_asked(demo, wanted):
    answer = (
        create_app(StoredAtlas(demo), base_map=wanted, hosts=None).test_client().get("/api/atlas")
    )
    assert bool(answer.json["baseMap"]) == wanted
    assert ("openstreetmap" in answer.headers["Content-Security-Policy"]) == wanted


def test_cautions_show_and_a_rebuilt_atlas_is_noticed(browser, cli, tmp_path):
    maxima, stations = network()
    box = gpd.GeoSeries([shapely.box(17, 50, 24, 54)], crs=4326)
    box.to_file(tmp_path / "box.gpkg")
    flags = save(tmp_path, maxima=maxima, stations=stations) | {"boundary": tmp_path / "box.gpkg"}
    flags |= {"model": "gumbel", "resolution": 10000, "out": tmp_path / "a", "overwrite": True}
    cli("atlas", **flags, probabilities="50,1").succeeded()
    with serving(tmp_path / "a") as address, browser.new_page() as page:
        page.goto(address + "#lon=23.8&lat=53.8")
        expect(page.locator("#cautions")).to_contain_text("far from any gauge")
        page.select_option("#gauge", "G03")
        expect(page.locator("#site-name")).to_contain_text("G03")
        expect(page.locator("#cautions")).to_be_hidden()
        cli("atlas", **flags, probabilities="10,2").succeeded()
        page.select_option("#gauge", "G04")
        expect(page.locator("#message")).to_contain_text("The atlas changed")
        expect(page.locator("#site")).to_be_hidden()
        page.reload()
        expect(page.locator("#table th[scope=col]")).to_have_text(["Duration", "10%", "2%"])


def test_a_map_across_the_antimeridian(browser, cli, cases, tmp_path):
    files = {"maxima": "maxima_24h.csv", "stations": "stations_fiji.csv"}
    files = {flag: cases / "mistakes" / name for flag, name in files.items()}
    cli("atlas", **files, model="gumbel", resolution=5000, out=tmp_path).succeeded()
    with serving(tmp_path) as address, browser.new_page() as page:
        page.goto(address)
        expect(page.locator("#legend li")).to_have_count(10)
        picture = page.locator(".leaflet-image-layer").bounding_box()
        assert 0.5 < picture["width"] / picture["height"] < 2
        page.uncheck("#gauges")
        lons = []
        for share in (0.3, 0.7):
            before = page.url
            page.mouse.click(
                picture["x"] + share * picture["width"], picture["y"] + picture["height"] / 2
            )
            page.wait_for_url(lambda url, before=before: url != before and "lon=" in url)
            lons.append(float(view(page).lon))
            site = {"lon": lons[-1], "lat": float(view(page).lat), "probabilities": 50}
            depth = query_atlas(tmp_path, **site)["depth_mm"].item()
            expect(page.locator("#table td").first).to_have_text(f"{depth:.2f}")
        assert lons[0] > 179
        assert lons[1] < -179
