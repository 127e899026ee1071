"""A layer that is open in QGIS, as a file that holds what QGIS shows.

A vector layer is always copied. Its own file would lack its filter, edits, joins and CRS, and a
text file could be split or decoded in another way.
"""

from __future__ import annotations

import csv
import re
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NoReturn

from qgis import analysis, core
from qgis.PyQt.QtCore import QDate, QDateTime, Qt, QTime, QVariant

from . import versions

_SEPARATORS = {"": ",", "comma": ",", "semicolon": ";", "tab": "\t", "pipe": "|"}
#: How GDAL and MDAL name a part of a file, such as NETCDF:"rain.nc":tp.
_PART = re.compile(r'\w+:"(.+)"(?::(.*))?')
#: These providers serve colours, and not the values behind them.
_PICTURES = ("wms", "arcgismapserver")


def open_layer(name: str, context: Any) -> Any:
    return core.QgsProcessingUtils.mapLayerFromString(name, context, False)


def warn_if_shown_otherwise(path: str, context: Any, feedback: Any) -> None:
    """A path means the file as it is saved."""
    for layer in context.project().mapLayers().values() if context.project() else ():
        if not layer.dataProvider() or Path(_file_of(layer)).absolute() != Path(path).absolute():
            continue
        is_vector = isinstance(layer, core.QgsVectorLayer)
        edited = is_vector and (layer.isModified() or layer.subsetString())
        if edited or layer.crs() != layer.dataProvider().crs():
            feedback.pushWarning(
                f"{path} is read as it is saved, without the filter, edits or CRS that the layer "
                f"'{layer.name()}' has in QGIS."
            )


def _file_of(layer: Any) -> str:
    parts = core.QgsProviderRegistry.instance().decodeUri(layer.providerType(), layer.source())
    return str(parts.get("path") or "")


