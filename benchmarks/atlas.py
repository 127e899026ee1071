"""Whole atlases, in turn with the release; and the national one beside its peers and its floor.

Each side first builds a coarse atlas untimed, which fills its caches of bytecode and of numba.
It needs about 4 GB of temporary disk, and a git checkout unless `--release` names a folder.
"""

import argparse
import os
import shutil
import tempfile
import time
from itertools import product
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import rasterio
from harness import DATA, RELEASE, ROOT, Cost, announce, environment_of, hydrogeo, national_job
from pykrige import OrdinaryKriging
from threadpoolctl import threadpool_limits

from hydrogeo.toolkit.rasters.deflate import framed_tiles
from hydrogeo.toolkit.rasters.grid import TILE
from hydrogeo_atlas import open_atlas

JOBS = ("national", "canada", "canada-regional", "national-regional", "start")
TIMED_SURFACES = 5
#: The national job's gauges, and the terms of its trend.
GAUGES, TERMS = 100, 5
CANADA = {
    "maxima": DATA / "canada-idf/annual_max.csv",
    "stations": DATA / "canada-idf/stations.csv",
    "dem": DATA / "canada-idf/dem.tif",
    "boundary": DATA / "canada-idf/boundary.geojson",
    "crs": "EPSG:3978",
    "resolution": 5000,
    "quiet": True,
}


def pykrige_seconds(atlas: Path) -> float:
    """The median time for one surface, at the cells inside the border only."""
    inside = open_atlas(atlas)["depth"][0, 0, 0].notnull().compute()
    rows, columns = np.nonzero(inside.to_numpy())
    x, y = inside["x"].to_numpy()[columns], inside["y"].to_numpy()[rows]
    gauges = gpd.read_file(atlas / "atlas.gpkg", layer="gauges").get_coordinates()
    quantiles = gpd.read_file(atlas / "atlas.gpkg", layer="quantiles")
    surfaces = quantiles.query("sampling == 'amp' and p_percent == 10").groupby("duration_min")
    times = []
    for _, surface in list(surfaces)[:TIMED_SURFACES]:
        started = time.perf_counter()
        solver = OrdinaryKriging(gauges["x"], gauges["y"], surface["depth_mm"], "exponential")
        solver.execute("points", x, y, backend="C")
        times.append(time.perf_counter() - started)
    return float(np.median(times))


def gdal_seconds(atlas: Path) -> float:
    """What GDAL's own COG driver takes, at its fastest deflate, to write one finished raster."""
    with rasterio.open(atlas / "rasters/amp/depth_60min.tif") as raster:
        values, profile = raster.read(), raster.meta | {"driver": "COG"}
    options = {"compress": "deflate", "level": 1, "predictor": "yes", "resampling": "nearest"}
    started = time.perf_counter()
    with rasterio.open(atlas.with_name("peer.tif"), "w", **profile, **options) as copy:
        copy.write(values)
    return time.perf_counter() - started


def product_seconds(atlas: Path) -> float:
    """CPU time of the matrix products alone: each duration's values, each variogram's variance."""
    depth, fits = open_atlas(atlas)["depth"], pd.read_csv(atlas / "validation.csv")
    shares = (fits["nugget"] / (fits["nugget"] + fits["partial_sill"])).round(3)
    shapes = set(zip(fits["variogram"], fits["range"], shares, strict=True))
    durations = depth.sizes["sampling"] * depth.sizes["duration_min"]
    sizes = [2 * depth.sizes["p_percent"]] * durations + [GAUGES + TERMS] * len(shapes)
    cells, known = int(depth[0, 0, 0].count()), np.ones((GAUGES + TERMS, 1000), np.float32)
    with threadpool_limits(1):
        started = time.process_time()
        for rows in sizes:
            operator = np.ones((rows, len(known)), np.float32)
            for _ in range(0, cells, known.shape[1]):
                np.matmul(operator, known)
        return time.process_time() - started


def compression_seconds(atlas: Path) -> float:
    """CPU time of compressing the tiles that hold data. Every fifth raster stands for them all."""
    paths, seconds = sorted(atlas.glob("rasters/*/*.tif")), 0.0
    framed_tiles(np.ones((1, 1)), np.ones((1, 1), bool))
    for path in paths[::5]:
        with rasterio.open(path) as raster:
            values, nodata = raster.read(), raster.nodata
        for top, left in product(*(range(0, size, TILE) for size in values.shape[1:])):
            tiles = values[:, top : top + TILE, left : left + TILE]
            if (inside := tiles[0] != nodata).any():
                cells, started = np.ascontiguousarray(tiles[:, inside]), time.process_time()
                framed_tiles(cells, inside)
                seconds += time.process_time() - started
    return seconds * len(paths) / len(paths[::5])


