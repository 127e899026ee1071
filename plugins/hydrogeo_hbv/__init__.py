"""The HBV runoff model, and the tasks that calibrate and run any runoff model."""

from typing import TYPE_CHECKING

from hydrogeo.lazy import lazy_exports

if TYPE_CHECKING:
    from hydrogeo_hbv.calibrating import calibrate
    from hydrogeo_hbv.simulating import simulate

__all__ = ["calibrate", "simulate"]
__getattr__ = lazy_exports(__name__, calibrating=["calibrate"], simulating=["simulate"])
