"""Poisson and binomial draws for a block of lanes.

Small means are drawn by inversion, all lanes together. Large ones are drawn one at a time by
Hörmann's transformed rejection with a squeeze.
"""

import math
from typing import Any

from epifactor.arrays import Floats
from epifactor.kernels.jit import inlined, routine
from epifactor.kernels.particles.randomness import uniform
from epifactor.kernels.series.arithmetic import quick_exp, quick_log
from epifactor.kernels.series.layout import Lanes

_LARGE_MEAN = 20.0
_MOST_INVERTED = 100  # beyond this, what is left of the chance is rounding


@inlined
def fill_uniform(random: Any, row: Floats, width: int) -> None:
    for lane in range(width):
        row[lane] = uniform(random)


@routine
def draw_poisson(lanes: Lanes, means: Floats, drawn: Floats, width: int) -> None:
    """It uses the first four rows of `lanes.spare`."""
    chance, first, second = lanes.spare[1], lanes.spare[2], lanes.spare[3]
    for lane in range(width):
        mean = means[lane] if means[lane] < _LARGE_MEAN else 0.0
        chance[lane], first[lane], second[lane] = quick_exp(-mean), mean, 0.0
    _invert(lanes, drawn, width)
    for lane in range(width):
        if means[lane] >= _LARGE_MEAN:
            drawn[lane] = _large_poisson(lanes.random, means[lane])


@routine
def draw_binomial(lanes: Lanes, sizes: Floats, chances: Floats, drawn: Floats, width: int) -> None:
    """It uses the first four rows of `lanes.spare`."""
    chance, first, second = lanes.spare[1], lanes.spare[2], lanes.spare[3]
    for lane in range(width):
        rarer = min(chances[lane], 1 - chances[lane])
        size = sizes[lane] if sizes[lane] * rarer < _LARGE_MEAN else 0.0
        odds = rarer / (1 - rarer)
        chance[lane] = quick_exp(size * quick_log(1 - rarer))
        first[lane], second[lane] = size * odds, odds
    _invert(lanes, drawn, width)
    for lane in range(width):
        size, rarer = sizes[lane], min(chances[lane], 1 - chances[lane])
        count = min(drawn[lane], size)
        if size * rarer >= _LARGE_MEAN:
            count = _large_binomial(lanes.random, size, rarer)
        drawn[lane] = size - count if chances[lane] > 0.5 else count


@routine
def _invert(lanes: Lanes, drawn: Floats, width: int) -> None:
    """For p(0) = `chance`, and p(k + 1) = p(k) (`first` - `second` k) / (k + 1)."""
    left, chance, first, second = lanes.spare[0], lanes.spare[1], lanes.spare[2], lanes.spare[3]
    fill_uniform(lanes.random, left, width)
    for lane in range(width):
        drawn[lane] = 0.0
    for pair in range(_MOST_INVERTED // 2):
        count, going = 2.0 * pair, 0
        inverse, next_inverse = 1 / (count + 1), 1 / (count + 2)
        for lane in range(width):
            ratio = first[lane] - second[lane] * count
            following = chance[lane] * ratio * inverse
            once = left[lane] - chance[lane]
            left[lane] = twice = once - following
            chance[lane] = following * (ratio - second[lane]) * next_inverse
            drawn[lane] += (1.0 if once > 0 else 0.0) + (1.0 if twice > 0 else 0.0)
            going += twice > 0
        if not going:
            return


@routine
def _large_poisson(random: Any, mean: float) -> float:
    b = 0.931 + 2.53 * math.sqrt(mean)
    a, squeeze = -0.059 + 0.02483 * b, 0.9277 - 3.6224 / (b - 2)
    while True:
        u, v = uniform(random) - 0.5, uniform(random)
        edge = 0.5 - abs(u)
        count = (2 * a / edge + b) * u + mean + 0.43
        if not 0 <= count < 1e18:
            if mean > 1e17:
                return mean
            continue
        count = float(int(count))
        if edge >= 0.07 and v <= squeeze:
            return count
        height = v * (1.1239 + 1.1328 / (b - 3.4)) / (a / edge**2 + b)
        if math.log(height) <= count * math.log(mean) - mean - math.lgamma(count + 1):
            return count


@routine
def _large_binomial(random: Any, size: float, chance: float) -> float:
    deviation = math.sqrt(size * chance * (1 - chance))
    b = 1.15 + 2.53 * deviation
    a, squeeze = -0.0873 + 0.0248 * b + 0.01 * chance, 0.92 - 4.2 / b
    while True:
        u, v = uniform(random) - 0.5, uniform(random)
        edge = 0.5 - abs(u)
        count = (2 * a / edge + b) * u + size * chance + 0.5
        if not 0 <= count < size + 1:
            continue
        count = float(int(count))
        if edge >= 0.07 and v <= squeeze:
            return count
        mode = float(int((size + 1) * chance))
        height = v * (2.83 + 5.1 / b) * deviation / (a / edge**2 + b)
        log_ratio = math.lgamma(mode + 1) + math.lgamma(size - mode + 1)
        log_ratio -= math.lgamma(count + 1) + math.lgamma(size - count + 1)
        if math.log(height) <= log_ratio + (count - mode) * math.log(chance / (1 - chance)):
            return count
