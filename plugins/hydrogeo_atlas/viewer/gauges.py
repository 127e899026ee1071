"""The gauges and the outline of a stored atlas, for the web map."""

import sqlite3
from contextlib import closing
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import shapely
from pyogrio.errors import DataLayerError, DataSourceError

from hydrogeo import InputError
from hydrogeo.hydrology import probability_paper
from hydrogeo_atlas.terrain import unwrapped


def overlays(folder: Path, middle_lon: float) -> dict[str, Any]:
    """Longitudes run on past 180°, as they do on the map."""
    gauges, outline = (_read_layer(folder / "atlas.gpkg", name) for name in ("gauges", "boundary"))
    gauges, outline = (
        gauges.to_crs(4326),
        outline.simplify(np.sqrt(outline.area.sum()) / 2000).to_crs(4326),
    )
    table = gauges[["station_id", "name", "elevation_m"]].assign(
        lon=unwrapped(gauges.geometry.x, middle_lon), lat=gauges.geometry.y
    )
    records = table.astype(object).where(table.notna(), None).to_dict("records")
    shape = shapely.transform(
        outline.iloc[0], lambda xy: np.column_stack([unwrapped(xy[:, 0], middle_lon), xy[:, 1]])
    )
    return {"gauges": records, "outline": shapely.geometry.mapping(shape)}


def _read_layer(path: Path, name: str) -> gpd.GeoDataFrame:
    try:
        return gpd.read_file(path, layer=name)
    except (DataSourceError, DataLayerError) as fault:
        raise InputError(f"{path}: cannot read its layer '{name}' ({fault}).") from None


def probability_plot(folder: Path, station: str, sampling: str, minutes: float) -> dict[str, Any]:
    """A gauge's observations and its own fit, against the normal deviate of their probability."""
    where = "where station_id = ? and sampling = ? and duration_min = ?"
    address = (folder / "atlas.gpkg").resolve().as_uri() + "?mode=ro"
    with closing(sqlite3.connect(address, uri=True)) as database:
        key = station, sampling, minutes
        observed = database.execute(
            f"select depth_mm from maxima {where} order by 1", key
        ).fetchall()
        fitted = database.execute(
            f"select p_percent, depth_mm, upper_mm from quantiles {where} order by 1 desc", key
        ).fetchall()
    if not fitted:
        raise InputError(f"Gauge {station} has no fit for {minutes:g} min.")
    positions, places, ticks = probability_paper(len(observed), [row[0] for row in fitted])
    return {
        "observed": [{"x": x, "y": y} for x, (y,) in zip(positions, observed, strict=True)],
        "depth": [{"x": x, "y": row[1]} for x, row in zip(places, fitted, strict=True)],
        "upper": [{"x": x, "y": row[2]} for x, row in zip(places, fitted, strict=True)],
        "ticks": [{"x": x, "p": p} for p, x in ticks.items()],
    }
