"""The flow files of river agencies."""

import re

import pandas as pd

from hydrogeo.contracts import TableFormat

_US_ZONES = {"A": -4, "E": -5, "C": -6, "M": -7, "P": -8, "AK": -9, "H": -10, "S": -11, "Ch": 10}
_US_OFFSETS = {
    f"{zone}{season}T": f"{hours + ahead:+03d}:00"
    for zone, hours in _US_ZONES.items()
    for season, ahead in (("S", 0), ("D", 1))
} | {"UTC": "Z", "GMT": "Z", "GST": "+10:00"}


def _usgs_rows(rows: pd.DataFrame, _: str) -> pd.DataFrame:
    """Each further site repeats the header, with its own numbers before the parameter codes."""
    codes = [re.sub(r"^\d+_", "", heading) for heading in rows]
    for number, cells in rows[rows["agency_cd"] == "agency_cd"].iterrows():
        if [re.sub(r"^\d+_", "", cell) for cell in cells] != codes:
            raise ValueError(f"from row {number} on, a site has other columns. Give each a file")
    rows = rows[~rows["agency_cd"].str.fullmatch(r"agency_cd|\d+s")].replace(["Dry", "Zfl"], "0")
    if {"tz_cd", "datetime"} <= set(rows):
        zones = rows.pop("tz_cd")
        if not zones.isin(_US_OFFSETS).all():
            raise ValueError(
                f"the time zone '{zones[~zones.isin(_US_OFFSETS)].iloc[0]}' is unknown"
            )
        rows["datetime"] += zones.map(_US_OFFSETS).astype("str")
    return rows


def _grdc_rows(rows: pd.DataFrame, _: str) -> pd.DataFrame:
    """Older files have the provider's value, and beside it the one that GRDC has corrected."""
    if "Calculated" in rows:
        lacking = rows["Calculated"].str.startswith("-999")
        rows = rows.assign(Value=rows["Calculated"].mask(lacking, rows["Original"]))
    return rows.drop(columns="hh:mm")


FORMATS = (
    TableFormat(
        name="usgs_rdb",
        title="USGS water data (RDB)",
        start=r"\W*agency_cd\W+site_no\W+date(time)?\b",
        columns={
            "discharge_m3s": (r"(\d+|X)_00060(_0000[03])?|Flow", r"(\d+|X)_30208(_0000[03])?"),
            "precip_mm": r"(\d+|X)_00045(_0000[06])?",
        },
        units={
            r"(\d+|X)_00060(_\d+)?|Flow": "cfs",
            r"(\d+|X)_30208(_\d+)?": "m3/s",
            r"(\d+|X)_00045(_\d+)?": "in",
        },
        missing=(
            *["Ice", "Eqp", "Ssn", "Dis", "Bkw", "Rat", "Mnt", "Fld", "Tst", "Pr", "***"],
            "-999999",
        ),
        stamp="end",
        adjust=_usgs_rows,
    ),
    TableFormat(
        name="grdc",
        title="GRDC station data",
        start=r"YYYY-MM-DD\W+hh:mm\W+(Value|Original)",
        encoding="cp1252",
        columns={"date": "YYYY-MM-DD", "discharge_m3s": "Value"},
        units={"Value|Original|Calculated": "m3/s"},
        facts={
            "station_id": r"GRDC-No\.: *(\d+)",
            "lat": r"Latitude[^:]*: *(-?[\d.]+)",
            "lon": r"Longitude[^:]*: *(-?[\d.]+)",
        },
        missing=("-999",),
        doubtful={"Flag": "99"},
        adjust=_grdc_rows,
    ),
    TableFormat(
        name="nrfa",
        title="data of the UK's National River Flow Archive",
        start=r'"?\d{4}-\d\d-\d\d',
        signature=r"^\W*database\W+(id|name)\W[\s\S]*^\W*dataType\W+units\W",
        header=("date", "value"),
        ragged=True,
        columns={"value": "value"},
        facts={
            "station_id": r"^\W*station\W+id\W+(\w+)",
            "unit": r'^\W*dataType\W+units\W+([^,;"\n]+)',
        },
    ),
    TableFormat(
        name="eccc_flow",
        title="the Water Survey of Canada's daily flows",
        start=r"\W*ID\W+PARAM\W+(Date|(TYPE\W+)?YEAR\W+DD\W+Jan)\W",
        columns={"station_id": "ID", "day": "DD", "discharge_m3s": "Value|Flow"},
        units={"Value|Flow": "m3/s"},
        where={"PARAM": "1"},
    ),
    TableFormat(
        name="eccc_flow_by_day",
        title="the Water Survey of Canada's flows by day of the year",
        start=r"\W*ID\W+PARAM\W+YEAR\W+DD\W+(Value|Flow)\W",
        columns={"station_id": "ID", "day_of_year": "DD", "discharge_m3s": "Value|Flow"},
        units={"Value|Flow": "m3/s"},
        where={"PARAM": "1"},
    ),
    TableFormat(
        name="hubeau",
        title="Hub'Eau's daily flows",
        start=r".*\bdate_obs_elab\W+resultat_obs_elab\b",
        columns={
            "station_id": "code_station",
            "date": "date_obs_elab",
            "discharge_m3s": "resultat_obs_elab",
        },
        units={"resultat_obs_elab": "l/s"},
        where={"grandeur_hydro_elab": "QmnJ|QmJ"},
    ),
    TableFormat(
        name="ehyd",
        title="data of Austria's eHYD",
        start=r"\d\d\.\d\d\.\d{4} \d\d:\d\d",
        signature=r"^HZB-Nummer:[\s\S]*^Werte:",
        header=("time", "value"),
        row=r"(\d\d\.\d\d\.\d{4} [\d:]+)[ ;]+([^ ;]+).*",
        encoding="cp1252",
        date_order="dmy",
        columns={"value": "value"},
        facts={"station_id": r"^HZB-Nummer:\W*(\d+)", "unit": r"^ ?Einheit:[ ;]*([^;\n]+)"},
        missing=("Lücke",),
    ),
    TableFormat(
        name="gkd",
        title="data of Bavaria's Gewässerkundlicher Dienst",
        start=r"\W*Datum\W+Mittelwert\W+Maximum\W+Minimum\b",
        signature=r"Messstellen-Nr[\s\S]*Abfluss",
        ragged=True,
        encoding="cp1252",
        columns={"discharge_m3s": "Mittelwert"},
        units={"Mittelwert|Maximum|Minimum": "m3/s"},
        facts={"station_id": r"Messstellen-Nr\W+(\d+)"},
    ),
    TableFormat(
        name="zrxp",
        title="ZRXP data",
        start=r"\d{8,14}\s",
        signature=r"^#.*(ZRXPVERSION|SANR|REXCHANGE|RINVAL).*[|;]\*[|;]",
        header=("time", "value"),
        row=r"(\d{8,14})\s+(\S+).*",
        encoding="cp1252",
        columns={"value": "value"},
        facts={"station_id": r"SANR(\w+)", "unit": r"CUNIT([^|;]+)", "missing": r"RINVAL([^|;]+)"},
        missing=("-777",),
    ),
    TableFormat(
        name="camels_us",
        title="the flows of CAMELS-US",
        start=r"\d{8} \d{4} \d\d \d\d +-?[\d.]+ ",
        signature=r"\A.*streamflow_qc",
        header=("station_id", "year", "month", "day", "discharge", "flag"),
        row=r"(\d+) (\d+) (\d+) (\d+) +(\S+) *(.*)",
        units={"discharge": "cfs"},
        missing=("-999",),
    ),
)
