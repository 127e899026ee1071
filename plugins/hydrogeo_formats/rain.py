"""The rain files of weather services and loggers. Adding one takes a `TableFormat`."""

import numpy as np
import pandas as pd

from hydrogeo.contracts import TableFormat


def _headings(*names: str) -> str:
    """A header that starts with these, whatever a spreadsheet has put between them."""
    return r"\W*" + r"\W+".join(names) + r"\b"


_ECAD = (
    TableFormat(
        name="ecad",
        title="ECA&D daily data",
        start=r"\W*(STAID\W+)?SOUID\W+DATE\W+\w+\W+Q_",
        columns={"station_id": "STAID", "date": "DATE", "precip_mm": "RR", "temp_c": "TG"},
        units={"RR": "0.1mm", "T[GNX]": "0.1c"},
        facts={"STAID": r"\(STAID: *(\d+)\)"},
        missing=("-9999",),
        doubtful={"Q_{}": "1"},
    ),
    TableFormat(
        name="ecad_stations",
        title="ECA&D's list of stations",
        start=_headings("STAID", "STANAME"),
        encoding="cp1252",
        columns={"station_id": "STAID", "name": "STANAME", "elevation_m": "HGHT"},
        missing=("-999", "-9999"),
    ),
)

_GHCN_ID = r"[A-Z]{2}[0-9A-Z][0-9A-Z_-]{8}"
_GHCN_LONG = ("ID", "DATE", "ELEMENT", "DATA_VALUE", "M_FLAG", "Q_FLAG", "S_FLAG", "OBS_TIME")
_GHCN_RAIN = {
    "columns": {"station_id": "ID", "precip_mm": "(DATA_)?VALUE"},
    "units": {"(DATA_)?VALUE": "0.1mm"},
    "where": {"ELEMENT": "PRCP"},
    "missing": ("-9999",),
    "rejected": {"Q_FLAG": ".+"},
}


def _ghcn_units(rows: pd.DataFrame) -> dict[str, str]:
    """NOAA writes inches with two decimals, millimetres with one, and tenths with none."""
    rows = rows.rename(columns=str.upper)
    cells = rows["PRCP"].str.replace(",", ".")
    wet = pd.to_numeric(cells, errors="coerce").loc[lambda depths: depths > 0]
    if cells.str.contains(r"\.\d\d").any():
        # Millimetres that someone has converted from inches have two decimals too.
        inches = len(wet) >= 10 and wet.median() < 0.75
        return {"PRCP": "in", "T(AVG|MIN|MAX)": "°f"} if inches else {}
    if cells.str.contains(".", regex=False).any():
        return {"PRCP": "mm"}
    # A spreadsheet drops the decimals of whole millimetres, so the layout must vouch for tenths.
    direct = list(rows)[:3] == ["STATION", "DATE", "LATITUDE"]
    older = rows["STATION"].str.startswith("GHCND:").any() and wet.median() >= 5
    return {"PRCP": "0.1mm", "T(AVG|MIN|MAX)": "0.1c"} if direct or older else {}


