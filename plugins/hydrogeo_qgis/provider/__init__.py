"""This folder runs in QGIS's own Python, perhaps 3.9, and must never import hydrogeo."""

from typing import Any


def classFactory(interface: Any) -> Any:
    from .registration import Plugin

    return Plugin()
