"""Whole-or-nothing output: results are staged, then moved into place together."""

import json
import shutil
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from filelock import FileLock, Timeout

from hydrogeo.errors import InputError, listing

RECORD = "run.json"
_WORK = ".hydrogeo-work"


@dataclass(frozen=True)
class Staging:
    """A private folder on the same disk as the results."""

    work: Path

    @property
    def new(self) -> Path:
        return self.work / "new"

    @property
    def old(self) -> Path:
        return self.work / "old"

    @property
    def scratch(self) -> Path:
        return self.work / "scratch"

    @property
    def journal(self) -> Path:
        """Exists only while files are being swapped, and lists the incoming ones."""
        return self.work / "swap.json"


def files_under(folder: Path) -> list[str]:
    return sorted(p.relative_to(folder).as_posix() for p in folder.rglob("*") if p.is_file())


def read_record(out: Path) -> dict | None:
    """The `run.json` that hydrogeo left in a folder, if any."""
    try:
        record = json.loads((out / RECORD).read_text(encoding="utf-8"))
    except (OSError, ValueError):
        return None
    ours = isinstance(record, dict) and record.get("format") == "hydrogeo-run"
    return record if ours else None


def require_room(out: Path, overwrite: bool) -> None:
    """Refuse a folder that holds earlier results, unless they may be replaced."""
    if out.exists() and not out.is_dir():
        raise InputError(f"--out: {out} is a file. Give a folder.")
    if not overwrite and read_record(out) is not None:
        raise InputError(
            f"{out} already holds results. Add --overwrite to replace them, or change --out."
        )


@contextmanager
def staged(out: Path, overwrite: bool, inputs: Collection[Path] = ()) -> Iterator[Staging]:
    """Lend a staging folder, and publish what is in `new` if the block ends well."""
    out = out.resolve()
    require_room(out, overwrite)
    # Beside a folder that does not exist yet, so that one rename publishes everything.
    staging = Staging(out / _WORK if out.exists() else out.with_name(f".{out.name}{_WORK}"))
    try:
        staging.work.mkdir(parents=True, exist_ok=True)
        lock = FileLock(staging.work / "lock", timeout=0)
        lock.acquire()
    except Timeout:
        raise InputError(f"Another run is writing to {out}. Wait, or change --out.") from None
    except OSError as fault:
        raise InputError(f"--out: cannot write to {out} ({fault.strerror}).") from None
    try:
        _clear(staging, out)  # what a killed run left behind
        require_room(out, overwrite)
        staging.new.mkdir()
        staging.scratch.mkdir()
        yield staging
        if out.exists():
            require_room(out, overwrite)
            _swap(staging, out, {path.resolve() for path in inputs})
        else:
            staging.new.rename(out)
    finally:
        try:
            _clear(staging, out)
        finally:
            lock.release()
        with suppress(OSError):
            (staging.work / "lock").unlink(missing_ok=True)
            staging.work.rmdir()


def _swap(staging: Staging, out: Path, inputs: set[Path]) -> None:
    incoming = files_under(staging.new)
    ours = _earlier_files(out)
    foreign = [name for name in incoming if (out / name).exists() and name not in ours]
    if foreign:
        raise InputError(
            f"{out} holds {listing(foreign)}, which hydrogeo did not write there and will not "
            "replace. Move that away, or change --out."
        )
    # An earlier result that this run has read is now the user's input, and stays.
    outgoing = [name for name in ours if name in incoming or out / name not in inputs]
    staging.journal.write_text(json.dumps(incoming), encoding="utf-8")
    try:
        # The record leaves first and arrives last, so a half-swapped folder has none.
        for name in sorted(outgoing, key=lambda name: name != RECORD):
            _move(out / name, staging.old / name)
        for name in sorted(incoming, key=lambda name: name == RECORD):
            _move(staging.new / name, out / name)
    except OSError as fault:
        raise InputError(
            f"Cannot replace {fault.filename} ({fault.strerror}). Close it in QGIS or Excel "
            "and run again. The earlier results are unchanged."
        ) from None
    staging.journal.unlink()
    _prune(out, outgoing)


def _earlier_files(out: Path) -> list[str]:
    record = read_record(out)
    names = [*record.get("outputs", ()), RECORD] if record else []
    return [n for n in names if (out / n).is_file() and (out / n).resolve().is_relative_to(out)]


def _clear(staging: Staging, out: Path) -> None:
    """Undo an unfinished swap, then empty the staging folder."""
    if staging.journal.exists():
        try:
            incoming = json.loads(staging.journal.read_text(encoding="utf-8"))
        except ValueError:  # cut short while being written, before any file moved
            incoming = []
        arrived = [name for name in incoming if not (staging.new / name).exists()]
        for name in sorted(arrived, key=lambda name: name != RECORD):
            with suppress(FileNotFoundError):
                _move(out / name, staging.new / name)
        for name in sorted(files_under(staging.old), key=lambda name: name == RECORD):
            _move(staging.old / name, out / name)
        staging.journal.unlink()
        _prune(out, incoming)
    for folder in (staging.new, staging.old, staging.scratch):
        shutil.rmtree(folder, ignore_errors=True)


def _move(source: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    source.replace(target)


def _prune(out: Path, names: list[str]) -> None:
    """Remove the folders that these files have left empty."""
    folders = {parent for name in names for parent in Path(name).parents[:-1]}
    for folder in sorted(folders, reverse=True):
        with suppress(OSError):
            (out / folder).rmdir()
