"""`fetch-imgw` against a server of generated archives that each test starts on loopback."""

import io
import threading
import zipfile
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import pandas as pd
import pytest

from hydrogeo_atlas import open_atlas
from hydrogeo_imgw import download
from hydrogeo_maxima import extract_maxima
from support import ROOT, commands, network, read

MONTHLY = "/dane_meteorologiczne/miesieczne/synop/"
STATIONS = network(8)[1].assign(code=[f"3521003{n}5" for n in range(8)])


def monthly_archive(years):
    random, lines = np.random.default_rng(years[0]), []
    for code, year, month in (
        (c, y, m) for c in STATIONS["code"] for y in years for m in range(1, 13)
    ):
        cells = [f'"{code}"', '"ŁĄKA"', f'"{year}"', f'"{month:02d}"', *[""] * 56]
        cells[16], cells[18] = "80.0", f"{random.gamma(3, 5):.1f}"
        lines.append(",".join(cells))
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as archive:
        archive.writestr("../s_m_d.csv", "\r\n".join(lines).encode("cp1250"))
    return stream.getvalue()


class Archive(BaseHTTPRequestHandler):
    def do_GET(self):
        files, start = self.server.files, int(self.headers.get("Range", "=0-").split("=")[1][:-1])
        self.server.requests.append((self.path, start))
        below = {path[len(self.path) :] for path in files if path.startswith(self.path)}
        links = {"".join(name.partition("/")[:2]) for name in below} | {"../", "../2020/", "?C=N"}
        body = files.get(self.path) or "".join(f'<a href="{link}">x</a>' for link in links).encode()
        fault = (self.server.faults.get(self.path) or [None]).pop(0)
        if fault == "stall":
            self.server.released.wait(5)
        elif isinstance(fault, int) or not below:
            self.send_error(fault or 404)
        else:
            self.send_response(206 if start else 200)
            self.send_header("Content-Length", str(len(body) - start))
            self.end_headers()
            self.wfile.write(body[start : start + 1000 if fault == "cut" else None])

    def log_message(self, *arguments):
        pass


@pytest.fixture
def server(monkeypatch):
    monkeypatch.setattr(download, "FIRST_PAUSE_S", 0)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    server = ThreadingHTTPServer(("127.0.0.1", 0), Archive)
    positions = ["LP.;ID;Nazwa;Rzeka;Szerokość geograficzna;Długość geograficzna;Wysokość n.p.m."]
    positions += [f"1;{s.code};Łąka;;{s.lat};{s.lon};100" for s in STATIONS.itertuples()]
    server.files = {
        MONTHLY + "1991_2000/1991_2000_m_s.zip": monthly_archive(range(1991, 2001)),
        MONTHLY + "2001/2001_m_s.zip": monthly_archive([2001]),
        MONTHLY + "2002/2002_m_s.zip": monthly_archive([2002]),
        "/kody_stacji.csv": "\n".join(positions).encode("cp1250"),
    }
    server.requests, server.faults, server.released = [], {}, threading.Event()
    server.url = f"http://127.0.0.1:{server.server_port}/"
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    yield server
    server.released.set()
    server.shutdown()
    server.server_close()


@pytest.fixture
def fetch(cli, server, tmp_path):
    flags = {
        "url": server.url,
        "cache": tmp_path / "cache",
        "out": tmp_path / "o",
        "overwrite": True,
    }
    return lambda **more: cli(
        "fetch-imgw", **flags | {"kind": "s_m_d", "years": "2001/2002"} | more
    )


ONE = MONTHLY + "2001/2001_m_s.zip"


def archives(server):
    return [(path, start) for path, start in server.requests if path.endswith(".zip")]


def test_only_what_is_wanted_is_fetched_and_only_once(fetch, server, tmp_path):
    for _ in range(2):
        fetch(years="2000/2001", stations="352100315").succeeded()
    assert len(archives(server)) == 2
    series = read(tmp_path / "o/series.csv")
    assert (set(series["year"]), set(series["station_id"]), len(series)) == (
        {2000, 2001},
        {"352100315"},
        24,
    )
    assert read(tmp_path / "o/stations.csv").iloc[0, 1:3].tolist() == ["ŁĄKA", STATIONS["lon"][1]]
    assert not list(tmp_path.rglob("s_m_d.csv"))


def test_daily_synoptic_archives_are_chosen_by_station(cli, server, data, tmp_path):
    folder = "/dane_meteorologiczne/dobowe/synop/2023/"
    real = (data / "poland-imgw-raw/2023_375_s.zip").read_bytes()
    server.files |= {folder + "2023_375_s.zip": real, folder + "2023_100_s.zip": real}
    (documented,) = (w for w in commands(ROOT / "docs/records.md") if "fetch-imgw" in w)
    cli(*documented[1:], url=server.url, cache=tmp_path / "c", out=tmp_path / "o").succeeded()
    assert archives(server) == [(folder + "2023_375_s.zip", 0)]


def test_errors_stalls_and_cut_transfers_are_retried_and_resumed(fetch, server, tmp_path):
    server.faults[ONE] = [503, "cut", "stall", "cut"]
    fetch(years=2001, retries=4, timeout=1).succeeded()
    assert [start for _, start in archives(server)] == [0, 0, 1000, 1000, 2000]
    assert len(read(tmp_path / "o/series.csv")) == 96


def test_a_failed_run_resumes_in_the_next(fetch, server, tmp_path):
    server.faults[ONE] = ["cut"]
    fetch(retries=0).refused("2001_m_s.zip", "resume")
    assert not (tmp_path / "o").exists()
    fetch().succeeded()
    assert (ONE, 1000) in archives(server)


