"""Reads a task's parameter model for the front ends, and validates values against it."""

import glob
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal, TypeVar, get_args, get_origin

from pydantic import BaseModel, ValidationError
from pydantic.fields import FieldInfo

from hydrogeo.contracts import GridOptions, Parameters, PluginName, RainOptions, Task
from hydrogeo.errors import InputError, suggestion
from hydrogeo.registry import registry

Model = TypeVar("Model", bound=BaseModel)
Kind = Literal["flag", "file", "folder", "pairs", "integer", "number", "number|file", "text"]
MAIN, ADVANCED = "Main options", "Advanced options"
#: How many parameters are main ones in a task that names none.
_FEW = 8


@dataclass(frozen=True)
class Parameter:
    """One parameter, as a form or a command line needs it."""

    name: str
    kind: Kind
    many: bool
    required: bool
    default: Any
    help: str
    unit: str
    choices: tuple[str, ...]
    plugin_kind: str | None
    holds: str = ""

    @property
    def flag(self) -> str:
        return "--" + self.name.replace("_", "-")

    @property
    def is_input(self) -> bool:
        return self.kind in ("file", "folder", "number|file") and self.name != "out"

    def number(self, value: Any) -> float | None:
        """For a parameter that takes a number or a file: the number, if this value is one."""
        found = re.fullmatch(r"([+-]?\d*[.,]?\d+) ?%?", str(value).strip())
        return float(found[1].replace(",", ".")) if found and self.kind == "number|file" else None

    def is_path(self, value: Any) -> bool:
        """Whether this value of the parameter names files or folders to read."""
        return self.is_input and value is not None and self.number(value) is None

    def items(self, value: Any) -> list[Any]:
        """A value of this parameter as a list, whether it takes one item or many."""
        return [] if value is None else list(value) if self.many else [value]


def describe(model: type[BaseModel]) -> list[Parameter]:
    """A model's parameters: its own, then inherited ones, and last those that all tasks have."""

    def rank(name: str) -> int:
        if name in Parameters.model_fields:
            return 3
        if name in RainOptions.model_fields:
            return 2
        return 0 if name in model.__annotations__ else 1

    names = sorted(model.model_fields, key=rank)
    return [_describe_field(name, model.model_fields[name]) for name in names]


def sections(task: Task) -> dict[str, list[Parameter]]:
    """A task's parameters under their headings. All but those under `MAIN` are advanced."""
    left = {parameter.name: parameter for parameter in describe(task.parameters)}
    required = [name for name, parameter in left.items() if parameter.required]
    chosen = task.main
    if chosen is None:
        bases = [
            base for base in task.parameters.__mro__ if base.__module__.startswith("hydrogeo.")
        ]
        inherited = {name for base in bases for name in getattr(base, "model_fields", ())}
        own = [name for name in left if name not in inherited and name not in required]
        chosen = tuple(own[: max(_FEW - len(required), 0)])
    main = [*(name for name in required if name not in chosen), *chosen]
    main += ["out", "overwrite"] if task.stores else []
    found = {MAIN: [left.pop(name) for name in dict.fromkeys(main)], ADVANCED: []}
    groups: dict[str, type[BaseModel]] = {
        "Reading grids": GridOptions,
        "Reading tables": RainOptions,
        "Every task": Parameters,
    }
    for heading, group in groups.items():
        # A task may have a parameter of its own with the same name.
        found[heading] = [left.pop(p.name) for p in describe(group) if left.get(p.name) == p]
    found[ADVANCED] = list(left.values())
    return {heading: parameters for heading, parameters in found.items() if parameters}


def _describe_field(name: str, info: FieldInfo) -> Parameter:
    parts = [*_unpack(info.annotation), *info.metadata]
    kinds: list[tuple[Any, Kind]] = [
        (dict, "pairs"),
        (bool, "flag"),
        (Path, "folder" if name == "out" or "folder" in parts else "file"),
        (str, "text"),
        (float, "number"),
        (int, "integer"),
    ]
    if Path in parts and float in parts:
        kinds = [(Path, "number|file")]
    extra = info.json_schema_extra if isinstance(info.json_schema_extra, dict) else {}
    return Parameter(
        name=name,
        kind=next((kind for marker, kind in kinds if marker in parts), "text"),
        many=tuple in parts or list in parts,
        required=info.is_required(),
        default=None if info.is_required() else info.get_default(call_default_factory=True),
        help=info.description or "",
        unit=str(extra.get("unit", "")),
        choices=tuple(str(c) for p in parts if get_origin(p) is Literal for c in get_args(p)),
        plugin_kind=next((part.kind for part in parts if isinstance(part, PluginName)), None),
        holds=str(extra.get("holds", "")),
    )


