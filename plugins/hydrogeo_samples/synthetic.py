"""Generated weather, rivers and gauges, loosely like those of the Carpathian foothills."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter

SOIL_MM = 180
AREA_KM2 = 500
_M3S_PER_MM = AREA_KM2 / 86.4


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


def satellite_rain(rain: np.ndarray, random: np.random.Generator) -> np.ndarray:
    drizzle = (random.random(rain.shape) < 0.25) * random.exponential(0.5, rain.shape)
    return 0.95 * rain**0.85 * random.lognormal(0, 0.2, rain.shape) + drizzle


def gauged(flow_mm: np.ndarray, random: np.random.Generator) -> np.ndarray:
    error = np.exp(0.08 * red_noise(len(flow_mm), 0.9, random))
    return (flow_mm * _M3S_PER_MM * error).round(3)


def rivers(days: pd.DataFrame, random: np.random.Generator) -> dict[str, pd.DataFrame]:
    recessions = {"R1": 0.008, "R2": 0.015, "R3": 0.03}
    flows = {
        name: pd.Series(gauged(river(days, recession)[0], random), days.index)
        for name, recession in recessions.items()
    }
    return {
        "rivers": pd.concat(flows, names=["station_id"]).rename("discharge_m3s").reset_index(),
        "river_stations": pd.DataFrame(
            {"station_id": list(flows), "lon": [19.15, 19.2, 19.6], "lat": [49.8, 50.0, 49.7]}
        ),
    }


def rain_gauges(random: np.random.Generator) -> dict[str, pd.DataFrame]:
    """A network around the catchments, wetter in the hills."""
    across, up = np.indices((4, 4)).reshape(2, -1) + random.uniform(0.1, 0.9, (2, 16))
    lon, lat = (18.9 + 0.15 * across).round(4), (49.5 + 0.15 * up).round(4)
    heights, names = elevation(lon, lat).round(), [f"G{n:02d}" for n in range(1, 17)]
    wetter = (1 + heights / 2000) * random.lognormal(0, 0.03, 16)
    stations = {"station_id": names, "lon": lon, "lat": lat, "elevation_m": heights}
    minutes, years = np.array([15, 60, 1440]), np.arange(1987, 2017)
    depths = wetter[:, None, None] * random.gumbel(4, 1.2, (16, len(years), 1)) * minutes**0.3
    depths = np.sort(depths * random.lognormal(0, 0.1, depths.shape)).round(1)
    rows = pd.MultiIndex.from_product(
        [names, years, minutes], names=["station_id", "year", "duration_min"]
    )
    return {
        "stations": pd.DataFrame(stations | {"annual_mm": (650 * wetter).round()}),
        "annual_max": pd.DataFrame({"depth_mm": depths.ravel()}, rows).reset_index(),
    }


def warming(random: np.random.Generator) -> pd.DataFrame:
    """A yearly temperature anomaly that rises ever faster. The gauges' rain does not follow it."""
    years = np.arange(1960, 2025)
    anomaly = 1.2 * ((years - 1960) / 65) ** 1.5 + 0.09 * red_noise(len(years), 0.3, random)
    return pd.DataFrame({"year": years, "anomaly_k": anomaly.round(2)})


def daily_rain(
    rain: pd.Series, stations: pd.DataFrame, patches: np.ndarray, random: np.random.Generator
) -> pd.DataFrame:
    """The region's rain at each gauge, with the `patches` that the satellite sees, and gaps."""
    wetter = stations["annual_mm"].to_numpy() / stations["annual_mm"].mean()
    depths = rain.to_numpy()[:, None] * wetter * patches * random.lognormal(0, 0.05, patches.shape)
    outages = random.random((len(rain) // 30 + 1, len(stations))) < 0.03
    depths[outages.repeat(30, axis=0)[: len(rain)]] = np.nan
    return pd.DataFrame(depths.round(1), rain.index, list(stations["station_id"])).reset_index()


def forecast_pairs(observed: pd.Series, random: np.random.Generator) -> pd.DataFrame:
    """Forecasts that run high, with an error that lingers from one day to the next."""
    lingering = red_noise(len(observed), 0.85, random)
    leads = []
    for days in (1, 2, 3):
        error = 0.1 + 0.15 * lingering + 0.04 * days * random.normal(size=len(observed))
        pairs = {
            "issue_time": observed.index - pd.Timedelta(days=days),
            "lead_h": 24 * days,
            "forecast_m3s": (observed * np.exp(error)).round(3),
            "observed_m3s": observed,
        }
        leads.append(pd.DataFrame(pairs)["2012-01-04":])
    return pd.concat(leads).sort_values(["issue_time", "lead_h"])


def elevation(lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
    return 250 + 1500 * (50.2 - lat) ** 2 + 120 * (1 - np.cos(25 * (lon - 19.18)))
