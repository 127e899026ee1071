"""Runs in QGIS's own Python: `inputs_in_qgis.py PLUGINS SAMPLES ATLAS FOLDER`.

Each case fills in a form. The command that it would start is recorded, for the test to run.
"""

import json
import shutil
import sys
import tempfile
from pathlib import Path

from qgis import core
from qgis.PyQt.QtCore import QDate, QDateTime, QTime

PLUGINS, SAMPLES, ATLAS, FOLDER = map(Path, sys.argv[1:])
CASES = []
case = CASES.append
Source = core.QgsProcessingFeatureSourceDefinition
Crs = core.QgsCoordinateReferenceSystem


def opened(layer):
    assert layer.isValid(), layer.source()
    return core.QgsProject.instance().addMapLayer(layer)


def vector(source, provider="ogr", name="Zlewnie: ż/2"):
    return opened(core.QgsVectorLayer(str(source), name, provider))


def raster(source):
    return opened(core.QgsRasterLayer(str(source), "map"))


def add(layer, values, wkt=None):
    feature = core.QgsFeature(layer.fields())
    feature.setAttributes(values)
    if wkt:
        feature.setGeometry(core.QgsGeometry.fromWkt(wkt))
    layer.startEditing()
    assert layer.addFeature(feature)


def squares():
    return vector(f"{FOLDER}/two.gpkg|layername=squares")


def zones(value):
    return "areal", {"grid": str(SAMPLES / "satellite.nc"), "zones": value}


def maxima(value, **more):
    return "frequency", {"maxima": value, "model": "gumbel", **more}


def storm(**place):
    return "storm", {"atlas": str(ATLAS), "duration": "60", "return_period": 10, **place}


def atlas(**more):
    tables = {"maxima": SAMPLES / "annual_max.csv", "stations": str(SAMPLES / "stations.csv")}
    return "atlas", tables | more


def selection(layer, test):
    layer.selectByExpression(test)
    return Source(layer.id(), True)


def filtered(layer, test):
    assert layer.setSubsetString(test)
    return layer


@case
def zone_layers():
    yield "second layer", zones(squares())
    yield "by id", zones(squares().id())
    yield "by address", zones(f"{FOLDER}/two.gpkg|layername=squares")
    yield "selected", zones(selection(squares(), "name IN ('d', 'b')"))
    yield "none selected", zones(Source(squares().id(), True))
    yield "limited", zones(Source(squares().id(), False, 1))
    layer = squares()
    selection(layer, "name IN ('d', 'b')")
    yield "selection unused", zones(layer)
    filtered(layer, "name < 'c'")
    yield "filtered", zones(layer)
    yield "filtered and selected", zones(selection(layer, "name IN ('d', 'b')"))
    layer = squares()
    layer.setCrs(Crs("EPSG:32634"))
    yield "other CRS", zones(layer)
    layer.setCrs(Crs())
    yield "no CRS", zones(layer)
    layer = squares()
    add(layer, [None, "e"], "POLYGON((0 0, 3 0, 3 3, 0 0))")
    add(layer, [None, "f"], "POLYGON((0 0, 2 2, 2 0, 0 2, 0 0))")  # it crosses itself
    layer.deleteFeature(1)
    layer.changeAttributeValue(2, 1, "żółw")
    yield "edited", zones(layer)
    yield "edited and selected", zones(selection(layer, "name IN ('f', 'c')"))
    yield "path of an edited layer", zones(str(FOLDER / "two.gpkg"))
    layer = vector("CurvePolygonZ?crs=EPSG:2180&field=name:string", "memory")
    add(layer, ["round"], "CURVEPOLYGONZ(CIRCULARSTRING Z(0 0 1, 2 0 1, 0 0 1))")
    layer.commitChanges()
    yield "memory", zones(layer)
    layer, names = squares(), vector("None?field=name:string&field=river:string", "memory")
    for name in "abcd":
        add(names, [name, name * 2])
    join = core.QgsVectorLayerJoinInfo()
    join.setJoinLayer(names)
    join.setJoinFieldName("name")
    join.setTargetFieldName("name")
    join.setPrefix("")
    assert layer.addJoin(join)
    yield "joined", zones(layer)
    yield "removed", zones(Source("no_such_layer", True))


