"""Which rain depths cannot be true, or deserve a second look."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from hydrogeo.errors import counted
from hydrogeo.feedback import named, warn
from hydrogeo.stats.series import SERIES, series_names

# Poland's daily record, 300 mm, is about four times the usual annual maximum where it fell.
SUSPICIOUS_TIMES_MEDIAN = 6


def world_record_mm(duration_min: ArrayLike) -> np.ndarray:
    """The envelope of the greatest point rainfalls (Jennings 1950; WMO): 422 mm · hours^0.475."""
    return 422 * (np.asarray(duration_min) / 60) ** 0.475


def doubts(maxima: pd.DataFrame, series: list[str]) -> tuple[pd.Series, pd.Series]:
    """Which depths pass the world record, and which tower over the median of their series."""
    depths = maxima["depth_mm"]
    medians = maxima.groupby(series)["depth_mm"].transform("median")
    towering = (depths > SUSPICIOUS_TIMES_MEDIAN * medians) & (medians > 0)
    return depths > world_record_mm(maxima["duration_min"]), towering


def warn_of_implausible(maxima: pd.DataFrame) -> None:
    """Name doubtful values. They stay in the sample, because only the user can judge them."""
    impossible, towering = doubts(maxima, SERIES)
    cure = "Check the records. To leave rows out, mark them in a column and name it in --exclude."
    for doubtful, reason in (
        (impossible, "above the world record"),
        (
            towering & ~impossible,
            f"over {SUSPICIOUS_TIMES_MEDIAN} times the median of their series",
        ),
    ):
        rows = maxima[doubtful]
        if len(rows):
            worst = rows.loc[rows.groupby("station_id", sort=False)["depth_mm"].idxmax()]
            places = [
                f"station {row.station_id} "
                f"({row.depth_mm:g} mm in {row.duration_min:g} min, {row.year})"
                for row in worst.itertuples()
            ]
            subject = f"Implausible depths, {reason}, were kept"
            warn(f"{named(subject, places)} That is {counted(len(rows), 'value')} in all. {cure}")
    if len(zeros := maxima[maxima["depth_mm"] == 0]):
        warn(
            named("Maxima of zero were kept", series_names(zeros))
            + " If zero stands for a missing year, add --missing=0."
        )
