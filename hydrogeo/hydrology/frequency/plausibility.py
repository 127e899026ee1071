"""Judges a table of maxima as a whole: whether they are depths, in millimetres and minutes."""

import numpy as np
import pandas as pd

from hydrogeo.errors import TableError
from hydrogeo.feedback import named, warn
from hydrogeo.toolkit.tables.advice import flag
from hydrogeo.toolkit.tables.column_units import Unit
from hydrogeo.toolkit.tables.plausibility import (
    LARGE_DAY_MM,
    MOST_OF_RECORD,
    Misfit,
    Verdicts,
    has_hundredths,
    too_large,
    too_small,
    world_record_mm,
)
from hydrogeo.toolkit.tables.table import Table

#: As a share of the world record. It is 6 mm in a day, which only a desert's maxima are below.
_LEAST_OF_RECORD = 0.003
_LEAST_VALUES = 5
_CUSTOMARY_HOURS = (0.25, 0.5, 1, 1.5, 2, 3, 4, 5, 6, 8, 9, 12, 18, 24, 36, 48, 72, 96, 120)


def judge_maxima(maxima: pd.DataFrame, table: Table, unit: Unit, timed: bool) -> None:
    """Stop or warn. `timed` is whether the unit of the durations was stated."""
    series = maxima.groupby(["station_id", "duration_min"])["depth_mm"].agg(["median", "size"])
    series = series[series["size"] >= _LEAST_VALUES].reset_index()
    if series.empty:
        return
    shortest = series.drop_duplicates("station_id").set_index("station_id")
    longest = series.drop_duplicates("station_id", keep="last").set_index("station_id")
    if not _require_growth(shortest, longest, table, unit):
        return
    if not timed:
        _require_minutes(series, table)
    shares = longest["median"] / world_record_mm(longest["duration_min"])
    large = LARGE_DAY_MM / world_record_mm(1440)
    verdicts = Verdicts("depth_mm", table.options, len(longest))
    for station in longest.index[(shares < _LEAST_OF_RECORD) | (shares >= large)]:
        minutes = longest.loc[station, "duration_min"]
        own = (maxima["station_id"] == station) & (maxima["duration_min"] == minutes)
        if misfit := _misfit(maxima.loc[own, "depth_mm"].to_numpy(), minutes):
            verdicts.misfits[station] = misfit, table.origin, unit.stated
    verdicts.announce()


def _misfit(depths: np.ndarray, minutes: float) -> Misfit | None:
    median = float(np.median(depths))
    share, how = median / world_record_mm(minutes), f"typically {median:.3g} mm in {minutes:g} min"
    if share < _LEAST_OF_RECORD:
        # A desert's small maxima differ greatly from year to year.
        steady = np.percentile(depths, 90) < 2.2 * median
        return too_small(how, tiny=share < 1e-4) if steady or has_hundredths(depths) else None
    whole = not (depths % 1).any() and (minutes >= 720 or share > 0.25)
    return too_large(how) if whole or share > MOST_OF_RECORD else None


def _require_growth(
    shortest: pd.DataFrame, longest: pd.DataFrame, table: Table, unit: Unit
) -> bool:
    """A longer window holds all the rain of a shorter one. Intensities do the opposite."""
    spanned = longest["duration_min"] >= 2 * shortest["duration_min"]
    falling = longest.index[spanned & (longest["median"] < 0.8 * shortest["median"])]
    if not len(falling):
        return True
    ends = " and ".join(
        f"{own.loc[falling[0], 'median']:.3g} at {own.loc[falling[0], 'duration_min']:g} min"
        for own in (shortest, longest)
    )
    subject = f"{table.origin}: depths fall as the duration grows (typically {ends}), at station"
    cure = flag("column-units", table.options.column_units, depth_mm="mm/h")
    problem = f"{named(subject, falling)} They look like intensities. If so, give {cure}, or l/s/ha"
    # Intensities fall about as the duration to the power of −0.7.
    powers = (
        np.log(longest["median"].clip(1e-9) / shortest["median"].clip(1e-9))[falling]
        / np.log(longest["duration_min"] / shortest["duration_min"])[falling]
    )
    telling = not unit.stated or (powers.median() < -0.3 and not unit.vouched)
    if 2 * len(falling) >= spanned.sum() and telling:
        raise TableError(f"{problem}.")
    warn(f"{problem}. They were kept.")
    return 2 * len(falling) < spanned.sum()


def _require_minutes(series: pd.DataFrame, table: Table) -> None:
    """Bare numbers such as 1, 3 and 24 are more often hours."""
    durations = np.unique(series["duration_min"])
    shares = series["median"] / world_record_mm(series["duration_min"])
    if durations[-1] > _CUSTOMARY_HOURS[-1]:
        return
    cure, plain = (
        flag("column-units", table.options.column_units, duration_min=unit) for unit in ("h", "min")
    )
    problem = f"{table.origin}: the durations {', '.join(f'{d:g}' for d in durations)} have no unit"
    if shares.median() > MOST_OF_RECORD:
        raise TableError(
            f"{problem}, and as minutes their depths would fit no climate. If they are hours, give "
            f"{cure}; or d for days. If they are minutes, give {plain}."
        )
    if np.isin(durations, _CUSTOMARY_HOURS).all() and (shares.median() > 0.12 or 24 in durations):
        warn(f"{problem}, and were taken as minutes. If they are hours, give {cure}.")
