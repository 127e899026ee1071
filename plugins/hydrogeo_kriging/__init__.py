"""Kriging and inverse-distance weighting."""

from typing import TYPE_CHECKING

from hydrogeo.lazy import lazy_exports

if TYPE_CHECKING:
    from hydrogeo_kriging.interpolation import Interpolation, interpolate

__all__ = ["Interpolation", "interpolate"]
__getattr__ = lazy_exports(__name__, interpolation=__all__)
