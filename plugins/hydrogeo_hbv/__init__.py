"""The HBV runoff model, and the tasks that calibrate and run any runoff model."""

from typing import TYPE_CHECKING

from hydrogeo.toolkit import lazy_exports

if TYPE_CHECKING:
    from hydrogeo_hbv.simulate_task import simulate
    from hydrogeo_hbv.task import calibrate

__all__ = ["calibrate", "simulate"]
__getattr__, __dir__ = lazy_exports(__name__)
