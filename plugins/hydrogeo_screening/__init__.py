"""Tests of a series for outliers, independence and homogeneity."""

from typing import TYPE_CHECKING

from hydrogeo.lazy import lazy_exports

if TYPE_CHECKING:
    from hydrogeo_screening.task import screen

__all__ = ["screen"]
__getattr__ = lazy_exports(__name__, task=__all__)
