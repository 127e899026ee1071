"""A rain grid's annual maxima as a lazy array, read in pieces that follow the files' own chunks."""

import math
import warnings
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any

import dask.array as da
import numpy as np
import rioxarray  # noqa: F401  (it adds the .rio accessor)
import xarray as xr
from dask import delayed

from hydrogeo import InputError
from hydrogeo.contracts import STANDARD_DURATIONS
from hydrogeo.toolkit import DAY, Block, NetcdfFile, Stack, counted, listing, require_duration, warn
from hydrogeo_atlas.from_grid.cells import Cells
from hydrogeo_atlas.from_grid.options import GridAtlasOptions
from hydrogeo_atlas.from_grid.sliding import SlidingMaxima

LONGEST_DURATION_MIN = 92 * 1440
#: The running totals that one worker may hold, at 8 bytes each.
MOST_TOTALS = 2**25
#: A stored chunk of up to so many values is read whole, though blocks are usually smaller.
MOST_VALUES_A_CHUNK = 32_000_000
#: A block at the turn of two pieces is read by both, so a piece has many.
LEAST_BLOCKS_A_PIECE = 16
#: Uneven shares of the record, so that the runs of steps seldom all lie in one season.
_SAMPLED_AT, _SAMPLED_STEPS = np.array([0.137, 0.519, 0.883]), 150


