"""`query`: the atlas's figures at points."""

import os
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from hydrogeo.compute import worker_count
from hydrogeo.contracts import Run
from hydrogeo.errors import InputError, counted, listing
from hydrogeo.feedback import note, warn
from hydrogeo.io import vocabulary as words
from hydrogeo.io.csv_output import write_csv
from hydrogeo.io.points import read_points
from hydrogeo.io.tables import Source
from hydrogeo.signature import validate
from hydrogeo.stats.frequency import PROBABILITY_PER
from hydrogeo_atlas.layout import Layout
from hydrogeo_atlas.parameters import QueryOptions, QueryParameters
from hydrogeo_atlas.reading import read_cells

#: dm³/(s·ha) for 1 mm a minute.
UNIT_INTENSITY = 10_000 / 60
_ROWS_A_BATCH = 500_000


def query_atlas(
    atlas: str | os.PathLike[str], points: Source | None = None, **options: object
) -> pd.DataFrame:
    """The table that `hydrogeo query` prints. `options` are that task's, such as lon and lat."""
    return pd.concat(
        _tables(Path(atlas), points, validate(QueryOptions, options)), ignore_index=True
    )


def run(parameters: QueryParameters, run: Run) -> None:
    for number, table in enumerate(_tables(parameters.atlas, parameters.points, parameters)):
        write_csv(table, run.folder / "query.csv", append=number > 0)


@dataclass(frozen=True)
class _Sites:
    """The columns that tell the points apart, and the cell of each."""

    labels: pd.DataFrame
    rows: np.ndarray
    columns: np.ndarray


def _tables(folder: Path, points: Source | None, options: QueryOptions) -> Iterator[pd.DataFrame]:
    layout = Layout.read(folder)
    if layout.banner:
        note(layout.banner)
    sites = _locate(folder, layout, points, options)
    keys = [key for key in layout.files() if key.surface in ("depth", "upper")]
    with ThreadPoolExecutor(worker_count()) as pool:
        cells = pool.map(lambda key: read_cells(key.path(folder), sites.rows, sites.columns), keys)
        values = np.stack(list(cells), axis=1)
    block = (
        pd.DataFrame(keys[::2]).drop(columns="surface").rename(columns={"duration": "duration_min"})
    )
    block = block.merge(pd.DataFrame({"p_percent": layout.probabilities}), how="cross")
    step = max(_ROWS_A_BATCH // len(block), 1)
    for first in range(0, len(values), step):
        batch = values[first : first + step].astype(float)
        table = sites.labels.iloc[first : first + step].merge(block, how="cross")
        depth = batch[:, 0::2].ravel().round(2)
        yield table.assign(
            depth_mm=depth,
            upper_mm=batch[:, 1::2].ravel().round(2),
            intensity_l_s_ha=(UNIT_INTENSITY * depth / table["duration_min"]).round(4),
            return_period=(100 / table["p_percent"]).round(4),
            probability_per=table["sampling"].map(PROBABILITY_PER),
        )


def _locate(folder: Path, layout: Layout, source: Source | None, options: QueryOptions) -> _Sites:
    if not (options.lon is None) == (options.lat is None) == (source is not None):
        raise InputError("Give either --lon and --lat, or --points.")
    single = pd.DataFrame({"lon": [options.lon], "lat": [options.lat]})
    points = read_points(single if source is None else source, [words.STATION], options)
    origin = points.table.origin
    if points.geometry.crs is None:
        raise InputError(f"{origin}: the points have no CRS. Give columns lon and lat in degrees.")
    places = points.geometry.to_crs(layout.grid.crs)
    rows, columns, on_grid = layout.grid.cells(np.column_stack([places.x, places.y]))
    inside = on_grid & np.isfinite(
        read_cells(next(layout.files()).path(folder), rows, columns)[:, 0]
    )
    if not inside.any():
        what = f"{origin}: every point"
        if source is None:
            what = f"The point at lon {options.lon:g}, lat {options.lat:g}"
        raise InputError(f"{what} is outside the atlas. Check that lon and lat are not swapped.")
    labels = pd.DataFrame(index=points.cells.index)
    if points.has(words.STATION):
        labels["station_id"] = points.values(words.STATION)
    elif source is not None:
        degrees = points.geometry.to_crs(4326)
        labels = labels.assign(lon=degrees.x.round(6), lat=degrees.y.round(6))
    if not inside.all():
        names = labels.get("station_id", "row " + labels.index.astype(str))[~inside]
        warn(
            f"{origin}: left out {counted(len(names), 'point')} outside the atlas or without "
            f"coordinates: {listing(names, 50)}."
        )
    return _Sites(labels[inside], rows[inside], columns[inside])
