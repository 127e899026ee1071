"""Reads forecasts with their observations, in any of three layouts."""

from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np
import pandas as pd

from hydrogeo import InputError
from hydrogeo.contracts import TimeOptions
from hydrogeo.toolkit import (
    COLUMNS,
    UNITS,
    Column,
    Source,
    Table,
    TimeColumns,
    counted,
    listing,
    note,
    open_table,
    warn,
)
from hydrogeo_forecast.correction.station import Unit
from hydrogeo_forecast.tables import UNNAMED

ISSUE = Column(
    "issue_time",
    "text",
    ("issued", "issue date", "reference time", "czas wydania", "data wydania"),
)
VALID = Column("valid_time", "text", ("valid date", "termin prognozy", "termin"))
LEAD = Column(
    "lead_h",
    aliases=("lead", "lead time", "horizon", "wyprzedzenie"),
    units={unit: minutes / 60 for unit, minutes in UNITS["duration"].items()},
    foreign_units=("", "step", "steps"),
)
#: The first of these that a table has tells its stations apart.
STATION_KEYS = COLUMNS["station_id"], COLUMNS["zone_id"], COLUMNS["name"]
MOST_RATIO = 20
_FORECAST = ("forecast", "mean", "prognoza", "przepływ prognozowany")
_OBSERVED = ("observed", "observation", "obs", "obserwacja", "przepływ obserwowany")


def _renamed(column: Column, name: str, aliases: tuple[str, ...]) -> Column:
    """Another quantity in the same units, whose heading must state one of them."""
    foreign = ("", *column.foreign_units)
    return replace(column, name=name, aliases=aliases, fallbacks=(), foreign_units=foreign)


#: The forecast and the observation in each unit.
LAYOUTS: dict[Unit, tuple[Column, Column]] = {
    "m3s": (
        _renamed(COLUMNS["discharge_m3s"], "forecast_m3s", _FORECAST),
        _renamed(COLUMNS["discharge_m3s"], "observed_m3s", _OBSERVED),
    ),
    "mm": (
        _renamed(COLUMNS["discharge_mm"], "forecast_mm", _FORECAST),
        _renamed(COLUMNS["discharge_mm"], "observed_mm", _OBSERVED),
    ),
    "": (Column("forecast", aliases=_FORECAST), Column("observed", aliases=_OBSERVED)),
}


@dataclass(frozen=True)
class Pairs:
    origin: str
    unit: Unit
    #: station, issued and lead (in seconds), forecast and observed; indexed by the row.
    cases: pd.DataFrame
    #: The same rows with all their columns, to be written out again.
    table: pd.DataFrame


def read_pairs(source: Source, options: TimeOptions, saved_unit: Unit | None) -> Pairs:
    """With the unit of a saved correction, the table need have no observations."""
    known = [COLUMNS["station_id"], ISSUE, VALID, LEAD, *chain(*LAYOUTS.values())]
    table = open_table(source, known, options, label="the pairs")
    cells, unit = table.whole(), _unit(table, saved_unit)
    forecast, observed = LAYOUTS[unit]
    if not unit and _is_bare_flow(table):
        unit = "m3s"
        forecast, observed = (replace(column, foreign_units=()) for column in LAYOUTS[unit])
        note(f"{table.origin}: the forecasts state no unit, and were taken as flows in m³/s.")
    columns = _times(table, cells)
    columns[forecast] = table.values(cells, forecast)
    if saved_unit is None or table.find(observed) is not None:
        columns[observed] = table.values(cells, observed)
        _require_one_unit(table, forecast, observed)
    key = next((column for column in STATION_KEYS if table.find(column) is not None), None)
    if key is not None:
        columns[key] = table.values(cells, key)
        problem = "should name the station. Fill in every row"
        table.forbid(cells, table.require(key), columns[key] == "", problem)
    cases = pd.DataFrame(
        {
            "station": UNNAMED if key is None else columns[key],
            "issued": _seconds(columns[ISSUE]),
            "lead": _lead_seconds(table, cells, columns),
            "forecast": columns[forecast],
            "observed": columns.get(observed, np.nan),
        }
    )
    for role, column in (("forecast", forecast), ("observed", observed)):
        if unit and len(rows := cases.index[cases[role] < 0]):
            warn(
                f"{table.origin}, column {column.name}: negative flows were kept, in rows "
                f"{listing(rows, 5)}. If they are codes for 'no value', list them in --missing. "
                "If these are not flows, put their unit in the headings, as in 'forecast [cm]'."
            )
    if observed in columns:
        _require_one_scale(table, cases, forecast, observed)
    cases = _without_duplicates(cases, table.origin)
    return Pairs(table.origin, unit, cases, _all_columns(table, cells, columns).loc[cases.index])


def _unit(table: Table, wanted: Unit | None) -> Unit:
    """That of the forecasts, or if they come in several, the one wanted or with observations."""

    def stated(column: Column) -> bool:
        place = table.find(column)
        if place is None or not column.units or column.name in table.options.columns:
            return place is not None
        return column.split(table.header[place])[1] in column.units

    units = [unit for unit, (forecast, _) in LAYOUTS.items() if stated(forecast)]
    if wanted and wanted in units:
        return wanted
    if not units:
        table.require(LAYOUTS["m3s"][0])
    return next((unit for unit in units if stated(LAYOUTS[unit][1])), (units or ["m3s"])[0])


def _is_bare_flow(table: Table) -> bool:
    """A heading with no unit is a flow, as in other tables; but `mean` may be of anything."""
    if any(column.name in table.options.columns for column in LAYOUTS[""]):
        return False
    found = [(c, table.header[at]) for c in LAYOUTS[""] if (at := table.find(c)) is not None]
    return all(heading != "mean" and not column.split(heading)[1] for column, heading in found)


