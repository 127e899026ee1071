"""`areal` on 1,000 generated catchments and daily 200 × 200 grids, beside exactextract and xagg.

It needs 8 GB in the temporary folder. `--short` leaves out the run with ten times the steps.
"""

import os
import sys
import tempfile
import time
from pathlib import Path

import geopandas as gpd
import netCDF4
import numpy as np
import pandas as pd
import shapely
import xarray as xr
from harness import announce, hydrogeo, measure

ZONES, SIDE, DAYS = 1000, 200, 3653
WEST, SOUTH, CELL = 14, 46, 0.05
#: exactextract's cost is in proportion to the steps, so it gets only these.
PEER_DAYS = 120


def write_zones(path: Path) -> None:
    """They tile the grid, and have some 200 vertices each."""
    random = np.random.default_rng(0)
    frame = shapely.box(0.2, 0.2, SIDE * CELL - 0.2, SIDE * CELL - 0.2)
    seeds = shapely.multipoints(random.uniform(0.2, SIDE * CELL - 0.2, (ZONES, 2)))
    tiles = shapely.intersection(shapely.get_parts(shapely.voronoi_polygons(seeds)), frame)
    shapes = shapely.transform(
        shapely.segmentize(tiles, 0.006),
        lambda xy: xy + 0.01 * np.sin(40 * xy[:, ::-1]) + [WEST, SOUTH],
    )
    gpd.GeoDataFrame({"id": range(ZONES)}, geometry=shapely.buffer(shapes, 0), crs=4326).to_file(
        path
    )


def write_grid(path: Path, days: int) -> None:
    random, centres = np.random.default_rng(1), CELL * (np.arange(SIDE) + 0.5)
    with netCDF4.Dataset(path, "w") as file:
        for name, values, units in (
            ("time", np.arange(days), "days since 1920-01-01"),
            ("lat", SOUTH + centres[::-1], "degrees_north"),
            ("lon", WEST + centres, "degrees_east"),
        ):
            file.createDimension(name, len(values))
            file.createVariable(name, "f8", name)[:] = values
            file[name].units = units
        rain = file.createVariable("precip", "f4", ("time", "lat", "lon"))
        rain.units = "mm"
        for first in range(0, days, 500):
            shape = (min(500, days - first), SIDE, SIDE)
            rain[first : first + 500] = 3 * random.standard_exponential(shape, np.float32)


def time_exactextract(grid: Path, zones: Path) -> tuple[float, np.ndarray]:
    """CPU seconds for all the steps by its faster strategy, on a grid in memory; and its means."""
    import rioxarray  # noqa: F401
    from exactextract import exact_extract

    with xr.open_dataarray(grid) as whole:
        rain = whole[:PEER_DAYS].load().rename(lon="x", lat="y").rio.write_crs(4326)
    layer, seconds = gpd.read_file(zones), []
    mean = "mean(coverage_weight=area_spherical_m2)"
    for strategy in ("feature-sequential", "raster-sequential"):
        costs = []
        for days in (PEER_DAYS // 6, PEER_DAYS):
            started = time.process_time()
            means = exact_extract(rain[:days], layer, mean, strategy=strategy, output="pandas")
            costs.append(time.process_time() - started)
        each = (costs[1] - costs[0]) / (PEER_DAYS - PEER_DAYS // 6)
        seconds.append(costs[1] + each * (DAYS - PEER_DAYS))
        print(f"exactextract, {strategy}: {each / ZONES * 1e6:.1f} µs a zone and step")
    return min(seconds), means.to_numpy()


def run_xagg(grid: str, zones: str) -> None:
    """With its numba backend, and no output."""
    import xagg

    xagg.set_options(silent=True, impl="numba")
    rain = xr.open_dataset(grid).load()
    xagg.aggregate(rain, xagg.pixel_overlaps(rain, gpd.read_file(zones)))


def children_seconds() -> float:
    """The CPU time of finished commands. Windows does not report it."""
    return os.times().children_user + os.times().children_system


def main() -> None:
    announce()
    with tempfile.TemporaryDirectory() as name:
        grid, zones, out = (Path(name) / file for file in ("rain.nc", "zones.gpkg", "out"))
        write_zones(zones)
        write_grid(grid, DAYS)
        flags = {"grid": grid, "zones": zones, "out": out, "overwrite": True, "quiet": True}
        hydrogeo("areal", **flags, period="1920-01/1920-01")  # fills numba's cache
        before, ours = children_seconds(), hydrogeo("areal", **flags)
        cpu = children_seconds() - before or ours.seconds
        print(f"areal, {DAYS:,} days, the whole command: {ours}; {cpu:.1f} s of CPU")
        seconds, means = time_exactextract(grid, zones)
        found = pd.read_csv(out / "areal.csv")["value"].to_numpy().reshape(ZONES, DAYS)
        apart = np.abs(found[:, :PEER_DAYS] / means - 1).max()
        print(f"exactextract, scaled up: {seconds:.0f} s of CPU, {seconds / cpu:.1f} times ours")
        print(f"largest relative difference from it: {apart:.1e}")
        before = children_seconds()
        peer = measure([sys.executable, __file__, "xagg", str(grid), str(zones)])
        peer_cpu = children_seconds() - before or peer.seconds
        print(f"xagg: {peer}; {peer_cpu:.1f} s of CPU, {peer_cpu / cpu:.1f} times ours")
        if "--short" not in sys.argv:
            write_grid(grid, 10 * DAYS)
            print(f"areal, {10 * DAYS:,} days, the whole command: {hydrogeo('areal', **flags)}")


if __name__ == "__main__":
    run_xagg(*sys.argv[2:]) if sys.argv[1:2] == ["xagg"] else main()
