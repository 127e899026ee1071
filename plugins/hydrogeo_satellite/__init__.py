"""Readers of grid formats and of satellite products."""

from typing import TYPE_CHECKING

from hydrogeo.toolkit import lazy_exports

if TYPE_CHECKING:
    from hydrogeo.toolkit import open_grid

__all__ = ["open_grid"]
__getattr__, __dir__ = lazy_exports(__name__)
