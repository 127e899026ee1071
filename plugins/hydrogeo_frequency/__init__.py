"""Frequency analysis of rainfall maxima at gauges."""

from typing import TYPE_CHECKING

from hydrogeo.toolkit import lazy_exports

if TYPE_CHECKING:
    from hydrogeo_frequency.task import fit_frequency

__all__ = ["fit_frequency"]
__getattr__, __dir__ = lazy_exports(__name__)
