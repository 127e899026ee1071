"""Bias correction of rain, temperature and soil moisture, and joining series to tables."""

from typing import TYPE_CHECKING

from hydrogeo.toolkit import lazy_exports

if TYPE_CHECKING:
    from hydrogeo_bias.apply_task import apply_correction
    from hydrogeo_bias.correction import Correction
    from hydrogeo_bias.join_task import join_series
    from hydrogeo_bias.task import correct_bias

__all__ = ["Correction", "apply_correction", "correct_bias", "join_series"]
__getattr__, __dir__ = lazy_exports(__name__)
