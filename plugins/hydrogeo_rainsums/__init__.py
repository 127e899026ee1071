"""The distribution of rain totals over one day to one month."""

from typing import TYPE_CHECKING

from hydrogeo.lazy import lazy_exports

if TYPE_CHECKING:
    from hydrogeo_rainsums.task import fit_rain_sums

__all__ = ["fit_rain_sums"]
__getattr__ = lazy_exports(__name__, task=__all__)
