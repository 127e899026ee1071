"""The national atlas, then ten times its cells and ten times its gauges. It needs 20 GB of disk."""

import argparse
import shutil
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from harness import announce, hydrogeo, national_job

TIMES = 10


def denser_network(inputs: Path, folder: Path) -> dict[str, Path]:
    """Each of the demo's gauges becomes ten, scattered around it, with noise on every depth."""
    random, paths = np.random.default_rng(0), {}
    for flag, name in (("stations", "stations"), ("maxima", "annual_max"), ("peaks", "peaks")):
        table = pd.read_csv(inputs / f"{name}.csv")
        table = pd.concat(
            table.assign(station_id=table["station_id"] + f"-{n}") for n in range(TIMES)
        )
        if flag == "stations":
            table[["lon", "lat"]] += random.uniform(-0.25, 0.25, (len(table), 2))
            table = table.drop(columns="elevation_m")
        else:
            table["depth_mm"] = (table["depth_mm"] * random.lognormal(0, 0.1, len(table))).round(1)
        table.to_csv(paths.setdefault(flag, folder / f"{name}.csv"), index=False)
    return paths


def main(folder: Path) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model", nargs="?", default="pmaxtp")
    parser.add_argument("--small", action="store_true", help="cells five times as wide")
    arguments = parser.parse_args()
    model, resolution = arguments.model, 5000 if arguments.small else 1000
    announce()
    hydrogeo("demo", resolution=20000, model=model, out=folder / "demo", quiet=True)
    job = national_job(folder / "demo") | {"model": model, "out": folder / "atlas"}
    job["resolution"] = resolution
    jobs = {
        "national": {},
        "ten times the gauges": denser_network(folder / "demo/inputs", folder),
        "ten times the cells": {"resolution": round(resolution / TIMES**0.5)},
    }
    costs = []
    for name, changes in jobs.items():
        costs.append(hydrogeo("atlas", **job | changes))
        print(f"{name}: {costs[-1]}, {costs[-1].seconds / costs[0].seconds:.1f} times", flush=True)
        shutil.rmtree(folder / "atlas")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        main(Path(name))
