"""Series for catchments and other zones, from grids or gauges."""

from typing import TYPE_CHECKING

from hydrogeo.lazy import lazy_exports

if TYPE_CHECKING:
    from hydrogeo_areal.task import areal_means

__all__ = ["areal_means"]
__getattr__ = lazy_exports(__name__, task=__all__)
