"""One input grid: opened, checked for its units, and read for the model's cells and steps."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, Self, TypeAlias

import dask.array as da
import numpy as np
import xarray as xr
from numpy import ndarray as Array
from scipy import sparse

from hydrogeo import InputError
from hydrogeo.contracts import GridOptions
from hydrogeo.toolkit import (
    DAY,
    Calendar,
    Stack,
    counted,
    open_grid,
    parse_options,
    silenced,
    usual_step,
    warn,
)
from hydrogeo_assimilation.grid.cells import Cells
from hydrogeo_assimilation.grid.options import GridRunoffOptions
from hydrogeo_assimilation.grid.regridding import Places, overlaps, weighted_means

GridSource: TypeAlias = (
    str | os.PathLike[str] | Sequence[str | os.PathLike[str]] | xr.DataArray | xr.Dataset
)
Role = Literal["precip", "temperature", "evaporation", "soil-moisture", "dem"]

#: These flags hold for every grid. The others describe --precip.
_SHARED = {"crs", "coordinates", "nodata", "quality", "soil_depth"}
#: The first steps of the rain, from which running totals are known.
_STEPS_JUDGED = 240
#: Grids of weather usually come from one producer.
_OF_WEATHER = {"anchor", "positions", "first_date"}


@dataclass(frozen=True, eq=False)
class Field:
    role: Role
    #: The flag and the file, for messages.
    origin: str
    array: xr.DataArray

    @classmethod
    def open(cls, role: Role, source: GridSource, options: GridRunoffOptions) -> Self:
        origin, word = f"--{role}{_name_of(source)}", role.partition("-")[0]
        if role == "precip":
            rain = open_grid(source, options)
            _warn_of_running_totals(rain, origin)
            return cls(role, origin, rain)
        shared = _SHARED | (_OF_WEATHER if role in ("temperature", "evaporation") else set())
        own = getattr(options, f"{word}_options", {})
        flags = {name: getattr(options, name) for name in shared}
        flags |= {name.lstrip("-").replace("-", "_"): value for name, value in own.items()}
        try:
            return cls(role, origin, open_grid(source, parse_options(GridOptions, flags)))
        except InputError as fault:
            hint = f" Flags for this grid go in --{word}-options, as in variable=NAME."
            raise InputError(f"--{role}: {fault}{hint if role != 'dem' else ''}") from None

    @property
    def units(self) -> str:
        return str(self.array.attrs.get("units", ""))

    @cached_property
    def places(self) -> Places:
        return Places(self.array)

    @cached_property
    def _times(self) -> tuple[Calendar, Array]:
        if self.array["time"].dtype.kind in "iu":
            raise InputError(
                f"{self.origin} has no dates. Give the first with --first-date, or put them in "
                "the files' names."
            )
        return Calendar.read(self.array["time"].values)

    @property
    def calendar(self) -> Calendar:
        return self._times[0]

    def intervals(self, lone_step: int) -> tuple[Array, Array]:
        """The starts and ends of its steps in seconds. A lone field may not show its length."""
        starts = self._times[1]
        if "time_end" in self.array.coords:
            ends = Calendar.read(self.array["time_end"].values)[1]
            if (ends > starts).all():
                return starts, ends
        if len(starts) == 1:
            return starts, starts + lone_step
        months = self.calendar.months(starts)
        if (np.diff(months) == 1).all() and np.diff(starts).min() >= 28 * DAY:
            return self.calendar.month_starts(months), self.calendar.month_starts(months + 1)
        # What is much longer than usual is a gap. Dekads vary by a tenth.
        usual = usual_step(starts) or int(np.diff(starts).min())
        lengths = np.diff(starts, append=starts[-1] + usual)
        return starts, starts + np.where(lengths > 1.25 * usual, usual, lengths)

    def time_weights(self, edges: Array) -> sparse.csr_array:
        """(the model's steps, its own). A row is empty if the field lacks a part of that step."""
        step = int(edges[1] - edges[0])
        starts, ends = self.intervals(step)
        if self.role == "soil-moisture":  # each value counts once, at its own time
            is_span = "time_end" in self.array.coords or not (starts % DAY).any()
            times = starts + np.minimum(ends - starts, 31 * DAY) // 2 * is_span
            own = np.flatnonzero((times >= edges[0]) & (times < edges[-1]))
            pairs = (times[own] - edges[0]) // step, own
            return sparse.csr_array((np.ones(len(own)), pairs), (len(edges) - 1, len(starts)))
        seconds = overlaps(starts, ends, edges)
        whole = seconds.sum(axis=1) == step
        seconds.data /= step if self.role == "temperature" else (ends - starts)[seconds.indices]
        seconds.data *= whole.repeat(np.diff(seconds.indptr))
        seconds.eliminate_zeros()
        return seconds


def _name_of(source: GridSource) -> str:
    if isinstance(source, xr.DataArray | xr.Dataset):
        return ""
    first, *others = [source] if isinstance(source, str | os.PathLike) else source
    more = f" and {counted(len(others), 'other file')}" if others else ""
    return f" ({first}{more})"


class Feed:
    """A field in the model's cells and steps. Read in order, each of its chunks is read once."""

    def __init__(self, field: Field, cells: Cells, numbers: Array, edges: Array) -> None:
        self.field, self._in_time = field, field.time_weights(edges)
        weights = field.places.weights(cells, numbers)
        if not weights.nnz:
            lon, lat = (degrees.mean() for degrees in cells.degrees(numbers))
            raise InputError(
                f"{field.origin} does not reach the cells, which lie about lon {lon:.2f}, lat "
                f"{lat:.2f}. Check the file and --crs."
            )
        #: The field's places that are read, and (cells, those).
        self.used = np.unique(weights.indices)
        self.weights = weights[:, self.used]
        self._chunk_edges = np.cumsum([0, *field.array.data.chunks[0]])
        self._held: tuple[int, Array] | None = None

    def keep(self, rows: Array) -> None:
        """Serve only these of the cells from now on."""
        self.weights = self.weights[rows]

    @property
    def width(self) -> int:
        """The values that are held for one step."""
        return max(self.weights.shape)

    def read(self, steps: slice) -> Array:
        """(steps, cells), with NaN for no value."""
        weights = self._in_time[steps]
        own = weights.indices
        if (np.diff(weights.indptr) == 1).all() and (weights.data == 1).all():
            parts = [self._chunk(n)[own[at] - first] for n, first, at in self._chunks_of(own)]
            return weighted_means(self.weights, parts[0] if len(parts) == 1 else np.vstack(parts))
        sums, counts = np.zeros((2, weights.shape[0], len(self.used)))
        for number, first, _ in self._chunks_of(own):
            values = self._chunk(number)
            part = weights[:, first : first + len(values)]
            if self.field.role == "soil-moisture":  # the mean of whatever there is
                counts += part @ np.isfinite(values)
                values = np.nan_to_num(values)
            else:
                counts[np.diff(part.indptr) > 0] = 1
            sums += part @ values
        with np.errstate(invalid="ignore"):
            return weighted_means(self.weights, sums / counts)

    def _chunks_of(self, own: Array) -> list[tuple[int, int, Array]]:
        """Each chunk's number and first step, and which of these steps it holds."""
        numbers = np.searchsorted(self._chunk_edges, own, "right") - 1
        return [(n, self._chunk_edges[n], numbers == n) for n in np.unique(numbers).tolist()]

    def _chunk(self, number: int) -> Array:
        if self._held is None or self._held[0] != number:
            self._held = number, values_at(self.field.array.data.blocks[number], self.used)
        return self._held[1]


def values_at(lazy: da.Array, places: Array) -> Array:
    """(steps, places) from a dask array, for places in rising order. Little else is held."""
    where = np.unravel_index(places, lazy.shape[1:])
    window = [slice(own.min(), own.max() + 1) for own in where]
    values = np.asarray(lazy[:, *window])
    within = [own - side.start for own, side in zip(where, window, strict=True)]
    inside, values = np.ravel_multi_index(within, values.shape[1:]), values.reshape(len(values), -1)
    return values if len(inside) == values.shape[1] else values.take(inside, axis=1)


def _warn_of_running_totals(rain: xr.DataArray, origin: str) -> None:
    if len(first := rain[:_STEPS_JUDGED]) < 40:
        return
    with silenced():  # opening it has said all that there is to say
        stack = replace(Stack.open(first, GridOptions()), origin=origin)
        means = first.fillna(0).mean(first.dims[1:]).to_numpy()
    if sign := stack.sign_of_running_totals(means):
        warn(sign)
