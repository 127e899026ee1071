"""Picks the times that lie in a period."""

import numpy as np
import pandas as pd

from hydrogeo.contracts.period import period_limits
from hydrogeo.errors import InputError


def within(times: pd.DatetimeIndex | pd.Series, period: str, flag: str = "") -> np.ndarray:
    """Which times lie in `period`. Given the `flag` that it came from, none at all is an error."""
    start, stop = (np.datetime64(limit, "s") for limit in period_limits(period))
    stamps = pd.DatetimeIndex(times).tz_localize(None).to_numpy("datetime64[s]")
    inside = (stamps >= start) & (stamps < stop)
    if flag and not inside.any():
        held = f"run from {time_text(times.min())} to {time_text(times.max())}"
        raise InputError(
            f"{flag}: {period} holds none of the data, which "
            f"{held if len(times) else 'are empty'}. Choose a period within them."
        )
    return inside


def time_text(time: pd.Timestamp | np.datetime64) -> str:
    """ISO, without the time of day at midnight."""
    return f"{pd.Timestamp(time):%Y-%m-%d %H:%M}".removesuffix(" 00:00")
