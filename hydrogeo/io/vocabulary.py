"""The columns that several kinds of table share, with their English and Polish spellings."""

from hydrogeo.io.tables.columns import SENTINELS, Column


def spellings(text: str) -> tuple[str, ...]:
    return tuple(text.split(", "))


DEPTH_UNITS = {"mm": 1, "cm": 10, "in": 25.4, "inch": 25.4, "inches": 25.4, "0.1mm": 0.1}
DEPTH_UNITS |= {"1/10mm": 0.1, "tenthmm": 0.1, "l/m2": 1, "kg/m2": 1}
MINUTES = {"min": 1, "m": 1, "mins": 1, "minute": 1, "minutes": 1, "minut": 1, "minuty": 1, "'": 1}
MINUTES |= dict.fromkeys(spellings("h, hr, hrs, hour, hours, godz, godzin, godziny, godzina"), 60)
MINUTES |= dict.fromkeys(spellings("d, day, days, dni, doba, doby, dób, dzień"), 1440)
DEGREE_UNITS = dict.fromkeys(
    spellings("°, °e, °n, e, n, deg, degrees, dd, dms, stopnie, wgs84, degreeseast, degreesnorth"),
    1,
)

STATION = Column(
    "station_id",
    "text",
    spellings(
        "station code, station no, station number, gauge id, site id, kod stacji, id stacji, "
        "numer stacji, nr stacji, kod posterunku"
    ),
    spellings("station, gauge, site, stacja, posterunek, id, code, kod"),
)
NAME = Column(
    "name",
    "text",
    spellings("station name, gauge name, site name, nazwa, nazwa stacji, nazwa posterunku"),
)
LONGITUDE = Column(
    "lon",
    "degrees",
    spellings("longitude, long, lng, długość, długość geograficzna, dł geogr, dł geo, dł"),
    units=DEGREE_UNITS,
)
LATITUDE = Column(
    "lat",
    "degrees",
    spellings("latitude, szerokość, szerokość geograficzna, szer geogr, szer geo, szer"),
    units=DEGREE_UNITS,
)
_FAR_CODES = tuple(code for code in SENTINELS if code in (-9999, -99999, -999999))
EASTING = Column("x", aliases=("easting", "east"), units={"m": 1, "km": 1000}, sentinels=_FAR_CODES)
NORTHING = Column("y", aliases=("northing", "north"), units=EASTING.units, sentinels=_FAR_CODES)
ELEVATION = Column(
    "elevation_m",
    aliases=spellings("elevation, elev, altitude, alt, wysokość, wysokość n.p.m., wys npm, rzędna"),
    fallbacks=("height", "z"),
    units={"m": 1, "mnpm": 1, "masl": 1, "npm": 1, "ft": 0.3048},
)
YEAR = Column("year", aliases=spellings("yr, rok, lata, hydrological year, rok hydrologiczny"))
RAIN_SPELLINGS = spellings(
    "depth, rain, rainfall, rain depth, rainfall depth, precip, precipitation, prcp, opad, opady, "
    "suma opadu, suma opadów, wysokość opadu, suma dobowa opadu, suma dobowa opadów, deszcz"
)
RAIN_SENTINELS = (*SENTINELS, 999, 999.9, 999.99)
RAIN = Column(
    "precip_mm",
    aliases=RAIN_SPELLINGS,
    fallbacks=spellings("p, rr, value, wartość"),
    units=DEPTH_UNITS,
    sentinels=RAIN_SENTINELS,
)
ZONE = Column(
    "zone_id",
    "text",
    spellings("catchment id, basin id, id zlewni"),
    spellings("zone, catchment, basin, zlewnia"),
)
_FLOW_UNITS = dict.fromkeys(spellings("m3/s, m3s, m3s-1, m3s−1, m3/sec, cumecs, cms"), 1.0)
_FLOW_UNITS |= dict.fromkeys(spellings("l/s, ls, ls-1, dm3/s"), 0.001)
_FLOW_UNITS |= dict.fromkeys(spellings("cfs, ft3/s"), 0.3048**3)
_FLOW_SPELLINGS = spellings("discharge, flow, streamflow, przepływ, natężenie przepływu, abfluss")
_FLOW_SYMBOLS = spellings("q, qobs")
#: Flow in m³/s. 999 is a real one.
DISCHARGE = Column(
    "discharge_m3s",
    aliases=_FLOW_SPELLINGS,
    fallbacks=_FLOW_SYMBOLS,
    units=_FLOW_UNITS,
    foreign_units=("mm", "mm/d", "mm/day", "mm/h"),
)
#: Flow as a depth over the catchment in one step. Its heading must say so.
RUNOFF = Column(
    "discharge_mm",
    aliases=(*_FLOW_SPELLINGS, "runoff", "odpływ"),
    fallbacks=_FLOW_SYMBOLS,
    units={"mm": 1},
    foreign_units=("", *_FLOW_UNITS),
)
TEMPERATURE = Column(
    "temp_c",
    aliases=spellings(
        "temp, temperature, air temperature, mean temperature, tmean, tavg, temperatura, "
        "temperatura powietrza, średnia temperatura, średnia temperatura dobowa"
    ),
    fallbacks=("t",),
    units=dict.fromkeys(spellings("c, °c, oc, degc, celsius, stc"), 1),
    sentinels=(*SENTINELS, 99.9, 999, 999.9),
)
PET = Column(
    "pet_mm",
    aliases=spellings(
        "pet, etp, et0, eto, potential evaporation, potential evapotranspiration, parowanie "
        "potencjalne, ewapotranspiracja potencjalna"
    ),
    fallbacks=spellings("evaporation, evapotranspiration, evap, parowanie, ewapotranspiracja"),
    units=DEPTH_UNITS,
    sentinels=RAIN_SENTINELS,
)