def _require_one_scale(
    table: Table, cases: pd.DataFrame, forecast: Column, observed: Column
) -> None:
    """No forecast is out by as much as litres or cubic feet are from cubic metres."""
    flowing = cases[(cases["forecast"] > 0) & (cases["observed"] > 0)]
    ratios = (flowing["observed"] / flowing["forecast"]).groupby(flowing["station"])
    typical = ratios.median()[ratios.size() >= 5]
    if (odd := typical[~typical.between(1 / MOST_RATIO, MOST_RATIO)]).empty:
        return
    larger, smaller = (observed, forecast) if odd.iloc[0] > 1 else (forecast, observed)
    times = max(odd.iloc[0], 1 / odd.iloc[0])
    place = "" if odd.index[0] == UNNAMED else f", station {listing(odd.index, 5)}"
    cure = f", as with --column-units {larger.name}={'l/s' if times > 200 else 'cfs'}"
    problem = (
        f"{table.origin}{place}: {larger.name} is typically {float(f'{times:.2g}'):g} times "
        f"{smaller.name}. If their units differ, say so{cure if 'l/s' in larger.units else ''}"
    )
    stated = all(table.unit(own, table.require(own)).stated for own in (forecast, observed))
    if stated or not forecast.units or 2 * len(odd) < len(typical):
        warn(f"{problem}.")
    else:
        both = f"{forecast.name}=m3/s,{observed.name}=m3/s"
        raise InputError(f"{problem}. If not, give --column-units {both}.")


def _require_one_unit(table: Table, forecast: Column, observed: Column) -> None:
    """Columns that are read as they stand must not state different units."""
    headings = [table.header[table.require(column)] for column in (forecast, observed)]
    units = {forecast.split(heading)[1] for heading in headings} - {""}
    if not forecast.units and len(units) > 1:
        raise InputError(
            f"{table.origin}: columns '{headings[0]}' and '{headings[1]}' are in different units. "
            "Convert one of them."
        )


def _times(table: Table, cells: pd.DataFrame) -> dict[Column, pd.Series]:
    columns = {ISSUE: TimeColumns.in_column(table, cells, table.require(ISSUE))}
    if (place := table.find(VALID)) is not None:
        columns[VALID] = TimeColumns.in_column(table, cells, place)
    if (place := table.find(LEAD)) is not None:
        columns[LEAD] = table.values(cells, LEAD)
        table.forbid(cells, place, ~(columns[LEAD].abs() < 1e6), "should be the lead in hours")
    elif VALID not in columns:
        raise InputError(
            f"{table.origin} has no column 'lead_h' or 'valid_time', and a lead without its unit "
            f"could be hours, days or steps. Its columns are: {listing(table.header, 20)}. "
            "Rename one as lead_h or lead_d, or add --columns lead_h=NAME."
        )
    return columns


def _seconds(times: pd.Series) -> pd.Series:
    return times.dt.tz_localize(None).astype("datetime64[s]").astype("int64")


def _lead_seconds(table: Table, cells: pd.DataFrame, columns: dict[Column, pd.Series]) -> pd.Series:
    stated = (60 * columns[LEAD]).round().astype("int64") * 60 if LEAD in columns else None
    if VALID not in columns:
        return stated
    spanned = _seconds(columns[VALID]) - _seconds(columns[ISSUE])
    if stated is None:
        return spanned
    # An hour is the most that a change of clock explains; a lead may also have been rounded.
    problem = "is not the issue time plus the lead. Correct it, or remove one of the two columns"
    table.forbid(cells, table.require(VALID), (spanned - stated).abs() > 3600, problem)
    return stated


def _without_duplicates(cases: pd.DataFrame, origin: str) -> pd.DataFrame:
    keys, distinct = ["station", "issued", "lead"], cases.drop_duplicates()
    if len(twins := distinct[distinct.duplicated(keys, keep=False)].sort_values(keys)):
        raise InputError(
            f"{origin}, rows {twins.index[0]} and {twins.index[1]}: one station, issue time and "
            "lead has two different pairs. Keep one, or add the column that tells stations apart."
        )
    if len(distinct) < len(cases):
        warn(f"{origin}: {counted(len(cases) - len(distinct), 'duplicate row')} counted once.")
    return distinct


def _all_columns(
    table: Table, cells: pd.DataFrame, columns: dict[Column, pd.Series]
) -> pd.DataFrame:
    """The columns that were read get their plain names and units. The rest are passed through."""
    read = {table.require(column): column for column in columns}
    whole: dict[str, pd.Series] = {}
    for place, heading in enumerate(table.header):
        column = read.get(place)
        name = heading if column is None else _name(column, heading)
        values = _as_found(table, cells, place) if column is None else columns[column]
        if name in whole:
            note(f"{table.origin} has two columns called '{name}'; the second got a number.")
            name = f"{name}_{place + 1}"
        if heading:
            whole[name] = values
    return pd.DataFrame(whole)


def _name(column: Column, heading: str) -> str:
    if column in STATION_KEYS:
        return heading if heading == column.name else "station"
    return heading if column in LAYOUTS[""] or heading == "mean_mm" else column.name


def _as_found(table: Table, cells: pd.DataFrame, place: int) -> pd.Series:
    """Numbers, so that they get decimal points; but codes with leading zeros stay text."""
    if not cells[place].str.match(r"0\d|\d{11}").any():
        with suppress(InputError):
            return table.values(cells, Column("other", sentinels=()), place)
    return table.values(cells, Column("other", "text"), place)