@case
def tables():
    text = (FOLDER / "polish.txt").as_uri()
    text += "?delimiter=;&skipLines=2&encoding=windows-1250&decimalPoint=,&geomType=none"
    yield "text", maxima(vector(text, "delimitedtext"))
    flags = {"decimal": "comma", "separator": "semicolon", "encoding": "cp1250"}
    yield "text with flags", maxima(vector(text, "delimitedtext"), **flags)
    text = Path(shutil.copy(SAMPLES / "annual_max.csv", FOLDER / "cut.csv"))
    layer = vector(text.as_uri() + "?geomType=none", "delimitedtext")
    text.write_bytes(b"".join(text.read_bytes().splitlines(keepends=True)[:21]))
    yield "cut short", maxima(layer)
    yield "sheet", maxima(vector(f"{FOLDER}/book.xlsx|layername=second"))
    yield "points as a table", maxima(vector(f"{FOLDER}/two.gpkg|layername=maxima"))
    text = (SAMPLES / "stations.csv").as_uri() + "?xField=lon&yField=lat&crs=EPSG:4326"
    layer = vector(text, "delimitedtext")
    layer.selectByIds([feature.id() for feature in layer.getFeatures()][:3])
    yield "stations", atlas(stations=Source(layer.id(), True))
    layer = vector(
        "None?field=time:datetime&field=day:date&field=precip_mm:double", "memory", "Łąka"
    )
    add(layer, [QDateTime(QDate(2020, 3, 4), QTime(5, 30)), QDate(2020, 3, 4), 1.234])
    add(layer, [QDateTime(QDate(2020, 3, 4), QTime(6, 0)), None, None])
    yield "times", ("maxima", {"series": layer, "series_files": str(FOLDER / "*.txt")})


@case
def rasters():
    yield "raster", atlas(dem=raster(SAMPLES / "dem.tif"))
    layer = raster(FOLDER / "bands.tif")
    layer.setRenderer(core.QgsSingleBandGrayRenderer(layer.dataProvider(), 2))
    layer.dataProvider().setUserNoDataValue(2, [core.QgsRasterRange(17, 17)])
    layer.setCrs(Crs("EPSG:32634"))
    yield "restyled raster", atlas(covariates=[layer.id(), str(SAMPLES / "dem.tif")])
    layer = raster(f'NETCDF:"{FOLDER}/two.nc":twice')
    values = {"grid": layer, "zones": str(SAMPLES / "catchments.gpkg")}
    yield "variable", ("areal", values)
    yield "other variable", ("areal", values | {"variable": "once"})
    yield (
        "second grid",
        ("grid-runoff", {"temperature": layer, "precip": "a.nc", "parameters": "p"}),
    )
    layer = raster(SAMPLES / "dem.tif")
    layer.setCrs(Crs("EPSG:32634"))
    yield "grid in another CRS", ("areal", values | {"grid": layer})
    layer = raster(SAMPLES / "dem.tif")
    layer.dataProvider().setUserNoDataValue(1, [core.QgsRasterRange(0, 0)])
    yield "grid with holes", ("areal", values | {"grid": layer})
    layer = raster(FOLDER / "one.nc")
    layer.setCrs(Crs("EPSG:4326"))
    yield "grid given a CRS", ("areal", values | {"grid": layer})
    mesh = opened(core.QgsMeshLayer(str(FOLDER / "one.nc"), "mesh", "mdal"))
    yield "mesh", ("areal", values | {"grid": mesh})
    yield "mesh for a raster", atlas(dem=mesh)
    yield "layer for a folder", storm(atlas=layer, lon=21, lat=52)


