"""The national atlas beside PyKrige's C backend. It needs about 3 GB of temporary disk."""

import tempfile
import time
from pathlib import Path

import geopandas as gpd
import numpy as np
import rasterio
from harness import announce, hydrogeo, national_job
from pykrige import OrdinaryKriging

from hydrogeo_atlas import open_atlas

TIMED_SURFACES = 5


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


def main(folder: Path) -> None:
    announce()
    print(f"--help: {min(hydrogeo('--help').seconds for _ in range(5)):.2f} s")
    cache = {"NUMBA_CACHE_DIR": str(folder / "numba"), "MPLCONFIGDIR": str(folder / "fonts")}
    print("demo, cold cache:", hydrogeo("demo", out=folder / "demo", quiet=True, environment=cache))
    atlas, job = folder / "atlas", national_job(folder / "demo")
    cost = hydrogeo("atlas", **job, out=atlas, environment=cache)
    size = sum(path.stat().st_size for path in atlas.rglob("*")) / 1e9
    print(f"atlas: {cost}, {len(list(atlas.rglob('*.tif')))} rasters, {size:.2f} GB")
    each, surfaces = pykrige_seconds(atlas), 2 * int(np.prod(open_atlas(atlas)["depth"].shape[:3]))
    print(f"PyKrige: {each:.2f} s a surface, {each * surfaces:.0f} s for {surfaces}")
    print(f"ratio: {each * surfaces / cost.seconds:.0f}")
    print(f"GDAL's COG driver: {gdal_seconds(atlas):.2f} s a raster")
    regional = hydrogeo(
        "atlas", **job, model="regional-gev", out=atlas, overwrite=True, environment=cache
    )
    print(f"regional-gev: {regional}, {regional.seconds / cost.seconds:.2f} of PMAXTP's time")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        main(Path(name))
