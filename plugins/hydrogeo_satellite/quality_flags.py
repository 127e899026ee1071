"""Tests that drop values by what another variable says of them."""

import operator
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from hydrogeo import InputError
from hydrogeo.contracts import GridOptions
from hydrogeo.toolkit import suggestion
from hydrogeo_satellite.store import Store, Variable, unpack

_COMPARISONS = {"<=": operator.le, ">=": operator.ge, "!=": operator.ne, "<": operator.lt}
_COMPARISONS |= {">": operator.gt, "==": operator.eq, "=": operator.eq}
_BAD = {"bad", "invalid", "fail", "failed", "failure", "rejected"}
_DOUBTFUL = {"poor", "suspect", "questionable", "doubtful", "dubious"}


@dataclass(frozen=True)
class Screen:
    """A variable, and which of its values (NaN where it has none) mean 'drop this'."""

    flag: Variable
    rejects: Callable[[np.ndarray], np.ndarray]

    def rejected(self, dims: tuple[str, ...], window: tuple[slice, ...]) -> np.ndarray:
        """For a window on `dims`, in a shape that broadcasts to it."""
        own = [dims.index(dim) for dim in self.flag.dims]
        found = self.rejects(unpack(self.flag, tuple(window[axis] for axis in own)))
        absent = tuple(axis for axis in range(len(dims)) if axis not in own)
        return np.expand_dims(found.transpose(np.argsort(own)), absent)


def any_bits(mask: int, flags: np.ndarray) -> np.ndarray:
    return np.nan_to_num(flags).astype(np.int64) & mask != 0


def one_of(codes: tuple[float, ...], flags: np.ndarray) -> np.ndarray:
    return np.isin(flags, codes)


def declared_screens(store: Store, variable: Variable, options: GridOptions) -> Iterator[Screen]:
    """From CF's ancillary flags, where their meanings plainly say that a value is bad."""
    words = _BAD | _DOUBTFUL if options.quality == "strict" else _BAD
    near = store.near(variable)
    for name in str(variable.attrs.get("ancillary_variables", "")).split():
        marks = near[name].attrs if name in near else {}
        meanings = [set(m.split("_")) for m in str(marks.get("flag_meanings", "")).lower().split()]
        bad = [n for n, said in enumerate(meanings) if said & words and not said & {"no", "not"}]
        masks, codes = (np.ravel(marks.get(key, [])) for key in ("flag_masks", "flag_values"))
        for number in bad:
            if len(masks) == len(meanings):
                code = codes[number] if len(codes) == len(masks) else masks[number]
                yield Screen(near[name], partial(_masked_is, int(masks[number]), int(code)))
            elif len(codes) == len(meanings):
                yield Screen(near[name], partial(one_of, (codes[number],)))


def _masked_is(mask: int, code: int, flags: np.ndarray) -> np.ndarray:
    return np.isfinite(flags) & (np.nan_to_num(flags).astype(np.int64) & mask == code)


def parse_test(text: str) -> tuple[str, Callable[[np.ndarray], np.ndarray]]:
    """From 'qc<2' to the name, and a function that tells which values fail."""
    found = re.fullmatch(rf"\s*(.+?)\s*({'|'.join(_COMPARISONS)})\s*(-?\d*\.?\d+)\s*", text)
    if not found:
        raise InputError(f"--keep: write '{text}' like qc<2, with <, <=, >, >=, = or !=.")
    return found[1], partial(_fails, _COMPARISONS[found[2]], float(found[3]))


def _fails(compare: Callable, limit: float, flags: np.ndarray) -> np.ndarray:
    return ~compare(flags, limit)


def asked_screens(store: Store, variable: Variable, options: GridOptions) -> Iterator[Screen]:
    near = {n: v for n, v in store.near(variable).items() if set(v.dims) <= set(variable.dims)}
    for name, fails in map(parse_test, options.keep):
        if name not in near:
            raise InputError(f"--keep: {store.path} has no '{name}'. {suggestion(name, near)}")
        yield Screen(near[name], fails)
