"""A logarithm and an exponential that have no branch and no call, so that loops over them run
several lanes at once. Each is good to about 1e-15."""

import math

import numpy as np

from epifactor.kernels.jit import vectorised

_LOG_2 = math.log(2)
_ROOT_HALF_BITS = 0x3FE6A09E667F3BCD
_ROUNDER = 1.5 * 2.0**52  # adding it leaves a whole number in the low bits


@vectorised
def quick_log(x: float) -> float:
    """For a positive x = 2^power m, by the series for 2 atanh((m - 1) / (m + 1))."""
    bits = np.float64(x).view(np.int64)
    high = (bits - _ROOT_HALF_BITS) & -(1 << 52)
    power = np.int32(np.uint64(high) >> np.uint64(32)) * 2.0**-20
    mantissa = np.int64(bits - high).view(np.float64)
    s = (mantissa - 1) / (mantissa + 1)
    z = s * s
    tail = 2 / 11 + z * (2 / 13 + z * (2 / 15 + z * (2 / 17)))
    return power * _LOG_2 + s * (
        2 + z * (2 / 3 + z * (2 / 5 + z * (2 / 7 + z * (2 / 9 + z * tail))))
    )


@vectorised
def quick_exp(x: float) -> float:
    """For x up to 700. Below -700 it is 0."""
    bounded = x if x > -700.0 else -700.0
    power = np.rint(bounded * (1 / _LOG_2))
    r = bounded - power * _LOG_2
    tail = 1 / 362880 + r * (1 / 3628800 + r * (1 / 39916800 + r * (1 / 479001600)))
    tail = 1 / 120 + r * (1 / 720 + r * (1 / 5040 + r * (1 / 40320 + r * tail)))
    series = 1 + r * (1 + r * (1 / 2 + r * (1 / 6 + r * (1 / 24 + r * tail))))
    scale = np.int64((np.float64(power + _ROUNDER).view(np.int64) + 1023) << 52).view(np.float64)
    return series * scale if x > -700.0 else 0.0
