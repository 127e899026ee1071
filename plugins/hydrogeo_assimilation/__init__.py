"""Data assimilation for any runoff model, up to a probabilistic flow forecast."""

from typing import TYPE_CHECKING

from hydrogeo.toolkit import lazy_exports

if TYPE_CHECKING:
    from hydrogeo_assimilation.forecast_task import forecast
    from hydrogeo_assimilation.grid.task import grid_runoff
    from hydrogeo_assimilation.hindcast_task import hindcast
    from hydrogeo_assimilation.task import assimilate

__all__ = ["assimilate", "forecast", "grid_runoff", "hindcast"]
__getattr__, __dir__ = lazy_exports(__name__)