_GHCN = (
    TableFormat(
        name="ghcn_dly",
        title="GHCN-Daily (.dly)",
        start=_GHCN_ID + r"\d{6}[A-Z][A-Z0-9]{3}[ \d-]{5}",
        header=(
            *("ID", "YEAR", "MONTH", "ELEMENT"),
            *(f"{name}{day}" for day in range(1, 32) for name in ("DATA_VALUE", "Q_FLAG")),
        ),
        row=r"(.{11})(\d{4})(\d\d)(\w{4})" + r"([ \d-]{5}).(.)." * 30 + r"([ \d-]{5}).?(.?).?\s*",
        **_GHCN_RAIN,  # type: ignore[arg-type]
    ),
    TableFormat(
        name="ghcn_long",
        title="GHCN-Daily, a row for each element",
        start=_headings(*_GHCN_LONG[:4]),
        **_GHCN_RAIN,  # type: ignore[arg-type]
    ),
    TableFormat(
        name="ghcn_by_station",
        title="GHCN-Daily by station or year",
        start=_GHCN_ID + r",\d{8},[A-Z][A-Z0-9]{3},",
        header=_GHCN_LONG,
        ragged=True,
        **_GHCN_RAIN,  # type: ignore[arg-type]
    ),
    TableFormat(
        name="ghcn_csv",
        title="GHCN-Daily from NOAA's Climate Data Online",
        start=r"\W*STATION\W(?=.*\bDATE\b).*\bPRCP\b",
        signature=rf'^"?(GHCND:)?{_GHCN_ID}\b',
        units=_ghcn_units,
        missing=("-9999",),
        rejected={"{}_ATTRIBUTES": r"[^,]*,[^, ].*"},
    ),
    TableFormat(
        name="gsod",
        title="NOAA's Global Summary of the Day",
        start=r"\W*STATION\W+DATE\W.*\bPRCP\W+PRCP_ATTRIBUTES\b",
        signature=r'^"?\w\d{10}\b',
        columns={"temp_c": "TEMP"},
        units={"PRCP": "in", "TEMP|MAX|MIN": "°f"},
        missing=("99.99", "999.9", "9999.9"),
        rejected={"{}_ATTRIBUTES": "[HI]"},
    ),
    TableFormat(
        name="ghcn_stations",
        title="GHCN-Daily's list of stations",
        start=_GHCN_ID + r" [ \d-]{3}\.\d{4} [ \d-]{4}\.\d{4} [ \d-]{4}\.\d ",
        header=("station_id", "lat", "lon", "elevation_m", "name"),
        row=r"(.{11}) (.{8}) (.{9}) (.{6}) .. (.{1,30}).*",
        missing=("-999.9",),
    ),
)


