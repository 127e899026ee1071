"""Points from a table or a vector layer."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import geopandas as gpd
import numpy as np
import pandas as pd
from pyproj import CRS

from hydrogeo.contracts import TableOptions
from hydrogeo.errors import InputError, listing
from hydrogeo.io import vocabulary as words
from hydrogeo.io.tables import Column, Source, Table, open_table
from hydrogeo.io.vectors import is_layer, origin_of, read_layer

WGS84 = CRS.from_epsg(4326)
# A column that keeps the rows of a layer that has no attributes.
_PLACEHOLDER = " "


@dataclass(frozen=True)
class PointTable:
    """A table with a place for each row. A row without coordinates has no geometry."""

    table: Table
    cells: pd.DataFrame
    geometry: gpd.GeoSeries

    def values(self, column: Column) -> pd.Series:
        return self.table.values(self.cells, column)

    def has(self, column: Column) -> bool:
        return self.table.find(column) is not None

    def plain_rows(self) -> pd.DataFrame:
        """The rows as text, for writing out again, with decimal points in columns of numbers."""
        rows = self.cells.copy()
        for place in rows:
            if (
                rows[place].str.fullmatch(r"([+-]?\d*[.,]?\d+)?").all()
                and rows[place].str.contains(",").any()
            ):
                with suppress(InputError):
                    rows[place] = self.table.values(self.cells, Column("", sentinels=()), place)
        rows = rows.set_axis(self.table.header, axis=1)
        if _PLACEHOLDER in rows:  # a layer, whose coordinates are not among its attributes
            rows = rows.drop(columns=_PLACEHOLDER)
            if not {"x", "y", "lon", "lat"} & set(rows):
                rows = rows.assign(x=self.geometry.x, y=self.geometry.y)
        return rows.reset_index(drop=True)


def read_points(
    source: Source,
    columns: Sequence[Column],
    options: TableOptions | None = None,
    *,
    x: str | None = None,
    y: str | None = None,
    crs: CRS | None = None,
    label: str = "the points",
) -> PointTable:
    """Read points. `crs` is that of x and y columns; without it they are planar."""
    if is_layer(source):
        layer = read_layer(source, ("Point",), label)
        attributes = pd.DataFrame(layer.drop(columns=layer.geometry.name))
        attributes[_PLACEHOLDER] = ""
        table = open_table(attributes, columns, options, label=origin_of(source, label))
        cells = table.whole()
        if (layer.geometry.count_geometries() > 1).any():
            raise InputError(f"{table.origin} holds multipoints. Split them into single points.")
        places = layer.geometry.representative_point()
        return PointTable(table, cells, _points(places.x, places.y, cells, layer.crs or crs))
    own = [replace(words.EASTING, name=name, aliases=()) for name in (x, y) if name]
    coordinates = [words.LONGITUDE, words.LATITUDE, words.EASTING, words.NORTHING]
    table = open_table(source, [*columns, *coordinates, *own], options, label=label)
    cells = table.whole()
    east, north, crs = _coordinate_columns(table, own, crs)
    if crs is None or not crs.is_geographic:
        xs, ys = table.values(cells, east), table.values(cells, north)
        return PointTable(table, cells, _points(xs, ys, cells, crs))
    lons, lats = (
        table.values(cells, replace(column, kind="degrees", units=words.DEGREE_UNITS))
        for column in (east, north)
    )
    cure = "Check for swapped columns; for metres, name the columns x and y and give their CRS"
    table.forbid(cells, table.require(east), lons.abs() > 360, f"is not a longitude. {cure}")
    table.forbid(cells, table.require(north), lats.abs() > 90, f"is not a latitude. {cure}")
    return PointTable(table, cells, _points(lons.where(lons <= 180, lons - 360), lats, cells, crs))


def _coordinate_columns(
    table: Table, own: list[Column], crs: CRS | None
) -> tuple[Column, Column, CRS | None]:
    degrees = (words.LONGITUDE, words.LATITUDE)
    if own:
        east, north = own
        in_degrees = all(c.rank(o.name) is not None for c, o in zip(degrees, own, strict=True))
        if words.LATITUDE.rank(east.name) is not None:
            raise InputError(f"--x names the latitude column '{east.name}'. Swap --x and --y.")
        return east, north, WGS84 if in_degrees and not (crs and crs.is_geographic) else crs
    if all(table.find(column) is not None for column in degrees):
        return *degrees, WGS84
    if all(table.find(column) is not None for column in (words.EASTING, words.NORTHING)):
        return words.EASTING, words.NORTHING, crs
    raise InputError(
        f"{table.origin} has no coordinates. Its columns are: {listing(table.header, 20)}. "
        "Name two of them lon and lat, or point to them with --columns lon=NAME,lat=NAME."
    )


def _points(xs: pd.Series, ys: pd.Series, cells: pd.DataFrame, crs: CRS | None) -> gpd.GeoSeries:
    points = gpd.GeoSeries(gpd.points_from_xy(xs, ys), index=cells.index, crs=crs)
    points[np.isnan(xs.to_numpy() + ys.to_numpy())] = None
    return points
