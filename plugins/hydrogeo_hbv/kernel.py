"""HBV's equations, for both structures. Every rate here is per step.

Members run in blocks of `LANES`, with the loop over members innermost. A block is a record of
short arrays, so that the compiler can see that they do not overlap and can vectorise the loops.
"""

import math
from typing import Any

import numba
import numpy as np

from hydrogeo.toolkit import kernel

#: For the parts of a kernel. They are compiled into it, and cached with it.
inlined = numba.njit(forceinline=True, error_model="numpy", fastmath={"contract"})

LANES = 40


def _block(names: str) -> np.dtype:
    return np.dtype([(name, np.float64, LANES) for name in names.split()], align=True)


RATES = _block(
    "all_snow_below rain_per_degree melt_above cfmax refreezing cwh rfcf sfcf ecorr "
    "fc per_fc per_lp beta cflux perc k1 alpha k0 uzl k2 area_power"
)
#: How a zone's weather differs from the catchment's.
CLIMATE = _block("wetter warmer")
_ZONE = _block("snow liquid soil")
_WORK = _block("precip temp pet water bare wetted recharge upper lower taken evaporated runoff")


@kernel
def run_hbv(
    rates: np.ndarray,
    climates: np.ndarray,
    weights: np.ndarray,
    light: bool,
    state: np.ndarray,
    precip: np.ndarray,
    temp: np.ndarray,
    pet: np.ndarray,
    history: np.ndarray,
) -> np.ndarray:
    """`Advance`, with a history of no steps for none.

    `rates` is (blocks,), `climates` (blocks, zones) and `weights` (blocks, delays, LANES), where
    one block may stand for all. The state's rows are snow, liquid and soil for each zone, then the
    upper and lower boxes, then the water that is due at the gauge in 1, 2, ... steps.
    """
    members = state.shape[1]
    discharge = np.empty((len(precip), members))
    # Made here, because a record does not keep its array alive. The last row of `due` stays zero.
    due = np.zeros((weights.shape[1], LANES))
    scratch = np.empty(climates.shape[1], _ZONE), np.empty(1, _WORK), due
    for block in range(-(-members // LANES)):
        own = min(block, len(rates) - 1)
        model = rates[own], climates[own], weights[own], light
        arrays = state, precip, temp, pet, discharge, history
        if members == 1:  # a constant count lets the compiler remove the loops over members
            _run_block(model, arrays, scratch, 0, 1)
        else:
            _run_block(model, arrays, scratch, block * LANES, min(LANES, members - block * LANES))
    return discharge


@inlined
def _run_block(model: Any, arrays: Any, scratch: Any, first: int, count: int) -> None:
    p, climate, weights, light = model
    state, precip, temp, pet, discharge, history = arrays
    zones, works, due = scratch
    work, share, start = works[0], 1 / len(zones), np.uint64(first)
    _load(state, start, count, zones, work, due)
    for t in range(len(precip)):
        _take(precip, t, start, count, work.precip)
        _take(temp, t, start, count, work.temp)
        _take(pet, t, start, count, work.pet)
        for i in range(count):
            work.recharge[i] = work.taken[i] = work.evaporated[i] = 0
        for z in range(len(zones)):
            _snow(p, climate[z], zones[z], work, count)
            _infiltrate(p, work, count, light)
            _evaporate(p, zones[z], work, count)
        if light:
            _linear_boxes(p, work, share, count)
        else:
            _curved_boxes(p, zones, work, share, count)
        for i in range(count):
            discharge[t, start + np.uint64(i)] = due[0, i] + weights[0, i] * work.runoff[i]
        for delay in range(len(due) - 1):
            for i in range(count):
                due[delay, i] = due[delay + 1, i] + weights[delay + 1, i] * work.runoff[i]
        if len(history):
            _save(history, t, first, count, zones, work, due)
            for i in range(count):
                history[t, -2, first + i] = work.taken[i] * share
                history[t, -1, first + i] = work.evaporated[i] * share
    _save(state[None], 0, first, count, zones, work, due)


@inlined
def _snow(p: Any, climate: Any, zone: Any, work: Any, count: int) -> None:
    """Leaves the water that reaches the ground in `work.water`."""
    for i in range(count):
        temp, precip = work.temp[i] + climate.warmer[i], work.precip[i] * climate.wetter[i]
        rainy = min(max((temp - p.all_snow_below[i]) * p.rain_per_degree[i], 0.0), 1.0)
        rain, snowfall = precip * rainy * p.rfcf[i], precip * (1 - rainy) * p.sfcf[i]
        work.bare[i] = 0.0 if zone.snow[i] > 0 else 1.0
        snow, liquid = zone.snow[i] + snowfall, zone.liquid[i] + rain
        warmth = temp - p.melt_above[i]
        melt = min(p.cfmax[i] * max(warmth, 0.0), snow)
        frozen = min(p.refreezing[i] * max(-warmth, 0.0), liquid)
        snow, liquid = snow - melt + frozen, liquid + melt - frozen
        held = min(liquid, p.cwh[i] * snow)
        zone.snow[i], zone.liquid[i], work.water[i] = snow, held, liquid - held
        work.taken[i] += rain + snowfall
        work.wetted[i] = zone.soil[i]


@inlined
def _infiltrate(p: Any, work: Any, count: int, light: bool) -> None:
    """HBV-light lets water in a millimetre at a time, and HBV-96 all at once."""
    most = 1.0 if light else np.inf
    while True:
        waiting = False
        for i in range(count):
            waiting |= work.water[i] > 0
        if not waiting:
            return
        for i in range(count):
            portion, soil = min(work.water[i], most), work.wetted[i]
            kept = portion * (1 - power(min(soil * p.per_fc[i], 1.0), p.beta[i]))
            wetted = min(soil + kept, p.fc[i])
            work.recharge[i] += max(portion - (wetted - soil), 0.0)
            work.wetted[i] = wetted
            work.water[i] -= portion


@inlined
def _evaporate(p: Any, zone: Any, work: Any, count: int) -> None:
    for i in range(count):
        supply = min((zone.soil[i] + work.wetted[i]) * 0.5 * p.per_lp[i], 1.0)
        lost = min(work.pet[i] * p.ecorr[i] * work.bare[i] * supply, work.wetted[i])
        zone.soil[i] = work.wetted[i] - lost
        work.evaporated[i] += lost


@inlined
def _linear_boxes(p: Any, work: Any, share: float, count: int) -> None:
    for i in range(count):
        upper = _percolate(p, work, i, work.upper[i] + work.recharge[i] * share)
        quick = min(p.k1[i] * upper + p.k0[i] * max(upper - p.uzl[i], 0.0), upper)
        work.upper[i] = upper - quick
        work.runoff[i] += quick


@inlined
def _curved_boxes(p: Any, zones: Any, work: Any, share: float, count: int) -> None:
    for i in range(count):
        # No zone draws more than the box holds, so neither does their mean.
        work.water[i] = work.upper[i] = work.upper[i] + work.recharge[i] * share
        work.wetted[i] = 0
    for z in range(len(zones)):
        zone = zones[z]
        for i in range(count):
            room = p.fc[i] - zone.soil[i]
            rise = min(min(p.cflux[i] * p.per_fc[i], 1.0) * room, work.water[i])
            zone.soil[i] = min(zone.soil[i] + rise, p.fc[i])
            work.upper[i] -= rise * share
            work.wetted[i] += zone.soil[i] * share
    for i in range(count):
        upper = _percolate(p, work, i, max(work.upper[i], 0.0))
        if count == 1 and upper == 0:  # a lone member can spare itself three powers
            work.upper[i] = 0
            continue
        # The box stands on the wet part of the catchment only, so its water is deeper there.
        area = max(power(work.wetted[i] * p.per_fc[i], p.area_power[i]), 0.02)
        # The exact solution of dU/dt = −k·U^(1 + α), so a fuller box never ends up emptier.
        pace = p.alpha[i] * p.k1[i] * power(upper / area, p.alpha[i])
        quick = upper * max(1 - power(1 / (1 + pace), 1 / p.alpha[i]), 0.0)
        work.upper[i] = upper - quick
        work.runoff[i] += quick


@inlined
def _percolate(p: Any, work: Any, i: int, upper: float) -> float:
    """Feed and drain the lower box, and return what is left in the upper."""
    down = min(p.perc[i], upper)
    lower = work.lower[i] + down
    work.runoff[i] = p.k2[i] * lower
    work.lower[i] = lower - p.k2[i] * lower
    return upper - down


@inlined
def _take(series: Any, t: int, start: Any, count: int, into: Any) -> None:
    if series.shape[1] == 1:
        for i in range(count):
            into[i] = series[t, 0]
    else:
        for i in range(count):
            into[i] = series[t, start + np.uint64(i)]


@inlined
def _load(state: Any, start: Any, count: int, zones: Any, work: Any, due: Any) -> None:
    boxes = 3 * len(zones)
    for z in range(len(zones)):
        _take(state, 3 * z, start, count, zones[z].snow)
        _take(state, 3 * z + 1, start, count, zones[z].liquid)
        _take(state, 3 * z + 2, start, count, zones[z].soil)
    _take(state, boxes, start, count, work.upper)
    _take(state, boxes + 1, start, count, work.lower)
    for delay in range(len(due) - 1):
        _take(state, boxes + 2 + delay, start, count, due[delay])


@inlined
def _save(states: Any, t: int, first: int, count: int, zones: Any, work: Any, due: Any) -> None:
    boxes, start = 3 * len(zones), np.uint64(first)
    for z in range(len(zones)):
        _put(states, t, 3 * z, start, count, zones[z].snow)
        _put(states, t, 3 * z + 1, start, count, zones[z].liquid)
        _put(states, t, 3 * z + 2, start, count, zones[z].soil)
    _put(states, t, boxes, start, count, work.upper)
    _put(states, t, boxes + 1, start, count, work.lower)
    for delay in range(len(due) - 1):
        _put(states, t, boxes + 2 + delay, start, count, due[delay])


@inlined
def _put(states: Any, t: int, row: int, start: Any, count: int, values: Any) -> None:
    for i in range(count):
        states[t, row, start + np.uint64(i)] = values[i]


_MANTISSA = np.uint64(52)
_ROOT_HALF = np.float64(math.sqrt(0.5)).view(np.uint64)
_ONE = np.float64(1).view(np.uint64)
# Doubles this large step by one, so their low bits are an integer that needs no conversion.
_WHOLE = 1.5 * 2.0**52
_WHOLE_BITS = np.float64(_WHOLE).view(np.uint64)
_BIAS = np.uint64(1023)
_LOG_2 = math.log(2)
# ln((1 + s)/(1 − s)) = 2·(s + s³/3 + ...), here in base 2; and 2^r = Σ (r·ln 2)^k / k!.
_L = tuple(2 / _LOG_2 / (2 * k + 1) for k in range(8))
_E = tuple(_LOG_2**k / math.factorial(k) for k in range(12))


@inlined
def power(x: float, y: float) -> float:
    """For x ≥ 0, y ≥ 0 and a finite result, to about twelve digits. 0^y is tiny, and not zero.

    Powers are most of HBV's work, and a call to the C library's `pow` keeps a loop scalar. In plain
    arithmetic, the loops over members compile to vector instructions.
    """
    return _exp2(y * _log2(max(x, 1e-300)))


@inlined
def _log2(x: float) -> float:
    bits = np.float64(x).view(np.uint64)
    exponent = (bits + (_ONE - _ROOT_HALF)) >> _MANTISSA
    near_one = np.uint64(bits + _ONE - (exponent << _MANTISSA)).view(np.float64)
    s = (near_one - 1) / (near_one + 1)
    s2 = s * s
    s4 = s2 * s2
    low = (_L[0] + _L[1] * s2) + (_L[2] + _L[3] * s2) * s4
    high = (_L[4] + _L[5] * s2) + (_L[6] + _L[7] * s2) * s4
    whole = np.uint64(_WHOLE_BITS + exponent).view(np.float64) - (_WHOLE + 1023)
    return whole + s * (low + high * (s4 * s4))


@inlined
def _exp2(x: float) -> float:
    # The floor keeps later products clear of subnormal numbers, which are very slow.
    x = max(x, -300.0)
    shifted = x + _WHOLE
    r = x - (shifted - _WHOLE)
    r2 = r * r
    r4 = r2 * r2
    low = (_E[0] + _E[1] * r) + (_E[2] + _E[3] * r) * r2
    middle = (_E[4] + _E[5] * r) + (_E[6] + _E[7] * r) * r2
    high = (_E[8] + _E[9] * r) + (_E[10] + _E[11] * r) * r2
    scale = np.uint64((np.float64(shifted).view(np.uint64) + _BIAS) << _MANTISSA).view(np.float64)
    return scale * (low + (middle + high * r4) * r4)
