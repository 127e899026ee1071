"""Whole commands, from start-up to the last file, beside the same commands of the release.

The two sides take turns in one run. Each first runs once untimed, which fills its caches of
bytecode and of numba. It needs a git checkout, unless `--release` names a folder.
"""

import argparse
import os
import shlex
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
from harness import DATA, RELEASE, ROOT, announce, environment_of

#: The national job, as each side builds it.
ATLAS = (
    "demo --resolution 20000 --out {own}/demo",
    "atlas --maxima {own}/demo/inputs/annual_max.csv --peaks {own}/demo/inputs/peaks.csv"
    " --stations {own}/demo/inputs/stations.csv --dem {data}/poland-geo/dem_30s_epsg4326.tif"
    " --boundary {data}/poland-geo/poland_border_epsg2180.gpkg"
    " --coast {data}/poland-geo/baltic_coastline.geojson --crs EPSG:2180 --resolution 1000"
    " --smoothing monotone --out {own}/atlas",
)
SITE = "--atlas {own}/atlas --lon 21.01 --lat 52.23"


class Job(NamedTuple):
    """In a command, {root} is the checkout, {data} the reference data, {own} a side's folder."""

    command: str
    #: Commands that each side runs once beforehand, untimed.
    needs: tuple[str, ...] = ()


JOBS = {
    "frequency": Job(
        "frequency --maxima {root}/examples/rzeszow/annual_max.csv --smoothing monotone"
        " --out {own}/frequency --overwrite"
    ),
    "query": Job(f"query {SITE}", ATLAS),
    "storm": Job(f"storm {SITE} --duration 90 --return-period 10 --overwrite", ATLAS),
    "points": Job("query --atlas {own}/atlas --points {own}/points.csv", ATLAS),
}


class Side:
    """A source tree, which runs with its own plugins whatever is installed."""

    def __init__(self, version: str | Path, folder: Path) -> None:
        self.folder, self.done = folder, set[str]()
        self.environment = os.environ | environment_of(version, folder)
        places = np.random.default_rng(0).uniform((15.2, 51.1), (23, 53.9), (10_000, 2))
        rows = (f"{number},{lon},{lat}\n" for number, (lon, lat) in enumerate(places))
        (folder / "points.csv").write_text("".join(["station_id,lon,lat\n", *rows]))

    def run(self, command: str) -> tuple[float, float]:
        """Wall and CPU seconds. Windows does not report the latter."""
        words = [w.format(root=ROOT, data=DATA, own=self.folder) for w in shlex.split(command)]
        before, started = os.times(), time.perf_counter()
        process = subprocess.run(
            [sys.executable, "-m", "hydrogeo", *words],
            env=self.environment,
            cwd=self.folder,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.PIPE,
            check=False,
        )
        seconds = time.perf_counter() - started
        if process.returncode:
            sys.exit(f"failed: hydrogeo {shlex.join(words)}\n{process.stderr.decode()}")
        self.done.add(command)
        return seconds, sum(os.times()[2:4]) - sum(before[2:4])

    def prepare(self, job: Job) -> None:
        for command in (*job.needs, job.command):
            if command not in self.done:
                self.run(command)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("jobs", nargs="*", help=f"some of: {', '.join(JOBS)}")
    parser.add_argument("--release", default=RELEASE, help="a commit, or a folder of source")
    parser.add_argument("--repeats", type=int, default=5, help="timed runs of each side")
    arguments = parser.parse_args()
    if unknown := set(arguments.jobs) - set(JOBS):
        parser.error(f"no such job: {', '.join(sorted(unknown))}")
    announce()
    print(f"Medians of {arguments.repeats} runs: wall time, and CPU time in brackets.")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        sides = Side(arguments.release, folder / "release"), Side(ROOT, folder / "current")
        for title in arguments.jobs or JOBS:
            job = JOBS[title]
            for side in sides:
                side.prepare(job)
            turns = [[side.run(job.command) for side in sides] for _ in range(arguments.repeats)]
            old, new = np.median(turns, axis=0)
            gain = old / np.where(new > 0, new, np.nan)
            print(
                f"{title}: the release {old[0]:.2f} s ({old[1]:.2f}), now {new[0]:.2f} s "
                f"({new[1]:.2f}); {gain[0]:.2f} ({gain[1]:.2f}) times as fast"
            )


if __name__ == "__main__":
    main()
