"""Whole commands, from start-up to the last file, beside the same commands of the release.

The two sides take turns in one run. Each first runs once untimed, which fills its caches of
bytecode and of numba. It needs a git checkout, unless `--release` names a folder.
"""

import argparse
import io
import os
import shlex
import subprocess
import sys
import tarfile
import tempfile
import time
import tomllib
from pathlib import Path
from typing import NamedTuple

import numpy as np
from harness import DATA, ROOT, announce

RELEASE = "bd1fa02"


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
}


class Side:
    """A source tree, which runs with its own plugins whatever is installed."""

    def __init__(self, source: Path, folder: Path) -> None:
        project = tomllib.loads((source / "pyproject.toml").read_text("utf-8"))["project"]
        points = project["entry-points"]["hydrogeo"].items()
        record = folder / "hydrogeo-0.dist-info"
        record.mkdir(parents=True)
        (record / "METADATA").write_text("Metadata-Version: 2.1\nName: hydrogeo\nVersion: 0\n")
        (record / "entry_points.txt").write_text(
            "[hydrogeo]\n" + "".join(f"{name} = {target}\n" for name, target in points)
        )
        path = os.pathsep.join(map(str, (folder, source, source / "plugins")))
        self.folder, self.done = folder, set[str]()
        self.environment = os.environ | {"PYTHONPATH": path, "PYTHONDONTWRITEBYTECODE": ""}

    def run(self, command: str) -> tuple[float, float]:
        """Wall and CPU seconds. Windows does not report the latter."""
        words = [w.format(root=ROOT, data=DATA, own=self.folder) for w in shlex.split(command)]
        before, started = os.times(), time.perf_counter()
        process = subprocess.run(
            [sys.executable, "-m", "hydrogeo", *words],
            env=self.environment,
            cwd=self.folder,
            capture_output=True,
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


def unpacked(release: str, folder: Path) -> Path:
    if Path(release).is_dir():
        return Path(release).resolve()
    archive = subprocess.check_output(["git", "archive", release], cwd=ROOT)
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder, **({"filter": "data"} if hasattr(tarfile, "data_filter") else {}))
    return folder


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
        release = unpacked(arguments.release, folder / "source")
        sides = Side(release, folder / "release"), Side(ROOT, folder / "current")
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
