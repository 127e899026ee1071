"""All that the host keeps of one file: its times, its quantity and how its array is arranged."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import xarray as xr

from hydrogeo.contracts.grid_reader import GridOptions
from hydrogeo.errors import InputError, listing
from hydrogeo.io.grids.calendars import Calendar, time_in_name
from hydrogeo.io.grids.layout import Layout
from hydrogeo.io.grids.placing import place
from hydrogeo.io.grids.positions import place_by_file
from hydrogeo.io.grids.quantity import Quantity
from hydrogeo.io.grids.roles import role_of


@dataclass(frozen=True, eq=False)
class Header:
    #: A file, or an array that the caller holds.
    source: Path | xr.DataArray
    quantity: Quantity
    dtype: np.dtype
    #: The dimension of time, if any, those of space, and the place on each of the others.
    along: str | None
    space: tuple[str, ...]
    chosen: dict[str, int]
    count: int
    calendar: Calendar
    #: Shape (2, count): the starts and ends of the steps, equal if unknown. None without dates.
    spans: np.ndarray | None
    #: The steps that are stored together, so that reading one costs as much as reading all.
    chunk_steps: int

    @property
    def origin(self) -> str:
        return origin_of(self.source)


def origin_of(source: Path | xr.DataArray) -> str:
    return str(source) if isinstance(source, Path) else "The grid"


def describe(
    array: xr.DataArray, source: Path | xr.DataArray, options: GridOptions
) -> tuple[Header, Layout]:
    origin = origin_of(source)
    if array.dtype.kind not in "fiub" or not array.size:
        raise InputError(f"{origin}: '{array.name}' holds no numbers. Check --variable.")
    if options.positions:
        layout, space = place_by_file(array, origin, options.positions)
    else:
        layout, space = place(array, origin, options)
    clock = _time_coordinate(array, space)
    others = [str(dim) for dim in array.dims if dim not in space]
    if clock is not None and clock.ndim:
        along: str | None = str(clock.dims[0])
    else:
        along = next(
            (d for d in others if d == "band" or role_of(d, array[d].attrs) == "time"), None
        )
    chosen = {dim: _choice(array, dim, origin, options) for dim in others if dim != along}
    count = array.sizes[along] if along else 1
    calendar, spans = Calendar(), None
    if clock is not None:
        calendar, starts = Calendar.read(clock.values)
        ends = Calendar.read(array["time_end"].values)[1] if "time_end" in array.coords else starts
        spans = np.stack([starts, ends])
    elif (
        count == 1 and isinstance(source, Path) and (time := time_in_name(source.name)) is not None
    ):
        spans = np.full((2, 1), time.astype(np.int64))
    quantity = Quantity.of(str(array.name or "value"), array.attrs, options.units)
    dtype = np.result_type(array.dtype, np.float32)
    chunks = array.chunksizes.get(along) or [array.encoding.get("preferred_chunks", {}).get(along)]
    times = count, calendar, spans, chunks[0] or 1
    return Header(source, quantity, dtype, along, space, chosen, *times), layout


def _time_coordinate(array: xr.DataArray, space: tuple[str, ...]) -> xr.DataArray | None:
    dated = [
        coordinate
        for name, coordinate in array.coords.items()
        if coordinate.ndim <= 1
        and name != "time_end"
        and not set(coordinate.dims) & set(space)
        and (coordinate.dtype.kind == "M" or hasattr(coordinate.values.flat[0], "timetuple"))
    ]
    return max(
        dated,
        key=lambda c: (c.size > 1, c.name == "valid_time", role_of(c.name, c.attrs) == "time"),
        default=None,
    )


def _choice(array: xr.DataArray, dim: str, origin: str, options: GridOptions) -> int:
    labels = array[dim].values
    if dim not in options.select and len(labels) == 1:
        return 0
    texts = [f"{label:g}" if labels.dtype.kind == "f" else str(label) for label in labels]
    if options.select.get(dim) not in texts:
        raise InputError(
            f"{origin}: '{array.name}' also varies along {dim} ({listing(texts)}). "
            f"Pick one, such as --select {dim}={texts[0]}."
        )
    return texts.index(options.select[dim])
