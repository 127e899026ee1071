"""The web map and `query` on the national atlas, beside plain rasterio reading the same cells."""

import re
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from urllib.request import urlopen

import numpy as np
import pandas as pd
import rasterio
from harness import announce, hydrogeo, national_job

RANDOM = np.random.default_rng(0)
CLIENTS, REQUESTS = 20, 100


def seconds(*urls: str) -> float:
    started = time.perf_counter()
    for url in urls:
        with urlopen(url, timeout=120) as response:
            if b'"error"' in response.read(20):
                sys.exit(f"{url} gave an error")
    return time.perf_counter() - started


def web_map(base: str) -> float:
    places = RANDOM.uniform((16, 51), (22, 53.5), (REQUESTS, 2))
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
    print(f"{CLIENTS} clients: {len(waits)} requests, no errors, slowest {max(waits):.1f} s")
    return click


def main(folder: Path, atlas: Path | None) -> None:
    announce()
    if atlas is None:
        atlas = folder / "atlas"
        hydrogeo("demo", out=folder / "demo", resolution=20000, quiet=True)
        hydrogeo("atlas", **national_job(folder / "demo"), out=atlas)
    command = [sys.executable, "-m", "hydrogeo", "serve", "--atlas", str(atlas), "--port", "0"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, encoding="utf-8") as server:
        try:
            click = web_map(re.search(r"http\S+", server.stderr.readline())[0])
        finally:
            server.terminate()
    started = time.perf_counter()
    for path in [*atlas.glob("rasters/amp/depth*.tif"), *atlas.glob("rasters/amp/upper*.tif")]:
        with rasterio.open(path) as raster:
            next(raster.sample([(500_000, 500_000)]))
    peer = time.perf_counter() - started
    print(f"rasterio, one point: {peer:.3f} s; ratio {peer / click:.1f}")
    points = pd.DataFrame(
        RANDOM.uniform((15.2, 51.1), (23, 53.9), (10_000, 2)), columns=["lon", "lat"]
    )
    points.rename_axis("station_id").to_csv(folder / "points.csv")
    print("query, 10,000 points:", hydrogeo("query", atlas=atlas, points=folder / "points.csv"))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        main(Path(name), Path(sys.argv[1]) if sys.argv[1:] else None)
