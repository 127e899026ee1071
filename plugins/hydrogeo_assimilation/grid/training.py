"""Matches each cell's observed soil moisture to its open loop, in a pass before the run."""

import tempfile
from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path
from typing import BinaryIO

import numpy as np
from numpy import ndarray as Array

from hydrogeo import InputError
from hydrogeo.toolkit import DAY, counted, for_each, note, spread, stage, warn
from hydrogeo_assimilation.grid.soil_filter import KNOTS, SoilFilter, fit_knots
from hydrogeo_assimilation.grid.tiles import Lesson, Tile, observe
from hydrogeo_assimilation.grid.weather import Clock, within_period
from hydrogeo_assimilation.scheme import LEAST_SOIL_VALUES

#: The patches of a group whose open loop shows the bias that perturbation leaves.
_MAPPED_PATCHES = 4


def training_steps(clock: Clock, period: str | None, warm_up: int) -> Array:
    """Which steps count. The warm-up takes at most a third of them."""
    rows = np.ones(len(clock), bool)
    if period and not (rows := within_period(clock.calendar, clock.edges[:-1], period)).any():
        raise InputError(
            f"--train: {period} holds no step of the run, which goes from {clock.texts[0]} to "
            f"{clock.texts[-1]}. Choose a period within that."
        )
    first, last = np.flatnonzero(rows)[[0, -1]]
    rows[: min(warm_up, first + (last - first) // 3)] = False
    dates = " to ".join(clock.texts[rows][[0, -1]])
    note(f"Soil moisture is matched to the model from {dates}. See --train.")
    if rows.sum() < 1.5 * clock.warm_up_steps:
        warn(
            f"Soil moisture is matched to the model on only {rows.sum() * clock.step / DAY:.0f} "
            "days. That can leave the soil further from the truth than no assimilation would. "
            "Train on two years or more."
        )
    return rows


def trained(
    tiles: list[Tile],
    filters: list[SoilFilter],
    blocks: Iterable[slice],
    read: Callable[[slice], list[Array]],
    rows: Array,
    scratch: Path | None,
) -> list[Tile]:
    """The tiles with their filters and new ensembles. `filters` has one for each group."""
    settings, end = filters[0].settings, np.flatnonzero(rows)[-1] + 1
    running, memories = tiles, [np.zeros((2, tile.state.shape[1])) for tile in tiles]
    examples = _Examples(tiles, filters)
    with (
        stage("Matching soil moisture") as advance,
        tempfile.TemporaryFile(dir=scratch) as file,
    ):
        pairs, highest = _Pairs(file, len(tiles)), 0.0
        for block in (block for block in blocks if block.start < end):
            inputs = read(block)
            examples.add(inputs[:3])
            lessons = [
                Lesson(tile, [values[:, tile.cells] for values in inputs], settings, memory)
                for tile, memory in zip(running, memories, strict=True)
            ]
            states, memories, found = map(list, zip(*for_each("", observe, lessons), strict=True))
            running = [replace(tile, state=own) for tile, own in zip(running, states, strict=True)]
            for number, own in enumerate(found):
                pairs.add(number, own[:, rows[block] & np.isfinite(own[0]).any(axis=1)])
            highest = max(highest, np.fmax.reduce(inputs[3][rows[block]], axis=None, initial=0))
            advance(0.9 * min(block.stop / end, 1))
        if settings.rescale == "none":
            knots = [_unscaled(highest, tile) for tile in tiles]
        else:
            knots = [fit_knots(settings.rescale, *pairs.of(number)) for number in range(len(tiles))]
        filters = examples.with_mappings(filters, end)
    _explain(np.hstack([np.isfinite(own[0, 0]) for own in knots]))
    return [
        replace(tile, soil_filter=(own := filters[tile.group]), ensembles=own.start(tile.state, k))
        for tile, k in zip(tiles, knots, strict=True)
    ]


def _unscaled(highest: float, tile: Tile) -> Array:
    if highest > 100:
        raise InputError(
            f"--soil-moisture reaches {highest:g}, and --rescale none needs a fraction or a "
            "percentage. Leave that flag out."
        )
    ends = np.array([[0, 100 if highest > 1.5 else 1], [0, 1]], float)
    return ends[:, np.minimum(np.arange(KNOTS), 1), None].repeat(tile.state.shape[1], axis=2)


def _explain(matched: Array) -> None:
    need = f"{LEAST_SOIL_VALUES} values of soil moisture that vary, without frost or snow"
    if not matched.any():
        raise InputError(
            f"--soil-moisture: no cell has {need}, in the training period. Give a longer run or "
            "--train, and check the grid's dates."
        )
    if not matched.all():
        warn(
            f"{counted(int((~matched).sum()), 'cell')} of {len(matched):,} lack {need}, in the "
            "training period. They run without assimilation."
        )


class _Pairs:
    """Each tile's values and wetness. They wait on disk, since all years of all cells are many."""

    def __init__(self, file: BinaryIO, tiles: int) -> None:
        self._file = file
        self._places: list[list[int]] = [[] for _ in range(tiles)]

    def add(self, tile: int, pairs: Array) -> None:
        self._places[tile].append(self._file.tell())
        np.save(self._file, pairs)

    def of(self, tile: int) -> Array:
        parts = []
        for place in self._places[tile]:
            self._file.seek(place)
            parts.append(np.load(self._file))
        return np.concatenate(parts, axis=1, dtype=float)


class _Examples:
    """The start and the weather of a few patches of each group, for a filter that maps a CDF."""

    def __init__(self, tiles: list[Tile], filters: list[SoilFilter]) -> None:
        method = filters[0].method
        self._starts, self._cells = [], []
        for group in (
            range(len(filters)) if method.bias_correction == "cdf" and method.ensemble else ()
        ):
            own = [tile for tile in tiles if tile.group == group]
            cells = np.hstack([np.r_[tile.cells] for tile in own])
            chosen = spread(range(len(cells)), _MAPPED_PATCHES)
            self._starts.append(np.hstack([tile.state for tile in own])[:, chosen].copy())
            self._cells.append(cells[chosen])
        self._weather: list[list[Array]] = [[] for _ in self._cells]

    def add(self, weather: list[Array]) -> None:
        for blocks, cells in zip(self._weather, self._cells, strict=True):
            blocks.append(np.array([values[:, cells] for values in weather], float))

    def with_mappings(self, filters: list[SoilFilter], end: int) -> list[SoilFilter]:
        if not self._starts:
            return filters
        return [
            replace(own, mapping=own.learn_mapping(start, np.hstack(blocks)[:, :end].copy()))
            for own, start, blocks in zip(filters, self._starts, self._weather, strict=True)
        ]
