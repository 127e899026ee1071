"""Scales maxima to a reference climate, and keeps each year's durations in order."""

import numpy as np
import pandas as pd


def scaled_in_order(maxima: pd.DataFrame, factors: np.ndarray) -> np.ndarray:
    """The depths times their factors. Where that makes two cross, the longer one is raised.

    Depths that were out of order as measured are a fault of the record, and are not mended.
    """
    rows = maxima.groupby(["station_id", "year"]).ngroup().to_numpy()
    durations, columns = np.unique(maxima["duration_min"], return_inverse=True)
    measured, scaled = np.full((2, rows.max() + 1, len(durations)), np.nan)
    measured[rows, columns] = maxima["depth_mm"]
    scaled[rows, columns] = maxima["depth_mm"] * factors
    for longer in range(1, len(durations)):
        was_below = measured[:, :longer] <= measured[:, [longer]]
        floor = np.where(was_below, scaled[:, :longer], 0).max(axis=1)
        scaled[:, longer] = np.maximum(scaled[:, longer], floor)
    return scaled[rows, columns]
