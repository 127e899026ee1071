"""HBV-96 and HBV-light as runoff models. numpy and numba load only when one is run."""

from collections.abc import Callable, Mapping
from typing import Any

from hydrogeo.contracts import Catchment, RunoffModel, Store
from hydrogeo_hbv import parameters


class Hbv(RunoffModel):
    def __init__(self, *, light: bool) -> None:
        self.light = light
        self.name = "hbv-light" if light else "hbv96"
        self.parameters = parameters.HBV_LIGHT if light else parameters.HBV_96

    def stores(self, values: Mapping[str, Any], catchment: Catchment) -> list[Store]:
        from hydrogeo_hbv.rates import delays

        zones = len(catchment.zone_rise_m)
        zone = [
            Store("snow", "snow", share=1 / zones),
            Store("snow_liquid", "snow", share=1 / zones),
            Store("soil", "soil", values["fc"] * values["lp"], values["fc"], 1 / zones),
        ]
        lower = Store("lower", "slow", self._initial_lower(values, catchment))
        routing = [Store("routing", "routing")] * (delays(values, catchment) - 1)
        return [*zone * zones, Store("upper", "quick"), lower, *routing]

    def _initial_lower(self, values: Mapping[str, Any], catchment: Catchment) -> Any:
        import numpy as np

        if self.light:
            return catchment.usual_flow_mm_d / values["k2"]
        # More than percolation can sustain would be water from nowhere, draining for years.
        return np.minimum(catchment.usual_flow_mm_d, values["perc"]) / values["k4"]

    def prepare(self, values: Mapping[str, Any], catchment: Catchment) -> Callable[..., Any]:
        from hydrogeo_hbv.rates import CompiledHbv

        return CompiledHbv(values, catchment, self.light)
