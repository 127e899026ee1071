"""Series for catchments and other zones, from grids or gauges."""

from typing import TYPE_CHECKING

from hydrogeo.toolkit import lazy_exports

if TYPE_CHECKING:
    from hydrogeo_areal.task import areal_means

__all__ = ["areal_means"]
__getattr__, __dir__ = lazy_exports(__name__)
