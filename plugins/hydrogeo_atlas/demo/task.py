"""`demo`: generates a network, builds its atlas, and scores that against the truth."""

import numpy as np
import pandas as pd

from hydrogeo.contracts import Run
from hydrogeo.toolkit import note, stage
from hydrogeo_atlas.build import FittedAtlas
from hydrogeo_atlas.demo.inputs import write_inputs
from hydrogeo_atlas.network import Sources
from hydrogeo_atlas.ordering import ordered_surfaces
from hydrogeo_atlas.parameters import AtlasOptions, DemoParameters
from hydrogeo_atlas.report import atlas_report
from hydrogeo_atlas.task import write_atlas

BANNER = "Synthetic gauges and relief, generated for this demonstration. Not for design."


def run(parameters: DemoParameters, run: Run) -> None:
    note(BANNER)
    inputs = run.folder / "inputs"
    with stage("Generating gauges"):
        truth = write_inputs(inputs, parameters.seed)
    names = "annual_max.csv stations.csv peaks.csv dem.tif boundary.geojson coast.geojson"
    options = AtlasOptions(
        crs="EPSG:2180",
        resolution=parameters.resolution,
        model=parameters.model,
        seed=parameters.seed,
        banner=BANNER,
    )
    atlas = write_atlas(Sources(*(inputs / name for name in names.split())), options, run)
    with stage("Writing the report"):
        report = atlas_report(atlas, run.folder)
        report.heading("Against the truth")
        report.text(
            "The gauges were drawn from a known climate, whose quantiles are in inputs/truth.csv. "
            "The outline and the coast are from Natural Earth."
        )
        report.table(
            _errors(atlas, truth), "The error of the AMP maps at the gauges' places, in %."
        )
        report.write(run)


def _errors(atlas: FittedAtlas, truth: pd.DataFrame) -> pd.DataFrame:
    maps, stations = atlas.brush.maps["amp"], atlas.network.gauges.index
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
