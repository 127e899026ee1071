"""Generates the demonstration's input files."""

from importlib.resources import files
from pathlib import Path

import numpy as np
import pandas as pd
import rasterio
import shapely
from affine import Affine

from hydrogeo.contracts import STANDARD_DURATIONS, FrequencySettings
from hydrogeo.toolkit import write_csv
from hydrogeo_atlas.demo import climate

GAUGES, YEARS, FIRST_YEAR = 100, 30, 1991
_MINUTES = np.array(STANDARD_DURATIONS)
_DEM_DEGREES = 0.02


def write_inputs(folder: Path, seed: int) -> pd.DataFrame:
    """Write the tables, the outline, the coast and the DEM. Returns the true quantiles."""
    folder.mkdir(parents=True)
    for name in ("boundary.geojson", "coast.geojson"):
        (folder / name).write_bytes(files(__package__).joinpath(name).read_bytes())
    outline = shapely.from_geojson((folder / "boundary.geojson").read_bytes())
    random = np.random.default_rng([seed, GAUGES])
    stations = _stations(outline, random)
    lon, lat, elevation = stations[["lon", "lat", "elevation_m"]].to_numpy().T
    scales = climate.scale(lon, lat, elevation, _MINUTES)
    depths = np.array([gauge * climate.storms(YEARS, _MINUTES, random) for gauge in scales])
    events = depths.reshape(GAUGES, -1, len(_MINUTES))
    largest = np.sort(np.argsort(events, axis=1)[:, -YEARS:], axis=1)

    ids, years, percents = (
        stations["station_id"],
        np.arange(YEARS),
        np.array(FrequencySettings().probabilities),
    )
    growth = np.array([climate.true_growth(sampling, percents) for sampling in ("amp", "pot")])
    truth = _long(
        scales[:, None, :, None] * growth[:, None],
        station_id=ids, sampling=["amp", "pot"], duration_min=_MINUTES, p_percent=percents,
    )  # fmt: skip
    maxima = _long(
        depths.max(axis=2), station_id=ids, year=FIRST_YEAR + years, duration_min=_MINUTES
    )
    peaks = np.take_along_axis(events, largest, axis=1)
    write_csv(stations, folder / "stations.csv")
    write_csv(maxima, folder / "annual_max.csv")
    write_csv(
        _long(peaks, station_id=ids, event=1 + years, duration_min=_MINUTES), folder / "peaks.csv"
    )
    write_csv(truth, folder / "truth.csv")
    _write_dem(folder / "dem.tif", outline)
    return truth


def _long(depths: np.ndarray, **axes: object) -> pd.DataFrame:
    index = pd.MultiIndex.from_product(list(axes.values()), names=list(axes))
    return pd.DataFrame({"depth_mm": depths.ravel().round(2)}, index).reset_index()


def _stations(outline: shapely.Geometry, random: np.random.Generator) -> pd.DataFrame:
    """Well spread, as a real network is: each gauge is the remotest of a few random sites."""
    sites = random.uniform(outline.bounds[:2], outline.bounds[2:], (GAUGES * 20, 2))
    sites = sites[shapely.contains_xy(outline.buffer(-0.12), *sites.T)]
    chosen = sites[:1]
    for candidates in np.array_split(sites[1:], GAUGES - 1):
        gaps = np.hypot(*((candidates[:, None] - chosen) * (0.62, 1)).T).min(axis=0)
        chosen = np.vstack([chosen, candidates[gaps.argmax()]])
    lon, lat = chosen.round(4).T
    numbers = [f"{number:03d}" for number in range(1, GAUGES + 1)]
    return pd.DataFrame(
        {
            "station_id": [f"S{number}" for number in numbers],
            "name": [f"Synthetic gauge {number}" for number in numbers],
            "lon": lon,
            "lat": lat,
            "elevation_m": climate.relief(lon, lat).round(),
        }
    )


def _write_dem(path: Path, outline: shapely.Geometry) -> None:
    west, south, east, north = np.round(outline.buffer(0.3).bounds, 1)
    lon = np.arange(west + _DEM_DEGREES / 2, east, _DEM_DEGREES)
    lat = np.arange(north - _DEM_DEGREES / 2, south, -_DEM_DEGREES)
    transform = Affine(_DEM_DEGREES, 0, west, 0, -_DEM_DEGREES, north)
    with rasterio.open(
        path,
        "w",
        "GTiff",
        len(lon),
        len(lat),
        1,
        "EPSG:4326",
        transform,
        "int16",
        compress="deflate",
    ) as dem:
        dem.write(climate.relief(lon, lat[:, None]).round().astype("int16"), 1)
        dem.set_band_description(1, "generated elevation, m")
