"""Runs one task: checks its inputs, stages its output and records the run."""

import errno
import pkgutil
import re
import shutil
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hydrogeo.compute import resources
from hydrogeo.contracts import Parameters, Run, TableOptions, Task
from hydrogeo.errors import InputError, TableError, listing
from hydrogeo.feedback import LISTS, Journal, recording, requiring_effect, warn
from hydrogeo.output import files_under, staged
from hydrogeo.page import REPORT, write_lists, write_page
from hydrogeo.provenance import checksums_meanwhile, write_record
from hydrogeo.registry import registry
from hydrogeo.signature import input_paths, require_input, with_absolute_inputs


@dataclass(frozen=True)
class Result:
    """What a finished task leaves."""

    #: The folder of results; None if nothing was stored.
    out: Path | None
    #: What the task's function returned, such as its main table.
    value: Any
    warnings: tuple[str, ...]
    notes: tuple[str, ...]
    #: A workflow found the step's results up to date, and did not run it. `value` is then None.
    skipped: bool = False


def execute(task: Task, parameters: Parameters, *, printing: bool = False) -> Result:
    """Run a task. `printing` is for the command line, which shows its `prints` file."""
    if parameters.scheduler:  # the workers have other working folders
        parameters = with_absolute_inputs(parameters)
    inputs = []
    for parameter, path in input_paths(parameters):
        require_input(parameter, path)
        inputs.append(path)
    journal = Journal(quiet=parameters.quiet)
    if not task.stores or (task.prints and parameters.out is None):
        out = None
        with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryDirectory() as scratch:
            value = _call(task, parameters, Run(Path(folder), Path(scratch), journal, not printing))
            if printing and task.prints:
                _print(Path(folder) / task.prints)
    else:
        out = parameters.out or Path("out") / task.name
        _require_other_folder(parameters, out)
        journal.lists = {}
        value = _store(task, parameters, out, inputs, journal, not printing)
        if printing and task.prints:
            _print(out / task.prints)
    return Result(out, value, tuple(journal.warnings), tuple(journal.notes))


def _require_other_folder(parameters: Parameters, out: Path) -> None:
    """A task that reads a folder of results must not replace their report and their record."""
    for parameter, path in input_paths(parameters):
        if parameter.kind == "folder" and out.is_dir() and path.samefile(out):
            raise InputError(
                f"--out: {out} is the folder that {parameter.flag} reads, and results there would "
                f"replace some of its files. Give another folder, such as {out / 'results'}."
            )


def _store(
    task: Task,
    parameters: Parameters,
    out: Path,
    inputs: list[Path],
    journal: Journal,
    wants_value: bool,
) -> Any:
    started = time.perf_counter()
    try:
        with (
            staged(out, parameters.overwrite, inputs) as staging,
            _noticing_a_full_disk(staging.new),
            checksums_meanwhile(parameters) as checksums,
        ):
            run = Run(staging.new, staging.scratch, journal, wants_value)
            value = _call(task, parameters, run)
            if journal.lists:
                write_lists(journal.lists, staging.new / LISTS)
            if not (staging.new / REPORT).exists():
                text = f"{task.summary} Results: {listing(files_under(staging.new))}."
                write_page(run, f"hydrogeo {task.name}", [{"kind": "text", "text": text}])
            seconds = time.perf_counter() - started
            write_record(staging.new, task, parameters, checksums(), journal, seconds)
    except PermissionError as fault:
        raise InputError(
            f"{fault.filename}: permission denied. Close it in other programs, or check its rights."
        ) from None
    except OSError as fault:
        if fault.errno not in (errno.ENOSPC, errno.EFBIG, errno.EDQUOT):
            raise
        raise InputError(
            f"The disk of {out} is full. Free some space, or change --out. "
            "Earlier results are unchanged."
        ) from None
    return value


@contextmanager
def _noticing_a_full_disk(folder: Path) -> Iterator[None]:
    """GDAL, HDF5 and SQLite each report a full disk in words of their own."""
    try:
        yield
    except Exception:
        if shutil.disk_usage(folder).free < 2**20:
            raise OSError(errno.ENOSPC, "No space left on device") from None
        raise


def _call(task: Task, parameters: Parameters, run: Run) -> Any:
    function = task.function
    if isinstance(function, str):
        function = pkgutil.resolve_name(function)
    shared = [run.scratch, *(path for _, path in input_paths(parameters))]
    lent = resources(parameters.workers, parameters.scheduler, shared, with_dask=task.uses_dask)
    with recording(run.journal), lent:
        if not isinstance(parameters, TableOptions):
            return function(parameters, run)
        try:
            with requiring_effect(parameters.where, parameters.column_units):
                value = function(parameters, run)
        except TableError as fault:
            raise TableError(f"{fault}{_pointer(task, parameters, str(fault))}") from None
        _warn_of_idle_columns(parameters.columns, run.journal)
    return value


def _pointer(task: Task, parameters: Parameters, message: str) -> str:
    """A last line for an error about a table."""
    if task.name == "inspect" or "inspect" not in registry().claims("tasks"):
        return ""
    paths = [str(path) for _, path in input_paths(parameters) if str(path) in message]
    table = max(paths, key=len, default="FILE")
    table = table if re.fullmatch(r"[\w./\\:-]+", table) else f'"{table}"'
    return f"\nTo see how the file is understood, run: hydrogeo inspect --table {table}"


def _warn_of_idle_columns(columns: dict[str, str], journal: Journal) -> None:
    for plain, own in columns.items():
        if plain not in journal.mapped:
            warn(
                f"--columns {plain}={own} had no effect: either this task reads no column "
                f"'{plain}', or no table has '{own}'. Check both names."
            )


def _print(path: Path) -> None:
    # As bytes, so that the text is UTF-8 whatever the console's code page.
    sys.stdout.flush()
    with path.open("rb") as stream:
        shutil.copyfileobj(stream, sys.stdout.buffer, 2**20)
    sys.stdout.buffer.flush()
