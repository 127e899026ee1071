"""Data assimilation for any runoff model, up to a probabilistic flow forecast."""

from typing import TYPE_CHECKING

from hydrogeo.toolkit import lazy_exports

if TYPE_CHECKING:
    from hydrogeo_assimilation.assimilating import assimilate
    from hydrogeo_assimilation.forecasting import forecast
    from hydrogeo_assimilation.hindcasting import hindcast

__all__ = ["assimilate", "forecast", "hindcast"]
__getattr__, __dir__ = lazy_exports(__name__)
