"""Runs in QGIS's own Python: `in_qgis.py FUNCTION ARGUMENT...`."""

import gc
import json
import os
import sys
import threading
import time
from unittest import mock

from qgis import core, gui, utils
from qgis.PyQt import QtWidgets
from qgis.PyQt.QtCore import QPoint, QSize, Qt
from qgis.PyQt.QtGui import QColor
from qgis.PyQt.QtTest import QTest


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


def look(layer):
    renderer, tree = layer.renderer(), core.QgsProject.instance().layerTreeRoot()
    items = renderer.shader().rasterShaderFunction().colorRampItemList()
    model = core.QgsLayerTreeModel(tree)
    return {
        "limits": [renderer.classificationMin(), renderer.classificationMax()],
        "edges": [item.value for item in items[:-1]],
        "colours": [item.color.getRgb() for item in items],
        "legend": [node.data(0) for node in model.layerLegendNodes(tree.findLayer(layer))],
    }


def other_band(atlas, band):
    """Pick it in the styling panel, for two layers of the project and one styled by its .qml."""
    opened, canvas, found = core.QgsProject.instance(), gui.QgsMapCanvas(), []
    opened.read(atlas + "/atlas.qgz")
    ends = ("amp/depth_60min.tif", "amp/error_60min.tif")
    layers = [layer for layer in opened.mapLayers().values() if layer.source().endswith(ends)]
    layers.append(
        opened.addMapLayer(core.QgsRasterLayer(atlas + "/rasters/pot/upper_5min.tif", ""))
    )
    for layer in layers:
        found.append({"name": layer.name(), "source": layer.source(), "before": look(layer)})
        panel = gui.QgsRendererRasterPropertiesWidget(layer, canvas)
        panel.syncToLayer(layer)
        bands = panel.currentRenderWidget().findChild(QtWidgets.QComboBox, "mBandComboBox")
        bands.setCurrentIndex(int(band) - 1)
        panel.apply()
        found[-1]["after"] = look(layer)
    return found


def load_plugin(plugins):
    sys.path += [plugins, core.QgsApplication.pkgDataPath() + "/python/plugins"]
    import hydrogeo_processing

    plugin = hydrogeo_processing.classFactory(None)
    plugin.initProcessing()
    return plugin


def dialogs(plugins, samples, atlas, folder):
    """Open every form. Then run one on a selection, and one on a click on the map."""
    opened, canvas, window = core.QgsProject.instance(), gui.QgsMapCanvas(), QtWidgets.QMainWindow()
    browser, tree = gui.QgsBrowserGuiModel(), gui.QgsLayerTreeView()
    legend = core.QgsLayerTreeModel(opened.layerTreeRoot())
    tree.setModel(legend)
    utils.iface = mock.Mock(
        mapCanvas=lambda: canvas,
        mainWindow=lambda: window,
        browserModel=lambda: browser,
        activeLayer=lambda: None,
        layerTreeView=lambda: tree,
    )
    opened.setCrs(core.QgsCoordinateReferenceSystem("EPSG:2180"))
    canvas.setDestinationCrs(opened.crs())
    plugin = load_plugin(plugins)
    from hydrogeo_processing.arguments import Arguments
    from hydrogeo_processing.versions import ADVANCED
    from processing.core.ProcessingConfig import ProcessingConfig
    from processing.gui.AlgorithmDialog import AlgorithmDialog

    ProcessingConfig.initialize()
    forms, windows, logs = {}, {}, {}
    for listed in plugin.provider.algorithms():
        algorithm, name = listed.create(), listed.name()
        windows[name] = AlgorithmDialog(algorithm, parent=window)
        fields = {own.name(): own for own in algorithm.parameterDefinitions()}
        wrappers = windows[name].mainWidget().wrappers
        untouched = {
            own: wrappers[own].parameterValue()
            for own in fields
            if not algorithm.form.fields.get(own, {}).get("required")
        }
        untouched |= {"point": "21,52"} if "point" in fields else {}
        arguments = Arguments(algorithm.form, algorithm, untouched, core.QgsProcessingContext())
        forms[name] = {
            "group": algorithm.group(),
            "all": list(fields),
            "shown": {n: own.type() for n, own in fields.items() if not own.flags() & ADVANCED},
            "flags": arguments.flags(core.QgsProcessingFeedback()),
        }

    def run(name, **values):
        windows[name].setParameters(values | {"out": f"{folder}/{name}"})
        ended, start = [], time.monotonic()
        windows[name].algorithmFinished.connect(lambda *_: ended.append(True))
        windows[name].show()  # a hidden one deletes itself once it has run
        gc.collect()
        algorithm, context = windows[name].algorithm(), core.QgsProcessingContext()
        for copy_as in ("asQgisProcessCommand", "asMap"):  # the menu of later versions
            if hasattr(algorithm, copy_as):
                getattr(algorithm, copy_as)(windows[name].createProcessingParameters(), context)
        windows[name].runButton().click()
        while not ended and time.monotonic() < start + 120:
            QTest.qWait(100)
        logs[name] = windows[name].findChild(QtWidgets.QTextEdit, "txtLog").toPlainText()

    layer = opened.addMapLayer(core.QgsVectorLayer(samples + "/catchments.gpkg", "catchments"))
    layer.selectByIds([2])
    picker = windows["areal"].mainWidget().wrappers["zones"].wrappedWidget()
    picker.findChild(QtWidgets.QCheckBox).click()
    run("areal", grid=samples + "/satellite.nc")

    canvas.resize(400, 400)
    canvas.show()
    canvas.setExtent(core.QgsRectangle(636231, 485786, 638231, 487786))
    picker = windows["query"].mainWidget().wrappers["point"].wrappedWidget()
    picker.findChildren(QtWidgets.QToolButton)[-1].click()
    QTest.mouseClick(canvas.viewport(), Qt.MouseButton.LeftButton, pos=QPoint(200, 200))
    run("query", atlas=atlas)
    return {"forms": forms, "logs": logs}


def provider(plugins, folder):
    plugin = load_plugin(plugins)
    import processing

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
    application = core.QgsApplication([], True)
    application.initQgis()
    print("RESULT", json.dumps(globals()[sys.argv[1]](*sys.argv[2:])), flush=True)
    os._exit(0)  # QGIS can crash while Python collects its windows
