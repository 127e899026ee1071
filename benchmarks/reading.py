"""The web map of the national atlas, beside the release's and beside plain rasterio."""

import os
import re
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from urllib.request import urlopen

import numpy as np
import psutil
import rasterio
from harness import RELEASE, ROOT, announce, environment_of, hydrogeo, national_job

CLIENTS, REQUESTS = 20, 100


def seconds(*urls: str) -> float:
    started = time.perf_counter()
    for url in urls:
        with urlopen(url, timeout=120) as response:
            if b'"error"' in response.read(20):
                sys.exit(f"{url} gave an error")
    return time.perf_counter() - started


def web_map(base: str) -> float:
    places = np.random.default_rng(0).uniform((16, 51), (22, 53.5), (REQUESTS, 2))
    clicks = [f"{base}api/point?lon={lon}&lat={lat}" for lon, lat in places]
    layers = [
        [f"{base}api/layer.{form}?duration={d}&p={p}" for form in ("json", "png")]
        for d in (5, 60, 720, 1440)
        for p in (50, 10, 1)
    ]
    click = float(np.median([seconds(url) for url in clicks[:15]]))
    print(f"click: {click:.3f} s; layer: {np.median([seconds(*pair) for pair in layers]):.3f} s")
    with ThreadPoolExecutor(CLIENTS) as pool:
        waits = list(
            pool.map(
                seconds, clicks + [pair[1].replace("p=", "surface=upper&p=") for pair in layers]
            )
        )
    print(f"{CLIENTS} clients: {len(waits)} requests, no errors, slowest {max(waits):.2f} s")
    return click


def main(folder: Path, version: str | Path) -> None:
    atlas, environment = folder / "atlas", environment_of(version, folder)
    hydrogeo("demo", out=folder / "demo", resolution=20000, quiet=True, environment=environment)
    job = national_job(folder / "demo")
    hydrogeo("atlas", **job, smoothing="monotone", out=atlas, environment=environment)
    command = [sys.executable, "-m", "hydrogeo", "serve", "--atlas", str(atlas), "--port", "0"]
    options = {"stderr": subprocess.PIPE, "encoding": "utf-8", "env": os.environ | environment}
    with subprocess.Popen(command, **options) as server:
        try:
            click = web_map(re.search(r"http\S+", server.stderr.readline())[0])
            memory = psutil.Process(server.pid).memory_info().rss
            print(f"the server's memory: {memory / 2**30:.2f} GiB")
        finally:
            server.terminate()
    started = time.perf_counter()
    for path in [*atlas.glob("rasters/amp/depth*.tif"), *atlas.glob("rasters/amp/upper*.tif")]:
        with rasterio.open(path) as raster:
            next(raster.sample([(500_000, 500_000)]))
    peer = time.perf_counter() - started
    print(f"rasterio, one point: {peer:.3f} s; ratio {peer / click:.1f}")


if __name__ == "__main__":
    announce()
    for title, version in (("The release", RELEASE), ("Now", ROOT)):
        print(title, flush=True)
        with tempfile.TemporaryDirectory() as name:
            main(Path(name), version)
