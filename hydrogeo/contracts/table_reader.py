"""A reader of a file format that is not a plain table with a header."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd


class TableReader(ABC):
    """It is offered every file that any task reads as a table, also inside zip and gzip."""

    name: str

    @abstractmethod
    def recognises(self, file_name: str, head: bytes) -> bool:
        """Whether this is our format, from the file's name and its first 4 kB."""

    @abstractmethod
    def read(self, origin: str, content: bytes) -> pd.DataFrame:
        """A table with hydrogeo's plain column names and units, and NaN for no value.

        Its index is the row in the file. Raise `InputError`, naming `origin`, for bad content.
        """