class Shown:
    """A layer that was given as an input. `place` names it in messages."""

    def __init__(self, layer: Any, place: str, context: Any, feedback: Any) -> None:
        self.layer, self.place, self.context, self.feedback = layer, place, context, feedback
        if not layer.isValid():
            self._refuse("QGIS cannot read it. Repair its data source.")

    def _refuse(self, problem: str) -> NoReturn:
        raise core.QgsProcessingException(f"{self.place}: {problem}")

    def _copy(self, suffix: str) -> str:
        """QGIS removes it on closing. A series that names no station is named after its file."""
        stem = re.sub(r"[^\w\- ]", "_", self.layer.name().removesuffix(suffix))[:60].strip()
        folder = tempfile.mkdtemp(dir=core.QgsProcessingUtils.tempFolder())
        return str(Path(folder) / ((stem or "layer") + suffix))

    def vector(self, value: Any, holds: str | None, separator: str) -> str:
        """A GeoPackage, or a CSV file of the attributes. `value` may ask for only some features."""
        fields, keys = self.layer.fields(), self.layer.primaryKeyAttributes()
        # A GeoPackage's row number is no column of the user's: a series would take it for a gauge.
        kept = [n for n, field in enumerate(fields) if n not in keys or field.name() != "fid"]
        kept = kept or list(range(len(fields)))
        if self.layer.isSpatial() and holds not in ("table", "grid"):
            path = self._copy(".gpkg")
            count = self._write_shapes(path, kept, self._features(value))
        else:
            path = self._copy(".csv")
            count = self._write_table(path, kept, self._features(value), separator)
        if not count:
            self._refuse("it has no features to read. Check its selection and its filter.")
        copied = "1 feature was" if count == 1 else f"{count} features were"
        self.feedback.pushInfo(f"{self.place}: {copied} copied to {path}.")
        selected = self.layer.selectedFeatureCount()
        if selected and not getattr(value, "selectedFeaturesOnly", False):
            self.feedback.pushInfo(f"{self.place}: its selection of {selected} was not used.")
        return path

    def _features(self, value: Any) -> Iterator[Any]:
        """In the layer's order, with new ones last. QGIS gives a selection in no order."""
        wanted = None
        if isinstance(value, core.QgsProcessingFeatureSourceDefinition):
            source = core.QgsProcessingUtils.variantToSource(value, self.context)
            chosen = source.getFeatures(core.QgsFeatureRequest(), versions.INVALID_SHAPES_TOO)
            wanted = {feature.id() for feature in chosen}
        unsaved, count = [], 0
        for feature in self.layer.getFeatures():
            count += 1
            if self.feedback.isCanceled():
                self._refuse("cancelled.")
            if wanted is None or feature.id() in wanted:
                if feature.id() < 0:
                    unsaved.append(feature)
                else:
                    yield feature
        if count < self.layer.featureCount():  # a source that fails only ends early
            self.feedback.pushWarning(
                f"{self.place}: QGIS counts {self.layer.featureCount()} features, but gave only "
                f"{count}. Reload the layer, and run this again."
            )
        yield from sorted(unsaved, key=lambda feature: -feature.id())

    def _write_table(
        self, path: str, kept: list[int], features: Iterator[Any], separator: str
    ) -> int:
        if separator not in _SEPARATORS:
            self._refuse(f"the separator '{separator}' is only for files. Leave it out.")
        count = 0
        with Path(path).open("w", encoding="utf-8-sig", newline="") as stream:
            writer = csv.writer(stream, delimiter=_SEPARATORS[separator])
            writer.writerow(self.layer.fields()[n].name() for n in kept)
            for count, feature in enumerate(features, 1):  # noqa: B007
                values = feature.attributes()
                writer.writerow([_cell(values[n]) for n in kept])
        return count

    def _write_shapes(self, path: str, kept: list[int], features: Iterator[Any]) -> int:
        if not self.layer.crs().isValid():
            self._refuse("it has no CRS. Set one under Layer Properties > Source.")
        fields = core.QgsFields()
        for n in kept:
            field = core.QgsField(self.layer.fields()[n])
            field.setLength(0)  # an unsaved edit may be longer than its field allows
            fields.append(field)
        options = core.QgsVectorFileWriter.SaveVectorOptions()
        options.driverName, options.fileEncoding = "GPKG", "UTF-8"
        options.layerName = "features"
        options.layerOptions = ["FID=hydrogeo_fid", "GEOMETRY_NAME=hydrogeo_geometry"]
        kind = core.QgsWkbTypes.linearType(core.QgsWkbTypes.flatType(self.layer.wkbType()))
        writer = core.QgsVectorFileWriter.create(
            path, fields, kind, self.layer.crs(), self.context.transformContext(), options
        )
        count = 0
        try:
            for count, feature in enumerate(features, 1):  # noqa: B007
                copy, values = core.QgsFeature(fields), feature.attributes()
                copy.setAttributes([values[n] for n in kept])
                if feature.hasGeometry():
                    shape = feature.geometry().constGet().segmentize()
                    shape.dropZValue()
                    shape.dropMValue()
                    copy.setGeometry(core.QgsGeometry(shape))
                if writer.errorMessage() or not writer.addFeature(copy):
                    self._refuse(f"it cannot be copied. {writer.errorMessage()}")
        finally:
            del writer  # this closes the file
        return count

    def raster(self) -> str:
        """The layer's own file, or a GeoTIFF of the one band that it shows."""
        layer = self.layer
        if not isinstance(layer, core.QgsRasterLayer) or layer.providerType() in _PICTURES:
            self._refuse("it is not a raster of numbers. Give a GeoTIFF.")
        bands = layer.renderer().usesBands() if layer.renderer() else []
        band = bands[0] if len(bands) == 1 else 1
        if layer.bandCount() > 1:
            self.feedback.pushInfo(f"{self.place}: band {band} is read.")
        is_file = layer.providerType() == "gdal" and Path(layer.source()).is_file()
        as_saved = layer.crs() == layer.dataProvider().crs() and not self._has_own_holes()
        if is_file and band == 1 and as_saved:
            return str(layer.source())
        path, entry = self._copy(".tif"), analysis.QgsRasterCalculatorEntry()
        entry.ref, entry.raster, entry.bandNumber = "shown@1", layer, band
        grid = (layer.extent(), layer.crs(), layer.width(), layer.height())
        calculator = analysis.QgsRasterCalculator(
            '"shown@1"', path, "GTiff", *grid, [entry], self.context.transformContext()
        )
        if not layer.width() or calculator.processCalculation(self.feedback) != versions.CALCULATED:
            self._refuse(f"it cannot be copied. {calculator.lastError()} Export it as a GeoTIFF.")
        self.feedback.pushInfo(f"{self.place}: it was copied to {path}.")
        return path

    def _has_own_holes(self) -> bool:
        """Whether the layer's properties change which values of a raster mean 'no data'."""
        source = self.layer.dataProvider()
        return isinstance(self.layer, core.QgsRasterLayer) and any(
            source.userNoDataValues(band)
            or (source.sourceHasNoDataValue(band) and not source.useSourceNoDataValue(band))
            for band in range(1, self.layer.bandCount() + 1)
        )

    def grid(self) -> tuple[str, str]:
        """The file, and the variable if the layer is one. A copy would lose its times and units."""
        layer, part = self.layer, _PART.fullmatch(self.layer.source())
        path, variable = (part[1], part[2] or "") if part else (layer.source(), "")
        if layer.providerType() not in ("gdal", "mdal") or not Path(path).exists():
            self._refuse("it is not a grid in a file. Pick the file that holds the grid.")
        if self._has_own_holes():
            self._refuse(
                "its codes for no data are set in QGIS, and not in its file. Pick the file instead "
                "of the layer, and give the codes under Nodata."
            )
        if layer.crs() != (saved := layer.dataProvider().crs()):
            if saved.isValid():
                self._refuse(
                    "its CRS is set in QGIS, and its file names another. Correct the file."
                )
            self.feedback.pushWarning(
                f"{self.place}: its CRS is set only in QGIS, and is not used. If the file does not "
                "place the grid, pick it under CRS."
            )
        return path, variable.strip("/") if layer.providerType() == "gdal" else ""


def _cell(value: Any) -> str:
    if value is None or (isinstance(value, QVariant) and value.isNull()):
        return ""
    if isinstance(value, float):
        text = repr(value).removesuffix(".0")
        # Beside decimal commas, 1.234 could be a number of thousands.
        return text + "0" if re.fullmatch(r"-?[1-9]\d{0,2}\.\d{3}", text) else text
    if isinstance(value, (QDate, QDateTime, QTime)):
        return str(value.toString(Qt.DateFormat.ISODate))
    return str(value)