def _dwd_minutes(rows: pd.DataFrame, _: str) -> pd.DataFrame:
    """Older files of minutes give a run of equal values as one row."""
    if not {"MESS_DATUM_BEGINN", "RS_01"} <= set(rows):
        return rows
    first, last = (
        pd.to_datetime(rows[f"MESS_DATUM_{end}"], format="%Y%m%d%H%M") for end in ("BEGINN", "ENDE")
    )
    counts = ((last - first) // pd.Timedelta(minutes=1) + 1).to_numpy()
    offsets = np.arange(counts.sum()) - np.repeat(counts.cumsum() - counts, counts)
    times = np.repeat(first.to_numpy("datetime64[m]"), counts) + offsets
    spread = rows.iloc[np.repeat(np.arange(len(rows)), counts)]
    return spread.assign(MESS_DATUM=np.datetime_as_string(times))


_DWD = (
    TableFormat(
        name="dwd",
        title="DWD station data",
        start=r"\W*STATIONS_ID\W+MESS_DATUM",
        signature=r"\b(RS|RSK|R1|RWS_10|RS_0[15]|TMK|TT_TU)\b",
        encoding="cp1252",
        columns={
            "time": ("MESS_DATUM", "MESS_DATUM_ENDE"),
            "precip_mm": "RS|RSK|R1|RWS_10|RS_0[15]",
            "temp_c": "TMK|TT_TU",
        },
        units={"RS|RSK|R1|RWS_10|RS_0[15]": "mm"},
        missing=("-999",),
        stamp="end",
        adjust=_dwd_minutes,
    ),
    TableFormat(
        name="dwd_stations",
        title="DWD's list of stations",
        start=r" *\d{1,5} \d{8} \d{8} +-?\d+ +\d+\.\d+ +\d+\.\d+ ",
        signature=r"^Stations_id von_datum bis_datum Stationshoehe geoBreite geoLaenge",
        header=("station_id", "elevation_m", "lat", "lon", "name"),
        row=r" *(\d+) \d{8} \d{8} +(\S+) +(\S+) +(\S+) (.+?)(?:  .*)?",
        encoding="cp1252",
    ),
)


def _hidroweb_months(rows: pd.DataFrame, _: str) -> pd.DataFrame:
    """A month may come both raw (level 1) and checked (2), and as readings beside daily means."""
    rows = rows.rename(columns={"DataHora": "Data"}).drop(columns="Hora", errors="ignore")
    rows["Data"] = rows["Data"].str.replace(r"^(\d\d/\d{4})$", r"01/\1", regex=True)
    rows["Data"] = rows["Data"].str.replace(r" .*", "", regex=True)
    means = rows.get("MediaDiaria", "")
    rank = means + rows["NivelConsistencia"]
    return rows[rank == rank.groupby([rows["EstacaoCodigo"], rows["Data"]]).transform("max")]


def _gsdr_hours(rows: pd.DataFrame, above: str) -> pd.DataFrame:
    """The rows hold only depths, hour after hour."""
    facts = {key: text.strip() for key, _, text in (n.partition(":") for n in above.splitlines())}
    if facts.get("New Timestep", "1hr") != "1hr":
        raise ValueError("its step is not an hour")
    start = pd.to_datetime(facts["Start datetime"], format="%Y%m%d%H")
    hours = pd.to_timedelta(rows.index - len(above.splitlines()) - 1, "h")
    return rows.assign(time=(start + hours).astype("str"))


_ECCC_DURATIONS = ("5 min", "10 min", "15 min", "30 min", "1 h", "2 h", "6 h", "12 h", "24 h")

FORMATS = (
    *_ECAD,
    *_GHCN,
    *_DWD,
    TableFormat(
        name="knmi",
        title="KNMI station data",
        start=_headings("STN", "YYYYMMDD"),
        encoding="cp1252",
        columns={
            "station_id": "STN",
            "date": "YYYYMMDD",
            "hour": "HH?",
            "precip_mm": ("RH", "RD"),
            "temp_c": "TG|T",
            "pet_mm": "EV24",
        },
        units={"RHX?|RD|EV24": "0.1mm", "T[GNX]?": "0.1c"},
        missing=("-9999",),
        trace=("-1",),
        stamp="end",
    ),
    TableFormat(
        name="meteo_france",
        title="Météo-France's climatological data",
        start=r"\W*(NUM_)?POSTE\W.*\b(AAAAMMJJ(HH(MN)?)?|DATE)\W+RR[16]?\W",
        columns={
            "station_id": "(NUM_)?POSTE",
            "name": "NOM_USUEL",
            "elevation_m": "ALTI",
            "time": "AAAAMMJJ(HH(MN)?)?|DATE",
            "precip_mm": "RR[16]?",
            "temp_c": "TM|T",
        },
        units={"RR[16]?": "mm"},
        doubtful={"Q{}": "2"},
        stamp="end",
    ),
    TableFormat(
        name="meteoswiss",
        title="MeteoSwiss's open data",
        start=_headings("station_abbr", "reference_timestamp"),
        date_order="dmy",
        columns={
            "station_id": "station_abbr",
            "time": "reference_timestamp",
            "precip_mm": "rre150[dhz]0",
            "temp_c": "tre200[dhs]0",
        },
        units={"rre150[dhz]0": "mm"},
        stamp="end",
    ),
    TableFormat(
        name="smhi",
        title="SMHI's daily rain",
        start=r"Från Datum Tid .*\WRepresentativt dygn\W+Nederbördsmängd",
        ragged=True,
        columns={"date": "Representativt dygn", "precip_mm": "Nederbördsmängd"},
        units={"Nederbördsmängd": "mm"},
        facts={"station_id": r"\A.*\n[^;\n]*;(\d+)"},
    ),
    TableFormat(
        name="bom",
        title="the Australian Bureau of Meteorology's daily data",
        start=r"\W*Product code\W+(Bureau of Meteorology s|S)tation number\W+Year\W+Month\W+Day\b",
        columns={"station_id": ".*station number", "precip_mm": r"Rainfall amount.*"},
        accumulated={"Period over which rainfall was measured (days)": r"[2-9]|[1-9]\d+"},
    ),
    TableFormat(
        name="hidroweb",
        title="Hidroweb data of Brazil's ANA",
        start=r"\W*EstacaoCodigo\W+NivelConsistencia\W+Data.*\W(Chuva|Vazao|Cota)01\W",
        ragged=True,
        encoding="cp1252",
        date_order="dmy",
        columns={"station_id": "EstacaoCodigo", "precip_mm": "Chuva", "discharge_m3s": "Vazao"},
        units={"Chuva": "mm", "Vazao": "m3/s"},
        doubtful={"{}Status": "3"},
        accumulated={"ChuvaStatus": "4"},
        adjust=_hidroweb_months,
    ),
    TableFormat(
        name="eccc_idf",
        title="Environment and Climate Change Canada's IDF data",
        start=r" {5,}\d{4}( +-?\d+\.\d\*?){9}\s*$",
        signature=r"Intensity-Duration-Frequency[\s\S]*Annual Maximum \(mm\)[\s\S]*5 min 10 min 15",
        header=("year", *(f"{duration} [mm]" for duration in _ECCC_DURATIONS)),
        row=r" *(\d{4})" + r" +(-?\d+\.\d)\*?" * 9 + r"\s*",
        end=r" *-{20}",
        encoding="cp1252",
        facts={
            "station_id": r"^ \S.* [A-Z]{2} +(\d\w{6})\s*$",
            "name": r"^ (\S.*?) +[A-Z]{2} +\d\w{6}\s*$",
            "lat": r"Latitude: *(\d+ +\d+'[NS])",
            "lon": r"Longitude: *(\d+ +\d+'[EW])",
            "elevation_m": r"Altitude: *(-?\d+) +m",
        },
        missing=("-99.9",),
    ),
    TableFormat(
        name="gsdr",
        title="the Global Sub-Daily Rainfall dataset",
        start=r"-?\d[\d.e+-]*\s*$",
        signature=r"^Station ID:[\s\S]*^Start datetime:",
        header=("value",),
        row=r"\s*(\S+)\s*",
        columns={"value": "value"},
        facts={
            "station_id": r"^Station ID: *(.+)",
            "lat": r"^Latitude: *(.+)",
            "lon": r"^Longitude: *(.+)",
            "unit": r"^New Units: *(.+)",
            "missing": r"^No data value: *(.+)",
        },
        adjust=_gsdr_hours,
    ),
    TableFormat(
        name="wetterdienst",
        title="an export of the wetterdienst package",
        start=r"\W*station_id\W+(resolution\W+)?dataset\W+parameter\W+date\W+value\b",
        columns={"precip_mm": "value"},
        units={"value": "mm"},
        where={"parameter": "precipitation_height"},
    ),
    TableFormat(
        name="hobo_events",
        title="the events of a HOBO logger",
        start=r"\W*Date Time, GMT.*\bEvent",
        ragged=True,
        date_order="mdy",
        columns={"time": "Date Time, GMT.*", "precip_mm": r"Events?\b.*"},
        units={r"Event.*, mm\b.*": "mm", r"Event.*, in(ch(es)?)?\b.*": "in", "Event.*": "tips"},
        tips=True,
    ),
    TableFormat(
        name="hobo",
        title="the data of a HOBO logger",
        start=r"\W*Date Time, GMT.*\b(Rain|Precip)",
        ragged=True,
        date_order="mdy",
        columns={"time": "Date Time, GMT.*", "precip_mm": r"(Rain|Precip).*"},
        units={r"(Rain|Precip).*, mm\b.*": "mm", r"(Rain|Precip).*, in(ch(es)?)?\b.*": "in"},
    ),
)
