"""Help for a flag, and the command reference, both made from the tasks' declarations."""

from collections.abc import Iterable

from hydrogeo.contracts import Parameters, RainOptions, Task, TimeOptions
from hydrogeo.registry import registry
from hydrogeo.signature import MAIN, Parameter, describe, sections


def help_text(parameter: Parameter) -> str:
    """A parameter's help, with its unit and default."""
    text = parameter.help + (f" [unit: {parameter.unit}]" if parameter.unit else "")
    if parameter.required:
        return text + " [required]"
    if parameter.kind == "flag" or parameter.default in (None, "", (), [], {}):
        return text
    items = parameter.items(parameter.default)
    shown = ", ".join(f"{item:g}" if isinstance(item, float) else str(item) for item in items)
    return f"{text} [default: {shown}]"


def metavar(parameter: Parameter) -> str:
    """What follows the flag."""
    if parameter.kind == "flag":
        return ""
    listed = parameter.many and parameter.kind != "file"
    return ("|".join(parameter.choices) or parameter.kind.upper()) + (",..." if listed else "")


def by_subject(tasks: Iterable[Task]) -> dict[str, list[Task]]:
    """In the order of the alphabet, but with the tasks that name no subject last."""
    found: dict[str, list[Task]] = {}
    for task in sorted(tasks, key=lambda t: (t.subject == Task.subject, t.subject, t.name)):
        found.setdefault(task.subject, []).append(task)
    return found


def command_reference() -> str:
    """A Markdown page of every installed task."""
    subjects = by_subject(registry().all("tasks"))
    common, tabular = describe(Parameters), describe(RainOptions)
    of_rain = [p for p in tabular if p.name not in TimeOptions.model_fields]
    parts = [
        "# Commands",
        "`hydrogeo plugins --markdown` generates this page, with your own plugins' tasks too.",
        *(
            _table(subject, {f"[`{task.name}`](#{task.name})": task.summary for task in tasks})
            for subject, tasks in subjects.items()
        ),
        "## Flags of every task",
        _flags("Flag", common),
        "## Table flags",
        _flags("Flag", [parameter for parameter in tabular if parameter not in of_rain]),
        "Tasks that read rain series also take these.",
        _flags("Flag", of_rain),
    ]
    for subject, tasks in subjects.items():
        parts.append(f"## {subject}")
        for task in tasks:
            reads_tables = any(p in tabular for p in describe(task.parameters))
            parts += [f"### {task.name}", _introduction(task, reads_tables)]
            for title, parameters in sections(task).items():
                shown_above = common if title == MAIN else common + tabular
                if own := [parameter for parameter in parameters if parameter not in shown_above]:
                    parts.append(_flags(title, own))
    return "\n\n".join(parts) + "\n"


def _introduction(task: Task, reads_tables: bool) -> str:
    sentences = [task.summary]
    if reads_tables:
        sentences.append("It takes the [table flags](#table-flags).")
    if task.stores and "*" not in task.outputs:
        sentences.append(f"It can write {', '.join(f'`{name}`' for name in task.outputs)}.")
    return " ".join(sentences)


def _flags(heading: str, parameters: list[Parameter]) -> str:
    rows = {}
    for parameter in parameters:
        names = registry().claims(parameter.plugin_kind) if parameter.plugin_kind else ()
        installed = f" [installed: {', '.join(names)}]" if names else ""
        usage = f"{parameter.flag} {metavar(parameter)}".strip()
        rows[f"`{usage}`"] = help_text(parameter) + installed
    return _table(heading, rows)


def _table(heading: str, rows: dict[str, str]) -> str:
    lines = [f"| {heading} | Meaning |", "| --- | --- |"]
    for key, text in rows.items():
        cells = (key, " ".join(text.split()).replace("<", "&lt;").replace("*", r"\*"))
        lines.append("| " + " | ".join(cell.replace("|", r"\|") for cell in cells) + " |")
    return "\n".join(lines)
