"""Fills the short gaps in the weather that must not stop a forecast, and says what it did."""

from dataclasses import replace

import numpy as np
import pandas as pd

from hydrogeo.feedback import note, warn
from hydrogeo.hydrology.runoff.evaporation import oudin
from hydrogeo.hydrology.runoff.forcing import Forcing
from hydrogeo.hydrology.runoff.parameters import CatchmentParameters
from hydrogeo.hydrology.runoff.plausibility import spans

LONGEST_HOURS = 48
#: More gaps than this, in a table that is not tiny, are rather a sign of a wrong step.
_MOST_SHARE, _FEW_GAPS = 0.1, 5
_LONGEST_WITHOUT_PET_DAYS, _LONGEST_WITHOUT_TEMPERATURE_DAYS = 60, 16


def bridged(forcing: Forcing, parameters: CatchmentParameters) -> Forcing:
    """With short gaps filled, and temperature and evaporation found for the last rows."""
    frame, hours, place = forcing.frame.copy(), forcing.step_hours, forcing.place
    used = frame.drop(columns=["temp_c", "pet_mm"], errors="ignore").notna().any(axis=1)
    if hours > 24 or not used.any():
        return forcing
    rows = frame[: used.index[used][-1]].dropna(axis=1, how="all")
    names = ["precip_mm", "temp_c", "pet_mm"]
    if not parameters.snow and "pet_mm" in rows:
        names.remove("temp_c")
    for name in rows.columns.intersection(names):
        values = rows[name].to_numpy(copy=True)
        end = np.flatnonzero(np.isfinite(values))[-1] + 1 if name == "pet_mm" else len(values)
        if (filled := fill_short_gaps(values[:end], hours)).any():
            warn(
                f"{place}: {name} is missing on {spans(rows.index[:end], filled)}, and the mean of "
                f"the steps around it was used, up to {values[:end][filled].max():.3g}. Give the "
                "true value as soon as it is known."
            )
        lacking = np.isfinite(values)[::-1].argmax() if name == "temp_c" else 0
        if 0 < lacking <= _LONGEST_WITHOUT_TEMPERATURE_DAYS * 24 / hours:
            dates = spans(rows.index, np.arange(len(values)) >= len(values) - lacking)
            values[-lacking:] = last_day_again(values[:-lacking], lacking, hours)
            warn(
                f"{place}: temp_c is missing on {dates}, and repeats that of the last day before, "
                "so a thaw or a frost is not foreseen."
            )
        if 0 < len(values) - end <= _LONGEST_WITHOUT_PET_DAYS * 24 / hours:
            temp = frame.get("temp_c", pd.Series(np.nan, frame.index))[rows.index[end:]]
            values[end:], how = evaporation_ahead(
                values[:end], temp.to_numpy(), rows.index[end:], hours, parameters.lat
            )
            dates = spans(rows.index, np.arange(len(values)) >= end)
            note(f"{place}: pet_mm is missing on {dates}, and {how}.")
        frame.loc[rows.index, name] = values
    return replace(forcing, frame=frame)


def fill_short_gaps(values: np.ndarray, step_hours: float) -> np.ndarray:
    """Give each the mean of as many steps on either side, in place. Returns what was filled."""
    absent, known = np.isnan(values), values.copy()
    gaps = np.flatnonzero(np.diff(absent, prepend=False, append=False)).reshape(-1, 2)
    if len(gaps) <= _FEW_GAPS or absent.mean() <= _MOST_SHARE:
        for start, stop in gaps:
            if start and (length := stop - start) * step_hours <= LONGEST_HOURS:
                values[start:stop] = np.nanmean(known[max(start - length, 0) : stop + length])
    return absent & np.isfinite(values)


def last_day_again(earlier: np.ndarray, steps: int, step_hours: float) -> np.ndarray:
    return np.resize(earlier[-round(24 / step_hours) :], steps)


def evaporation_ahead(
    earlier: np.ndarray, temp: np.ndarray, times: pd.DatetimeIndex, hours: float, lat: float | None
) -> tuple[np.ndarray, str]:
    """For the steps that follow the `earlier` values; and the words for how it was found."""
    if lat is None or np.isnan(temp).any():
        return last_day_again(earlier, len(times), hours), "repeats that of the last day before"
    daily = oudin(temp, times.day_of_year.to_numpy(), lat)
    return daily * hours / 24, "comes from temperature and latitude, by Oudin's formula"
