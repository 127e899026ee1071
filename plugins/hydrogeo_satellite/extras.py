"""Libraries that only some formats need."""

from importlib import import_module
from pathlib import Path
from typing import Any

from hydrogeo import InputError


def optional_library(name: str, extra: str, path: Path) -> Any:
    try:
        return import_module(name)
    except (ImportError, RuntimeError):  # eccodes raises the latter without its binary library
        raise InputError(
            f"{path}: reading it needs {name}. In the folder of hydrogeo, run: "
            f'pip install ".[{extra}]"'
        ) from None
