"""What was filled in on a form, as the flags of the command.

QGIS's own `parameterAs...` give an empty or a default value for what they cannot convert. Here a
value is either handed on for hydrogeo to check, or refused.
"""

from __future__ import annotations

import os
import re
from typing import Any

from qgis import core
from qgis.PyQt.QtCore import QVariant

from . import layers, versions
from .form import POINT, Field, Form, as_text, is_crs, is_path, label

_ONLY_IN_QGIS = re.compile(r"(?i)ProjectCrs$|(USER|PROJ4?|WKT|POSTGIS|INTERNAL):")


class Arguments:
    def __init__(self, form: Form, algorithm: Any, values: dict[str, Any], context: Any) -> None:
        self.form, self.algorithm, self.context = form, algorithm, context
        self.values = {name: self._plain(value) for name, value in values.items()}

    def flags(self, feedback: Any) -> list[str]:
        """Layers are copied here, so this may take a while."""
        fields = self.form.fields
        texts = {
            name: self._text(field)
            for name, field in fields.items()
            if field["kind"] not in ("flag", "file", "folder")
        }
        if self.form.has_point and self.values.get(POINT) is not None:
            texts["lon"], texts["lat"] = self._degrees()
            feedback.pushInfo(f"The point is at lon {texts['lon']}, lat {texts['lat']}.")
        elif self.form.has_point and fields["lon"]["required"] and not texts["lon"]:
            raise core.QgsProcessingException("Pick a point, or give its longitude and latitude.")
        flags = []
        for name, field in fields.items():
            flag = "--" + name.replace("_", "-")
            if field["kind"] == "flag":
                wanted = self.algorithm.parameterAsBoolean(self.values, name, self.context)
                if wanted != bool(field["default"]):
                    flags.append(flag if wanted else "--no-" + flag[2:])
            elif name not in texts and name != "out":
                flags += [f"{flag}={path}" for path in self._paths(field, texts, feedback)]
        for name, text in texts.items():
            # hydrogeo tells a default from a choice.
            if text not in ("", as_text(fields[name]["default"])):
                flags.append(f"--{name.replace('_', '-')}={text}")
        return flags

    def _plain(self, value: Any) -> Any:
        """With expressions evaluated, and None for every kind of blank."""
        if isinstance(value, core.QgsProperty):
            value, evaluated = value.value(self.context.expressionContext())
            if not evaluated:
                raise core.QgsProcessingException("An expression on the form cannot be evaluated.")
        if isinstance(value, (list, tuple)):
            return [item for item in map(self._plain, value) if item is not None] or None
        if isinstance(value, os.PathLike):
            return os.fspath(value)
        if isinstance(value, core.QgsCoordinateReferenceSystem) and not value.isValid():
            return None
        if isinstance(value, QVariant) and value.isNull():
            return None
        return None if isinstance(value, str) and not value else value

    def _text(self, field: Field) -> str:
        value = self.values.get(field["name"])
        if value is None or not is_crs(field):
            return as_text(value)
        typed = isinstance(value, (str, int)) and not _ONLY_IN_QGIS.match(str(value))
        if typed and not layers.open_layer(str(value), self.context):
            return str(value)
        crs = self.algorithm.parameterAsCrs(self.values, field["name"], self.context)
        if not crs.isValid():
            raise core.QgsProcessingException(f"{label(field)}: {value} gives no CRS. Pick one.")
        known = crs.authid() and not crs.authid().startswith("USER:")
        return str(crs.authid() if known else crs.toWkt(versions.WKT))

    def _degrees(self) -> tuple[str, str]:
        """A point that names no CRS is in the project's, as everywhere in QGIS."""
        value = self.values[POINT]
        if self.values.get("lon") is not None or self.values.get("lat") is not None:
            raise core.QgsProcessingException(
                "Give the point or its longitude and latitude, not both."
            )
        point = self.algorithm.parameterAsPoint(self.values, POINT, self.context)
        crs = self.algorithm.parameterAsPointCrs(self.values, POINT, self.context)
        named = re.search(r"\[(.+)\]", value) if isinstance(value, str) else None
        if point.isEmpty() or (named and not core.QgsCoordinateReferenceSystem(named[1]).isValid()):
            raise core.QgsProcessingException(
                f"'{value}' is not a point. Write it like 21.01,52.23 [EPSG:4326]."
            )
        if crs.isValid():
            degrees = core.QgsCoordinateReferenceSystem("EPSG:4326")
            transform = core.QgsCoordinateTransform(crs, degrees, self.context.transformContext())
            try:
                point = transform.transform(point)
            except core.QgsCsException:
                raise core.QgsProcessingException(
                    f"The point {point.x():g},{point.y():g} is not a place in {crs.description()}."
                ) from None
        return f"{point.x():.8f}", f"{point.y():.8f}"

    def _paths(self, field: Field, texts: dict[str, str], feedback: Any) -> list[str]:
        names = filter(None, (field["name"], self.form.further_files(field)))
        given = [self.values.get(name) for name in names]
        items = [i for v in given if v is not None for i in (v if isinstance(v, list) else [v])]
        if len(items) > 1 and not field["many"]:
            raise core.QgsProcessingException(f"{label(field)} takes one input, not {len(items)}.")
        paths = []
        for item in items:
            layer = self._layer(field, item)
            if layer is None:
                paths.append(as_text(item))
                layers.warn_if_shown_otherwise(paths[-1], self.context, feedback)
                continue
            place = f"{label(field)}, layer '{layer.name()}'"
            shown = layers.Shown(layer, place, self.context, feedback)
            if isinstance(layer, core.QgsVectorLayer):
                paths.append(shown.vector(item, field["holds"], texts.get("separator", "")))
            elif field["holds"] == "grid":
                path, variable = shown.grid()
                self._choose_variable(field, variable, texts)
                paths.append(path)
            else:
                paths.append(shown.raster())
        return paths

    def _layer(self, field: Field, item: Any) -> Any:
        """The layer that a value means, or None for a path or a pattern."""
        typed = field["kind"] == "folder" or field["holds"] == "document"
        if typed and isinstance(item, (str, int, float)):
            return None
        layer = item
        if isinstance(item, core.QgsProcessingFeatureSourceDefinition):
            layer = self._plain(item.source)
        if isinstance(layer, str):
            if is_path(item):
                return None
            layer = core.QgsProcessingUtils.mapLayerFromString(layer, self.context)
            if layer is None and isinstance(item, str):
                return None
        if field["kind"] == "folder" or not isinstance(layer, core.QgsMapLayer):
            wanted = "a folder" if field["kind"] == "folder" else "a layer or a file"
            raise core.QgsProcessingException(f"{label(field)} must be {wanted}. Pick it again.")
        return layer

    def _choose_variable(self, field: Field, variable: str, texts: dict[str, str]) -> None:
        """A layer may be one variable of its file. `--variable` is that of a task's first grid."""
        if not variable:
            return
        grids = [own for own in self.form.fields.values() if own["holds"] == "grid"]
        pairs = field["name"].split("_")[0] + "_options"
        if field is grids[0] and "variable" in texts:
            chosen = texts["variable"] = texts["variable"] or variable
        elif pairs in texts:
            if named := re.search(r"(?:^|,)\s*variable\s*=([^,]*)", texts[pairs]):
                chosen = named[1].strip()
            else:
                chosen, texts[pairs] = variable, f"{texts[pairs]},variable={variable}".lstrip(",")
        else:
            raise core.QgsProcessingException(
                f"{label(field)}: this task cannot be told to read '{variable}'. Pick the file."
            )
        if chosen != variable:
            raise core.QgsProcessingException(
                f"{label(field)}: the layer shows the variable '{variable}', but '{chosen}' is "
                "asked for too. Give only one of them."
            )
