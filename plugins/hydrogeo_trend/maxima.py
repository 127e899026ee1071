"""Annual maxima for a trend, with the marks that must reach the adjusted table."""

import pandas as pd

from hydrogeo import InputError
from hydrogeo.hydrology import MaximaSeries, read_maxima
from hydrogeo.toolkit import COLUMNS, Column, Source, open_table, silenced, warn
from hydrogeo_trend.options import TrendOptions

KEY = ["station_id", "year", "duration_min"]
#: `maxima` marks doubtful values in this column.
SUSPECT = Column("suspect", "text")
#: The column by which an adjusted table is known.
ADJUSTED_TO = COLUMNS["adjusted_to"]


def read_annual_maxima(source: Source, options: TrendOptions) -> pd.DataFrame:
    """As `read_maxima` gives them, with `suspect` and `validated` if the table has them."""
    with silenced():
        known = [COLUMNS[name] for name in (*KEY, "depth_mm", "event")]
        table = open_table(source, known, options, label="the maxima")
    if (place := table.find(ADJUSTED_TO)) is not None and (table.head[place] != "").any():
        raise InputError(
            f"{table.origin} has been adjusted already, going by its column '{ADJUSTED_TO.name}'. "
            "Give the maxima as they were measured."
        )
    if table.find(COLUMNS["event"]) is not None and _holds_peaks(source, options):
        raise InputError(
            f"{table.origin} holds peaks over a threshold. They cannot be scaled, because the "
            "storms that another climate would lift over the threshold are not among them. "
            "Give annual maxima."
        )
    maxima = read_maxima(source, options, sampling="amp", exclude=options.exclude)
    if len(odd := maxima[~maxima["year"].between(1000, 2500)]):
        raise InputError(
            f"{table.origin}: a trend needs calendar years, such as 1995, and station "
            f"{odd['station_id'].iloc[0]} has {odd['year'].iloc[0]}. Correct the column 'year', "
            "add one, or point to it with --columns year=NAME."
        )
    MaximaSeries(maxima).warn_of_implausible()
    if not maxima.attrs["validated"]:
        maxima["validated"] = 0
    if options.exclude is not None:  # so that the same flag can be given to the next task
        maxima[options.exclude] = 0
    if table.find(SUSPECT) is not None and SUSPECT.name not in maxima:
        try:
            with silenced():
                sound = read_maxima(source, options, sampling="amp", exclude=SUSPECT.name)
        except InputError as fault:
            warn(f"The adjusted maxima have no column '{SUSPECT.name}'. {fault}")
        else:
            kept = maxima.set_index(KEY).index.isin(sound.set_index(KEY).index)
            maxima[SUSPECT.name] = (~kept).astype(int)
    return maxima


def _holds_peaks(source: Source, options: TrendOptions) -> bool:
    """A table of annual maxima may number its events too, but has one in each year."""
    with silenced():
        try:
            peaks = read_maxima(source, options, sampling="pot", exclude=options.exclude)
        except InputError:
            return False
    in_a_year = ["station_id", "duration_min", "event_year"]
    return "event_year" not in peaks or bool(peaks.duplicated(in_a_year).any())
