"""Chooses the weighting that a method means for a kind of source."""

from collections.abc import Iterable, Iterator
from typing import Protocol, TypeVar

import numpy as np
import shapely

from hydrogeo.contracts import VariogramSettings
from hydrogeo.toolkit import Block, Layout, Stack, note, registry, stage
from hydrogeo_areal.cell_weights import NOWHERE, CellWeights, Footprint, footprints
from hydrogeo_areal.geometry import CELL_REACH, WGS84
from hydrogeo_areal.kriging import Kriging, pooled_variogram
from hydrogeo_areal.networks import Nearest, Network, NetworkWeights, Swaths, Thiessen
from hydrogeo_areal.options import ArealOptions
from hydrogeo_areal.zones import ProjectedZone, SourceIndex, Zones, project_zones

LEAST_REACH_M = 50_000
DEFAULT_NEIGHBOURS = 64
_SAMPLED_STEPS, _MOST_SAMPLED_CELLS = 400, 10_000
Item = TypeVar("Item")


class Weighting(Protocol):
    """It travels to the workers."""

    @property
    def cells(self) -> np.ndarray:
        """All that it may read, in rising order."""

    def footprints(self) -> list[Footprint]:
        """Each zone's weights when every source has a value."""

    def means(self, block: Block) -> np.ndarray:
        """Shape (2, zones, steps): the means, and their coverage."""


def are_gauges(layout: Layout) -> bool:
    return layout.kind == "scattered" and not layout.cell_m


def weighting(stack: Stack, zones: Zones, options: ArealOptions) -> Weighting:
    layout, method = stack.layout, options.method
    if are_gauges(layout) or layout.moving:
        return _of_points(stack, zones, options)
    if method == "centroid":
        found = footprints(_centroids(zones, layout), layout)
        return CellWeights.of([_largest(footprint) for footprint in _counted(found, len(zones))])
    if method == "thiessen":
        note("The Thiessen polygons of a grid are its cells, so the result is that of 'exact'.")
    cells = CellWeights.of(list(_counted(footprints(zones, layout), len(zones))))
    if method != "kriging" or not len(cells.cells):
        return cells
    sources = SourceIndex(layout, _widened(cells.cells, layout))
    every = list(project_zones(zones, layout.crs))
    return _KrigedCells(cells, _kriged(stack, sources, every, np.inf, options))


def _counted(items: Iterable[Item], count: int) -> Iterator[Item]:
    with stage("Weighing") as advance:
        for done, item in enumerate(items, 1):
            yield item
            advance(done / count)


def _centroids(zones: Zones, layout: Layout) -> Zones:
    """Each zone as a speck at its centroid."""
    specks = []
    for zone in project_zones(zones, layout.crs):
        lon, lat = zone.move(*zone.shape.centroid.coords[0], direction="INVERSE")
        specks.append(shapely.box(lon - 1e-6, lat - 1e-6, lon + 1e-6, lat + 1e-6))
    return Zones(zones.origin, zones.layer.set_geometry(specks, crs=WGS84))


def _largest(footprint: Footprint) -> Footprint:
    if not len(footprint.cells):
        return NOWHERE
    return Footprint(footprint.cells[[footprint.shares.round(3).argmax()]], np.ones(1))


def _widened(cells: np.ndarray, layout: Layout) -> np.ndarray | None:
    """The cells that can be among a zone's neighbours, so that a global grid is not searched."""
    from scipy.ndimage import binary_dilation

    if layout.kind == "scattered":
        return None
    near = np.zeros(layout.shape, bool)
    near.flat[cells] = True
    return np.flatnonzero(binary_dilation(near, iterations=20))


def _of_points(stack: Stack, zones: Zones, options: ArealOptions) -> Weighting:
    layout, method = stack.layout, options.method
    sources, every = SourceIndex(layout), list(project_zones(zones, layout.crs))
    if layout.cell_m:
        reach = CELL_REACH * layout.cell_m
    else:
        reach = 1000 * (options.reach or 0) or max(2 * sources.usual_spacing(), LEAST_REACH_M)
        note(f"Coverage is the share of a zone within {reach / 1000:.0f} km of a reporting gauge.")
    if method == "kriging":
        return _kriged(stack, sources, every, reach, options)
    if method == "exact" and not layout.cell_m:
        note("Gauges have no cells, so they are weighted by their Thiessen polygons.")
    networks: list[Network] = []
    for zone in every:
        # If any part of a zone is within reach of a gauge, no part is further than this from it.
        cells = sources.around(zone, 2 * (layout.cell_m or zone.radius + reach / 2))
        own = zone.shape, cells, sources.xy(cells, zone), reach
        if method == "centroid":
            networks.append(Nearest(*own))
        else:
            networks.append(Swaths(*own, layout.cell_m) if layout.cell_m else Thiessen(*own))
    return NetworkWeights(networks)


def _kriged(
    stack: Stack,
    sources: SourceIndex,
    every: list[ProjectedZone],
    reach: float,
    options: ArealOptions,
) -> NetworkWeights:
    neighbours = options.neighbours or DEFAULT_NEIGHBOURS
    chosen = []
    for zone in every:
        if stack.layout.moving:
            chosen.append(sources.around(zone, 3 * reach))
            continue
        inner = len(sources.around(zone, 0))
        cells = sources.around(zone, 1.01 * sources.distance(zone, inner + neighbours))
        outline = zone.shape.simplify(zone.radius / 200)
        apart = shapely.distance(outline, shapely.points(sources.xy(cells, zone)))
        nearest = apart.argsort(kind="stable")[: (apart == 0).sum() + neighbours]
        chosen.append(np.sort(cells[nearest]))
    used = np.unique(np.concatenate(chosen))
    if not len(used):
        nowhere = np.empty((0, 2))
        return NetworkWeights([Thiessen(zone.shape, used, nowhere, reach) for zone in every])
    used = used[:: -(-len(used) // _MOST_SAMPLED_CELLS)] if not stack.layout.moving else used
    centres = np.array([zone.centre for zone in every])
    middle = every[np.linalg.norm(centres - centres.mean(axis=0), axis=1).argmin()]
    steps = np.unique(np.linspace(0, len(stack.timeline) - 1, _SAMPLED_STEPS).astype(int))
    sample = np.hstack([values for _, values in stack.sample(steps).strips(used)])
    interpolator = registry().get("interpolators", options.interpolator or "kriging")
    given = {name: getattr(options, name) for name in VariogramSettings.model_fields}
    asked = VariogramSettings(**given | {"neighbours": None})
    settings = pooled_variogram(interpolator, sources.xy(used, middle), sample, asked)
    networks: list[Network] = [
        Kriging(zone.shape, cells, sources.xy(cells, zone), reach, interpolator, settings)
        for zone, cells in zip(every, chosen, strict=True)
    ]
    return NetworkWeights(networks)


class _KrigedCells:
    """The means are kriged from the cells' centres, and the coverage is that of the cells."""

    def __init__(self, areas: CellWeights, kriged: NetworkWeights) -> None:
        self.areas, self.kriged, self.cells = areas, kriged, kriged.cells

    def footprints(self) -> list[Footprint]:
        return self.areas.footprints()

    def means(self, block: Block) -> np.ndarray:
        return np.stack([self.kriged.means(block)[0], self.areas.means(block)[1]])
