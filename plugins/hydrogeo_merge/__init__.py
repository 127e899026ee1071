"""Gauges and a rain grid, merged into a better grid."""

from typing import TYPE_CHECKING

from hydrogeo.toolkit import lazy_exports

if TYPE_CHECKING:
    from hydrogeo_merge.task import merge_rain

__all__ = ["merge_rain"]
__getattr__, __dir__ = lazy_exports(__name__)
