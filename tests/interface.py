"""The public interface as plain data. `python tests/interface.py` prints that of a release."""

import dataclasses
import importlib
import inspect
import json
import pkgutil
import sys

from pydantic import BaseModel

from hydrogeo.cli import commands
from hydrogeo.hookspecs import PLUGIN_API
from hydrogeo.registry import KINDS, registry
from hydrogeo.signature import describe

HOST = ["hydrogeo", "hydrogeo.contracts", "hydrogeo.toolkit", "hydrogeo.hydrology"]
HOST += ["hydrogeo.testing", "hydrogeo.io.grids"]


def packages():
    return sorted(f"hydrogeo_{p.name}" for p in registry().plugins if p.package == "hydrogeo")


def public_names(modules):
    for module in modules:
        if importlib.util.find_spec(module):
            for name in getattr(importlib.import_module(module), "__all__", ()):
                yield module, name, pkgutil.resolve_name(f"{module}:{name}")


def arguments(function):
    """Each as 'place:name' if it may be positional, else as 'name'."""
    listed = inspect.signature(function).parameters.values()
    return [
        f"{place}:{p.name}" if p.kind <= p.POSITIONAL_OR_KEYWORD else p.name
        for place, p in enumerate(listed)
        if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)
    ]


def members(thing):
    if inspect.isfunction(thing):
        return arguments(thing)
    if not inspect.isclass(thing) or issubclass(thing, Exception):
        return []
    found = set(getattr(thing, "model_fields", ()))
    if dataclasses.is_dataclass(thing):
        found |= set(arguments(thing))
    for name in set(dir(thing)) - set(dir(BaseModel)) - set(dir(tuple)):
        if not name.startswith("_"):
            member = inspect.getattr_static(thing, name)
            own = arguments(member) if inspect.isfunction(member) else []
            found |= {name, *(f"{name}({argument})" for argument in own)}
    return sorted(found)


def interface():
    """For each part, the promises that it makes. A later release must keep them all."""
    found = {"api": [PLUGIN_API], "packages": packages()}
    found |= {kind: sorted(registry().claims(kind)) for kind in KINDS}
    for name, command in commands.commands.items():
        found[f"hydrogeo {name}"] = [flag for own in command.params for flag in own.opts]
    for task in registry().all("tasks"):
        flags = describe(task.parameters)
        found[f"hydrogeo {task.name}"] = [
            *(f"{p.flag} {p.kind}{'s' * p.many}{'' if p.required else '?'}" for p in flags),
            *(f"{p.flag}={choice}" for p in flags for choice in p.choices),
        ]
    for module, name, thing in public_names([*HOST, *packages()]):
        found[f"{module}.{name}"] = members(thing)
    return found


if __name__ == "__main__":
    lines = (f"{json.dumps(part)}: {json.dumps(kept)}" for part, kept in interface().items())
    sys.stdout.write("{\n" + ",\n".join(lines) + "\n}\n")
