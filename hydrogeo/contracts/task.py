"""A task: one declaration behind a command, a workflow step and a Python call."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hydrogeo.contracts.parameters import Seeded, option
from hydrogeo.feedback import Journal


class Parameters(Seeded):
    """The parameters that every task has."""

    out: Path | None = option(None, help="The folder for the results. [default: out/TASK]")
    overwrite: bool = option(False, help="Replace this task's earlier results in that folder.")
    quiet: bool = option(False, help="Show no progress and no notes. Warnings still show.")
    workers: int | None = option(None, ge=1, help="Threads to use. [default: the cores, up to 8]")
    scheduler: str | None = option(None, help="The address of a dask.distributed scheduler.")


@dataclass(frozen=True)
class Run:
    """What the host lends a task while it runs."""

    #: Write here. The files move to `--out` together, once the task has returned.
    folder: Path
    #: For temporary files. It is on the same disk, and removed afterwards.
    scratch: Path
    journal: Journal
    #: False on the command line, where nobody sees what the task's function returns.
    wants_value: bool = True


@dataclass(frozen=True, kw_only=True)
class Task:
    """A name, its parameters and a function of `(parameters, run)`."""

    name: str
    summary: str
    parameters: type[Parameters]
    #: The function, or "module:function" to put off its imports until it runs.
    function: Callable[[Any, Run], object] | str
    #: Patterns of the files that it may write, against which workflows are checked.
    outputs: tuple[str, ...] = ("*",)
    #: A text file that is printed, and nothing stored, when there is no `--out`.
    prints: str | None = None
    #: False for a task that leaves no files, such as a server.
    stores: bool = True
    #: False if the same inputs may give other results, as in a download. With `--overwrite`,
    #: a workflow then never skips it.
    repeatable: bool = True
    #: False for a task that computes nothing with dask. It then starts sooner.
    uses_dask: bool = True
    #: Its heading in `hydrogeo --help`, in the reference and in QGIS's toolbox.
    subject: str = "Other tasks"
    #: The parameters that most runs set, in order. Required ones that it leaves out come first,
    #: and the rest are advanced. By default they are the first few that the plugin declares.
    main: tuple[str, ...] | None = None

    def __post_init__(self) -> None:
        for name in self.main or ():
            if name not in self.parameters.model_fields:
                raise ValueError(f"the task {self.name} has no parameter '{name}' to put in main")
