"""Frequency analysis of rainfall maxima at gauges."""

from typing import TYPE_CHECKING

from hydrogeo.lazy import lazy_exports

if TYPE_CHECKING:
    from hydrogeo_frequency.task import fit_frequency

__all__ = ["fit_frequency"]
__getattr__ = lazy_exports(__name__, task=__all__)
