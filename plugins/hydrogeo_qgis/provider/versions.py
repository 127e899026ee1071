"""The constants that QGIS has moved, under their present names or else those of QGIS 3.22."""

from operator import attrgetter
from typing import Any

from qgis import analysis, core


def _constant(present: str, earlier: str) -> Any:
    try:
        return attrgetter(present)(core.Qgis)
    except AttributeError:
        return attrgetter(earlier)(core)


ADVANCED = _constant(
    "ProcessingParameterFlag.Advanced", "QgsProcessingParameterDefinition.FlagAdvanced"
)
FILE = _constant("ProcessingFileParameterBehavior.File", "QgsProcessingParameterFile.File")
FOLDER = _constant("ProcessingFileParameterBehavior.Folder", "QgsProcessingParameterFile.Folder")
INTEGER = _constant("ProcessingNumberParameterType.Integer", "QgsProcessingParameterNumber.Integer")
DOUBLE = _constant("ProcessingNumberParameterType.Double", "QgsProcessingParameterNumber.Double")
TABLES = _constant("ProcessingSourceType.Vector", "QgsProcessing.TypeVector")
LINES = _constant("ProcessingSourceType.VectorLine", "QgsProcessing.TypeVectorLine")
POLYGONS = _constant("ProcessingSourceType.VectorPolygon", "QgsProcessing.TypeVectorPolygon")
RASTERS = _constant("ProcessingSourceType.Raster", "QgsProcessing.TypeRaster")
INVALID_SHAPES_TOO = _constant(
    "ProcessingFeatureSourceFlag.SkipGeometryValidityChecks",
    "QgsProcessingFeatureSource.FlagSkipGeometryValidityChecks",
)
WKT = _constant("CrsWktVariant.Preferred", "QgsCoordinateReferenceSystem.WKT_PREFERRED")
#: An integer in QGIS 3.22, and later a member of an enumeration.
CALCULATED = analysis.QgsRasterCalculator.Result.Success
