"""The soil water index: an exponential filter of surface moisture (Wagner et al. 1999)."""

import numpy as np

from hydrogeo.compute import kernel


@kernel
def soil_water_index(values: np.ndarray, days: np.ndarray, memory_days: float) -> np.ndarray:
    """At each value of (zones, steps), the mean of those so far, weighted by exp(−age / T)."""
    index = np.full(values.shape, np.nan)
    for zone in range(len(values)):
        total, weight, latest = 0.0, 0.0, days[0]
        for step in range(len(days)):
            if not np.isnan(values[zone, step]):
                fading = np.exp((latest - days[step]) / memory_days)
                total, weight = total * fading + values[zone, step], weight * fading + 1
                index[zone, step], latest = total / weight, days[step]
    return index
