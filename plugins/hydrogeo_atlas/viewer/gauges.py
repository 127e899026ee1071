"""The gauges and the outline of a stored atlas, for the web map."""

import sqlite3
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from hydrogeo.errors import InputError
from hydrogeo.io.vectors import read_named_layer
from hydrogeo.spatial.crs import unwrapped
from hydrogeo.stats.probability_paper import TICK_PERCENTS, deviate, plotting_positions


def overlays(folder: Path, middle_lon: float) -> dict[str, Any]:
    """Longitudes run on past 180°, as they do on the map."""
    gauges, outline = (
        read_named_layer(folder / "atlas.gpkg", name) for name in ("gauges", "boundary")
    )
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
    positions = plotting_positions(len(observed))
    return {
        "observed": [{"x": x, "y": y} for x, (y,) in zip(positions, observed, strict=True)],
        "depth": [{"x": deviate(p), "y": y} for p, y, _ in fitted],
        "upper": [{"x": deviate(p), "y": y} for p, _, y in fitted],
        "ticks": [{"x": deviate(p), "p": p} for p in TICK_PERCENTS],
    }
