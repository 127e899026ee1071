"""`demo`: generates a network, builds its atlas, and scores that against the truth."""

from importlib.resources import files
from pathlib import Path

import numpy as np
import pandas as pd
import rasterio
import shapely
from affine import Affine

from hydrogeo.contracts import STANDARD_DURATIONS, FrequencySettings, Run
from hydrogeo.toolkit import note, stage, write_csv
from hydrogeo_atlas.demo import climate
from hydrogeo_atlas.fitting import FittedAtlas
from hydrogeo_atlas.network import AtlasInputs
from hydrogeo_atlas.options import AtlasOptions, DemoParameters
from hydrogeo_atlas.quantile_maps import ordered_surfaces
from hydrogeo_atlas.report import atlas_report
from hydrogeo_atlas.task import write_atlas

BANNER = "Synthetic gauges and relief, generated for this demonstration. Not for design."
GAUGES, YEARS, FIRST_YEAR = 100, 30, 1991
_MINUTES = np.array(STANDARD_DURATIONS)
_DEM_DEGREES = 0.02


def run(parameters: DemoParameters, run: Run) -> None:
    note(BANNER)
    inputs = run.folder / "inputs"
    with stage("Generating gauges"):
        truth = _write_inputs(inputs, parameters.seed)
    names = "annual_max.csv stations.csv peaks.csv dem.tif boundary.geojson coast.geojson"
    options = AtlasOptions(
        crs="EPSG:2180",
        resolution=parameters.resolution,
        model=parameters.model,
        seed=parameters.seed,
        banner=BANNER,
    )
    atlas = write_atlas(AtlasInputs(*(inputs / name for name in names.split())), options, run)
    with stage("Writing the report"):
        report = atlas_report(atlas, run.folder)
        report.heading("Against the truth")
        report.text(
            "The gauges were drawn from a known climate, whose quantiles are in inputs/truth.csv. "
            "The outline and the coast are from Natural Earth."
        )
        caption = "The error of the AMP maps at the gauges' places, in %."
        report.table(_errors(atlas, truth), caption)
        report.write(run)


def _errors(atlas: FittedAtlas, truth: pd.DataFrame) -> pd.DataFrame:
    maps, stations = atlas.bands.maps["amp"], atlas.network.gauges.index
    true = truth[truth["sampling"] == "amp"].set_index(["duration_min", "p_percent", "station_id"])
    true = true["depth_mm"].unstack()[stations]
    surfaces = ordered_surfaces(maps, atlas.network.points(stations))
    rows = []
    for minutes, (found, _) in zip(maps.durations, surfaces, strict=True):
        row = {"Duration, min": minutes}
        for percent in (50, 10, 1):
            mapped = found[0, atlas.layout.band_near(percent) - 1]
            error = 100 * (mapped / true.loc[(minutes, percent)].to_numpy() - 1)
            row[f"Bias, p = {percent}%"] = error.mean()
            row[f"RMS, p = {percent}%"] = np.sqrt(np.mean(error**2))
        rows.append(row)
    return pd.DataFrame(rows).round(1)


def _write_inputs(folder: Path, seed: int) -> pd.DataFrame:
    """Write the tables, the outline, the coast and the DEM. Returns the true quantiles."""
    folder.mkdir(parents=True)
    for name in ("boundary.geojson", "coast.geojson"):
        (folder / name).write_bytes(files(__package__).joinpath(name).read_bytes())
    outline = shapely.from_geojson((folder / "boundary.geojson").read_bytes())
    random = np.random.default_rng([seed, GAUGES])
    stations = climate.stations(outline, GAUGES, random)
    lon, lat, elevation = stations[["lon", "lat", "elevation_m"]].to_numpy().T
    scales = climate.scale(lon, lat, elevation, _MINUTES)
    depths = np.array([gauge * climate.storms(YEARS, _MINUTES, random) for gauge in scales])
    events = depths.reshape(GAUGES, -1, len(_MINUTES))
    largest = np.sort(np.argsort(events, axis=1)[:, -YEARS:], axis=1)

    ids, years = stations["station_id"], np.arange(YEARS)
    percents = np.array(FrequencySettings().probabilities)
    growth = np.array([climate.true_growth(sampling, percents) for sampling in ("amp", "pot")])
    axes = {"sampling": ["amp", "pot"], "duration_min": _MINUTES, "p_percent": percents}
    truth = _long(scales[:, None, :, None] * growth[:, None], station_id=ids, **axes)
    maxima, peaks = depths.max(axis=2), np.take_along_axis(events, largest, axis=1)
    maxima = _long(maxima, station_id=ids, year=FIRST_YEAR + years, duration_min=_MINUTES)
    peaks = _long(peaks, station_id=ids, event=1 + years, duration_min=_MINUTES)
    write_csv(stations, folder / "stations.csv")
    write_csv(maxima, folder / "annual_max.csv")
    write_csv(peaks, folder / "peaks.csv")
    write_csv(truth, folder / "truth.csv")
    _write_dem(folder / "dem.tif", outline)
    return truth


def _long(depths: np.ndarray, **axes: object) -> pd.DataFrame:
    index = pd.MultiIndex.from_product(list(axes.values()), names=list(axes))
    return pd.DataFrame({"depth_mm": depths.ravel().round(2)}, index).reset_index()


def _write_dem(path: Path, outline: shapely.Geometry) -> None:
    west, south, east, north = np.round(outline.buffer(0.3).bounds, 1)
    lon = np.arange(west + _DEM_DEGREES / 2, east, _DEM_DEGREES)
    lat = np.arange(north - _DEM_DEGREES / 2, south, -_DEM_DEGREES)
    transform = Affine(_DEM_DEGREES, 0, west, 0, -_DEM_DEGREES, north)
    profile = {"crs": "EPSG:4326", "transform": transform, "dtype": "int16", "compress": "deflate"}
    with rasterio.open(path, "w", "COG", len(lon), len(lat), 1, **profile) as dem:
        dem.write(climate.relief(lon, lat[:, None]).round().astype("int16"), 1)
        dem.set_band_description(1, "generated elevation, m")
