"""The HBV runoff model, and the tasks that calibrate and run any runoff model."""

from typing import TYPE_CHECKING

from hydrogeo.toolkit import lazy_exports

if TYPE_CHECKING:
    from hydrogeo_hbv.calibrating import calibrate
    from hydrogeo_hbv.simulating import simulate

__all__ = ["calibrate", "simulate"]
__getattr__, __dir__ = lazy_exports(__name__)
