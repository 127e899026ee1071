"""`run.json`: what was run, on what, and whether a folder still holds what it would write."""

import hashlib
import json
import platform
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path
from threading import Event
from typing import Any

from hydrogeo.contracts import Parameters, Task
from hydrogeo.feedback import Journal
from hydrogeo.output import files_under, fingerprint, is_untouched, write_run_record
from hydrogeo.registry import registry
from hydrogeo.signature import describe, input_paths
from hydrogeo.version import __version__

RECORD_VERSION = 1
_LIBRARIES = ("numpy", "scipy", "numba", "pandas", "xarray", "dask", "rasterio", "geopandas")
_COMPANIONS = {
    ".shp": (".dbf", ".shx", ".prj", ".cpg"),
    ".tif": (".tfw", ".tif.aux.xml"),
    ".asc": (".prj",),
    ".gpkg": (".gpkg-wal",),
}
#: Reads are large, since a thread waits for the GIL after each.
_READ_BYTES = 2**23


def checksum(path: Path, stop: Event | None = None) -> str:
    """SHA-256 of a file, or of the names, sizes and times of a folder's files."""
    if path.is_dir():
        stats = ((name, (path / name).stat()) for name in files_under(path))
        entries = [(name, stat.st_size, stat.st_mtime_ns) for name, stat in stats]
        return hashlib.sha256(json.dumps(entries).encode()).hexdigest()
    digest = hashlib.sha256()
    with path.open("rb") as stream:
        while not (stop and stop.is_set()) and (block := stream.read(_READ_BYTES)):
            digest.update(block)
    return digest.hexdigest()


def input_checksums(parameters: Parameters) -> dict[Path, str]:
    return {path: checksum(path) for path in _input_files(parameters)}


@contextmanager
def checksums_meanwhile(parameters: Parameters) -> Iterator[Callable[[], dict[Path, str]]]:
    """The same, but a second thread takes the large files. Call the result to wait for it."""
    paths, stop = dict.fromkeys(_input_files(parameters)), Event()
    large = [path for path in paths if path.is_file() and path.stat().st_size > _READ_BYTES]
    with ThreadPoolExecutor(1) as pool:
        try:
            later = {p: pool.submit(checksum, p, stop) for p in large if parameters.workers != 1}
            done = {path: checksum(path) for path in paths if path not in later}
            yield lambda: {path: done.get(path) or later[path].result() for path in paths}
        finally:
            stop.set()


def _input_files(parameters: Parameters) -> list[Path]:
    """Every input, with the files beside it that GDAL would read too."""
    paths = []
    for _, path in input_paths(parameters):
        companions = _COMPANIONS.get(path.suffix.lower(), ())
        beside = (path.with_name(path.stem + ending) for ending in companions)
        paths += [path, *filter(Path.is_file, beside)]
    return paths


def package_versions() -> dict[str, str]:
    return {"hydrogeo": __version__} | {
        p.package: p.version for p in registry().plugins if p.package
    }


def write_record(
    folder: Path,
    task: Task,
    parameters: Parameters,
    checksums: dict[Path, str],
    journal: Journal,
    seconds: float,
) -> None:
    loaded = {name: sys.modules[name].__version__ for name in _LIBRARIES if name in sys.modules}
    outputs = files_under(folder)
    timings = {**journal.seconds, "total": seconds}
    record = {
        "format": "hydrogeo-run",
        "format_version": RECORD_VERSION,
        "task": task.name,
        "finished": datetime.now(UTC).isoformat(timespec="seconds"),
        "versions": package_versions() | {"python": platform.python_version()} | loaded,
        "packages": package_versions(),
        "parameters": parameters.model_dump(mode="json"),
        "inputs": [{"path": str(path), "sha256": digest} for path, digest in checksums.items()],
        "outputs": outputs,
        "fingerprints": {name: fingerprint(folder / name) for name in outputs},
        "warnings": journal.warnings,
        "notes": journal.notes,
        "timings": {title: round(value, 3) for title, value in timings.items()},
    }
    write_run_record(folder, record)


# These change how a step runs, and never its results.
_MANNER = ("out", "overwrite", "quiet", "workers", "scheduler")


def changed_setting(task: Task, parameters: Parameters, record: dict[str, Any]) -> str | None:
    """What differs from the run in `record`, among the things known before any step runs."""
    if record.get("task") != task.name:
        return "its task has changed"
    now, then = parameters.model_dump(mode="json"), record.get("parameters", {})
    if record.get("packages") != package_versions() or set(now) != set(then):
        return "hydrogeo or its plugins have changed"
    for parameter in describe(task.parameters):
        values = [found.get(parameter.name) for found in (now, then)]
        # A project may move, but a file's name can carry a station or a date.
        if all(map(parameter.is_path, values)):
            values = [[Path(path).name for path in parameter.items(value)] for value in values]
        if parameter.name not in _MANNER and values[0] != values[1]:
            return f"{parameter.flag} has changed"
    return None


def changed_file(parameters: Parameters, out: Path, record: dict[str, Any]) -> str | None:
    """The first input or result that is not as the run in `record` left it."""
    now = input_checksums(parameters)
    then = [entry.get("sha256") for entry in record.get("inputs", ())]
    for (path, digest), earlier in zip(now.items(), then, strict=False):
        if digest != earlier:
            return f"{path} has changed"
    if len(now) != len(then):
        return "its inputs have changed"
    for name, earlier in record.get("fingerprints", {}).items():
        if not is_untouched(out / name, earlier):
            return f"{out / name} was edited or removed"
    return None
