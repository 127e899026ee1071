"""`atlas.qgz`: the atlas as a QGIS project, with grouped, styled layers and relative paths."""

import sqlite3
import zipfile
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from xml.etree.ElementTree import Element, SubElement, fromstring, indent, parse, tostring

from hydrogeo.contracts import Sampling
from hydrogeo.toolkit import Grid, duration_label
from hydrogeo_atlas.layout import SUPPORT, SURFACES, TITLES, Layout, RasterKey, caution_kind

_SAMPLINGS = {"amp": "Annual maxima (AMP), p per year", "pot": "Peaks (POT), p per event"}
_CAUTIONS = {
    "": "",
    "failed": " – caution: failed its self-check",
    "unscaled": " – caution: lower than at a gauge",
    "borrowed": " – caution: no gauges of this duration",
}


@dataclass(frozen=True)
class MapLayer:
    """A raster with a `.qml` beside it; or a GeoPackage `table` of this `geometry`."""

    name: str
    path: Path
    table: str = ""
    geometry: str = ""
    #: Shown when the pointer rests on the layer, and in its properties.
    abstract: str = ""


@dataclass(frozen=True)
class Group:
    """In an `exclusive` group one member shows at a time, at first the one at `shown`."""

    name: str
    members: list["Group | MapLayer"]
    exclusive: bool = False
    shown: int = 0


def write_atlas_project(layout: Layout, folder: Path) -> None:
    """The legend names a layer's probability. Its name could not follow a change of band."""

    def surfaces(sampling: Sampling, surface: str) -> Group:
        durations, title = layout.durations[sampling], TITLES[surface].capitalize()
        layers: list[Group | MapLayer] = [
            MapLayer(
                f"{title}, {duration_label(minutes)} ({sampling.upper()})"
                + _CAUTIONS[caution_kind(caution)],
                RasterKey(sampling, minutes, surface).path(folder),
                abstract=caution,
            )
            for minutes, caution in zip(durations, layout.cautions_of(sampling), strict=True)
        ]
        hourly = min(durations, key=lambda minutes: abs(minutes - 60))
        return Group(title, layers, exclusive=True, shown=durations.index(hourly))

    samplings: list[Group | MapLayer] = [
        Group(_SAMPLINGS[sampling], [surfaces(sampling, s) for s in SURFACES], exclusive=True)
        for sampling in layout.durations
    ]
    title = layout.banner or "Design rainfall"
    members: list[Group | MapLayer] = [
        MapLayer("Gauges", folder / "atlas.gpkg", "gauges", "Point"),
        MapLayer("Boundary", folder / "atlas.gpkg", "boundary", "Polygon"),
        MapLayer("Caution: where the maps extrapolate", folder / SUPPORT),
        Group(title, samplings, exclusive=True),
    ]
    _write_project(folder / "atlas.qgz", title, layout.grid, members)


def _write_project(path: Path, title: str, grid: Grid, members: list[Group | MapLayer]) -> None:
    root = Element("qgis", version="3.22.0", projectname=title)
    SubElement(root, "title").text = title
    _add_crs(SubElement(root, "projectCrs"), grid)
    tree, layers = SubElement(root, "layer-tree-group"), SubElement(root, "projectlayers")

    def add(parent: Element, member: Group | MapLayer, shown: bool) -> None:
        state = {"name": member.name, "checked": "Qt::Checked" if shown else "Qt::Unchecked"}
        state["expanded"] = str(int(shown))
        if isinstance(member, MapLayer):
            layer = _layer(member, f"layer_{len(layers):04d}_hydrogeo", path.parent, grid)
            layers.append(layer)
            SubElement(parent, "layer-tree-layer", state, id=layer.findtext("id", ""))
            return
        if member.exclusive:
            state |= {"mutually-exclusive": "1", "mutually-exclusive-child": str(member.shown)}
        node = SubElement(parent, "layer-tree-group", state)
        for place, child in enumerate(member.members):
            add(node, child, not member.exclusive or place == member.shown)

    for member in members:
        add(tree, member, True)
    canvas = SubElement(root, "mapcanvas", name="theMapCanvas")
    SubElement(canvas, "units").text = "meters"
    _add_extent(canvas, grid)
    _add_crs(SubElement(canvas, "destinationsrs"), grid)
    properties = SubElement(root, "properties")
    SubElement(SubElement(properties, "Paths"), "Absolute", type="bool").text = "false"
    SubElement(SubElement(properties, "SpatialRefSys"), "ProjectionsEnabled", type="int").text = "1"
    with zipfile.ZipFile(path, "w") as archive:
        member_info = zipfile.ZipInfo(path.with_suffix(".qgs").name)  # undated, so runs repeat
        archive.writestr(member_info, _document(root), zipfile.ZIP_DEFLATED)


def _layer(layer: MapLayer, identifier: str, folder: Path, grid: Grid) -> Element:
    source = "./" + layer.path.relative_to(folder).as_posix()
    source += f"|layername={layer.table}" if layer.table else ""
    element = Element("maplayer", type="vector" if layer.table else "raster")
    SubElement(element, "id").text = identifier
    SubElement(element, "layername").text = layer.name
    if layer.abstract:
        SubElement(element, "abstract").text = layer.abstract
        SubElement(SubElement(element, "resourceMetadata"), "abstract").text = layer.abstract
    SubElement(element, "datasource").text = source
    SubElement(element, "provider").text = "ogr" if layer.table else "gdal"
    _add_crs(SubElement(element, "srs"), grid)
    if layer.table:
        element.set("geometry", layer.geometry)
        element.extend(_stored_style(layer).findall("renderer-v2"))
    else:
        _add_extent(element, grid)
        element.extend(parse(layer.path.with_suffix(".qml")).findall("pipe"))
    return element


def _stored_style(layer: MapLayer) -> Element:
    with closing(sqlite3.connect(layer.path)) as database:
        query = "select styleQML from layer_styles where f_table_name = ?"
        return fromstring(database.execute(query, [layer.table]).fetchone()[0])


def _document(root: Element) -> str:
    indent(root)
    doctype = "<!DOCTYPE qgis PUBLIC 'http://mrcc.com/qgis.dtd' 'SYSTEM'>\n"
    return doctype + tostring(root, encoding="unicode") + "\n"


def _add_extent(parent: Element, grid: Grid) -> None:
    extent = SubElement(parent, "extent")
    for name, value in zip(("xmin", "ymin", "xmax", "ymax"), grid.bounds, strict=True):
        SubElement(extent, name).text = repr(float(value))


def _add_crs(parent: Element, grid: Grid) -> None:
    if grid.crs is not None:
        system = SubElement(parent, "spatialrefsys")
        SubElement(system, "wkt").text = grid.crs.to_wkt()
        authority = grid.crs.to_authority(min_confidence=100) or ()
        SubElement(system, "authid").text = ":".join(authority)
