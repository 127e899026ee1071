"""The rows of a long CSV file whose columns are categories and floats, by a compiled kernel.

Numbers have the form of "%.10g", whose last digit differs only for one that is all but a tie.
"""

import math
from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor

import numpy as np
import pandas as pd

from hydrogeo.compute import kernel, worker_count

_BYTES_AT_ONCE = 2**20
_LONGEST_NUMBER = len("-1.234567891e-308")
_POWERS = np.array([float(f"1e{power}") for power in range(309)])
_PAIRS = np.frombuffer("".join(f"{pair:02}" for pair in range(100)).encode(), np.uint8)
_COMMA, _NEWLINE, _POINT, _MINUS, _PLUS, _ZERO, _E = b",\n.-+0e"
_INFINITE = tuple(b"inf")


def rows_as_bytes(frame: pd.DataFrame) -> Iterator[memoryview]:
    """In pieces, which the workers' threads make a few at a time."""
    texts, firsts, columns, width = [b""], [], [], 0
    for _, column in frame.items():
        if isinstance(column.dtype, pd.CategoricalDtype):
            own = _encoded(column.cat.categories)
            firsts.append(len(texts) + 1)
            texts += [b"", *own]  # the code of a missing one is −1
            columns.append(column.cat.codes.to_numpy())
            width += 1 + max(map(len, own), default=0)
        else:
            firsts.append(0)
            columns.append(column.to_numpy())
            width += 1 + _LONGEST_NUMBER
    letters = np.frombuffer(b"".join(texts), np.uint8)
    starts, places = np.cumsum([0, *map(len, texts)]), np.array(firsts)
    count = _BYTES_AT_ONCE // width + 1

    def piece(first: int) -> memoryview:
        out = np.empty(count * width, np.uint8)
        cells = np.array([column[first : first + count] for column in columns], float)
        return out.data[: _put_rows(out, cells, places, letters, starts)]

    rows, threads = range(0, len(frame), count), worker_count()
    if threads == 1:
        yield from map(piece, rows)
        return
    with ThreadPoolExecutor(threads) as pool:
        waiting: deque[Future[memoryview]] = deque()
        for first in rows:
            waiting.append(pool.submit(piece, first))
            if len(waiting) > 2 * threads:
                yield waiting.popleft().result()
        yield from (future.result() for future in waiting)


def _encoded(texts: pd.Index) -> list[bytes]:
    plain = texts.tolist()
    for place in np.flatnonzero(texts.str.contains('[,"\r\n]')):
        plain[place] = '"' + plain[place].replace('"', '""') + '"'
    return list(map(str.encode, plain))


@kernel
def _put_rows(
    out: np.ndarray, cells: np.ndarray, firsts: np.ndarray, letters: np.ndarray, starts: np.ndarray
) -> int:
    """`firsts` has the number of each column's first text, or zero for a column of numbers."""
    end = 0
    for row in range(cells.shape[1]):
        for column, first in enumerate(firsts):
            value = cells[column, row]
            if first:
                text = first + int(value)
                for letter in range(starts[text], starts[text + 1]):
                    end = _put(out, end, letters[np.uint64(letter)])
            elif not np.isnan(value):
                end = _put_number(out, end, value)
            end = _put(out, end, _COMMA)
        out[end - 1] = _NEWLINE
    return end


@kernel
def _put(out: np.ndarray, end: int, letter: int) -> int:
    out[np.uint64(end)] = letter  # an unsigned index needs no test of its sign
    return end + 1


@kernel
def _put_number(out: np.ndarray, end: int, value: float) -> int:
    if np.signbit(value):
        end, value = _put(out, end, _MINUS), -value
    if value < 10 and value == int(value):
        return _put(out, end, _ZERO + int(value))
    if np.isinf(value):
        for letter in _INFINITE:
            end = _put(out, end, letter)
        return end
    digits, exponent = _ten_digits(value)
    plain = -4 <= exponent < 10
    whole = exponent + 1 if plain else 1  # the digits before the point
    if whole <= 0:
        for place in range(2 - whole):
            end = _put(out, end, _POINT if place == 1 else _ZERO)
    # The digits go one place too far, and those before the point then move back.
    start = end + (whole > 0)
    for place in range(8, -1, -2):
        digits, pair = digits // np.uint64(100), 2 * int(digits % np.uint64(100))
        _put(out, start + place, _PAIRS[np.uint64(pair)])
        _put(out, start + place + 1, _PAIRS[np.uint64(pair + 1)])
    if whole > 0:
        for _ in range(whole):
            end = _put(out, end, out[np.uint64(end + 1)])
        _put(out, end, _POINT)
    end = start + 10
    while out[np.uint64(end - 1)] == _ZERO:
        end -= 1
    end -= out[np.uint64(end - 1)] == _POINT
    if not plain:
        end = _put(out, _put(out, end, _E), _MINUS if exponent < 0 else _PLUS)
        for unit in (100, 10, 1):
            if unit < 100 or abs(exponent) >= 100:
                end = _put(out, end, _ZERO + abs(exponent) // unit % 10)
    return end


@kernel
def _ten_digits(value: float) -> tuple[np.uint64, int]:
    """Of a positive number: its first ten digits, rounded, and the power of ten of the first."""
    exponent = math.floor((math.frexp(value)[1] - 1) * math.log10(2))  # right, or one too low
    while True:
        shift = 9 - exponent
        if shift < 0:
            digits = np.rint(value / _POWERS[-shift])
        else:
            digits = np.rint(value * _POWERS[min(shift, 300)] * _POWERS[max(shift - 300, 0)])
        if digits < 1e10:
            return np.uint64(digits), exponent
        exponent += 1
