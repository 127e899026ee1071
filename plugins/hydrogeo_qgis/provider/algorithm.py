"""One hydrogeo task as a Processing algorithm, with a form made from its parameters."""

from __future__ import annotations

import html
import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from qgis import core

from . import command
from .arguments import Arguments
from .form import Form, label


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
        self.program, self.task, self.form = program, task, Form(task)

    def createInstance(self) -> TaskAlgorithm:
        return TaskAlgorithm(self.program, self.task)

    def name(self) -> str:
        return str(self.task["name"])

    def displayName(self) -> str:
        return f"{self.name()}: {self.task['summary'].rstrip('.')}"

    def group(self) -> str:
        return str(self.task.get("subject", ""))

    def groupId(self) -> str:
        return re.sub(r"\W+", "-", self.group().lower())

    def shortHelpString(self) -> str:
        lines = [
            f"<b>{html.escape(label(field))}.</b> {html.escape(field['help'])}"
            for name, field in self.form.fields.items()
            if not field.get("advanced") and name not in ("out", "overwrite", "lon", "lat")
        ]
        return "\n".join([*lines, "Rest the pointer on any field for its help."])

    def initAlgorithm(self, configuration: Any = None) -> None:
        for definition in self.form.definitions():
            self.addParameter(definition)
        if self.task["stores"]:
            self.addOutput(core.QgsProcessingOutputHtml("report", "Report"))

    def validateInputCrs(self, parameters: dict, context: Any) -> bool:
        return True  # hydrogeo reprojects

    def checkParameterValues(self, parameters: dict, context: Any) -> tuple[bool, str]:
        """QGIS would refuse each file that it cannot open itself, and hydrogeo reads many more."""
        for definition in self.parameterDefinitions():
            name, value = definition.name(), parameters.get(definition.name())
            is_input = self.form.fields.get(name, {}).get("kind") == "file"
            if is_input and value not in (None, ""):
                continue
            if not definition.checkValueIsAcceptable(value):
                return False, f"{definition.description()} ({name}) is missing or not valid."
        return True, ""

    def processAlgorithm(self, parameters: dict, context: Any, feedback: Any) -> dict[str, str]:
        for name in parameters:
            if name not in (definition.name() for definition in self.parameterDefinitions()):
                feedback.pushWarning(f"{self.name()} has no parameter '{name}', so it is not used.")
        words = [self.program, self.name()]
        words += Arguments(self.form, self, parameters, context).flags(feedback)
        out = self.parameterAsFileOutput(parameters, "out", context) if self.task["stores"] else ""
        if error := command.run([*words, f"--out={out}"] if out else words, feedback):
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
