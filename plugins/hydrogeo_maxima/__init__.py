"""Annual maxima and peaks over a threshold, from rain series."""

from typing import TYPE_CHECKING

from hydrogeo.toolkit import lazy_exports

if TYPE_CHECKING:
    from hydrogeo_maxima.task import extract_maxima

__all__ = ["extract_maxima"]
__getattr__, __dir__ = lazy_exports(__name__)
