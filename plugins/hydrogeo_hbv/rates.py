"""Turns daily parameters into the blocks of rates per step that the kernel takes."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from hydrogeo.contracts import Catchment
from hydrogeo_hbv.kernel import CLIMATE, LANES, RATES, run_hbv

_NO_HISTORY = np.empty((0, 0, 0))
#: HBV-96's additions, at the values that switch them off.
_PLAIN = {"tti": 0.0, "dttm": 0.0, "rfcf": 1.0, "ecorr": 1.0, "cflux": 0.0, "resparea": 0.0}


class CompiledHbv:
    """An `Advance`."""

    def __init__(self, values: Mapping[str, Any], catchment: Catchment, light: bool) -> None:
        self._sets = max(getattr(value, "size", 1) for value in values.values())
        self._light = light
        rates = _rates(_PLAIN | dict(values), catchment.step_hours / 24, light)
        self._rates = self._blocks([rates[name] for name in RATES.names or ()], RATES)[:, 0]
        self._climates = self._blocks(_climates(values, catchment), CLIMATE)
        self._weights = self._blocks(_triangle(values, catchment))
        self._stores = 3 * len(catchment.zone_rise_m) + 1 + self._weights.shape[1]

    def __call__(self, state: Any, precip: Any, temp: Any, pet: Any, history: Any = None) -> Any:
        # The kernel checks no bounds.
        stores, members = state.shape
        shapes = (len(precip), 1), (len(precip), members)
        if not (
            stores == self._stores
            and self._sets in (1, members)
            and precip.shape in shapes
            and temp.shape in shapes
            and pet.shape in shapes
            and (history is None or history.shape == (len(precip), stores + 2, members))
        ):
            raise ValueError("The state, the weather and the parameter sets differ in shape.")
        # One layout of arrays means one compilation.
        own = _c_doubles(state)
        discharge = run_hbv(
            self._rates,
            self._climates,
            self._weights,
            self._light,
            own,
            _c_doubles(precip),
            _c_doubles(temp),
            _c_doubles(pet),
            _NO_HISTORY if history is None else history,
        )
        if own is not state:
            state[:] = own
        return discharge

    def _blocks(self, rows: Any, record: np.dtype | None = None) -> np.ndarray:
        """Rows of one value a set as (blocks, rows, LANES), or as (blocks, records)."""
        blocks = -(-self._sets // LANES)
        if self._sets == 1:
            table = np.hstack(rows, dtype=float).repeat(LANES).reshape(1, -1, LANES)
        else:
            padded = np.ones((len(rows), blocks * LANES))
            for target, row in zip(padded, rows, strict=True):
                target[: self._sets] = row
            table = padded.reshape(-1, blocks, LANES).transpose(1, 0, 2).copy()
        return table if record is None else table.reshape(blocks, -1).view(record)


def _c_doubles(array: np.ndarray) -> np.ndarray:
    usable = array.flags.carray and array.dtype == float
    return array if usable else np.array(array, float, order="C")


def delays(values: Mapping[str, Any], catchment: Catchment) -> int:
    """The steps over which the routing spreads runoff, the present one included."""
    return max(math.ceil(np.max(values["maxbas"]) * 24 / catchment.step_hours - 1e-9), 1)


def _triangle(values: Mapping[str, Any], catchment: Catchment) -> np.ndarray:
    """The triangle's area in each step."""
    ends = np.arange(delays(values, catchment) + 1)[:, None] * (catchment.step_hours / 24)
    along = np.minimum(ends / values["maxbas"], 1)
    apex = values.get("apex", 0.5)
    area = np.where(along < apex, along**2 / apex, 1 - (1 - along) ** 2 / (1 - apex))
    return area[1:] - area[:-1]


def _climates(values: Mapping[str, Any], catchment: Catchment) -> list[Any]:
    """Each zone's factor of precipitation and its warmth. The catchment's means are kept."""
    rises = [rise / 100 for rise in catchment.zone_rise_m]
    wetter = [(1 + values["pcalt"]) ** rise for rise in rises]
    mean = sum(wetter) / len(rises)
    pairs = zip(wetter, rises, strict=True)
    return [part for wet, rise in pairs for part in (wet / mean, -values["tcalt"] * rise)]


def _rates(v: Mapping[str, Any], days: float, light: bool) -> dict[str, Any]:
    def drained(daily: Any) -> Any:
        """The share in one step that leaves a linear box as empty after a day."""
        return 1 - (1 - daily) ** days

    if light:
        boxes = {name: drained(v[name]) for name in ("k0", "k1", "k2")}
        boxes |= {"uzl": v["uzl"], "alpha": 0.0}
    else:
        # Outflow is k·UZ^(1 + α), and equals hq where outflow over storage is khq.
        k = v["khq"] ** (1 + v["alpha"]) * v["hq"] ** -v["alpha"]
        boxes = {"k0": 0.0, "k1": k * days, "k2": drained(v["k4"]), "uzl": 0.0}
        boxes["alpha"] = np.maximum(v["alpha"], 1e-6)  # the kernel divides by it
    return {
        "all_snow_below": v["tt"] - v["tti"] / 2,
        "rain_per_degree": 1 / (v["tti"] + 1e-12),
        "melt_above": v["tt"] + v["dttm"],
        "refreezing": v["cfr"] * v["cfmax"] * days,
        "area_power": v["resparea"] * v["beta"],
        "per_fc": 1 / v["fc"],
        "per_lp": 1 / (v["fc"] * v["lp"]),
        **{name: v[name] * days for name in ("cfmax", "cflux", "perc")},
        **{name: v[name] for name in ("cwh", "rfcf", "sfcf", "ecorr", "fc", "beta")},
        **boxes,
    }
