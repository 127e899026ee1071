"""`grid-atlas` on generated daily grids, and its skill.

    grid_atlas.py speed [--cells 200] [--years 30]   beside xclim, for each way to chunk the file
    grid_atlas.py memory [--cells 400]               a grid far over 1.5 GiB, also on a cluster
    grid_atlas.py skill                              on Iberia, and against a generated truth

The peer is xclim's `frequency_analysis`: a GEV by probability-weighted moments in each cell. Both
sides start from the file, and are timed after their imports and a warm-up on a few cells.
"""

import argparse
import json
import sys
import tempfile
import time
import warnings
from pathlib import Path

import netCDF4
import numpy as np
import pandas as pd
import xarray as xr
from harness import DATA, announce, hydrogeo, measure
from scipy import ndimage, special, stats

DAYS, PERIODS = (1, 2, 3), (2, 5, 10, 20, 50, 100)
PERCENTS = 100 / np.array(PERIODS)
LINE = "{wall:.1f} s, {cpu:.1f} s of CPU, {gib:.2f} GiB; mean 10-year depth {depth:.2f} mm."


def write_rain(path: Path, cells: int, years: int, chunks: tuple | None, packed: bool) -> None:
    """The same values whatever the chunks: 45% of days are wet, with exponential depths."""
    days = len(pd.date_range("1991", f"{1990 + years}-12-31"))
    chunks = chunks and [min(c, size) for c, size in zip(chunks, (days, cells, cells), strict=True)]
    with netCDF4.Dataset(path, "w") as file:
        axes = {"time": np.arange(days), "lat": 45 + np.arange(cells) / 50}
        for name, values in (axes | {"lon": 14 + np.arange(cells) / 50}).items():
            file.createDimension(name, len(values))
            file.createVariable(name, "f8", (name,))[:] = values
        file["time"].units = "days since 1991-01-01"
        layout = {"chunksizes": chunks, "contiguous": not chunks, "zlib": packed, "complevel": 1}
        rain = file.createVariable("precip", "f4", ("time", "lat", "lon"), **layout)
        rain.units = "mm/day"
        for top in range(0, cells, 50):
            shape = (days, min(50, cells - top), cells)
            depths = np.random.default_rng(top).standard_exponential(shape, np.float32)
            rain[:, top : top + 50] = (5 * depths - 4).clip(0).round(1)


def ours(path: str) -> np.ndarray:
    from hydrogeo.compute import resources
    from hydrogeo.feedback import silenced
    from hydrogeo_atlas.from_grid.fitting import read_inputs
    from hydrogeo_atlas.from_grid.models import fit_cells
    from hydrogeo_atlas.from_grid.options import GridAtlasOptions
    from hydrogeo_atlas.from_grid.sample import screened

    options = GridAtlasOptions(durations=[f"{n}d" for n in DAYS], probabilities=PERCENTS)
    with silenced(), resources(None, None):
        inputs = read_inputs(path, None, None, None, options)
        sample, _ = screened(inputs.maxima.compute(), path, options)
        fits, used = fit_cells(sample, inputs.cells.xy, options)
    return np.array([fit.at(np.flatnonzero(used))[0] for fit in fits])


def peer(path: str) -> np.ndarray:
    from lmoments3.distr import gev
    from xclim.indices.stats import frequency_analysis

    rain = xr.open_dataset(path, chunks={"time": -1, "lat": 10})["precip"]
    means = [
        frequency_analysis(rain, "max", list(PERIODS), gev, window=n, freq="YS", method="PWM")
        for n in DAYS
    ]
    # Its windows are means, and not sums.
    stacked = xr.concat([n * own for n, own in zip(DAYS, means, strict=True)], "days")
    return stacked.transpose("days", "return_period", ...).values.reshape(3, len(PERIODS), -1)


def timed(side: str, small: Path, path: Path) -> dict[str, float]:
    """In a process of its own, so that its memory can be measured."""
    result = path.with_suffix(".json")
    cost = measure([sys.executable, __file__, side, str(small), str(path), str(result)])
    return json.loads(result.read_bytes()) | {"gib": cost.peak_gib}


def speed(folder: Path, cells: int, years: int) -> None:
    small, path, theirs = folder / "small.nc", folder / "rain.nc", {}
    write_rain(small, 10, years, None, False)
    for label, chunks, packed in (
        ("contiguous", None, False),
        ("by field", (1, cells, cells), False),
        ("by series", (10**6, 10, 10), False),
        ("by year and tile", (365, 50, 50), False),
        ("by series, deflated", (10**6, 10, 10), True),
    ):
        write_rain(path, cells, years, chunks, packed)
        own = timed("ours", small, path)
        # Nearly all of the peer's time goes into fitting, so it is run once for each compression.
        if packed not in theirs:
            theirs[packed] = timed("peer", small, path)
            print(f"xclim, {label}:", LINE.format(**theirs[packed]))
        wall, cpu = (theirs[packed][clock] / own[clock] for clock in ("wall", "cpu"))
        print(f"{label}:", LINE.format(**own), f"{wall:.0f} times as fast, {cpu:.0f} by CPU.")
        if label == "contiguous":
            print(
                "  the whole command:",
                hydrogeo("grid-atlas", grid=path, out=folder / "out", quiet=True),
            )


