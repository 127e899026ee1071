"""Trends in a network's annual maxima, and maxima brought to one climate."""

from typing import TYPE_CHECKING

from hydrogeo.toolkit import lazy_exports

if TYPE_CHECKING:
    from hydrogeo_trend.task import fit_trend

__all__ = ["fit_trend"]
__getattr__, __dir__ = lazy_exports(__name__)
