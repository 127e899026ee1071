"""Kriging and inverse-distance weighting."""

from typing import TYPE_CHECKING

from hydrogeo.toolkit import lazy_exports

if TYPE_CHECKING:
    from hydrogeo_kriging.task import Interpolation, interpolate

__all__ = ["Interpolation", "interpolate"]
__getattr__, __dir__ = lazy_exports(__name__)
