"""HBV-96 and HBV-light as runoff models, with the parameters under their authors' names.

numpy and numba load only when a model is run.
"""

from collections.abc import Callable, Mapping
from typing import Any

from hydrogeo.contracts import Catchment, RunoffModel, Store
from hydrogeo.contracts import ModelParameter as Parameter

_DEGREES, _SHARE, _POSITIVE = (-20.0, 20.0), (0.0, 1.0), (1e-3, 1e5)

_SHARED = (
    Parameter("tt", 0, (-2.5, 2.5), "°C", "Threshold between snow and rain", _DEGREES, snow=True),
    Parameter("cfmax", 3.5, (0.5, 10), "mm/°C/d", "Degree-day factor", snow=True),
    Parameter("sfcf", 1, (0.5, 1.6), "", "Correction of snowfall", snow=True),
    Parameter("cfr", 0.05, None, "", "Refreezing, as a share of cfmax", _SHARE, snow=True),
    Parameter(
        "cwh", 0.1, (0, 0.2), "", "Water that snow holds, as a share of it", _SHARE, snow=True
    ),
    Parameter(
        "pcalt", 0.05, (0, 0.15), "1/100 m", "Growth of precipitation with height", (-0.5, 1)
    ),
    Parameter(
        "tcalt", 0.6, None, "°C/100 m", "Fall of temperature with height", (-2, 2), snow=True
    ),
    Parameter("fc", 250, (30, 1000), "mm", "Capacity of the soil", _POSITIVE),
    Parameter("lp", 0.7, (0.3, 1), "", "Wetness above which evaporation is potential", (1e-3, 1)),
    Parameter("beta", 2, (0.8, 8), "", "Shape of recharge against wetness", (0, 50)),
    Parameter("perc", 1.5, (0.05, 8), "mm/d", "Percolation to the lower box"),
    Parameter("maxbas", 2.5, (0.25, 10), "d", "Base of the routing triangle", (1e-3, 60)),
)
HBV_96 = (
    *_SHARED,
    Parameter("tti", 4, None, "°C", "Interval of mixed rain and snow", (0, 20), snow=True),
    Parameter("dttm", 0, (-2, 2), "°C", "Melting threshold, above tt", _DEGREES, snow=True),
    Parameter("rfcf", 1, (0.7, 1.3), "", "Correction of rain"),
    Parameter("ecorr", 1, None, "", "Correction of potential evaporation"),
    Parameter("resparea", 0, (0, 1), "", "How far the upper box shrinks to the wet area", _SHARE),
    Parameter("cflux", 0.5, (0, 2), "mm/d", "Greatest capillary rise"),
    Parameter("khq", 0.15, (0.005, 0.8), "1/d", "Recession of the upper box at hq", (1e-6, 24)),
    Parameter("hq", 3, None, "mm/d", "The outflow to which khq refers", _POSITIVE),
    Parameter("alpha", 1, (0, 2), "", "Non-linearity of the upper box", (0, 10)),
    Parameter("apex", 0.5, (0.1, 0.9), "", "Where the routing triangle peaks", (0.01, 0.99)),
    Parameter("k4", 0.03, (0.001, 0.2), "1/d", "Recession of the lower box", (1e-6, 1)),
)
HBV_LIGHT = (
    *_SHARED,
    Parameter("uzl", 20, (0, 100), "mm", "Level of the upper box's top outlet"),
    Parameter("k0", 0.25, (0.02, 0.7), "1/d", "Recession of that outlet", _SHARE),
    Parameter("k1", 0.1, (0.005, 0.4), "1/d", "Recession of the upper box", _SHARE),
    Parameter("k2", 0.03, (0.001, 0.15), "1/d", "Recession of the lower box", (1e-6, 1)),
)


class Hbv(RunoffModel):
    def __init__(self, *, light: bool) -> None:
        self.light = light
        self.name = "hbv-light" if light else "hbv96"
        self.parameters = HBV_LIGHT if light else HBV_96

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
