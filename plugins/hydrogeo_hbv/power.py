"""x to the power y in plain arithmetic, so that loops over members compile to vector instructions.

Powers are most of HBV's work, and a call to the C library's `pow` keeps a loop scalar.
"""

import math

import numba
import numpy as np

#: For the parts of a kernel. They are compiled into it, and cached with it.
inlined = numba.njit(forceinline=True, error_model="numpy", fastmath={"contract"})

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
    """For x ≥ 0, y ≥ 0 and a finite result, to about twelve digits. 0^y is tiny, and not zero."""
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
