"""What the columns of each IMGW format mean."""

import pandas as pd

from hydrogeo_imgw.rows import Rows

_NO_STAGE, _NO_FLOW, _NO_TEMPERATURE = 9999, 99999.999, 99.9


def _days(rows: Rows) -> object:
    return rows.dates(rows.numbers(2), rows.numbers(3), rows.numbers(4), 4)


def rain_posts(rows: Rows) -> pd.DataFrame:
    """`o_d`. A day that is absent from a month that exists was dry."""
    listed = rows.table(date=_days(rows), precip_mm=rows.measured(5))
    months = listed.assign(date=listed["date"].to_numpy().astype("datetime64[M]"), precip_mm=0.0)
    months = months.drop_duplicates(["station_id", "date"])
    days = months.loc[months.index.repeat(months["date"].dt.days_in_month)]
    days["date"] += pd.to_timedelta(days.groupby(level=0).cumcount(), "D")
    keys = [pd.MultiIndex.from_frame(table[["station_id", "date"]]) for table in (days, listed)]
    return pd.concat([listed, days[~keys[0].isin(keys[1])]]).sort_values(["station_id", "date"])


def weather_days(rows: Rows) -> pd.DataFrame:
    """`k_d` and `s_d`, which start alike."""
    return rows.table(date=_days(rows), precip_mm=rows.measured(13), temp_c=rows.measured(9))


def weather_months(rows: Rows) -> pd.DataFrame:
    """`s_m_d`."""
    year, month = rows.numbers(2), rows.numbers(3)
    rows.dates(year, month, month * 0 + 1, 3)
    return rows.table(
        year=year.astype(int),
        month=month.astype(int),
        total_mm=rows.measured(16),
        max_daily_mm=rows.measured(18),
    )


def river_days(rows: Rows) -> pd.DataFrame:
    """`codz`. Its years and months are hydrological: month 1 is November of the year before."""
    year, order = rows.numbers(3), rows.numbers(4)
    rows.forbid(4, ~order.between(1, 12), "is not a month of the hydrological year")
    month, stated = (order + 9) % 12 + 1, rows.numbers(9)
    rows.forbid(9, stated.notna() & (stated != month), "contradicts the hydrological month")
    stage, flow, temperature = map(rows.numbers, (6, 7, 8))
    return rows.table(
        river=rows.cells[2],
        date=rows.dates(year - (order <= 2), month, rows.numbers(5), 5),
        discharge_m3s=flow.mask(flow == _NO_FLOW),
        stage_cm=stage.mask(stage == _NO_STAGE),
        water_temp_c=temperature.mask(temperature == _NO_TEMPERATURE),
    )


def station_names(rows: Rows) -> pd.DataFrame:
    """`wykaz_stacji.csv`, which has no positions."""
    return rows.table(short_code=rows.cells[2])
