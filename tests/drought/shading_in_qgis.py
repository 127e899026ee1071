"""Runs in QGIS's own Python: draws the gauges of a GeoPackage in their default style."""

import json
import sys

from qgis import core
from qgis.PyQt.QtCore import QSize


def draw(path, picture):
    layer = core.QgsVectorLayer(path + "|layername=gauges", "gauges", "ogr")
    settings = core.QgsMapSettings()
    settings.setLayers([layer])
    settings.setDestinationCrs(layer.crs())
    settings.setExtent(layer.extent().buffered(0.5))
    settings.setOutputSize(QSize(600, 300))
    job = core.QgsMapRendererSequentialJob(settings)
    job.start()
    job.waitForFinished()
    image, colours = job.renderedImage(), {}
    image.save(picture)
    for feature in filter(core.QgsFeature.hasGeometry, layer.getFeatures()):
        pixel = settings.mapToPixel().transform(feature.geometry().asPoint())
        colours[feature["station_id"]] = image.pixelColor(int(pixel.x()), int(pixel.y())).name()
    legend = [item.label() for item in layer.renderer().legendSymbolItems()]
    return {"colours": colours, "legend": legend}


if __name__ == "__main__":
    application = core.QgsApplication([], False)
    application.initQgis()
    print("RESULT", json.dumps(draw(*sys.argv[1:])), flush=True)
    application.exitQgis()
