"""Annual 1-day maxima from monthly summaries, such as IMGW's s_m_d files."""

import numpy as np
import pandas as pd

from hydrogeo import InputError
from hydrogeo.toolkit import RAIN, UNITS, Column
from hydrogeo_maxima.flags import flagged
from hydrogeo_maxima.plugin import MaximaOptions
from hydrogeo_maxima.sampling import first_month, requested_durations
from hydrogeo_maxima.years import year_of

WETTEST_DAY = Column(
    "max_daily_mm",
    aliases=("maksymalna dobowa suma opadów",),
    units=UNITS["depth"],
    sentinels=RAIN.sentinels,
)


def sample_months(
    station: str, readings: np.ndarray, options: MaximaOptions
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A year counts only with all twelve months, unless --min-coverage was given."""
    if options.sampling != "amp" or requested_durations(options) not in ([], [1440]):
        raise InputError("Monthly summaries give only annual maxima of 1440 min. Use daily series.")
    months = readings["clock"].astype("datetime64[s]").astype("datetime64[M]")
    rows = pd.DataFrame({"month": months, "depth_mm": readings["value"]}).drop_duplicates()
    if rows["month"].duplicated().any():
        month = rows["month"][rows["month"].duplicated()].iloc[0]
        raise InputError(
            f"Station {station} has conflicting duplicates for {month:%Y-%m}. Keep one."
        )
    by_year = rows.groupby(year_of(rows["month"].to_numpy(), first_month(options)))["depth_mm"]
    years = by_year.agg(depth_mm="max", coverage="count").rename_axis("year").reset_index()
    years.insert(0, "station_id", station)
    years["coverage"] /= 12
    least = options.min_coverage if "min_coverage" in options.model_fields_set else 1
    years["used"] = (years["coverage"] >= least) & (years["coverage"] > 0)
    table = years.loc[years["used"], ["station_id", "year", "depth_mm"]]
    table.insert(2, "duration_min", 1440)
    table["depth_mm"] *= options.sliding_factor
    return flagged(table, {}), years.drop(columns="depth_mm").assign(step_min=1440)
