"""Runs in QGIS's own Python: `in_qgis.py project FILE PICTURE`, or `in_qgis.py provider ...`."""

import json
import sys
import threading

from qgis import core
from qgis.PyQt.QtCore import QSize
from qgis.PyQt.QtGui import QColor


def project(path, picture):
    opened = core.QgsProject.instance()
    opened.read(path)
    shown = opened.layerTreeRoot().checkedLayers()
    settings = core.QgsMapSettings()
    settings.setLayers(shown)
    settings.setDestinationCrs(opened.crs())
    settings.setExtent(shown[-1].extent())
    settings.setOutputSize(QSize(600, 600))
    settings.setBackgroundColor(QColor(0, 0, 0, 0))
    job = core.QgsMapRendererSequentialJob(settings)
    job.start()
    job.waitForFinished()
    job.renderedImage().save(picture)
    alone = core.QgsRasterLayer(shown[-1].source(), "")
    return {
        "alone": alone.renderer().type(),
        "crs": opened.crs().authid(),
        "shown": [layer.name() for layer in shown],
        "sources": [layer.source() for layer in opened.mapLayers().values() if layer.isValid()],
    }


def provider(plugins, folder):
    sys.path += [plugins, core.QgsApplication.pkgDataPath() + "/python/plugins"]
    import hydrogeo_processing
    import processing

    plugin = hydrogeo_processing.classFactory(None)
    plugin.initProcessing()
    feedback, progress = core.QgsProcessingFeedback(), []
    feedback.progressChanged.connect(progress.append)
    processing.runAndLoadResults(
        "hydrogeo:demo", {"resolution": 30000, "out": folder + "/whole"}, feedback
    )
    layers = core.QgsProject.instance().mapLayers().values()
    loaded = {layer.name(): layer.renderer().type() for layer in layers}
    colour = next(a for a in layers if a.name() == "Gauges").renderer().symbol().color().name()
    threading.Timer(2, feedback.cancel).start()
    try:
        processing.run("hydrogeo:demo", {"out": folder + "/cancelled"}, feedback=feedback)
    except core.QgsProcessingException:
        loaded["cancelled"] = "yes"
    names = [algorithm.name() for algorithm in plugin.provider.algorithms()]
    return {"algorithms": names, "loaded": loaded, "colour": colour, "progress": progress}


if __name__ == "__main__":
    application = core.QgsApplication([], False)
    application.initQgis()
    print("RESULT", json.dumps(globals()[sys.argv[1]](*sys.argv[2:])), flush=True)
    application.exitQgis()