def _unpack(annotation: Any) -> Iterator[Any]:
    origin = get_origin(annotation)
    if origin is None or origin is Literal:
        yield annotation
        return
    if origin is not Annotated:
        yield origin
    for argument in get_args(annotation):
        yield from _unpack(argument)


def validate(model: type[Model], values: Mapping[str, Any]) -> Model:
    """Build parameters from values that may be command-line text, naming every fault."""
    known = {parameter.name: parameter for parameter in describe(model)}
    for name in values:
        if name not in known:
            raise InputError(f"There is no parameter '{name}'. {suggestion(name, known)}")
    given = {name: _from_text(known[name], v) for name, v in values.items() if v is not None}
    try:
        parameters = model(**given)
    except ValidationError as faults:
        raise InputError("\n".join(_explain(fault) for fault in faults.errors())) from None
    for parameter in known.values():
        if parameter.plugin_kind:
            for name in parameter.items(getattr(parameters, parameter.name)):
                try:
                    registry().get(parameter.plugin_kind, name)
                except InputError as fault:
                    raise InputError(f"{parameter.flag}: {fault}") from None
    return parameters


def _plain(value: Any) -> Any:
    """The arrays, numbers and CRSs of other libraries as Python's own values."""
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if hasattr(value, "to_wkt"):  # a CRS
        return str(value)
    return value.tolist() if hasattr(value, "tolist") else value


def _from_text(parameter: Parameter, value: Any) -> Any:
    value = _plain(value)
    if parameter.kind == "number|file":
        return Path(str(value)) if parameter.is_path(value) else parameter.number(value)
    if (
        parameter.kind == "pairs"
        and isinstance(value, list)
        and all(isinstance(v, str) for v in value)
    ):
        value = ",".join(value)  # the flag was repeated
    if parameter.kind == "pairs" and isinstance(value, str):
        pairs = [pair.partition("=") for pair in value.split(",")]
        if not all(key and sign for key, sign, _ in pairs):
            raise InputError(f"{parameter.flag}: write '{value}' as name=value,name=value.")
        return {key.strip(): text.strip() for key, _, text in pairs}
    if parameter.many and parameter.kind == "file":
        items = [value] if isinstance(value, str | Path) else value
        return [path for item in items for path in expand(Path(), item)]
    if parameter.many and isinstance(value, str):
        return [item.strip() for item in value.split(",") if item.strip()]
    if parameter.many and isinstance(value, int | float):
        return [value]
    return value


def expand(base: Path, item: str | Path) -> list[Path]:
    """The files meant by a name, a comma-separated list, or a pattern that no shell expanded."""
    if isinstance(item, Path) or (base / item).exists():
        return [base / item]
    names = [name.strip() for name in item.split(",")]
    matches = [sorted(glob.glob(name, root_dir=base)) or [name] for name in names]  # noqa: PTH207
    return [base / match for found in matches for match in found]


def _explain(fault: Mapping[str, Any]) -> str:
    message = fault["msg"].removeprefix("Value error, ")
    if not fault["loc"]:
        return f"{message}."
    flag = "--" + str(fault["loc"][0]).replace("_", "-")
    if fault["type"] == "missing":
        return f"{flag} is required."
    if fault["type"] == "value_error":
        return f"{flag}: {message}."
    return f"{flag}: {message}; got {str(fault['input'])[:60]!r}."


def input_paths(parameters: BaseModel) -> Iterator[tuple[Parameter, Path]]:
    """Every file and folder that a task is to read."""
    for parameter in describe(type(parameters)):
        if parameter.is_path(value := getattr(parameters, parameter.name)):
            for path in parameter.items(value):
                yield parameter, path


def with_absolute_inputs(parameters: Model) -> Model:
    changes = {}
    for parameter in describe(type(parameters)):
        if parameter.is_path(value := getattr(parameters, parameter.name)) and value:
            paths = [path.absolute() for path in parameter.items(value)]
            changes[parameter.name] = type(value)(paths) if parameter.many else paths[0]
    return parameters.model_copy(update=changes)


def require_input(parameter: Parameter, path: Path) -> None:
    if not path.exists():
        raise InputError(f"{parameter.flag}: {path} does not exist. Check the path.")
