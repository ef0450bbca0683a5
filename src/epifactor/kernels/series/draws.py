"""Poisson and binomial draws for a block of lanes.

Small means are drawn by inversion, and large ones by Hörmann's transformed rejection. Either way
all lanes take each turn together. Both use the first four rows of `lanes.spare`.
"""

import math
from typing import Any

import numpy as np

from epifactor.arrays import Floats
from epifactor.kernels.jit import routine, vectorised
from epifactor.kernels.randomness import _GOLDEN, _mixed
from epifactor.kernels.series.arithmetic import quick_exp, quick_log
from epifactor.kernels.series.layout import Lanes

_LARGE_MEAN, _LARGEST = 20.0, 1e15
_BITS_OF_ONE = np.uint64(0x3FF << 52)
_MOST_INVERTED = 100  # beyond this, what is left of the chance is rounding


@routine
def fill_uniform(random: Any, row: Floats, width: int) -> None:
    """What `uniform` would give next. Each is found from its place alone, to vectorise."""
    first = random[0]
    for lane in range(width):
        bits = _mixed(first + np.uint64(lane + 1) * _GOLDEN) >> np.uint64(12)
        row[lane] = np.uint64(bits | _BITS_OF_ONE).view(np.float64) - (1 - 2.0**-53)
    random[0] = first + np.uint64(width) * _GOLDEN


@routine
def draw_poisson(lanes: Lanes, means: Floats, drawn: Floats, width: int) -> None:
    chance, first, second, pending = lanes.spare[1], lanes.spare[2], lanes.spare[3], lanes.pending
    for lane in range(width):
        mean = means[lane] if means[lane] < _LARGE_MEAN else 0.0
        chance[lane], first[lane], second[lane] = quick_exp(-mean), mean, 0.0
    _invert(lanes, drawn, width)
    count = 0
    for lane in range(width):
        pending[count], first[count] = lane, min(means[lane], _LARGEST)
        count += means[lane] >= _LARGE_MEAN
    while count:
        _try_poisson(lanes, count)
        count = _accept(lanes, drawn, count)


@routine
def draw_binomial(lanes: Lanes, sizes: Floats, chances: Floats, drawn: Floats, width: int) -> None:
    chance, first, second, pending = lanes.spare[1], lanes.spare[2], lanes.spare[3], lanes.pending
    large = 0
    for lane in range(width):
        large += sizes[lane] * min(chances[lane], 1 - chances[lane]) >= _LARGE_MEAN
    if large < width:
        for lane in range(width):
            rarer = min(chances[lane], 1 - chances[lane])
            size = sizes[lane] if sizes[lane] * rarer < _LARGE_MEAN else 0.0
            second[lane] = odds = rarer / (1 - rarer)
            first[lane], chance[lane] = size * odds, size * quick_log(1 - rarer)
        for lane in range(width):
            chance[lane] = quick_exp(chance[lane])
        _invert(lanes, drawn, width)
    count = 0
    for lane in range(width if large else 0):
        size, rarer = sizes[lane], min(chances[lane], 1 - chances[lane])
        pending[count], first[count], second[count] = lane, size, rarer
        count += size * rarer >= _LARGE_MEAN
    while count:
        _try_binomial(lanes, count)
        count = _accept(lanes, drawn, count)
    for lane in range(width):
        rare = min(drawn[lane], sizes[lane])
        drawn[lane] = sizes[lane] - rare if chances[lane] > 0.5 else rare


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
def _accept(lanes: Lanes, drawn: Floats, count: int) -> int:
    """Hand out what was tried. Those rejected, which are negative, move to the front."""
    tried, first, second, pending = lanes.spare[0], lanes.spare[2], lanes.spare[3], lanes.pending
    left = 0
    for place in range(count):
        lane = pending[place]
        drawn[lane] = tried[place]
        pending[left], first[left], second[left] = lane, first[place], second[place]
        left += tried[place] < 0
    return left


@vectorised
def _stirling(x: float) -> float:
    """log Gamma(x), less (x - 1/2) log(x) - x and a constant."""
    inverse = 1 / x
    return inverse * (1 / 12 - inverse * inverse * (1 / 360 - inverse * inverse * (1 / 1260)))


@routine
def _try_poisson(lanes: Lanes, count: int) -> None:
    tried, heights, means = lanes.spare[0], lanes.spare[1], lanes.spare[2]
    fill_uniform(lanes.random, tried, count)
    fill_uniform(lanes.random, heights, count)
    for place in range(count):
        u, mean = tried[place] - 0.5, means[place]
        b, edge = 0.931 + 2.53 * math.sqrt(mean), 0.5 - abs(u)
        a = (-0.059 + 0.02483 * b) / edge
        tried[place] = np.floor((2 * a + b) * u + mean + 0.43)
        heights[place] *= (1.1239 * (b - 3.4) + 1.1328) * edge / ((b - 3.4) * (a + b * edge))
    for place in range(count):
        x, mean = max(tried[place], 0.0) + 1, means[place]
        bound = (x - 1) * quick_log(mean / x) + x - mean - _stirling(x)
        is_kept = quick_log(heights[place] * math.sqrt(2 * math.pi * x)) <= bound
        tried[place] = tried[place] if is_kept else -1.0


@routine
def _try_binomial(lanes: Lanes, count: int) -> None:
    """With the chance of each count over that of the mode, by Stirling's series."""
    tried, heights, sizes, chances = lanes.spare[0], lanes.spare[1], lanes.spare[2], lanes.spare[3]
    fill_uniform(lanes.random, tried, count)
    fill_uniform(lanes.random, heights, count)
    for place in range(count):
        u, size, chance = tried[place] - 0.5, sizes[place], chances[place]
        deviation = math.sqrt(size * chance * (1 - chance))
        b, edge = 1.15 + 2.53 * deviation, 0.5 - abs(u)
        a = (-0.0873 + 0.0248 * b + 0.01 * chance) / edge
        number = np.floor((2 * a + b) * u + size * chance + 0.5)
        tried[place] = number if number <= size else -1.0
        heights[place] *= (2.83 * b + 5.1) * deviation * edge / (b * (a + b * edge))
    for place in range(count):
        size, chance = sizes[place], chances[place]
        x, mode = max(tried[place], 0.0) + 1, np.floor((size + 1) * chance) + 1
        y, rest = size + 2 - x, size + 2 - mode
        bound = (mode - 0.5) * quick_log(mode / x) + (rest - 0.5) * quick_log(rest / y)
        heights[place] = quick_log(heights[place]) - bound
    for place in range(count):
        size, chance = sizes[place], chances[place]
        x, mode = max(tried[place], 0.0) + 1, np.floor((size + 1) * chance) + 1
        y, rest = size + 2 - x, size + 2 - mode
        bound = (x - mode) * quick_log(y * chance / (x * (1 - chance)))
        bound += _stirling(mode) + _stirling(rest) - _stirling(x) - _stirling(y)
        tried[place] = tried[place] if heights[place] <= bound else -1.0
