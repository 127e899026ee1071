"""The public archive of IMGW-PIB, Poland's meteorological and hydrological service."""

from typing import TYPE_CHECKING

from hydrogeo.toolkit import lazy_exports

if TYPE_CHECKING:
    from hydrogeo_imgw.readers import read_imgw

__all__ = ["read_imgw"]
__getattr__, __dir__ = lazy_exports(__name__)
