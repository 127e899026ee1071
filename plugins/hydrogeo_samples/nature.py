"""Generated weather and rivers, loosely like those of the Carpathian foothills."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter

SOIL_MM = 180


def red_noise(size: int, memory: float, random: np.random.Generator) -> np.ndarray:
    """An AR(1) series of unit variance."""
    return lfilter([np.sqrt(1 - memory**2)], [1, -memory], random.normal(size=size))


def weather(days: pd.DatetimeIndex, random: np.random.Generator) -> pd.DataFrame:
    summer = -np.cos(2 * np.pi * (days.day_of_year.to_numpy() - 18) / 365.25)
    wet = red_noise(len(days), 0.5, random) > 0.1
    rain = wet * random.gamma(0.7, 8 + 2.5 * summer)
    temperature = 7 + 10 * summer + 3.5 * red_noise(len(days), 0.75, random)
    return pd.DataFrame({"precip_mm": rain.round(1), "temp_c": temperature.round(1)}, days)


def river(days: pd.DataFrame, recession: float = 0.015) -> tuple[np.ndarray, np.ndarray]:
    """Flow in mm a day, and the soil's wetness from 0 to 1: snow, a soil and two reservoirs."""
    flow, wetness = np.empty((2, len(days)))
    snow, soil, quick, slow = 0.0, 0.7 * SOIL_MM, 0.0, 40.0
    for day, (rain, temperature) in enumerate(days[["precip_mm", "temp_c"]].to_numpy().tolist()):
        water = rain + min(snow, 3 * temperature) if temperature > 0 else 0.0
        snow += rain - water
        shed = water * min(soil / SOIL_MM, 1) ** 2.5
        soil += water - shed - max(0.15 * (temperature + 3), 0) * soil / SOIL_MM
        flow[day], wetness[day] = 0.3 * quick + recession * slow, min(soil / SOIL_MM, 1)
        quick, slow = 0.7 * quick + 0.6 * shed, (1 - recession) * slow + 0.4 * shed
    return flow, wetness


def quarter_hours(daily: pd.Series, random: np.random.Generator) -> pd.Series:
    """Each day's rain as one shower of random length."""
    steps = np.arange(96)
    centre, width = random.uniform(8, 88, (len(daily), 1)), random.gamma(2, 3, (len(daily), 1))
    shape = np.exp(-0.5 * ((steps - centre) / (0.5 + width)) ** 2)
    shape *= random.gamma(2, size=shape.shape)
    depths = daily.to_numpy()[:, None] * shape / shape.sum(axis=1, keepdims=True)
    times = pd.date_range(daily.index[0], periods=depths.size, freq="15min", name="time")
    return pd.Series(depths.ravel().round(1), times, name="precip_mm")


def seen_from_space(rain: np.ndarray, random: np.random.Generator) -> np.ndarray:
    drizzle = (random.random(rain.shape) < 0.25) * random.exponential(0.5, rain.shape)
    return 0.95 * rain**0.85 * random.lognormal(0, 0.2, rain.shape) + drizzle
