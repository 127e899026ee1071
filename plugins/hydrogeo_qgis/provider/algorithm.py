"""One hydrogeo task as a Processing algorithm, with a form made from its parameters."""

from __future__ import annotations

import html
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from qgis import core

from . import command

_HIDDEN = ("quiet",)
_TABLE_OPTIONS = ("columns", "missing", "decimal", "separator", "encoding", "sheet")
_ADVANCED = ("workers", "seed", "scheduler", *_TABLE_OPTIONS)


class _Styler(core.QgsProcessingLayerPostProcessorInterface):
    """Processing loads its results without their default style."""

    def postProcessLayer(self, layer: Any, context: Any, feedback: Any) -> None:
        layer.loadDefaultStyle()
        layer.triggerRepaint()


# Without a reference here, Python would collect each one before QGIS calls it.
_STYLERS: list[_Styler] = []


class TaskAlgorithm(core.QgsProcessingAlgorithm):
    def __init__(self, program: str, task: dict[str, Any]) -> None:
        super().__init__()
        self.program, self.task = program, task
        hidden = _HIDDEN if task["stores"] else (*_HIDDEN, "out", "overwrite")
        self.fields = [field for field in task["parameters"] if field["name"] not in hidden]

    def createInstance(self) -> TaskAlgorithm:
        return TaskAlgorithm(self.program, self.task)

    def name(self) -> str:
        return str(self.task["name"])

    def displayName(self) -> str:
        return self.name()

    def shortHelpString(self) -> str:
        return html.escape(self.task["summary"])

    def initAlgorithm(self, configuration: Any = None) -> None:
        for field in self.fields:
            definition = _definition(field)
            definition.setHelp(html.escape(field["help"]))
            if field["name"] in _ADVANCED:
                definition.setFlags(definition.flags() | definition.FlagAdvanced)
            self.addParameter(definition)
        if self.task["stores"]:
            self.addOutput(core.QgsProcessingOutputHtml("report", "Report"))

    def processAlgorithm(self, parameters: dict, context: Any, feedback: Any) -> dict[str, str]:
        words, out = [self.program, self.name()], ""
        for field in self.fields:
            name, flag = field["name"], "--" + field["name"].replace("_", "-")
            if field["kind"] == "flag":
                wanted = self.parameterAsBoolean(parameters, name, context)
                if wanted != bool(field["default"]):
                    words.append(flag if wanted else "--no-" + flag[2:])
                continue
            text = self._text(field, parameters, context)
            out = text if name == "out" else out
            if text not in ("", _default_text(field)):  # hydrogeo tells a default from a choice
                words.append(f"{flag}={text}")
        if error := command.run(words, feedback):
            raise core.QgsProcessingException(error)
        if not out:
            return {}
        for source, title in _results(Path(out)):
            details = core.QgsProcessingContext.LayerDetails(title, context.project(), title)
            details.forceName = True
            _STYLERS.append(_Styler())
            details.setPostProcessor(_STYLERS[-1])
            context.addLayerToLoadOnCompletion(source, details)
        return {"out": out, "report": str(Path(out) / "report.html")}

    def _text(self, field: dict[str, Any], parameters: dict, context: Any) -> str:
        name = field["name"]
        if name == "out":
            return str(self.parameterAsFileOutput(parameters, name, context))
        if parameters.get(name) in (None, ""):
            return ""
        if field["choices"] and not field["many"]:
            return str(self.parameterAsEnumString(parameters, name, context))
        if field["kind"] in ("number", "integer") and not field["many"]:
            return f"{self.parameterAsDouble(parameters, name, context):.15g}"
        return str(self.parameterAsString(parameters, name, context))


def _default_text(field: dict[str, Any]) -> str:
    default = field["default"]
    items = default if isinstance(default, list) else [] if default in (None, {}) else [default]
    return ",".join(f"{item:.15g}" if isinstance(item, float) else str(item) for item in items)


def _definition(field: dict[str, Any]) -> Any:
    name, kind, optional = field["name"], field["kind"], not field["required"]
    label = name.replace("_", " ").capitalize() + (f" [{field['unit']}]" if field["unit"] else "")
    if name == "out":
        return core.QgsProcessingParameterFolderDestination(name, "Folder for the results")
    if kind == "flag":
        return core.QgsProcessingParameterBoolean(name, label, field["default"])
    if kind in ("file", "folder"):
        File = core.QgsProcessingParameterFile
        return File(name, label, File.Folder if kind == "folder" else File.File, optional=optional)
    if field["choices"] and not field["many"]:
        return core.QgsProcessingParameterEnum(
            name, label, field["choices"], False, field["default"], optional, True
        )
    if kind in ("number", "integer") and not field["many"]:
        Number = core.QgsProcessingParameterNumber
        number_type = Number.Integer if kind == "integer" else Number.Double
        return Number(name, label, number_type, field["default"], optional)
    text = _default_text(field) or None
    return core.QgsProcessingParameterString(name, label, text, False, optional)


def _results(out: Path) -> Iterator[tuple[str, str]]:
    """What to load, as (source, title). Styles come along from the .qml files and GeoPackages."""
    written = json.loads((out / "run.json").read_text(encoding="utf-8"))["outputs"]
    if "atlas.json" in written:  # of its many rasters, the hourly depth; atlas.qgz has them all
        manifest = json.loads((out / "atlas.json").read_text(encoding="utf-8"))
        minutes = min(manifest["durations_min"]["amp"], key=lambda duration: abs(duration - 60))
        depth = out / f"rasters/amp/depth_{minutes:.10g}min.tif"
        yield str(depth), f"Design depth, {minutes:g} min"
        if "rasters/support.tif" in written:
            yield str(out / "rasters/support.tif"), "Caution: where the maps extrapolate"
        yield f"{out / 'atlas.gpkg'}|layername=gauges", "Gauges"
        return
    for name in written:
        if "/" not in name and name.endswith((".tif", ".gpkg", ".csv")):
            yield str(out / name), Path(name).stem
