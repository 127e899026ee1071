"""One reader for every table that a user brings."""

from hydrogeo.io.tables.columns import Column
from hydrogeo.io.tables.opening import Source, open_table
from hydrogeo.io.tables.table import Table

__all__ = ["Column", "Source", "Table", "open_table"]