def memory(folder: Path, cells: int, years: int) -> None:
    from distributed import LocalCluster

    from hydrogeo_atlas import open_atlas

    path, outs = folder / "rain.nc", (folder / "here", folder / "there")
    write_rain(path, cells, years, (365, 50, 50), False)
    flags = {"grid": path, "probabilities": "10,1", "quiet": True}
    print(
        f"{path.stat().st_size / 2**30:.1f} GiB of rain:",
        hydrogeo("grid-atlas", **flags, out=outs[0]),
    )
    limits = {"n_workers": 2, "threads_per_worker": 1, "memory_limit": "750MiB"}
    with LocalCluster(**limits, host="127.0.0.1", dashboard_address=None) as cluster:
        cost = hydrogeo("grid-atlas", **flags, out=outs[1], scheduler=cluster.scheduler_address)
    for read in (open_atlas, lambda out: xr.load_dataset(out / "annual_max.nc")):
        xr.testing.assert_identical(*(read(out).compute() for out in outs))
    print(f"On two workers of 750 MiB: {cost} in the client. Maxima and maps are identical.")


def skill(folder: Path) -> None:
    path = DATA / "iberia-grid" / "rain.nc"
    columns = ["left_out", "candidate", "gain_percent", "gain_low_percent", "gain_high_percent"]

    def show(name: str, **flags: object) -> None:
        hydrogeo("grid-atlas", **flags, out=folder / name, resolution=20000, quiet=True)
        print(pd.read_csv(folder / name / "validation.csv")[columns].round(1).to_string())
        print(
            pd.read_csv(folder / name / "calibration.csv")
            .query("p_percent in (10, 1)")
            .iloc[:, 1:4]
            .round(1)
        )

    print("Iberia")
    show("iberia", grid=path)
    print("Iberia in blocks of 3 × 3 cells, with every fourth cell as a gauge")
    rain = xr.load_dataset(path)["rr"]
    rain.coarsen(lat=3, lon=3, boundary="trim").mean(keep_attrs=True).to_netcdf(folder / "c.nc")
    table = rain.groupby("time.year").max().to_dataframe("depth_mm").dropna().reset_index()
    table = table.assign(station_id=table.groupby(["lat", "lon"]).ngroup(), duration_min=1440)
    table = table[table["station_id"] % 4 == 0]
    files = {"maxima": folder / "maxima.csv", "stations": folder / "stations.csv"}
    table.drop(columns=["lon", "lat"]).to_csv(files["maxima"], index=False)
    table[["station_id", "lon", "lat"]].drop_duplicates().to_csv(files["stations"], index=False)
    show("scaled", grid=folder / "c.nc", durations="1d", **files)
    print(pd.read_csv(folder / "scaled" / "scaling.csv").to_string())
    print("A generated truth on 40 × 40 cells, 30 times each. Errors are of the 100-year depth.")
    for years, storm in ((30, 1), (30, 8), (10, 2), (15, 20)):
        errors = np.mean([against_truth(seed, years, storm) for seed in range(30)], axis=0)
        print(
            f"{years} years, storms of {storm} cells: RMS error {np.sqrt(errors[0]):.1%}, Gumbel's "
            f"{np.sqrt(errors[1]):.1%}; the 84% bound holds in {errors[2]:.0%} of cells at 10 "
            f"years, and {errors[3]:.0%} at 100"
        )


def against_truth(seed: int, years: int, storm: float) -> list[float]:
    from hydrogeo_atlas.from_grid.pooling import fit_pooled

    random = np.random.default_rng(seed)

    def field(width: float, count: int = 1) -> np.ndarray:
        noise = random.normal(size=(count, 100, 100))
        smooth = ndimage.gaussian_filter(noise, (0, width, width), mode="wrap")
        return (smooth / smooth.std())[:, :40, :40]

    level, shape = 35 * np.exp(0.2 * field(3)), random.normal(0.1, 0.08) + 0.05 * field(10)
    law = stats.genextreme(-shape, level, 0.3 * level * np.exp(0.15 * field(5)))
    maxima = law.ppf(special.ndtr(field(storm, years))).astype("f4")
    truth = law.isf(np.array([0.1, 0.01])[:, None, None]).reshape(2, -1)
    depth, upper = fit_pooled(maxima, np.array([10, 1]), 68.27).at(np.arange(1600))
    gumbel = (maxima.mean(axis=0) + 3.1367 * maxima.std(axis=0, ddof=1)).ravel()
    errors = [np.mean(np.log(own / truth[1]) ** 2) for own in (depth[1], gumbel)]
    return [*errors, *(upper > truth).mean(axis=1)]


def one_side(side: str, small: str, path: str, result: str) -> None:
    warnings.simplefilter("ignore")
    work = ours if side == "ours" else peer
    work(small)
    wall, cpu = time.perf_counter(), time.process_time()
    depths = work(path)
    seconds = {"wall": time.perf_counter() - wall, "cpu": time.process_time() - cpu}
    Path(result).write_text(json.dumps(seconds | {"depth": float(depths[0, 2].mean())}), "utf-8")


if __name__ == "__main__" and sys.argv[1:2] in (["ours"], ["peer"]):
    one_side(*sys.argv[1:])
elif __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=["speed", "memory", "skill"])
    parser.add_argument("--cells", type=int, help="along each side")
    parser.add_argument("--years", type=int, default=30)
    given = parser.parse_args()
    announce()
    with tempfile.TemporaryDirectory() as name:
        if given.part == "speed":
            speed(Path(name), given.cells or 200, given.years)
        elif given.part == "memory":
            memory(Path(name), given.cells or 400, given.years)
        else:
            skill(Path(name))
