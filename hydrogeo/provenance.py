"""`run.json`: what was run, on what, and what it said."""

import hashlib
import json
import platform
import sys
from datetime import UTC, datetime
from pathlib import Path

from hydrogeo import __version__
from hydrogeo.contracts import Parameters, Task
from hydrogeo.feedback import Journal
from hydrogeo.io.output import RECORD, files_under
from hydrogeo.registry import registry

RECORD_VERSION = 1
_LIBRARIES = ("numpy", "scipy", "numba", "pandas", "xarray", "dask", "rasterio", "geopandas")


def checksum(path: Path) -> str:
    """SHA-256 of a file, or of the names, sizes and times of a folder's files."""
    if path.is_dir():
        stats = ((name, (path / name).stat()) for name in files_under(path))
        entries = [(name, stat.st_size, stat.st_mtime_ns) for name, stat in stats]
        return hashlib.sha256(json.dumps(entries).encode()).hexdigest()
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def write_record(
    folder: Path,
    task: Task,
    parameters: Parameters,
    checksums: dict[Path, str],
    journal: Journal,
    seconds: float,
) -> None:
    loaded = {name: sys.modules[name].__version__ for name in _LIBRARIES if name in sys.modules}
    packages = {p.package: p.version for p in registry().plugins if p.package}
    timings = {**journal.seconds, "total": seconds}
    record = {
        "format": "hydrogeo-run",
        "format_version": RECORD_VERSION,
        "task": task.name,
        "finished": datetime.now(UTC).isoformat(timespec="seconds"),
        "versions": {"hydrogeo": __version__, "python": platform.python_version()}
        | packages
        | loaded,
        "parameters": parameters.model_dump(mode="json"),
        "inputs": [{"path": str(path), "sha256": digest} for path, digest in checksums.items()],
        "outputs": files_under(folder),
        "warnings": journal.warnings,
        "notes": journal.notes,
        "timings": {title: round(value, 3) for title, value in timings.items()},
    }
    text = json.dumps(record, indent=2, ensure_ascii=False)
    (folder / RECORD).write_text(text + "\n", encoding="utf-8", errors="backslashreplace")