@pytest.mark.parametrize("fault", ["damaged", "gone"])
def test_a_bad_archive_is_named_and_the_rest_kept(fetch, server, tmp_path, fault):
    sound = server.files[ONE]
    if fault == "gone":
        server.faults[ONE] = [404]
    else:
        server.files[ONE] = sound[:500] + b"x" + sound[501:]
    assert "2001_m_s.zip" in fetch().succeeded().err
    assert set(read(tmp_path / "o/series.csv")["year"]) == {2002}
    server.files[ONE] = sound
    fetch().succeeded()
    assert set(read(tmp_path / "o/series.csv")["year"]) == {2001, 2002}


def test_bad_requests(fetch):
    fetch(years=1950).refused("no readable s_m_d data")
    fetch(years="2002/2001").refused("--years")
    fetch(stations="375").refused("nine-digit")


def test_the_workflow_from_download_to_atlas(cli, server, tmp_path):
    text = (ROOT / "configs/poland-imgw.yaml").read_text(encoding="utf-8")
    local = f"kind: s_m_d\n      url: {server.url}\n      cache: '{tmp_path / 'cache'}'"
    assert text.count("kind: s_m_d") == 1
    text = text.replace("kind: s_m_d", local).replace("../plugins", (ROOT / "plugins").as_posix())
    (tmp_path / "w.yaml").write_text(text, encoding="utf-8")
    cli("run", tmp_path / "w.yaml", out=tmp_path / "o").succeeded()
    median = open_atlas(tmp_path / "o/atlas")["depth"].sel(p_percent=50).mean()
    assert float(median) == pytest.approx(
        read(tmp_path / "o/maxima/annual_max.csv")["depth_mm"].median(), rel=0.1
    )


TELEMETRY = "/datastore/getfiledown/Arch/Telemetria/Meteo/"


def telemetry_archive(depths):
    """`depths` has a column for each station."""
    stream, rows = io.BytesIO(), depths.unstack()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for code in ("B00300S", "B00606S"):
            text = "".join(f"{s};{code};{t};{v:.1f};\r\n" for (s, t), v in rows.items())
            archive.writestr(f"{code}_x.csv", text.replace(".", ","))
    return stream.getvalue()


def test_telemetry_from_download_to_an_atlas_that_says_it_is_unvalidated(cli, server, tmp_path):
    hours, random = pd.date_range("2010-01-01 01:00", "2015", freq="h"), np.random.default_rng(0)
    size = (len(hours), 5)
    depths = (random.random(size) < 0.05) * random.gamma(0.6, 3, size)
    depths = pd.DataFrame(depths.round(1), hours.strftime("%F %H:%M"), STATIONS["code"][:5])
    sound = depths.iloc[:, 0].groupby((hours - pd.Timedelta(hours=1)).year).max()
    depths.iloc[100, 0], depths.iloc[200:260, 0], depths.iloc[300, 0] = 999.9, 4.4, -3
    for month, own in depths.groupby(depths.index.str[:7]):
        ending = "ZIP" if month == "2012-03" else "zip"
        server.files[f"{TELEMETRY}{month[:4]}/Meteo_{month}.{ending}"] = telemetry_archive(own)
    server.faults[f"{TELEMETRY}2011/Meteo_2011-05.zip"] = ["cut"]
    text = (ROOT / "configs/poland-imgw-telemetry.yaml").read_text(encoding="utf-8")
    for old, new in {
        "telemetry_10min": f"telemetry_1h\n      url: {server.url}\n      cache: '{tmp_path}/c'",
        "2008/2025": "2010/2014",
        "10, 20, 30, ": "",
        "resolution: 2000": "resolution: 20000\n      min-values: 5\n      probabilities: [50, 10]",
        "../plugins": (ROOT / "plugins").as_posix(),
    }.items():
        assert old in text
        text = text.replace(old, new)
    (tmp_path / "w.yaml").write_text(text, encoding="utf-8")
    cli("run", tmp_path / "w.yaml", out=tmp_path / "o").succeeded()
    assert (f"{TELEMETRY}2011/Meteo_2011-05.zip", 1000) in server.requests
    assert len(list((tmp_path / "o/download/series").iterdir())) == 60
    maxima = read(tmp_path / "o/maxima/annual_max.csv").query("duration_min == 60")
    assert maxima["depth_mm"][:5].tolist() == sound.tolist()
    assert read(tmp_path / "o/maxima/screened.csv")["reason"].tolist() == ["spike", "stuck gauge"]
    assert "has not validated" in (tmp_path / "o/atlas/report.html").read_text(encoding="utf-8")
    assert "not been validated" in open_atlas(tmp_path / "o/atlas").attrs["banner"]


def test_screening_spares_real_storms(data, cases, tmp_path, journal):
    """Görlitz's validated record, in ten-minute rows as telemetry has them."""
    rows = read(data / "goerlitz-5min/series_5min_sparse.csv.gz")
    times = pd.to_datetime(rows.iloc[:, 0]).dt.floor("10min")
    sums = rows["precip_mm"].groupby(times).sum(min_count=1).dropna()
    text = "".join(f"249180010;B00608S;{t:%F %H:%M};;{v:.2f}\n" for t, v in sums.items())
    (tmp_path / "B00608S.csv").write_text(text, encoding="utf-8")
    found = extract_maxima(tmp_path / "B00608S.csv", absent="dry", durations=[10])
    assert found.maxima["depth_mm"].max() == pytest.approx(sums.max(), abs=0.005)
    assert found.screened.empty
    two_days = extract_maxima(cases / "imgw-dialects/B00608S_2022_01.csv", min_coverage=0)
    assert two_days.completeness[["station_id", "step_min"]].iloc[0].tolist() == ["249180010", 10]
