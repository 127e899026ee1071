"""`atlas.qgz`: the atlas as a QGIS project."""

from pathlib import Path

from hydrogeo.contracts.frequency_model import Sampling
from hydrogeo.io.qgis_project import Group, MapLayer, write_project
from hydrogeo.report.plots import duration_label
from hydrogeo_atlas.layout import STYLED_PERCENT, SUPPORT, SURFACES, TITLES, Layout, RasterKey

_SAMPLINGS = {"amp": "Annual maxima (AMP), p per year", "pot": "Peaks (POT), p per event"}


def write_atlas_project(layout: Layout, folder: Path) -> None:
    percent = layout.probabilities[layout.band_near(STYLED_PERCENT) - 1]

    def surfaces(sampling: Sampling, surface: str) -> Group:
        durations, title = layout.durations[sampling], TITLES[surface].capitalize()
        layers: list[Group | MapLayer] = [
            MapLayer(
                f"{title}, {duration_label(minutes)}, p = {percent:g}% ({sampling.upper()})"
                + " – caution: failed its self-check" * bool(caution),
                RasterKey(sampling, minutes, surface).path(folder),
                abstract=caution,
            )
            for minutes, caution in zip(durations, layout.cautions_of(sampling), strict=True)
        ]
        hourly = min(durations, key=lambda minutes: abs(minutes - 60))
        return Group(title, layers, exclusive=True, shown=durations.index(hourly))

    samplings: list[Group | MapLayer] = [
        Group(_SAMPLINGS[sampling], [surfaces(sampling, s) for s in SURFACES], exclusive=True)
        for sampling in layout.durations
    ]
    title = layout.banner or "Design rainfall"
    members: list[Group | MapLayer] = [
        MapLayer("Gauges", folder / "atlas.gpkg", "gauges", "Point"),
        MapLayer("Boundary", folder / "atlas.gpkg", "boundary", "Polygon"),
        MapLayer("Caution: where the maps extrapolate", folder / SUPPORT),
        Group(title, samplings, exclusive=True),
    ]
    write_project(folder / "atlas.qgz", title, layout.grid, members)
