"""Warning levels, from a flag or from `--stations`, and the map of the chances of passing them."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import pandas as pd

from hydrogeo import InputError
from hydrogeo.hydrology import Basin, Forcing, Outcomes
from hydrogeo.toolkit import (
    COLUMNS,
    UNITS,
    Column,
    PointTable,
    Source,
    Table,
    named,
    open_table,
    read_stations,
    time_text,
    warn,
    write_geopackage,
)
from hydrogeo_assimilation.options import AheadOptions

_LEVEL = Column("warning_m3s", aliases=("warning", "warning level"), units=UNITS["discharge"])
_KEYS = (COLUMNS["station_id"], COLUMNS["name"])
#: The map's classes, in percent. They are fixed, so that a colour means the same every day.
_CLASSES = (0, 5, 20, 50, 80, 100)


@dataclass(frozen=True)
class Gauges:
    #: Each station's levels in m³/s, by their names. The first name is "warning".
    levels: dict[str, dict[str, float]]
    #: A GeoDataFrame by station_id, or None if the table has no coordinates.
    places: Any

    @classmethod
    def read(cls, source: Source, options: AheadOptions) -> Self:
        layout: dict[str, object] = {
            "sheet": None,
            "header_row": None,
            "where": {},
            "column_units": {},
        }
        plain, known = options.model_copy(update=layout), [*_KEYS, _LEVEL]
        try:
            points = PointTable.read(source, known, plain, crs=options.crs, label="the stations")
        except InputError as fault:
            if "has no coordinates" not in str(fault):
                raise
            table = open_table(source, known, plain, label="the stations")
            return cls(_levels(table, table.whole()), None)
        places = read_stations(source, plain, crs=options.crs)
        return cls(_levels(points.table, points.cells), places)

    def id_of(self, forcing: Forcing) -> str | None:
        try:
            return forcing.entry({name: name for name in self.levels}, "--stations")
        except InputError as fault:
            warn(f"{fault} It has no warning level.")
            return None


def _levels(table: Table, cells: pd.DataFrame) -> dict[str, dict[str, float]]:
    """`warning_m3s`, and any further level that is headed like `warning2_m3s` or `alarm_m3s`."""
    places = {"warning": table.require(_LEVEL)}
    if not _LEVEL.split(first := table.header[places["warning"]])[1]:
        warn(
            f"{table.origin}: '{first}' has no unit, and is taken as a flow in m³/s. If it is, "
            "call it warning_m3s. A water level must first be converted by the gauge's rating."
        )
    for place, heading in enumerate(table.header):
        name, unit = _LEVEL.split(heading)
        further = name.startswith(("warning", "alarm", "alert")) and unit in _LEVEL.units
        if further and place != places["warning"]:
            places[name] = place
    levels = pd.DataFrame({name: table.values(cells, _LEVEL, at) for name, at in places.items()})
    for name, place in places.items():
        table.forbid(cells, place, levels[name] <= 0, "is no warning level. Leave it empty if none")
    key = next((column for column in _KEYS if table.find(column) is not None), _KEYS[0])
    ids = table.values(cells, key)
    table.forbid(cells, table.require(key), ids.duplicated(), "stands twice. Give a gauge one row")
    return {ids[row]: own.dropna().to_dict() for row, own in levels.iterrows()}


def warning_levels(
    basin: Basin, options: AheadOptions, listed: Mapping[str, float]
) -> dict[str, float]:
    """In mm a step, by name. A flag replaces the `listed` warning level."""
    flows = dict(listed) | ({"warning": options.warning_m3s} if options.warning_m3s else {})
    if flows and basin.m3s_per_mm is None:
        raise InputError(
            f"{basin.place}: a warning level in m³/s needs the catchment's area. Give --area-km2, "
            "or add area_km2 to its parameters."
        )
    levels = {name: flow / (basin.m3s_per_mm or 1) for name, flow in flows.items()}
    return levels | ({"warning": options.warning_mm} if options.warning_mm else {})


def gauge_table(gauges: Gauges | None, outcomes: Outcomes) -> pd.DataFrame:
    """A row for each gauge, with its peak and its highest chances. One that failed has neither."""
    rows = {}
    for name, own in outcomes.by_name.items():
        ahead, factor = own.summaries["forecast"], own.extras["m3s_per_mm"] or float("nan")
        peak, doubted = ahead.loc[ahead["mean_mm"].idxmax()], own.summaries["doubted_flows"]
        recent = doubted["set_aside"] & (doubted["date"] >= own.summaries["updating"]["date"].min())
        row = {
            "status": "readings set aside" if recent.any() else "forecast",
            "issue_time": peak["issue_time"],
            "peak_time": peak["valid_time"],
            "peak_m3s": peak["mean_mm"] * factor,
            "peak_q90_m3s": ahead["q90_mm"].max() * factor,
        }
        for level, depth in own.extras["levels"].items():
            row[f"{level}_m3s"] = round(depth * factor, 6)
            row[f"{level}_percent"] = ahead[f"{level}_percent"].max()
        rows[own.extras["station"] or name] = row
    newest = max(row["issue_time"] for row in rows.values())
    if old := [n for n, row in rows.items() if newest - row["issue_time"] > pd.Timedelta(days=1)]:
        subject = f"Issued over a day before {time_text(newest)}, as no later flow was read"
        warn(named(subject, old))
        for name in old:
            rows[name]["status"] = "out of date"
    for name, levels in gauges.levels.items() if gauges else ():
        flows = {f"{level}_m3s": flow for level, flow in levels.items()}
        rows.setdefault(name, {"status": "no forecast"} | flows)
    return pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="station_id")).reset_index()


def write_map(gauges: Gauges, table: pd.DataFrame, ahead: pd.DataFrame, path: Path) -> None:
    if gauges.places is None:
        warn(f"--stations has no lon and lat, so {path.name} was not written.")
        return
    layer = gauges.places[["name", "geometry"]].reset_index().merge(table, on="station_id")
    layer["warning_percent"] = layer.get("warning_percent", float("nan"))
    layers = {"gauges": layer, "forecast": ahead}
    write_geopackage(layers, path, shaded="warning_percent", classes=_CLASSES)
