"""An invented climate and gauge network for Poland, whose true quantiles are known everywhere.

Storms arrive as a Poisson process, in kinds that each peak at a different duration. The annual
maximum is then exactly GEV at every duration, and the peaks are generalised Pareto.
"""

import numpy as np
import pandas as pd
import shapely

SHAPE = 0.1
LOCATION_IN_SCALES = 3.1
_KIND_MINUTES = np.array([5, 45, 480, 4320])
#: Enough that every year's largest storm, at every duration, is among them.
_STORMS_A_YEAR = 40


def relief(lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
    """Invented elevations in metres: a plain that rises southwards to two ranges."""

    def hill(east: float, north: float, width: float, depth: float) -> np.ndarray:
        return np.exp(-(((lon - east) / width) ** 2) - ((lat - north) / depth) ** 2)

    plain = 20 + 45 * np.maximum(54.8 - lat, 0) + 130 * hill(17.7, 54.05, 1.1, 0.3)
    return plain + 950 * hill(20.3, 49.2, 2.1, 0.55) + 550 * hill(16.0, 50.6, 1.0, 0.4)


def scale(
    lon: np.ndarray, lat: np.ndarray, elevation: np.ndarray, minutes: np.ndarray
) -> np.ndarray:
    """The GEV scale in mm, as (places, durations). Mountains add most to long rains."""
    waves = np.sin(1.3 * lon + 0.7 * lat) * np.cos(1.7 * lat - 0.4 * lon)
    hourly = 5.3 * (1 + 0.015 * (lon - 19) - 0.02 * (lat - 52) + 0.1 * waves + elevation / 9000)
    exponent = (0.75 - elevation / 11000)[:, None]
    return hourly[:, None] * (minutes / 60) * (66 / (minutes + 6)) ** exponent


def growth(frechet: np.ndarray) -> np.ndarray:
    """The depth, in scales, of a storm that is exceeded once in `frechet` years on average."""
    return LOCATION_IN_SCALES + (frechet**SHAPE - 1) / SHAPE


def true_growth(sampling: str, percents: np.ndarray) -> np.ndarray:
    return growth(-1 / np.log1p(-percents / 100) if sampling == "amp" else 100 / percents)


def storms(years: int, minutes: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """One gauge's storms in time order, in scales: (years, storms, durations)."""
    weights = np.exp(-0.3 * np.abs(np.log(minutes / _KIND_MINUTES[:, None])))
    weights /= weights.mean(axis=0)
    sizes = 1 / random.exponential(size=(years, _STORMS_A_YEAR)).cumsum(axis=1)
    kinds = random.integers(len(weights), size=sizes.shape)
    return growth(random.permuted(sizes, axis=1)[..., None] * weights[kinds])


def stations(outline: shapely.Geometry, count: int, random: np.random.Generator) -> pd.DataFrame:
    """Well spread, as a real network is: each gauge is the remotest of a few random sites."""
    sites = random.uniform(outline.bounds[:2], outline.bounds[2:], (count * 20, 2))
    sites = sites[shapely.contains_xy(outline.buffer(-0.12), *sites.T)]
    chosen = sites[:1]
    for candidates in np.array_split(sites[1:], count - 1):
        gaps = np.hypot(*((candidates[:, None] - chosen) * (0.62, 1)).T).min(axis=0)
        chosen = np.vstack([chosen, candidates[gaps.argmax()]])
    lon, lat = chosen.round(4).T
    numbers = [f"{number:03d}" for number in range(1, count + 1)]
    return pd.DataFrame(
        {
            "station_id": [f"S{number}" for number in numbers],
            "name": [f"Synthetic gauge {number}" for number in numbers],
            "lon": lon,
            "lat": lat,
            "elevation_m": relief(lon, lat).round(),
        }
    )