@case
def paths():
    yield "pattern", ("maxima", {"series": str(FOLDER / "*.txt")})
    yield "folder", ("maxima", {"series_files": str(FOLDER)})
    yield "list", ("maxima", {"series": ["a.zip", "b.zip"], "durations": [5, "1h"]})
    yield "two for one", maxima(["a.csv", "b.csv"])
    yield "expression", maxima(core.QgsProperty.fromExpression("'a' || '.csv'"))
    yield "number for a file", storm(lon=21, lat=52, warming=2, percent_per_k=8.5)
    rates = vector("None?field=percent_per_k:double", "memory")
    add(rates, [14.0])
    yield "layer for a number", storm(lon=21, lat=52, warming=2, percent_per_k=rates)
    yield "misspelt", maxima("a.csv", station="b.csv")


@case
def places():
    yield "degrees", storm(lon=21.01, lat=52.23)
    yield "picked", storm(point="637231.09,486786.39 [EPSG:2180]")
    yield "in the project's CRS", storm(point="637231.09,486786.39")
    yield "in a CRS with no code", storm(point="637231.09,486786.39 []")
    yield "typed", storm(point="21.01,52.23 [EPSG:4326]")
    point = core.QgsReferencedPointXY(core.QgsPointXY(2338822.5, 6841819.7), Crs("EPSG:3857"))
    yield "referenced", storm(point=point)
    yield "unknown CRS", storm(point="637231.09,486786.39 [EPSG:99999]")
    yield "nowhere", storm()
    yield "both", storm(point="21,52 [EPSG:4326]", lon=20, lat=50)
    yield "picked CRS", atlas(crs=Crs("EPSG:32634"))
    yield "project CRS", atlas(crs="ProjectCrs")
    yield "typed CRS", atlas(crs="2180")
    yield "own CRS", atlas(crs=Crs("PROJ:+proj=laea +lat_0=51 +lon_0=19.5 +datum=WGS84"))


@case
def saved_model():
    model = core.QgsProcessingModelAlgorithm()
    assert model.fromFile(str(Path(__file__).with_name("released.model3")))
    yield "model", (model, {"folder": str(ATLAS), "table": str(SAMPLES / "stations.csv")})


class Log(core.QgsProcessingFeedback):
    def __init__(self):
        super().__init__()
        self.lines = []

    def pushInfo(self, text):
        self.lines.append(text)

    pushWarning = pushInfo

    def reportError(self, text, fatalError=False):
        self.lines.append(text)


def outcome(task, values):
    """The command's words, with copies moved to where they outlast QGIS; or the refusal."""
    import processing
    from hydrogeo_processing import command

    found, log = {"commands": []}, Log()

    def record(words, feedback):
        kept = []
        for word in words[1:]:
            flag, _, text = word.partition("=")
            if flag == "--out":
                Path(text).mkdir(exist_ok=True)
                (Path(text) / "run.json").write_text('{"outputs": []}', encoding="utf-8")
            elif text.startswith(core.QgsProcessingUtils.tempFolder()):
                kept.append(f"{flag}={shutil.copy(text, tempfile.mkdtemp(dir=FOLDER))}")
            else:
                kept.append(word)
        found["commands"].append(kept)

    command.run = record
    if isinstance(task, str):
        task, values = f"hydrogeo:{task}", values | {"out": "TEMPORARY_OUTPUT"}
    try:
        processing.run(task, values, feedback=log)
    except core.QgsProcessingException as fault:
        found["error"] = str(fault)
    return found | {"log": "\n".join(log.lines)}


if __name__ == "__main__":
    application = core.QgsApplication([], False)
    application.initQgis()
    sys.path += [str(PLUGINS), core.QgsApplication.pkgDataPath() + "/python/plugins"]
    import hydrogeo_processing

    plugin = hydrogeo_processing.classFactory(None)
    plugin.initProcessing()
    core.QgsProject.instance().setCrs(Crs("EPSG:2180"))
    outcomes = {name: outcome(*form) for cases in CASES for name, form in cases()}
    (FOLDER / "outcomes.json").write_text(json.dumps(outcomes), encoding="utf-8")
    core.QgsProject.instance().clear()
    application.exitQgis()
