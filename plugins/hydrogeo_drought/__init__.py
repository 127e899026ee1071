"""Hydrological droughts in daily river flow, and how rare they are."""

from typing import TYPE_CHECKING

from hydrogeo.toolkit import lazy_exports

if TYPE_CHECKING:
    from hydrogeo_drought.task import analyse_droughts, find_droughts

__all__ = ["analyse_droughts", "find_droughts"]
__getattr__, __dir__ = lazy_exports(__name__)
