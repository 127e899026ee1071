"""The distribution of rain totals over one day to one month."""

from typing import TYPE_CHECKING

from hydrogeo.toolkit import lazy_exports

if TYPE_CHECKING:
    from hydrogeo_rainsums.task import fit_rain_sums

__all__ = ["fit_rain_sums"]
__getattr__, __dir__ = lazy_exports(__name__)
