"""What the benchmarks share: finding the data, and measuring a whole command."""

import io
import os
import platform
import subprocess
import sys
import tarfile
import time
import tomllib
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import psutil

ROOT = Path(__file__).resolve().parent.parent
DATA = Path(os.environ.get("HYDROGEO_DATA", ROOT.parent / "shared" / "data"))
RELEASE = "bd1fa02"


class Cost(NamedTuple):
    seconds: float
    peak_gib: float
    #: Windows does not report it, and gives zero.
    cpu_seconds: float = 0

    def __str__(self) -> str:
        return f"{self.seconds:.2f} s (CPU {self.cpu_seconds:.1f} s), peak {self.peak_gib:.2f} GiB"


def measure(command: list[str], environment: dict[str, str] | None = None) -> Cost:
    """Wall time, peak resident memory and CPU time of a new process."""
    started, peak, used = time.perf_counter(), 0, sum(os.times()[2:4])
    process = psutil.Popen(command, env=os.environ | (environment or {}), stdout=subprocess.DEVNULL)
    while process.poll() is None:
        with suppress(psutil.Error):
            peak = max(peak, process.memory_info().rss)
        time.sleep(0.01)
    if process.returncode:
        sys.exit(f"failed: {' '.join(command)}")
    return Cost(time.perf_counter() - started, peak / 2**30, sum(os.times()[2:4]) - used)


def hydrogeo(*words: str, environment: dict[str, str] | None = None, **flags: object) -> Cost:
    command = [sys.executable, "-m", "hydrogeo", *words]
    for name, value in flags.items():
        flag = "--" + name.replace("_", "-")
        command.append(flag if value is True else f"{flag}={value}")
    return measure(command, environment)


def environment_of(version: str | Path, folder: Path) -> dict[str, str]:
    """What makes `hydrogeo` run a commit or a folder of source, whatever is installed."""
    source = Path(version).resolve()
    if not source.is_dir():
        source = folder / "source"
        archive = subprocess.check_output(["git", "archive", version], cwd=ROOT)
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extraction_filter = getattr(tarfile, "data_filter", None)
            files.extractall(source)
    project = tomllib.loads((source / "pyproject.toml").read_text("utf-8"))["project"]
    points = (f"{name} = {to}\n" for name, to in project["entry-points"]["hydrogeo"].items())
    record = folder / "hydrogeo-0.dist-info"
    record.mkdir(parents=True)
    (record / "METADATA").write_text("Metadata-Version: 2.1\nName: hydrogeo\nVersion: 0\n")
    (record / "entry_points.txt").write_text("".join(["[hydrogeo]\n", *points]))
    return {
        "PYTHONPATH": os.pathsep.join(map(str, (folder, source, source / "plugins"))),
        "PYTHONSAFEPATH": "1",  # or the working folder's source would come first
        "PYTHONDONTWRITEBYTECODE": "",
    }


def national_job(demo: Path) -> dict[str, object]:
    """The flags for the demo's gauges on Poland's real border, DEM and coast at 1 km."""
    inputs, geo = demo / "inputs", DATA / "poland-geo"
    return {
        "maxima": inputs / "annual_max.csv",
        "peaks": inputs / "peaks.csv",
        "stations": inputs / "stations.csv",
        "dem": geo / "dem_30s_epsg4326.tif",
        "boundary": geo / "poland_border_epsg2180.gpkg",
        "coast": geo / "baltic_coastline.geojson",
        "crs": "EPSG:2180",
        "resolution": 1000,
        "quiet": True,
    }


def announce() -> None:
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