def largest_difference(atlas: Path, other: Path) -> float:
    """Of any depth, in mm."""
    largest = 0.0
    for path in atlas.glob("rasters/*/depth_*.tif"):
        with rasterio.open(path) as ours, rasterio.open(other / path.relative_to(atlas)) as theirs:
            largest = max(largest, np.abs(ours.read() - theirs.read()).max())
    return largest


def in_turn(job: dict, sides: dict[str, dict[str, str]], repeats: int, folder: Path) -> Cost:
    """Print each side's run of median time, and return the last side's."""
    costs: dict[str, list[Cost]] = {name: [] for name in sides}
    for resolution in (20 * job["resolution"], *[job["resolution"]] * repeats):
        for name, environment in sides.items():
            shutil.rmtree(folder / name, ignore_errors=True)
            flags = job | {"resolution": resolution, "out": folder / name}
            costs[name].append(hydrogeo("atlas", **flags, environment=environment))
    before, now = medians = [sorted(own[1:])[repeats // 2] for own in costs.values()]
    for name, cost in zip(sides, medians, strict=True):
        size = sum(path.stat().st_size for path in (folder / name).rglob("*")) / 1e9
        print(f"  {name}: {cost}, {len([*(folder / name).rglob('*.tif')])} rasters, {size:.2f} GB")
    moved = largest_difference(*(folder / name for name in sides))
    print(f"  {before.seconds / now.seconds:.2f} times as fast; depths differ by {moved:.3f} mm")
    return now


def beside_peers(atlas: Path, cost: Cost) -> None:
    each, surfaces = pykrige_seconds(atlas), 2 * int(np.prod(open_atlas(atlas)["depth"].shape[:3]))
    print(f"  PyKrige: {each:.2f} s a surface, {each * surfaces:.0f} s for {surfaces}")
    print(f"  {each * surfaces / cost.seconds:.0f} times as fast as PyKrige")
    print(f"  GDAL's COG driver: {gdal_seconds(atlas):.2f} s a raster")
    products, compression = product_seconds(atlas), compression_seconds(atlas)
    floor = (products + compression) / (os.cpu_count() or 1)
    print(f"  CPU time of matrix products {products:.1f} s, of compression {compression:.1f} s")
    print(
        f"  floor on all cores: {floor:.1f} s; the job takes {cost.seconds / floor:.1f} times that"
    )


def start(folder: Path, environment: dict[str, str]) -> None:
    print(f"  --help: {min(hydrogeo('--help', environment=environment) for _ in range(5))}")
    cold = {"NUMBA_CACHE_DIR": str(folder / "numba"), "MPLCONFIGDIR": str(folder / "fonts")}
    cost = hydrogeo("demo", out=folder / "cold", quiet=True, environment=environment | cold)
    print(f"  demo, with cold caches: {cost}")


def main(folder: Path) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("jobs", nargs="*", help=f"some of: {', '.join(JOBS)}")
    parser.add_argument("--release", default=RELEASE, help="a commit, or a folder of source")
    parser.add_argument("--repeats", type=int, default=3, help="timed runs of each side")
    parser.add_argument("--small", action="store_true", help="cells five times as wide")
    arguments = parser.parse_args()
    if unknown := set(arguments.jobs) - set(JOBS):
        parser.error(f"no such job: {', '.join(sorted(unknown))}")
    announce()
    versions = {"release": arguments.release, "current": ROOT}
    sides = {name: environment_of(own, folder / "sides" / name) for name, own in versions.items()}
    hydrogeo(
        "demo", resolution=20000, out=folder / "demo", quiet=True, environment=sides["current"]
    )
    for name in arguments.jobs or JOBS:
        print(name, flush=True)
        if name == "start":
            start(folder, sides["current"])
            continue
        job = dict(CANADA if name.startswith("canada") else national_job(folder / "demo"))
        job["resolution"] *= 5 if arguments.small else 1
        job |= {"model": "regional-gev"} if name.endswith("regional") else {"smoothing": "monotone"}
        cost = in_turn(job, sides, arguments.repeats, folder)
        if name == "national":
            beside_peers(folder / "current", cost)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        main(Path(name))
