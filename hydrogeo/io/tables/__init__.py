"""One reader for every table that a user brings."""

from hydrogeo.io.tables.columns import Column
from hydrogeo.io.tables.table import Source, Table, open_table

__all__ = ["Column", "Source", "Table", "open_table"]
