"""The report of `fetch-imgw`."""

import pandas as pd

from hydrogeo.toolkit import Report, counted
from hydrogeo_imgw.options import FetchParameters

CREDIT = "Source: IMGW-PIB. Its terms ask you to name it, and to say that the data were processed."


def fetch_report(log: pd.DataFrame, stations: int, parameters: FetchParameters) -> Report:
    report = Report(f"IMGW {parameters.kind}, {parameters.years}")
    report.text(f"{log['rows'].sum():,} rows for {counted(stations, 'station')}. {CREDIT}")
    report.table(log, "The archives.")
    return report
