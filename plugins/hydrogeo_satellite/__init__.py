"""Readers of grid formats and of satellite products."""

from typing import TYPE_CHECKING

from hydrogeo.lazy import lazy_exports

if TYPE_CHECKING:
    from hydrogeo.io.grids import open_grid

__all__ = ["open_grid"]
__getattr__ = lazy_exports("hydrogeo.io", grids=__all__)
