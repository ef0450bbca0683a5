"""Log densities of priors and periods."""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from epifactor.arrays import Floats
from epifactor.kernels.jit import inlined, routine

Records = Any  # a structured array, or one of its rows

# Families of distribution. A RELATIVE prior is log-normal, times a power of another parameter.
GAMMA, WEIBULL, LOG_NORMAL, UNIFORM, CUSTOM, RELATIVE = range(6)
BY_SCALE, BY_MEAN, BY_INVERSE_MEAN = range(3)  # what the scale slot of a distribution holds
LARGEST_EXPONENT = 300.0  # so that no product overflows or becomes a false zero


def record_type(integers: str, floats: str = "", width: type = np.int64) -> np.dtype:
    fields = [(name, width) for name in integers.split()]
    return np.dtype(fields + [(name, np.float64) for name in floats.split()], align=True)


FUNCTION = "kind address first second third fourth"  # a formula or a user's code, and its slots
LAW = record_type(f"{FUNCTION} scale", "low high")
DENSITY = record_type("kind address anchor", "first second third fourth constant low high")

_LOG_ROOT_TWO_PI = 0.5 * math.log(2 * math.pi)


@intrinsic
def call_address(context: Any, address: Any, x: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
    """Call a user's compiled function. An address is only data, so the cache still holds."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer = ir.FunctionType(ir.DoubleType(), [ir.DoubleType()] * 5).as_pointer()
        return builder.call(builder.inttoptr(arguments[0], pointer), arguments[1:])

    return types.float64(types.int64, *[types.float64] * 5), generate


@inlined
def bounded_exp(exponent: float) -> float:
    if exponent > LARGEST_EXPONENT:
        exponent = LARGEST_EXPONENT
    elif exponent < -LARGEST_EXPONENT:
        exponent = -LARGEST_EXPONENT
    return math.exp(exponent)


@routine
def prepare_density(law: Records, values: Floats, density: Records) -> None:
    """Work out once what the density needs at every point. A scale is in the second slot."""
    first, second = values[law.first], values[law.second]
    if law.scale == BY_INVERSE_MEAN:
        second = 1 / second
    density.low, density.high = law.low, law.high
    if law.kind == GAMMA:
        if law.scale != BY_SCALE:
            second = first / second
        density.constant = first * math.log(second) - math.lgamma(first)
    elif law.kind == WEIBULL:
        second = math.log(second) - (0.0 if law.scale == BY_SCALE else math.lgamma(1 + 1 / first))
        density.constant = math.log(first)
    elif law.kind in (LOG_NORMAL, RELATIVE):
        if law.scale != BY_SCALE:
            second = math.log(second) - first * first / 2
        density.constant = -math.log(first) - _LOG_ROOT_TWO_PI
    elif law.kind == UNIFORM:
        density.low, density.high = first, second
        density.constant = -math.log(second - first) if second > first else -math.inf
    density.kind, density.address, density.anchor = law.kind, law.address, law.third
    density.first, density.second = first, second
    density.third, density.fourth = values[law.third], values[law.fourth]


@inlined
def log_density(density: Records, x: float, log_x: float) -> float:
    """Minus infinity only outside the support; NaN only from a faulty user's function."""
    if density.kind == GAMMA:
        return density.constant + (density.first - 1) * log_x - density.second * x
    return _other_log_density(density, x, log_x)


@routine
def _other_log_density(density: Records, x: float, log_x: float) -> float:
    first, second = density.first, density.second
    if density.kind == WEIBULL:
        power = first * (log_x - second)
        return density.constant + power - log_x - bounded_exp(power)
    if density.kind == LOG_NORMAL:
        score = (log_x - second) / first
        return density.constant - log_x - score * score / 2
    if x < density.low or x > density.high:
        return -math.inf
    if density.kind == UNIFORM:
        return density.constant
    x = x if x > 1e-300 else 1e-300  # a sound density may be infinite at 0 itself
    result = call_address(density.address, x, first, second, density.third, density.fourth)
    return result if result < math.inf else math.nan


@routine
def set_parameters(position: Floats, densities: Records, values: Floats) -> float:
    """Map the position onto each prior's support. Returns the log prior of the position."""
    total = 0.0
    for parameter in range(len(position)):
        density, coordinate = densities[parameter], position[parameter]
        if density.high < math.inf:
            width, far = density.high - density.low, math.exp(-abs(coordinate))
            value = density.low + width * (1.0 if coordinate > 0 else far) / (1 + far)
            value = density.high if value > density.high else value
            total += math.log(width / (1 + far) / (1 + far)) - abs(coordinate)
        else:
            value = density.low + bounded_exp(coordinate)
            total += coordinate
        values[parameter] = value
    for parameter in range(len(position)):
        # Every family that reads the logarithm starts at 0, so the coordinate is that logarithm.
        density, log_value = densities[parameter], position[parameter]
        if density.kind == RELATIVE:
            centre = density.second + density.fourth * math.log(values[density.anchor])
            total += density.constant - log_value - ((log_value - centre) / density.first) ** 2 / 2
        else:
            total += log_density(density, values[parameter], log_value)
    return total
