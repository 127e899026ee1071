"""`query`: the atlas's figures at points, as CSV and as an Excel workbook."""

import os
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import IO, Literal

import numpy as np
import pandas as pd

from hydrogeo import InputError
from hydrogeo.contracts import Run
from hydrogeo.toolkit import (
    COLUMNS,
    PointTable,
    Source,
    counted,
    listing,
    named,
    note,
    parse_options,
    require_duration,
    takes_options,
    warn,
    write_csv,
)
from hydrogeo_atlas.curves import UNIT_INTENSITY, Curves
from hydrogeo_atlas.layout import PROBABILITY_PER
from hydrogeo_atlas.options import QueryOptions, QueryParameters
from hydrogeo_atlas.stored import StoredAtlas

_POINTS_A_BATCH = 500
_MOST_ROWS_IN_EXCEL = 1_048_575
#: Larger results go to Excel only on request, because it is written cell by cell.
_ROWS_ALWAYS_IN_EXCEL = 20_000


@takes_options(QueryOptions)
def query_atlas(
    atlas: str | os.PathLike[str],
    points: Source | None = None,
    *,
    lon: float | None = None,
    lat: float | None = None,
    x: float | None = None,
    y: float | None = None,
    crs: str | None = None,
    sampling: Literal["amp", "pot"] | None = None,
    duration: Sequence[float | str] = (),
    return_period: Sequence[float] = (),
    probabilities: Sequence[float] = (),
    depth: float | None = None,
    columns: Mapping[str, str] | None = None,
    missing: Sequence[str] = (),
    decimal: Literal["point", "comma"] | None = None,
    separator: Literal["comma", "semicolon", "tab", "pipe", "space", "fixed"] | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    column_units: Mapping[str, str] | None = None,
    where: Mapping[str, str] | None = None,
    header_row: int | str | None = None,
) -> pd.DataFrame:
    """Read design depths from a stored atlas at points, or ask how rare a depth is there.

    Parameters
    ----------
    atlas
        The folder of an atlas.
    points
        A table of points or a point layer, in place of one point's coordinates.

    Returns
    -------
    pandas.DataFrame
        A row for each point, sampling, duration and probability, with depth_mm, upper_mm,
        intensity_l_s_ha and any caution. Given `depth`, the rows hold its p_percent instead.

    References
    ----------
    The manual, "Using an atlas" (docs/using.md).

    Examples
    --------
    >>> import tempfile
    >>> from hydrogeo import tasks
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     samples = tasks.samples(out=f"{folder}/samples").out
    ...     inputs = {"maxima": samples / "annual_max.csv", "stations": samples / "stations.csv"}
    ...     built = tasks.atlas(**inputs, model="gumbel", resolution=5000, out=f"{folder}/atlas")
    ...     table = query_atlas(built.out, lon=19.2, lat=49.8, duration=[60], return_period=[100])
    >>> round(table["depth_mm"].item())
    44
    """
    return pd.concat(_tables(Path(atlas), points, parse_options(QueryOptions)), ignore_index=True)


def run(parameters: QueryParameters, run: Run) -> None:
    most = _MOST_ROWS_IN_EXCEL if parameters.excel else _ROWS_ALWAYS_IN_EXCEL
    kept, rows, cautioned = [], 0, 0
    for table in _tables(parameters.atlas, parameters.points, parameters):
        write_csv(table, run.folder / "query.csv", append=rows > 0)
        rows += len(table)
        cautioned += int((table["caution"] != "").sum())
        kept += [table] if rows <= most else []
    if cautioned:
        warn(f"{cautioned:,} of {counted(rows, 'row')} carry a caution. Read the column 'caution'.")
    if parameters.out and rows <= most:
        write_workbook(run.folder / "query.xlsx", {"query": pd.concat(kept)})
    elif parameters.excel:
        raise InputError(
            f"{rows:,} rows do not fit in Excel. Narrow them with --duration or --return-period."
        )
    elif parameters.out:
        note(f"With {rows:,} rows, query.xlsx is written only if you add --excel.")


def _tables(folder: Path, points: Source | None, options: QueryOptions) -> Iterator[pd.DataFrame]:
    atlas = StoredAtlas(folder)
    atlas.note_caveats()
    labels, xy = _locate(atlas, points, options)
    durations = [require_duration(text, "--duration") for text in options.duration] or None
    percents = [*options.probabilities, *(100 / years for years in options.return_period)] or None
    samplings = [options.sampling] if options.sampling else list(atlas.layout.durations)
    found = [atlas.curves(sampling, xy).at(durations, percents) for sampling in samplings]
    if options.depth is not None:
        yield _exceedance_table(labels, found, options.depth)
        return
    for first in range(0, len(labels), _POINTS_A_BATCH):
        batch = slice(first, first + _POINTS_A_BATCH)
        yield _depth_table(labels[batch], [curves.take(batch) for curves in found])


def _depth_table(labels: pd.DataFrame, found: list[Curves]) -> pd.DataFrame:
    """A row for each point, sampling, duration and probability."""
    names = ["sampling", "duration_min", "p_percent"]
    axes = [
        pd.MultiIndex.from_product([[c.sampling], c.durations, c.percents], names=names)
        for c in found
    ]
    block = pd.concat(index.to_frame(index=False) for index in axes)
    values = np.concatenate([c.values.reshape(2, len(labels), -1) for c in found], axis=2)
    depth, upper = values.reshape(2, -1).astype(float).round(2)
    cautions = np.hstack([c.cautions().reshape(len(labels), -1) for c in found]).ravel()
    table = labels.merge(block, how="cross").assign(depth_mm=depth, upper_mm=upper)
    return _with_cautions(_with_derived(table), cautions)


