"""What the benchmarks share: finding the data, and measuring a whole command."""

import os
import platform
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import psutil

ROOT = Path(__file__).resolve().parent.parent
DATA = Path(os.environ.get("HYDROGEO_DATA", ROOT.parent / "shared" / "data"))


class Cost(NamedTuple):
    seconds: float
    peak_gib: float

    def __str__(self) -> str:
        return f"{self.seconds:.2f} s, peak {self.peak_gib:.2f} GiB"


def measure(command: list[str], environment: dict[str, str] | None = None) -> Cost:
    """Wall time and peak resident memory of a new process."""
    started, peak = time.perf_counter(), 0
    process = psutil.Popen(command, env=os.environ | (environment or {}), stdout=subprocess.DEVNULL)
    while process.poll() is None:
        with suppress(psutil.Error):
            peak = max(peak, process.memory_info().rss)
        time.sleep(0.01)
    if process.returncode:
        sys.exit(f"failed: {' '.join(command)}")
    return Cost(time.perf_counter() - started, peak / 2**30)


def hydrogeo(*words: str, environment: dict[str, str] | None = None, **flags: object) -> Cost:
    command = [sys.executable, "-m", "hydrogeo", *words]
    for name, value in flags.items():
        flag = "--" + name.replace("_", "-")
        command.append(flag if value is True else f"{flag}={value}")
    return measure(command, environment)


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
