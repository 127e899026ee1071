"""A task's parameters as the fields of a Processing form."""

from __future__ import annotations

import html
import os
from collections.abc import Iterator
from typing import Any

from qgis import core

from . import versions

#: A parameter, as `hydrogeo plugins --json` lists it.
Field = dict[str, Any]
#: The picker that stands for `lon` and `lat`.
POINT = "point"
#: What a file with a customary name holds, unless its task says.
_CUSTOMARY = {
    **dict.fromkeys(("table", "series", "maxima", "peaks"), "table"),
    **dict.fromkeys(("stations", "points"), "points"),
    **dict.fromkeys(("zones", "boundary"), "polygons"),
    **dict.fromkeys(("dem", "covariates"), "raster"),
    "coast": "shapes",
    "grid": "grid",
}
_VECTORS = {
    "table": [versions.TABLES],
    "points": [versions.TABLES],
    "polygons": [versions.POLYGONS],
    "shapes": [versions.LINES, versions.POLYGONS],
}
_WORDS = {"crs": "CRS", "dem": "DEM", "id": "ID", "lon": "longitude", "lat": "latitude", "k": "K"}
#: The endings of names that only repeat the unit.
_UNITS = ("mm", "m", "cm", "km2", "m3s", "c", "h")


class Form:
    """Each field has its parameter's name. A few pickers are added, under names of their own."""

    def __init__(self, task: dict[str, Any]) -> None:
        hidden = ("quiet",) if task["stores"] else ("quiet", "out", "overwrite")
        self.fields: dict[str, Field] = {
            field["name"]: _with_contents(field)
            for field in task["parameters"]
            if field["name"] not in hidden
        }
        place = [self.fields.get(name) for name in ("lon", "lat")]
        self.has_point = POINT not in self.fields and all(
            field and field["kind"] == "number" and not field["many"] for field in place
        )

    def further_files(self, field: Field) -> str | None:
        """The name of a second field, because no folder or pattern can be typed in a layer's."""
        name = field["name"] + "_files"
        listed = field["kind"] == "file" and field["many"]
        picked = field["holds"] not in ("raster", "document")
        return name if listed and picked and name not in self.fields else None

    def definitions(self) -> Iterator[Any]:
        for name, field in self.fields.items():
            advanced, optional = field.get("advanced", False), not field["required"]
            if self.has_point and name == "lon":
                point = core.QgsProcessingParameterPoint(POINT, "Point on the map", None, True)
                yield _finished(
                    point, "Pick it, or type it like 21.01,52.23 [EPSG:4326].", advanced
                )
            if self.has_point and name in ("lon", "lat"):
                advanced = optional = True
            further = self.further_files(field)
            yield _finished(_definition(field, optional or bool(further)), field["help"], advanced)
            if further:
                title = f"{label(field)}: other files, as a folder or a pattern"
                files = _path(further, title, versions.FILE, True)
                yield _finished(files, "A file, a folder, or a pattern with * in it.", advanced)


def _with_contents(field: Field) -> Field:
    if field["kind"] == "number|file":  # a number can be typed only where a path can
        return field | {"kind": "file", "holds": "document"}
    holds = field.get("holds") or _CUSTOMARY.get(field["name"])
    return field | {"holds": holds if field["kind"] == "file" else None}


def label(field: Field) -> str:
    words = field["name"].split("_")
    if field["unit"] and len(words) > 1 and words[-1] in _UNITS:
        words.pop()
    text = " ".join(_WORDS.get(word, word) for word in words)
    return text[0].upper() + text[1:] + (f" [{field['unit']}]" if field["unit"] else "")


def as_text(value: Any) -> str:
    """A plain value as it is typed after a flag."""
    if isinstance(value, dict):
        return ",".join(f"{key}={as_text(item)}" for key, item in value.items())
    if isinstance(value, (list, tuple)):
        return ",".join(map(as_text, value))
    return "" if value is None else f"{value:.15g}" if isinstance(value, float) else str(value)


def _finished(definition: Any, explanation: str, advanced: bool) -> Any:
    definition.setHelp(html.escape(explanation))
    if advanced:
        definition.setFlags(definition.flags() | versions.ADVANCED)
    return definition


def _definition(field: Field, optional: bool) -> Any:
    name, kind, title, default = field["name"], field["kind"], label(field), field["default"]
    if name == "out":
        return core.QgsProcessingParameterFolderDestination(name, "Folder for the results")
    if kind == "flag":
        return core.QgsProcessingParameterBoolean(name, title, bool(default))
    if kind in ("file", "folder"):
        return _input(field, title, optional)
    if field["choices"] and not field["many"]:
        return core.QgsProcessingParameterEnum(
            name, title, field["choices"], False, default, optional, True
        )
    if kind in ("number", "integer") and not field["many"]:
        number = versions.INTEGER if kind == "integer" else versions.DOUBLE
        return core.QgsProcessingParameterNumber(name, title, number, default, optional)
    if is_crs(field):
        return core.QgsProcessingParameterCrs(name, title, default or None, optional)
    return core.QgsProcessingParameterString(name, title, as_text(default) or None, False, optional)


def is_crs(field: Field) -> bool:
    return field["name"].split("_")[-1] == "crs" and field["kind"] == "text" and not field["many"]


def is_path(value: Any) -> bool:
    return isinstance(value, str) and os.path.exists(value)  # noqa: PTH110  (Path refuses long text)


def _leaving_files_shut(kind: Any) -> Any:
    """To log a path, QGIS opens it as a layer: a netCDF file for writing, which locks it."""

    class Picker(kind):
        def valueAsPythonString(self, value: Any, context: Any) -> Any:
            return repr(value) if is_path(value) else super().valueAsPythonString(value, context)

        def valueAsJsonObject(self, value: Any, context: Any) -> Any:
            return value if is_path(value) else super().valueAsJsonObject(value, context)

        def valueAsString(self, value: Any, context: Any) -> Any:
            return (value, True) if is_path(value) else super().valueAsString(value, context)

    return Picker


_Features = _leaving_files_shut(core.QgsProcessingParameterFeatureSource)
_AnyLayer = _leaving_files_shut(core.QgsProcessingParameterMapLayer)


def _path(name: str, title: str, behaviour: Any, optional: bool) -> Any:
    # QGIS's own filter, *.*, refuses a folder and any other name without a dot.
    return core.QgsProcessingParameterFile(name, title, behaviour, "", None, optional, "Any (*)")


def _input(field: Field, title: str, optional: bool) -> Any:
    name, holds = field["name"], field["holds"]
    if field["kind"] == "folder" or holds == "document":
        behaviour = versions.FOLDER if field["kind"] == "folder" else versions.FILE
        return _path(name, title, behaviour, optional)
    if holds in _VECTORS:
        return _Features(name, title, _VECTORS[holds], None, optional)
    if holds != "raster":
        return _AnyLayer(name, title, None, optional)
    if field["many"]:
        return core.QgsProcessingParameterMultipleLayers(
            name, title, versions.RASTERS, None, optional
        )
    return core.QgsProcessingParameterRasterLayer(name, title, None, optional)
