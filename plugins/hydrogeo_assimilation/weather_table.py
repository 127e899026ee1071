"""Reads `--weather`: one weather forecast or an archive of them, with members or without."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from hydrogeo import InputError
from hydrogeo.hydrology import CatchmentOptions, Forcing
from hydrogeo.toolkit import COLUMNS, Column, Source, Table, TimeColumns, note, open_table, warn
from hydrogeo_assimilation.outlook import DAY, Member, WeatherForecast

_RAIN, _TEMPERATURE, _PET = (COLUMNS[name] for name in ("precip_mm", "temp_c", "pet_mm"))
_TOTAL = replace(
    _RAIN,
    name="precip_accumulated_mm",
    aliases=("precip accumulated", "accumulated precipitation", "accumulated rain"),
    fallbacks=(),
)
_ISSUED = Column("issue_time", "text", ("issued", "issue date", "forecast reference time"))
_VALID = Column("time", "text", ("valid time", "valid date", "datetime"), ("date", "data"))
_MEMBER = Column("member", "text", ("ensemble member", "realization", "realisation"))
_KEYS = (COLUMNS["station_id"], COLUMNS["zone_id"])
#: Packing makes a total of rain fall by this much.
_ROUNDING_MM = 0.2

#: For each catchment its forecasts, the oldest first. A table that names none has only "".
Archive = dict[str, list[WeatherForecast]]


def read_weather(source: Source, options: CatchmentOptions, *, sparing: bool = False) -> Archive:
    """If `sparing`, a catchment with faulty rows has no forecasts, and the others keep theirs."""
    # The flags that lay out the forcing, and give its units, say nothing about this table.
    units = {name: unit for name, unit in options.column_units.items() if name == _TOTAL.name}
    layout = {"sheet": None, "header_row": None, "where": {}, "column_units": units}
    of_forcing = options.column_units
    options = options.model_copy(update=layout | {"tip_mm": None, "running_total": False})
    known = [*_KEYS, _ISSUED, _VALID, _MEMBER, _RAIN, _TOTAL, _TEMPERATURE, _PET]
    table = open_table(source, known, options, label="the weather")
    cells, key = table.whole(), next((own for own in _KEYS if table.find(own) is not None), None)
    _warn_of_other_units(table, of_forcing)
    try:
        return _archive(table, cells, key)
    except InputError:
        if not sparing or key is None:
            raise
    archive: Archive = {}
    faults = []
    for name, own in cells.groupby(table.values(cells, key)):
        try:
            archive |= _archive(table, own, key)
        except InputError as fault:
            archive[str(name)] = []
            faults.append((name, fault))
    if not any(archive.values()):
        raise faults[0][1]
    for name, failure in faults:
        warn(f"{failure} Catchment {name} is forecast without that weather.")
    return archive


def _archive(table: Table, cells: pd.DataFrame, key: Column | None) -> Archive:
    summed = table.find(_TOTAL) is not None and table.find(_RAIN) is None
    rows = pd.DataFrame({"time": _seconds(table, cells, _VALID)})
    dated = summed or table.find(_ISSUED) is not None
    rows["issued"] = _seconds(table, cells, _ISSUED) if dated else 0
    for name, column in (("station", key or _KEYS[0]), ("member", _MEMBER)):
        rows[name] = "" if table.find(column) is None else table.values(cells, column)
    rows[["rain", "temp", "pet"]] = _values(table, cells, _TOTAL if summed else _RAIN)
    keys, place = ["station", "issued", "member"], table.require(_VALID)
    problem = "stands twice in one forecast. Tell them apart by member, issue_time or station_id"
    table.forbid(cells, place, rows.duplicated([*keys, "time"]), problem)
    problem = "is before its issue_time. Check the two columns"
    table.forbid(cells, place, dated & (rows["time"] < rows["issued"] - DAY), problem)
    rows = rows.sort_values("time", kind="stable")
    if summed:
        rows = _differences(table, cells, rows.dropna(subset="rain"), keys)
    else:
        _warn_of_totals(table, rows.groupby(keys)["rain"])
    _warn_of_metres(table, rows["rain"])
    times, values = rows["time"].to_numpy(), rows[["rain", "temp", "pet"]].to_numpy().T
    members: dict[tuple[str, int], list[Member]] = {}
    for (station, issued, _), own in sorted(rows.groupby(keys).indices.items()):
        member = Member(times[own], values[:, own], int(issued) if summed else None)
        members.setdefault((station, int(issued)), []).append(member)
    archive: Archive = {}
    for (station, issued), found in members.items():
        archive.setdefault(station, []).append(WeatherForecast(issued if dated else None, found))
    return archive


def _warn_of_other_units(table: Table, of_forcing: Mapping[str, str]) -> None:
    for column, unit in ((_RAIN, "mm"), (_TEMPERATURE, "°C"), (_PET, "mm")):
        if (place := table.find(column)) is None:
            continue
        heading = table.header[place]
        given = of_forcing.get(column.name) or of_forcing.get(heading)
        if given and (heading == column.name or not column.split(heading)[1]):
            name = column.name.split("_")[0]
            warn(
                f"{table.origin}: '{heading}' is taken as {unit}, since --column-units ({given}) "
                f"holds only for the forcing. Put its unit in the heading, as in '{name} [{unit}]'."
            )


def _seconds(table: Table, cells: pd.DataFrame, column: Column) -> pd.Series:
    times = TimeColumns.in_column(table, cells, table.require(column))
    return times.dt.tz_localize(None).dt.as_unit("s").astype("int64")


def _values(table: Table, cells: pd.DataFrame, rain: Column) -> np.ndarray:
    values = np.full((len(cells), 3), np.nan)
    limits = {
        rain: (-_ROUNDING_MM, 2000, "is no depth of rain in mm"),
        _TEMPERATURE: (-80, 58, "is no air temperature in °C. From kelvin, subtract 273.15"),
        _PET: (-1, 30, "is not the evaporation of one step in mm, counted as positive"),
    }
    for own, (column, (low, high, problem)) in zip(values.T, limits.items(), strict=True):
        if column is rain or table.find(column) is not None:
            own[:] = table.values(cells, column)
            table.forbid(cells, table.require(column), (own < low) | (own > high), problem)
    if np.isnan(values[:, 0]).all():
        raise InputError(f"{table.origin}: {rain.name} has no values. Fill it in.")
    return np.maximum(values, [0, -np.inf, 0])


def _differences(
    table: Table, cells: pd.DataFrame, rows: pd.DataFrame, keys: list[str]
) -> pd.DataFrame:
    highest = rows.groupby(keys)["rain"].cummax()
    fallen = (highest - rows["rain"] > _ROUNDING_MM).reindex(cells.index, fill_value=False)
    problem = "is below an earlier total. Sum from the issue time, or give precip_mm for each step"
    table.forbid(cells, table.require(_TOTAL), fallen, problem)
    note(f"{table.origin}: the rain is a total since the issue time, so its differences are used.")
    return rows.assign(rain=rows.assign(rain=highest).groupby(keys)["rain"].diff().fillna(highest))


def _warn_of_totals(table: Table, rain: "pd.api.typing.SeriesGroupBy") -> None:
    changes = rain.diff()
    if changes.min() > -_ROUNDING_MM and (changes > _ROUNDING_MM).sum() >= 6:
        warn(
            f"{table.origin}: precip_mm never falls within a forecast. If it is the total since "
            "the issue time, call it precip_accumulated_mm, or the rain is counted many times over."
        )


def _warn_of_metres(table: Table, rain: pd.Series) -> None:
    """A dry forecast is mostly zeros. One in metres is wet, but with next to nothing."""
    if rain.max() < 0.1 and (rain > 0).sum() >= max(len(rain) / 4, 6):
        warn(
            f"{table.origin}: no row has more than {rain.max():.2g} mm of rain. If that is in "
            "metres, as ECMWF gives it, multiply it by 1000."
        )


def forecasts_for(forcing: Forcing, archive: Archive) -> list[WeatherForecast]:
    if list(archive) != [""]:
        return forcing.entry(archive, "--weather")
    if not forcing.alone:
        warn("--weather has no station_id, so every catchment gets the same weather.")
    return archive[""]
