"""The messages of a GRIB or BUFR file, through ecCodes."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from hydrogeo_satellite.store import optional_library

#: Bulletins have a short header before the message.
MOST_HEADER_BYTES = 200
# Not every build of ecCodes is thread-safe.
_LOCK = threading.RLock()


class Message:
    def __init__(self, codes: Any, handle: int) -> None:
        self._codes, self._handle = codes, handle

    def __getitem__(self, key: str) -> Any:
        return self._codes.codes_get(self._handle, key)

    def __setitem__(self, key: str, value: Any) -> None:
        self._codes.codes_set(self._handle, key, value)

    def __contains__(self, key: str) -> bool:
        return bool(self._codes.codes_is_defined(self._handle, key))

    def text(self, key: str) -> str:
        """Empty for a key that the message lacks."""
        return str(self[key]) if key in self else ""

    def number(self, key: str) -> float:
        return float(self._codes.codes_get_double(self._handle, key))

    def numbers(self, key: str) -> np.ndarray:
        """With NaN for no value."""
        values = self._codes.codes_get_double_array(self._handle, key)
        return np.where(values == self._codes.CODES_MISSING_DOUBLE, np.nan, values)

    def field(self) -> np.ndarray:
        self["missingValue"] = self._codes.CODES_MISSING_DOUBLE  # the default, 9999, may be data
        return self.numbers("values")


@contextmanager
def messages(path: Path, kind: str, offset: int = 0) -> Iterator[Iterator[Message]]:
    """Each message from an offset on. One is valid until the next is taken."""
    codes = optional_library("eccodes", "grib", path)

    def each(stream: Any) -> Any:
        while handle := codes.codes_new_from_file(stream, getattr(codes, f"CODES_PRODUCT_{kind}")):
            try:
                yield Message(codes, handle)
            finally:
                codes.codes_release(handle)

    with _LOCK, path.open("rb", buffering=0) as stream:
        stream.seek(offset)
        found = each(stream)
        try:
            yield found
        finally:
            found.close()
