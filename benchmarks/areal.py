"""`areal` on 1,000 generated catchments and daily 200 × 200 grids, beside exactextract and xagg.

It needs 10 GB in the temporary folder. `--short` leaves out the run with ten times the steps.
"""

import os
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import geopandas as gpd
import netCDF4
import numpy as np
import shapely
import xarray as xr
from exactextract import exact_extract
from exactextract.raster import NumPyRasterSource
from harness import Cost, announce, hydrogeo, measure

import hydrogeo_areal

ZONES, SIDE, DAYS = 1000, 200, 3653
WEST, SOUTH, CELL = 14, 46, 0.05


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


def by_hydrogeo(grid: Path, zones: Path) -> np.ndarray:
    return hydrogeo_areal.areal_means(grid, zones).series["value"].to_numpy().reshape(ZONES, -1)


def by_exactextract(grid: Path, zones: Path, strategy: str) -> np.ndarray:
    """From NumPy arrays, which it reads much faster than a DataArray."""
    bounds = WEST, SOUTH, WEST + SIDE * CELL, SOUTH + SIDE * CELL
    with xr.open_dataarray(grid) as rain:
        days = [NumPyRasterSource(v, *bounds, name=f"d{n}") for n, v in enumerate(rain.to_numpy())]
    mean, layer = "mean(coverage_weight=area_spherical_m2)", gpd.read_file(zones)
    return exact_extract(days, layer, mean, strategy=strategy, output="pandas").to_numpy()


def run_xagg(grid: str, zones: str) -> None:
    """With its numba backend, which is faster than its default. It writes nothing."""
    import xagg

    xagg.set_options(silent=True)
    rain = xr.open_dataset(grid).load()
    xagg.aggregate(rain, xagg.pixel_overlaps(rain, gpd.read_file(zones)), impl="numba")


def cpu(function: Callable[..., Any], *arguments: Any, **flags: Any) -> tuple[Any, float]:
    """The result, and the CPU seconds of this process or of a command. Windows omits the latter."""
    before, result, after = os.times(), function(*arguments, **flags), os.times()
    if isinstance(result, Cost):
        return result, sum(after[2:4]) - sum(before[2:4]) or result.seconds
    return result, sum(after[:2]) - sum(before[:2])


def main() -> None:
    announce()
    with tempfile.TemporaryDirectory() as name:
        grid, zones, out = (Path(name) / file for file in ("rain.nc", "zones.gpkg", "out"))
        write_zones(zones)
        write_grid(grid, DAYS)
        flags = {"grid": grid, "zones": zones, "out": out, "overwrite": True, "quiet": True}
        hydrogeo("areal", **flags, period="1920-01/1920-03")  # fills numba's cache
        hydrogeo_areal.areal_means(grid, zones, period="1920-01/1920-01")
        cost, command = cpu(hydrogeo, "areal", **flags)
        print(f"areal, the whole command: {cost}; {command:.1f} s of CPU")
        ours, function = cpu(by_hydrogeo, grid, zones)
        print(f"areal_means, from the file to a table: {function:.1f} s of CPU")
        for strategy in ("raster-sequential", "feature-sequential"):
            started = time.perf_counter()
            means, seconds = cpu(by_exactextract, grid, zones, strategy)
            wall = time.perf_counter() - started
            print(
                f"exactextract, {strategy}, from the file to a table: {seconds:.1f} s of CPU, "
                f"{seconds / means.size * 1e6:.1f} µs a zone and step; {seconds / function:.1f} "
                f"times areal_means, {seconds / command:.1f} times the command, and "
                f"{wall / cost.seconds:.1f} times in wall time; "
                f"largest relative difference {np.abs(ours / means - 1).max():.1e}"
            )
        cost, seconds = cpu(measure, [sys.executable, __file__, "xagg", str(grid), str(zones)])
        print(f"xagg: {cost}; {seconds:.1f} s of CPU, {seconds / command:.1f} times the command")
        if "--short" not in sys.argv:
            write_grid(grid, 10 * DAYS)
            cost, seconds = cpu(hydrogeo, "areal", **flags)
            print(f"areal, ten times the steps: {cost}; {seconds:.1f} s of CPU")


if __name__ == "__main__":
    run_xagg(*sys.argv[2:]) if sys.argv[1:2] == ["xagg"] else main()
