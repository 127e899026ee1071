"""Whether a folder already holds what a workflow step would write."""

from pathlib import Path
from typing import Any

from hydrogeo.contracts import Parameters, Task
from hydrogeo.io.output import is_untouched
from hydrogeo.provenance import input_checksums, package_versions
from hydrogeo.signature import describe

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
        if (
            parameter.is_input
        ):  # a project may move, but a file's name can carry a station or a date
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
