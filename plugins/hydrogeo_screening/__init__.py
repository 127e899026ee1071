"""Tests of a series for outliers, independence and homogeneity."""

from typing import TYPE_CHECKING

from hydrogeo.toolkit import lazy_exports

if TYPE_CHECKING:
    from hydrogeo_screening.task import screen

__all__ = ["screen"]
__getattr__, __dir__ = lazy_exports(__name__)