def _with_cautions(table: pd.DataFrame, cautions: np.ndarray) -> pd.DataFrame:
    """The cautions, and then the points' names, stand after all the other columns."""
    names = table.filter(["name"])
    table = table.drop(columns=names.columns).assign(caution=pd.array(cautions, "str"))
    return table.assign(**names)


def _with_derived(table: pd.DataFrame) -> pd.DataFrame:
    return table.assign(
        intensity_l_s_ha=(UNIT_INTENSITY * table["depth_mm"] / table["duration_min"]).round(4),
        return_period=(100 / table["p_percent"]).round(4),
        probability_per=pd.Categorical(table["sampling"])
        .rename_categories(PROBABILITY_PER)
        .astype("str"),
    )


def _exceedance_table(labels: pd.DataFrame, found: list[Curves], depth: float) -> pd.DataFrame:
    parts = []
    for curves in found:
        block = pd.DataFrame({"sampling": curves.sampling, "duration_min": curves.durations})
        part = labels.merge(block, how="cross").assign(
            p_percent=curves.percent_of(depth).ravel(), depth_mm=depth
        )
        rarer = depth > curves.values[0, ..., -1].ravel()
        frequent, rare = (f"p = {percent:g}%" for percent in curves.percents[[0, -1]])
        remark = np.where(rarer, f"rarer than {rare}", f"more frequent than {frequent}")
        part = _with_derived(part).assign(remark=np.where(part["p_percent"].isna(), remark, ""))
        nearest = np.abs(curves.values[0] - depth).argmin(axis=2, keepdims=True)
        cautions = np.take_along_axis(curves.cautions(), nearest, 2)
        parts.append(_with_cautions(part, cautions.ravel()))
    table = pd.concat(parts)
    if len(beyond := table[table["p_percent"].isna()]):
        sides = listing(beyond["remark"].unique())
        message = f"{depth:g} mm is outside the atlas's range: {sides}."
        if len(beyond) == len(table):
            raise InputError(f"{message} It is not extrapolated.")
        warn(f"In {counted(len(beyond), 'row')}, {message}")
    return table


def _locate(
    atlas: StoredAtlas, source: Source | None, options: QueryOptions
) -> tuple[pd.DataFrame, np.ndarray]:
    """The columns that tell the points apart, and their coordinates in the atlas's CRS."""
    pairs = {"lon": options.lon, "lat": options.lat}, {"x": options.x, "y": options.y}
    given = [pair for pair in pairs if set(pair.values()) != {None}]
    if len(given) + (source is not None) != 1 or any(None in pair.values() for pair in given):
        raise InputError("Give either --lon and --lat, or --x and --y with --crs, or --points.")
    if options.lon is not None and options.lat is not None:
        return pd.DataFrame(index=[0]), atlas.place(options.lon, options.lat)
    table = pd.DataFrame(given) if source is None else source
    station, name = COLUMNS["station_id"], COLUMNS["name"]
    points = PointTable.read(table, [station, name], options, crs=options.crs, label="--x, --y")
    origin = "the points" if isinstance(source, pd.DataFrame) else points.table.origin
    if points.geometry.crs is None:
        raise InputError(f"{origin}: the CRS is unknown. Give it with --crs, or use lon and lat.")
    places = points.geometry.to_crs(atlas.layout.grid.crs)
    xy = np.column_stack([places.x, places.y])
    if not (inside := atlas.inside(xy)).any():
        raise InputError(
            f"{origin}: every point is outside the atlas. Check the CRS, and for swapped axes."
        )
    labels = pd.DataFrame(index=points.cells.index)
    if points.has(station):
        labels["station_id"] = points.values(station)
    elif source is not None:
        degrees = points.geometry.to_crs(4326)
        labels = labels.assign(lon=degrees.x.round(6), lat=degrees.y.round(6))
    if points.has(name):
        labels["name"] = points.values(name)
    if not inside.all():
        names = labels.get("station_id", labels.get("name", "row " + labels.index.astype(str)))
        subject = f"{origin}: left out, being outside the atlas or without coordinates"
        warn(named(subject, names[~inside], "point"))
    return labels[inside], xy[inside]


def write_workbook(target: Path | IO[bytes], sheets: Mapping[str, pd.DataFrame]) -> None:
    """An Excel workbook in which text stays text."""
    options = {"strings_to_formulas": False, "strings_to_urls": False}
    with pd.ExcelWriter(target, engine="xlsxwriter", engine_kwargs={"options": options}) as book:
        for name, table in sheets.items():
            table.to_excel(book, sheet_name=name, index=False, freeze_panes=(1, 0))
            # XlsxWriter takes {=...} for a formula whatever its options say.
            for column, (_, cells) in enumerate(table.items()):
                for row, cell in enumerate(cells if cells.dtype.kind == "O" else (), 1):
                    if isinstance(cell, str) and cell.startswith("{="):
                        book.sheets[name].write_string(row, column, cell)
            book.sheets[name].autofit()
