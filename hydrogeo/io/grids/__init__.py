"""Fields from any registered grid reader, with many files stacked lazily along time."""

from hydrogeo.io.grids.lazy import lazy_values
from hydrogeo.io.grids.opening import open_grid

__all__ = ["lazy_values", "open_grid"]
