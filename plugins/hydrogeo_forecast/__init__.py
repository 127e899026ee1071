"""Flood events, statistical flow forecasts, and the correction of anyone's forecasts."""

from typing import TYPE_CHECKING

from hydrogeo.toolkit import lazy_exports

if TYPE_CHECKING:
    from hydrogeo_forecast.correction.task import correct_forecast
    from hydrogeo_forecast.dynamic.task import dynamic_regression
    from hydrogeo_forecast.floods.task import flood_events
    from hydrogeo_forecast.regression.task import regress

__all__ = ["correct_forecast", "dynamic_regression", "flood_events", "regress"]
__getattr__, __dir__ = lazy_exports(__name__)
