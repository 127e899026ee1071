"""A tile is a run of patches that one worker moves on through a block of steps."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy import ndarray as Array
from scipy import sparse

from hydrogeo.hydrology import Setup
from hydrogeo_assimilation.grid import open_loop
from hydrogeo_assimilation.grid.open_loop import DISCHARGE, FLUXES, SNOW, SOIL
from hydrogeo_assimilation.grid.options import SoilSettings
from hydrogeo_assimilation.grid.soil_filter import UPDATES, Ensembles, SoilFilter, rescaled, usable

#: The series of every run, and those of a run that assimilates.
PLAIN = (*FLUXES, "precip_mm", "pet_mm")
FILTERED = (*PLAIN, "open_loop_mm", *UPDATES)
MAPPED = SNOW + 1
#: A tile is run and summed in pieces of time that stay in the processor's cache.
_PIECE_VALUES = 24_000


@dataclass(frozen=True, eq=False)
class Tile:
    setup: Setup
    #: Its group's number, and its patches among all.
    group: int
    patches: slice
    #: Its cells among those with weather.
    cells: Array | slice
    #: The zones that it has a part in, and (those, patches).
    zones: Array
    to_zones: sparse.csr_array
    #: (stores, patches): the open loop.
    state: Array
    soil_filter: SoilFilter | None = None
    ensembles: Ensembles | None = None

    def storage(self) -> Array:
        """The water in each patch."""
        state = self.state
        if self.ensembles is not None:
            state = np.where(self.is_filtered, self.ensembles.members.mean(axis=1), state)
        return self.setup.totals.sum(axis=0) @ state

    @property
    def is_filtered(self) -> Array:
        assert self.ensembles is not None
        return np.isfinite(self.ensembles.knots[0, 0])


class Job(NamedTuple):
    tile: Tile
    #: Precipitation, temperature, potential evaporation and perhaps soil moisture, each
    #: (steps, patches).
    inputs: list[Array]
    #: The steps since the ensembles started.
    clock: int = 0


class Moved(NamedTuple):
    """What changes in a tile, and its results."""

    state: Array
    ensembles: Ensembles | None
    #: (mapped series, steps, patches); (series, patches), summed; (series, steps, its zones).
    maps: Array
    totals: Array
    zones: Array
    #: The observations that lie far outside their known range.
    far: int

    def into(self, tile: Tile) -> Tile:
        return replace(tile, state=self.state, ensembles=self.ensembles)


def move(job: Job) -> Moved:
    """Leaves the job as it is, since a cluster may run it twice."""
    tile, (steps, patches), far = job.tile, job.inputs[0].shape, 0
    state, ensembles = tile.state.copy(), tile.ensembles
    count = len(PLAIN if ensembles is None else FILTERED)
    maps, totals = np.empty((MAPPED, steps, patches), np.float32), np.zeros((count, patches))
    zones, size = np.empty((count, steps, len(tile.zones))), max(_PIECE_VALUES // patches, 1)
    weights = tile.to_zones.toarray().T if len(tile.zones) <= 8 else None
    for first in range(0, steps, size):
        part = slice(first, first + size)
        weather = np.array([values[part] for values in job.inputs[:3]], float)
        series = np.empty((count, *weather.shape[1:]))
        open_loop.advance(tile.setup, state, weather, series)
        series[len(FLUXES) : len(PLAIN)] = weather[::2]
        if ensembles is not None:
            soil = job.inputs[3][part] if len(job.inputs) > 3 else np.full_like(weather[0], np.nan)
            ensembles, more = _filter(tile, ensembles, weather, soil, job.clock + first, series)
            far += more
        maps[:, part], rows = series[:MAPPED], series.reshape(-1, patches)
        totals += series.sum(axis=1)
        means = (tile.to_zones @ rows.T).T if weights is None else rows @ weights
        zones[:, part] = means.reshape(count, -1, len(tile.zones))
    open_loop.require_numbers(tile.setup, totals)
    return Moved(state, ensembles, maps, totals, zones, far)


def _filter(
    tile: Tile, ensembles: Ensembles, weather: Array, soil: Array, clock: int, series: Array
) -> tuple[Ensembles, int]:
    """Puts the ensembles' means into `series`, which holds the open loop."""
    assert tile.soil_filter is not None
    settings, hours = tile.soil_filter.settings, tile.setup.catchment.step_hours
    ensembles = ensembles._replace(memory=ensembles.memory.copy())
    values = usable(settings, hours, soil, weather[1], series[SNOW], ensembles.memory)
    wetness, far = rescaled(values, ensembles.knots)
    ensembles, means = tile.soil_filter.run(ensembles, weather, wetness, clock)
    series[len(PLAIN)] = series[DISCHARGE]
    # Where nothing can be observed, the members' noise would be the only difference.
    np.copyto(series[: len(FLUXES)], means[: len(FLUXES)], where=tile.is_filtered)
    series[-len(UPDATES) :] = means[len(FLUXES) :] * tile.is_filtered
    return ensembles, far


class Lesson(NamedTuple):
    """A block of the open loop, for matching the observations to it."""

    tile: Tile
    inputs: list[Array]
    settings: SoilSettings
    memory: Array


def observe(lesson: Lesson) -> tuple[Array, Array, Array]:
    """The new state and memory, and (2, steps, patches): the usable values and the wetness."""
    tile, weather = lesson.tile, np.array(lesson.inputs[:3], float)
    state, memory, setup = tile.state.copy(), lesson.memory.copy(), tile.setup
    series = np.empty((len(FLUXES), *weather.shape[1:]))
    open_loop.advance(setup, state, weather, series)
    open_loop.require_numbers(setup, series)
    hours, soil = setup.catchment.step_hours, lesson.inputs[3]
    values = usable(lesson.settings, hours, soil, weather[1], series[SNOW], memory)
    wetness = series[SOIL] * (setup.wetness.sum() / setup.shares("soil").sum())
    return state, memory, np.array([values, wetness], np.float32)
