"""Tables of stations."""

import re

import geopandas as gpd
import numpy as np
import pandas as pd
from pyproj import CRS

from hydrogeo.contracts import TableOptions
from hydrogeo.errors import InputError, listing
from hydrogeo.feedback import note
from hydrogeo.io import vocabulary as words
from hydrogeo.io.points import WGS84, read_points
from hydrogeo.io.tables import Source

LOWEST_LAND_M, HIGHEST_LAND_M = -450, 8900


def read_stations(
    source: Source, options: TableOptions | None = None, *, crs: CRS | None = None
) -> gpd.GeoDataFrame:
    """Read name, elevation_m and a WGS 84 point (or none), indexed by station_id."""
    columns = [words.STATION, words.NAME, words.ELEVATION]
    points = read_points(source, columns, options, crs=crs, label="the stations")
    table, cells = points.table, points.cells
    if points.geometry.crs is None:
        raise InputError(
            f"{table.origin}: the CRS of its coordinates is unknown. Give it with --crs, "
            "or use columns lon and lat in degrees."
        )
    key = words.NAME if points.has(words.NAME) and not points.has(words.STATION) else words.STATION
    ids = points.values(key)
    table.forbid(cells, table.require(key), ids == "", "should name the station. Fill in every row")
    heights = pd.Series(np.nan, cells.index)
    if points.has(words.ELEVATION):
        heights = points.values(words.ELEVATION)
        impossible = (heights < LOWEST_LAND_M) | (heights > HIGHEST_LAND_M)
        problem = "is not an elevation in metres. Correct it, or leave it empty"
        table.forbid(cells, table.require(words.ELEVATION), impossible, problem)
    stations = gpd.GeoDataFrame(
        {
            "station_id": ids,
            "name": points.values(words.NAME) if points.has(words.NAME) else ids,
            "elevation_m": heights,
        },
        geometry=points.geometry.to_crs(WGS84),
    )
    stations = stations[~stations.to_wkb().duplicated(["station_id", "elevation_m", "geometry"])]
    if len(twice := stations[stations["station_id"].duplicated(keep=False)]):
        station = twice["station_id"].iloc[0]
        raise InputError(
            f"{table.origin}, rows {listing(twice.index[twice['station_id'] == station])}: "
            f"conflicting duplicates. Station {station} has two positions or elevations. Keep one."
        )
    stations = stations.set_index("station_id")
    stations.attrs["origin"] = table.origin
    return stations


def match_stations(stations: gpd.GeoDataFrame, ids: pd.Series | pd.Index) -> gpd.GeoDataFrame:
    """The stations with these ids, in their order. An unknown id gets an empty row.

    Spreadsheets drop leading zeros, so `1684` finds `01684` if nothing else could be meant.
    """
    wanted = pd.Index(ids.unique(), name="station_id")
    lost, spare = wanted.difference(stations.index), stations.index.difference(wanted)
    by_loose = [
        pd.Series(names, names.map(_loose)).loc[lambda s: ~s.index.duplicated(keep=False)]
        for names in (lost, spare)
    ]
    shared = by_loose[0].index.intersection(by_loose[1].index)
    renames = dict(zip(by_loose[1][shared], by_loose[0][shared], strict=True))
    if renames:
        pairs = listing((f"{new} = {old}" for old, new in renames.items()), 5)
        note(f"Station ids that differ only in leading zeros or case were matched: {pairs}.")
    return stations.rename(index=renames).reindex(wanted)


def _loose(station: str) -> str:
    return re.sub(r"^0+(?=\d)", "", station.casefold())
