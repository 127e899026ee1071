"""What a DEM adds: elevation zones within each cell, and temperature at each cell's height."""

import warnings

import numpy as np
from numpy import ndarray as Array

from hydrogeo import InputError
from hydrogeo.toolkit import counted, note, warn
from hydrogeo_assimilation.grid.cells import Cells
from hydrogeo_assimilation.grid.fields import Feed, Field, values_at
from hydrogeo_assimilation.grid.regridding import OUTSIDE, batches

#: Heights are sampled at this many points along each side of a cell.
_ACROSS = 10
#: Cells whose heights have a lower deviation count as flat. Each further class is a fifth rougher.
_FLAT_M, _CLASS_RATIO = 10, 1.2
_LAND_M = (-450, 8900)
_MOST_MISSING = 1 / 3


def heights(dem: Field, cells: Cells, numbers: Array, across: int = _ACROSS) -> Array:
    """(cells, points) in rising order, and then NaN for the points that have no height."""
    found = np.full((len(numbers), across**2), np.nan, np.float32)
    for batch in batches(len(numbers), across**2):
        places = dem.places.locate(*cells.points(numbers[batch], across), cells.crs)
        used, which = np.unique(places[places != OUTSIDE], return_inverse=True)
        if len(used):
            lazy = dem.array.data[:1]
            # A strip at a time, since the window around scattered points is most of the DEM.
            ends = np.cumsum(lazy.chunks[1]) * (dem.places.size // lazy.shape[1])
            strips = np.split(used, np.searchsorted(used, ends))
            values = np.hstack([values_at(lazy, strip)[0] for strip in strips if len(strip)])
            found[batch][places != OUTSIDE] = values[which]
    found[(found < _LAND_M[0]) | (found > _LAND_M[1])] = np.nan
    found.sort(axis=1)
    return found


def cell_heights(dem: Field, cells: Cells, numbers: Array) -> Array:
    """The same for the cells that run, of which the DEM must cover most."""
    if dem.units.lower() in ("ft", "feet", "foot"):
        raise InputError(f"{dem.origin} is in feet. Give elevations in metres.")
    found = heights(dem, cells, numbers)
    missing = np.isnan(found[:, 0])
    if missing.mean() > _MOST_MISSING:
        raise InputError(
            f"{dem.origin} has no elevation for {missing.mean():.0%} of the cells. Give a DEM of "
            "the whole area, keep to a part of it with --zones, or leave --dem out."
        )
    if missing.any():
        warn(f"{dem.origin} misses {counted(int(missing.sum()), 'cell')}, which count as flat.")
    return found


def relief_classes(points: Array, zones: int) -> tuple[Array, list[tuple[float, ...]]]:
    """Each cell's class, and each class's rise of so many zones above the mean of the cell.

    A model takes one set of zones for all that it runs at once, so similar cells share theirs.
    """
    rises = np.zeros((len(points), zones))
    counts = np.isfinite(points).sum(axis=1)
    for count in np.unique(counts[counts > 0]).tolist():
        # The part of each point's share of the area that falls in each zone.
        below = np.clip(np.linspace(0, count, zones + 1) - np.arange(count)[:, None], 0, 1)
        means = points[counts == count, :count] @ (np.diff(below) * zones / count)
        rises[counts == count] = means - means.mean(axis=1, keepdims=True)
    rough = np.maximum(rises.std(axis=1) / _FLAT_M, 1)
    kinds, classes = np.unique(np.ceil(np.log(rough) / np.log(_CLASS_RATIO)), return_inverse=True)
    return classes, [
        tuple(rises[classes == number].mean(axis=0).round(1).tolist())
        for number in range(len(kinds))
    ]


def warming(
    dem: Field, points: Array, temperature: Feed, cells: Cells, lapse: float
) -> Array | None:
    """How much warmer each cell is than the larger ones that its temperature comes from."""
    places = temperature.field.places
    if places.spacing_m < 1.1 * cells.size_m or not lapse:
        return None
    if places.cells is None:
        note(f"{temperature.field.origin} is on no regular grid, so it is not adjusted for height.")
        return None
    across = _ACROSS * min(round(places.spacing_m / cells.size_m), 5)
    with warnings.catch_warnings(action="ignore"):  # a cell with no heights has no mean
        theirs = np.nanmean(
            heights(dem, places.cells, temperature.used, across), axis=1, dtype=float
        )
        ours = np.nanmean(points, axis=1, dtype=float)
    theirs = temperature.weights @ theirs / temperature.weights.sum(axis=1).clip(1)
    note(f"Temperature falls by {lapse:g} °C in 100 m within the cells of its grid (--lapse-rate).")
    return np.nan_to_num(theirs - ours) * lapse / 100
