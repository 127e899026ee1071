"""Values that are read only when asked for, and only the part that is asked for."""

from collections.abc import Callable
from typing import Any

import numpy as np
from xarray.backends import BackendArray
from xarray.core import indexing

#: One slice for each dimension.
Window = tuple[slice, ...]


def lazy_values(
    shape: tuple[int, ...], read: Callable[[Window], np.ndarray], dtype: Any = np.float32
) -> Any:
    """Data for a DataArray. `read` gets a slice for each dimension, and returns that part."""
    return indexing.LazilyIndexedArray(_Deferred(shape, read, np.dtype(dtype)))


class _Deferred(BackendArray):
    def __init__(
        self, shape: tuple[int, ...], read: Callable[[Window], np.ndarray], dtype: np.dtype
    ) -> None:
        self.shape, self.dtype, self._read = shape, dtype, read

    def __getitem__(self, key: Any) -> np.ndarray:
        return indexing.explicit_indexing_adapter(
            key, self.shape, indexing.IndexingSupport.BASIC, self._basic
        )

    def _basic(self, key: tuple[int | slice, ...]) -> np.ndarray:
        spans = [range(size)[part] for part, size in zip(key, self.shape, strict=True)]
        runs = [span if isinstance(span, range) else range(span, span + 1) for span in spans]
        if not all(runs):
            return np.empty([len(span) for span in spans if isinstance(span, range)], self.dtype)
        values = self._read(tuple(slice(run[0], run[-1] + 1) for run in runs))
        rest = tuple(slice(None, None, s.step) if isinstance(s, range) else 0 for s in spans)
        return np.asarray(values, self.dtype)[rest]