@dataclass(frozen=True, eq=False)
class Years:
    """The years that the timeline touches."""

    numbers: np.ndarray
    #: One more than the years: the step at which each starts. The ends may be off the timeline.
    edges: np.ndarray

    @classmethod
    def of(cls, stack: Stack, first_month: int) -> "Years":
        line, lead = stack.timeline, (13 - first_month) % 12
        assert line.calendar
        assert line.step
        first, last = (line.calendar.months(line.starts[[0, -1]]) + lead) // 12
        numbers = np.arange(first, last + 2)
        seconds = line.calendar.month_starts(12 * numbers - lead)
        return cls(1970 + numbers[:-1], -((line.starts[0] - seconds) // line.step.seconds))


def require_rain(stack: Stack) -> None:
    line, quantity = stack.timeline, stack.quantity
    if line.calendar is None:
        raise InputError(f"{stack.origin} has no dates. Give --first-date and --source-step.")
    if line.step is None or not 0 < line.step.seconds <= 10 * DAY:
        raise InputError(
            f"{stack.origin} has {f'steps of {line.step}' if line.step else 'no regular step'}, "
            "and design depths need regular steps of minutes, hours or days. Give such a grid, "
            "or state its step with --source-step."
        )
    if quantity.units not in ("mm", ""):
        raise InputError(
            f"{stack.origin}: '{quantity.name}' is in {quantity.units}, which is not a depth or a "
            "rate of rain. Pick the rain with --variable, or state its units with --units."
        )
    if not quantity.units:
        warn(
            f"{stack.origin} states no units, so its values were taken as mm in each step of "
            f"{line.step}. If they are not, give --units, such as mm/h."
        )
    elif not quantity.is_rain:
        warn(f"{stack.origin}: '{quantity.name}' was taken as rain. If it is not, see --variable.")


def refuse_running_totals(stack: Stack, cells: Cells, used: np.ndarray) -> None:
    """Judged from a few runs of steps, in one of the cells that are `used`."""
    row, column = np.argwhere(used)[used.sum() // 2]
    cell = cells.rows[row] * stack.layout.shape[1] + cells.columns[column]
    count = len(stack.timeline)
    firsts = (count * _SAMPLED_AT).astype(int)
    steps = np.unique(np.add.outer(firsts, np.arange(_SAMPLED_STEPS)).clip(max=count - 1))
    if sign := stack.sign_of_running_totals(stack.sample(steps).read(np.array([cell]))[:, 0]):
        if not stack.options.reader:
            raise InputError(f"{sign} To take them as they are, name the format: --reader netcdf.")
        warn(sign)


def window_widths(stack: Stack, texts: tuple[str, ...]) -> np.ndarray:
    """The durations in steps, from short to long."""
    step = stack.timeline.step
    assert step
    wanted = {require_duration(text, "--durations") for text in texts}
    if max(wanted, default=0) > LONGEST_DURATION_MIN:
        raise InputError(f"--durations: {max(wanted):g} min is longer than the limit of 92 days.")
    widths = {minutes: minutes * 60 / step.seconds for minutes in wanted or STANDARD_DURATIONS}
    misfits = sorted(m for m, width in widths.items() if not math.isclose(width, round(width)))
    if wanted and misfits:
        raise InputError(
            f"--durations: {stack.origin} has a step of {step}, so it cannot give "
            f"{listing(f'{minutes:g}' for minutes in misfits)} min. Durations must be multiples "
            "of the step."
        )
    if len(misfits) == len(widths):
        raise InputError(
            f"{stack.origin} has a step of {step}, which divides none of the standard durations. "
            "Give --durations."
        )
    return np.unique([round(width) for m, width in widths.items() if m not in misfits])


def annual_maxima(stack: Stack, cells: Cells, options: GridAtlasOptions) -> xr.Dataset:
    """`depth_mm` (duration_min, year, y, x), NaN in a year with too many gaps; and `coverage`."""
    widths, years = window_widths(stack, options.durations), Years.of(stack, options.first_month)
    held = np.diff(years.edges.clip(0, len(stack.timeline))) / np.diff(years.edges)
    if (whole := int((held >= options.min_coverage).sum())) < options.min_values:
        raise InputError(
            f"{stack.origin} is too short: it spans {counted(whole, 'whole year')}, and "
            f"{options.min_values} are needed. Add years, or lower --min-values."
        )
    steps, (height, width) = _reading_plan(stack, cells, int(widths[-1]))
    blocks, count = stack.blocks(steps), len(years.numbers)
    run = math.ceil(LEAST_BLOCKS_A_PIECE * steps / np.diff(years.edges).min())

    def piece(first: int, rows: np.ndarray, columns: np.ndarray) -> da.Array:
        edges = years.edges[first : first + run + 1]
        start, stop = max(edges[0], 0) // steps, -(-edges[-1] // steps)
        own = _Piece(
            blocks[start:stop],
            edges - start * steps,
            rows * stack.layout.shape[1],
            columns,
            widths,
            options.min_coverage,
        )
        shape = (len(widths) + 1, len(edges) - 1, len(rows), len(columns))
        return da.from_delayed(delayed(own.maxima, pure=False)(), shape, np.float32)

    bands, strips = _runs(cells.rows, height), _runs(cells.columns, width)
    values = da.block(
        [[[piece(first, r, c) for c in strips] for r in bands] for first in range(0, count, run)]
    )
    assert stack.timeline.step
    minutes = widths * stack.timeline.step.seconds / 60
    dims, places = cells.layout.as_coordinates()
    depth = {"units": "mm", "long_name": "annual maximum of rain in a sliding window"}
    coverage = {"units": "1", "long_name": "share of the year's steps that have a value"}
    found = xr.Dataset(
        {
            "depth_mm": (("duration_min", "year", *dims), values[:-1], depth),
            "coverage": (("year", *dims), values[-1], coverage),
        },
        {"duration_min": minutes if (minutes % 1).any() else minutes.astype(int)}
        | {"year": years.numbers}
        | places,
    )
    return found.rio.write_crs(cells.layout.crs)


@dataclass(frozen=True, eq=False, repr=False)
class _Piece:
    """Some whole years of a tile of cells."""

    blocks: list[Block]
    #: Where the years start and end, in steps from the start of the first block.
    edges: np.ndarray
    #: The number of the first cell of each row, and the columns.
    rows: np.ndarray
    columns: np.ndarray
    widths: np.ndarray
    min_coverage: float

    def maxima(self) -> np.ndarray:
        """Shape (widths + 1, years, rows, columns). The last layer is the coverage."""
        cells = np.add.outer(self.rows, self.columns).ravel()
        found = np.zeros((len(self.widths) + 1, len(self.edges) - 1, len(cells)), np.float32)
        blocks, depths, first = iter(self.blocks), np.empty((0, 0)), 0
        stop = sum(block.count for block in self.blocks)
        for year, (start, end) in enumerate(pairwise(self.edges.tolist())):
            sums, step = SlidingMaxima(self.widths, len(cells)), max(start, 0)
            while step < min(end, stop):
                if step >= first + len(depths):
                    first, depths = first + len(depths), np.empty((0, 0))  # freed before the read
                    depths = next(blocks).read(cells)
                sums.add(depths[step - first : end - first])
                step = min(end, first + len(depths))
            found[-1, year] = coverage = sums.measured / (end - start)
            found[:-1, year] = np.where(coverage >= self.min_coverage, sums.largest, np.nan)
        return found.reshape(*found.shape[:2], len(self.rows), len(self.columns))


def _reading_plan(stack: Stack, cells: Cells, longest: int) -> tuple[int, tuple[int, int]]:
    """The steps of a block, and the rows and columns of a tile. Both hold whole stored chunks."""
    (rows, columns), (height, width) = cells.shape, stack.layout.shape
    together, high, wide = _stored_chunk(stack)
    values_a_read = 2 * Block.MOST_VALUES  # each read opens the file, and little else is held
    usual, most = (
        max(min(values // together, MOST_TOTALS // (longest + 1)), 1)
        for values in (values_a_read, MOST_VALUES_A_CHUNK)
    )
    if min(high, rows) * min(wide, columns) > most:  # it has to be unpacked more than once
        high, wide, usual = 1, 1, most
    if rows * columns > usual:
        # In a tile that is one chunk wide, a chunk's rows stay together and are copied at once.
        width = wide if wide > 1 else width if high * columns <= usual else max(usual // high, 1)
        height = max(usual // (high * min(width, columns)), 1) * high
    tile = min(height, rows) * min(width, columns)
    return max(values_a_read // (tile * together), 1) * together, (height, width)


def _stored_chunk(stack: Stack) -> tuple[int, int, int]:
    """The steps, rows and columns that the first file stores together, as far as can be told."""
    header, steps = stack.parts[0].header, stack.chunk_steps
    sizes: dict[Any, int] = {}
    if isinstance(header.source, xr.DataArray):
        sizes = {dim: own[0] for dim, own in header.source.chunksizes.items()}
    else:
        # It is only a hint, so it does no harm that xarray fails on other formats.
        with (
            suppress(Exception),
            warnings.catch_warnings(action="ignore"),
            _undecoded(header.source) as file,
        ):
            stored = file[header.quantity.name]
            sizes = stored.encoding.get("preferred_chunks", {})
            if not sizes and stored.dims[-1] == header.along:  # each cell's steps lie in a row
                steps = header.count
    high, wide = (sizes.get(dim, 1) for dim in header.space)
    return min(steps, len(stack.timeline)), high, wide


def _undecoded(path: Path) -> xr.Dataset:
    if path.is_dir():
        return xr.open_dataset(path, engine="zarr", decode_cf=False)
    return NetcdfFile(path).dataset(decode_cf=False)


def _runs(places: np.ndarray, size: int) -> list[np.ndarray]:
    """Split rows or columns at the multiples of `size`, and wherever they do not follow on."""
    return np.split(places, np.flatnonzero((np.diff(places) != 1) | (places[1:] % size == 0)) + 1)
