"""Annual maxima and peaks over a threshold, from rain series."""

from typing import TYPE_CHECKING

from hydrogeo.lazy import lazy_exports

if TYPE_CHECKING:
    from hydrogeo_maxima.task import extract_maxima

__all__ = ["extract_maxima"]
__getattr__ = lazy_exports(__name__, task=__all__)
